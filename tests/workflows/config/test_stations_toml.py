import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import InputError
from monitor.store.sql.connection import parse_url
from monitor.workflows.config.errors import section_classes
from monitor.workflows.config.stations_toml import Config, load_config, parse_config
from monitor.workflows.config.toml_lines import TomlLines
from tests.support.needs import REPOSITORY

SMALL = """\
[database]
url = "sqlite:///monitor.db"

[[source]]
name = "local"
seedlink = "127.0.0.1:18000"

[[station]]
id = "PB.B916..EHZ"
source = "local"
inventory = "PB.B916.xml"

[catalog]
files = [
    "catalog.csv",
]

[[notify]]
webhook = "http://127.0.0.1:9000/hook"
min_level = "advisory"
"""
SECRET = "hunter2-hunter2"


def complaint(text):
    with pytest.raises(InputError) as caught:
        parse_config(text, Path("stations.toml"))
    return str(caught.value)


def test_relative_paths_start_at_the_file_wherever_the_command_runs(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc" / "stations.toml").write_text(SMALL)
    monkeypatch.chdir(tmp_path)
    config = load_config("etc/stations.toml")
    assert config.database.url.get_secret_value() == f"sqlite:///{tmp_path}/etc/monitor.db"
    assert config.stations[0].inventory == tmp_path / "etc" / "PB.B916.xml"
    assert config.catalog.files == (tmp_path / "etc" / "catalog.csv",)
    assert (config.web, config.smtp, config.waveform.q_threshold) == (None, None, 0.18)


def test_the_default_database_lies_beside_the_file():
    config = parse_config("", Path("/etc/monitor/stations.toml"), need_sources=False)
    assert config.database.url.get_secret_value() == "sqlite:////etc/monitor/monitor.db"


def test_the_example_loads_also_with_its_recipients_uncommented(monkeypatch):
    monkeypatch.setenv("ALERT_WEBHOOK", "https://example.org/hook")
    path = REPOSITORY / "stations.toml"
    assert len(load_config(path).stations) == 3
    text = path.read_text().replace("# Nobody", "## Nobody").replace("\n# [", "\n[")
    for key in ("webhook", "min_level", "email", "host", "sender"):
        text = text.replace(f"# {key} =", f"{key} =")
    assert len(parse_config(text, path).notify) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_another_way_reads_the_same(tmp_path, encoding, newline):
    path = tmp_path / "stations.toml"
    path.write_text(SMALL, encoding=encoding, newline=newline)
    assert load_config(path) == parse_config(SMALL, path)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (
            "min_level",
            "minlevel",
            20,
            "unknown key 'minlevel' in [[notify]]; the nearest valid key is 'min_level'",
        ),
        ("id =", "ID =", 9, "nearest valid key is 'id'"),
        ("[catalog]", "[catalogue]", 13, "the nearest valid one is [catalog]"),
        ("[[station]]", "[[stations]]", 8, "the nearest valid one is [[station]]"),
        ("[[notify]]\n", "", 19, "min_level belongs under [[notify]]"),
        ("[database]\n", "", 1, "url belongs under [database]"),
        ("[[notify]]", "[notify]", 18, "write this as [[notify]]"),
        ("[catalog]", "[[catalog]]", 13, "write this as [catalog]"),
        ('name = "local"\n', "", 4, "[[source]] needs name"),
        (
            'source = "local"',
            'source = "lokal"',
            10,
            "no [[source]] is named 'lokal'; the sources are 'local'",
        ),
        ('"advisory"', '"high"', 20, "should be 'info', 'advisory', 'watch' or 'warning'"),
        ('"advisory"', "advisory", 20, "text goes in quotes"),
        ('"advisory"', "“advisory”", 20, "straight quotes"),
        ('"PB.B916.xml"', '"C:\\data\\PB.xml"', 11, "backslash"),
        ('inventory = "PB.B916.xml"', "sensitivity = 7,8e8", 11, "decimal point"),
        ('inventory = "PB.B916.xml"', "sensitivity = true", 11, "sensitivity: should be a number"),
        ('inventory = "PB.B916.xml"', "sensitivity = nan", 11, "finite"),
        ('inventory = "PB.B916.xml"', "", 8, "no station has a response"),
        ('inventory = "PB.B916.xml"', 'id = "A.B..HHZ"', 11, "given twice"),
        ('[\n    "catalog.csv",\n]', '"catalog.csv"', 14, "should be a list"),
        ("[catalog]", '[catalog]\nfdsn = "IRIS"', 14, "retired its event service"),
        ('18000"', '18000"\nfdsn = "GEOPHON"', 7, "did you mean GEOFON"),
        ("sqlite:///monitor.db", "mysql://host/db", 2, "not supported"),
        ('webhook = "http://127.0.0.1:9000/hook"', 'email = ["a@example.org"]', 19, "needs an [smtp]"),
        ('"http://127.0.0.1:9000/hook"', '"env:UNSET_IN_TESTS"', 19, "UNSET_IN_TESTS is not set"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    lines = complaint(SMALL.replace(old, new)).split("\n")
    assert any(each.startswith(f"stations.toml, line {line}: ") and words in each for each in lines), lines


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ('[[source]]\nname = "local"\nseedlink = "other"', "line 22: a [[source]] is already named 'local'"),
        ('[[station]]\nid = "pb.b916.--.ehz"\nsource = "local"', "line 22: PB.B916..EHZ is already listed"),
        ('[[notify]]\nwebhook = "http://127.0.0.1:9000/hook"', "line 21: this recipient is already listed"),
    ],
)
def test_a_duplicate_is_refused(addition, words):
    assert words in complaint(SMALL + addition)


def test_all_mistakes_are_listed_at_once_in_line_order():
    lines = complaint(SMALL.replace("min_level", "level").replace("url", "uri")).split("\n")
    assert [line.split(":")[0] for line in lines] == ["stations.toml, line 2", "stations.toml, line 20"]


def test_a_file_with_nothing_to_watch_serves_only_commands_that_need_no_sources():
    assert "needs a [[source]] and a [[station]]" in complaint("[waveform]\nq_threshold = 0.3")
    assert parse_config("[waveform]\nq_threshold = 0.3", Path("a"), False).waveform.q_threshold == 0.3
    assert parse_config('[catalog]\nfdsn = "USGS"\nregion = [0, 1, 0, 1]', Path("a")).sources == ()


@pytest.mark.parametrize(
    "mistake",
    [
        f'[database]\nurl = "postgres//me:{SECRET}@host/db"',
        f'[database]\nurl = "postgresql://me:a@{SECRET}@host/db"',
        f'[database]\nurl = "postgresql://me:{SECRET}/db"',
        f'[database]\nurl = ["{SECRET}"]',
        f'[database]\nurll = "{SECRET}"',
        f'[[notify]]\nwebhook = "htp://host/{SECRET}"',
        f'[[notify]]\nwebhook = "http://host/{SECRET}"\napprise = "ntfy://{SECRET}"',
        f'[[notify]]\nwebhook = "http://host"\nsecret = "{SECRET}!"',
        f'[[notify]]\nwebhook = "http://host/{SECRET}"\n' * 2,
        f'[smtp]\npassword = "{SECRET}"',
        f"[smtp]\npassword = {SECRET}",
        f'[smtp]\npassword = "{SECRET}',
        f'[web]\ntoken = "{SECRET}"',
        f'[catalog]\nfdsn = "me:{SECRET}@host"',
    ],
)
def test_no_complaint_repeats_a_secret(mistake):
    message = complaint(mistake)
    assert ", line " in message
    assert "hunter2" not in message


def test_secrets_come_from_outside_and_reach_neither_repr_nor_dump(tmp_path, monkeypatch):
    monkeypatch.setenv("DATABASE", f"postgresql://me:{SECRET}@host/db")
    (tmp_path / "hook").write_text(f"https://example.org/{SECRET}\n")
    text = SMALL.replace("sqlite:///monitor.db", "env:DATABASE").replace("http://127.0.0.1:9000/", "file:")
    config = parse_config(text, tmp_path / "stations.toml")
    assert config.notify[0].webhook.get_secret_value() == f"https://example.org/{SECRET}"
    assert SECRET in config.database.url.get_secret_value()
    assert SECRET not in repr(config) + config.model_dump_json()


@pytest.mark.parametrize("text", ["a = " + "[" * 5000, "a = " + "9" * 5000, "#" * 3_000_000])
def test_an_absurd_file_is_refused(tmp_path, text):
    (tmp_path / "stations.toml").write_text(text)
    with pytest.raises(InputError):
        load_config(tmp_path / "stations.toml")


def test_a_missing_file_points_to_init(tmp_path):
    with pytest.raises(InputError, match="monitor init"):
        load_config(tmp_path / "stations.toml")


@pytest.mark.parametrize(
    "value",
    ["true", "-1", "1e999", '""', '"\\u0000"', '"~nobody-here/x"', "[]", "[[1]]", "{a = 1}", "2019-07-04"],
)
def test_no_value_of_any_key_gives_a_traceback(value):
    needed = {"source": 'name = "a"\nseedlink = "b"', "station": 'id = "A.B..HHZ"', "notify": 'apprise = "a"'}
    refused = 0
    for name, (kind, repeated) in section_classes(Config).items():
        for key in kind.model_fields:
            others = [line for line in needed.get(name, "").split("\n") if not line.startswith(f"{key} ")]
            text = "\n".join([f"[[{name}]]" if repeated else f"[{name}]", *others, f"{key} = {value}"])
            try:
                parse_config(text, Path("stations.toml"), need_sources=False)
            except InputError as error:
                assert ", line " in str(error)
                refused += 1
    assert refused > 20


@given(
    st.permutations(["a = 1", 'b = """\n[fake]\nc = 2\n"""', "'c' = [\n1, # ]\n2]", "d.e = 3", "# c = 0", ""])
)
def test_lines_are_found_past_comments_and_values_that_span_lines(statements):
    text = "\n".join(["[[t]]", "c = 0", "[[ t ]]", *statements])
    assert tomllib.loads(text)["t"][1]["c"] == [1, 2]
    lines = TomlLines(text)
    assert text.split("\n")[lines.line(("t", 1, "c", 1)) - 1] == "'c' = ["
    assert text.split("\n")[lines.line(("t", 1, "d", "e")) - 1] == "d.e = 3"
    assert (lines.line(("t", 0, "c")), lines.line(("t", 1, "absent")), lines.line(("other",))) == (2, 3, None)


@pytest.mark.parametrize("folder", ["my data", "地震", "50%25 off", "what?"])
def test_the_database_is_found_in_a_folder_of_any_name(folder):
    config = parse_config(SMALL, Path("/srv", folder, "stations.toml"))
    assert parse_url(config.database.url.get_secret_value()).database == f"/srv/{folder}/monitor.db"
