import pytest

from monitor.catalog.read import read_catalog
from monitor.catalog.write import write_catalog
from monitor.core.times import YEAR_S
from monitor.forecast.etas.model_file import write_model
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.needs import real_data
from tests.support.quakes import along_equator, etas_model

COMMANDS = {
    "counts": [],
    "density": [],
    "stack": [],
    "alarm": ["--cell-deg", 0.34, "--target-magnitude", 4.0],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("foreshocks")
    model = etas_model(0.5)
    write_model(model, folder / "model.json")
    write_catalog(simulate(model, 0, 2 * YEAR_S, 1).catalog, folder / "catalog.csv")
    write_catalog(along_equator((0, 0, 3.5)), folder / "lone.csv")
    return folder


@pytest.mark.parametrize("name", COMMANDS)
def test_each_method_gives_json_and_a_figure_beside_the_three_ensembles(cli, folder, tmp_path, name):
    figure = tmp_path / "figure.svg"
    compare = ["--model", folder / "model.json", "--compare", "all", "--runs", 2]
    document = cli(
        "foreshocks", name, folder / "catalog.csv", *COMMANDS[name], *compare, "--out", figure, "--json"
    ).json
    assert document["simulated"] is True
    assert [(e["variant"], e["simulated"], e["runs"]) for e in document["ensembles"]] == [
        ("etas", True, 2),
        ("etasi2", True, 2),
        ("etafs", True, 2),
    ]
    etas = document["ensembles"][0]
    assert etas["mean_events"] == pytest.approx(document["n_events"], rel=0.5)
    assert any(spread["sd"] for spread in etas["figures"].values())
    assert etas["figures"].keys() == document["figures"].keys()
    assert "SIMULATED catalog" in figure.read_text()
    assert "ETAFS, simulated" in figure.read_text()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("counts", "M3–4"),
        ("density", "γ, least squares"),
        ("stack", "Type II foreshocks"),
        ("alarm", "Molchan gains"),
    ],
)
def test_each_method_prints_a_table_marked_as_simulated(cli, folder, name, words):
    outcome = cli("foreshocks", name, folder / "catalog.csv", *COMMANDS[name])
    assert outcome.out.startswith("SIMULATED catalog")
    assert words in outcome.out


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["counts", "density", "stack"])
def test_a_single_earthquake_gives_nulls_and_no_failure(cli, folder, tmp_path, name):
    document = cli("foreshocks", name, folder / "lone.csv", "--json", "--out", tmp_path / "figure.png").json
    assert set(document["figures"].values()) <= {None, 0}
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_target_the_alarm_still_gives_its_latest_map(cli, folder, tmp_path):
    outcome = cli(
        "foreshocks",
        "alarm",
        folder / "catalog.csv",
        "--cell-deg",
        0.1,
        "--target-magnitude",
        6.5,
        "--out",
        tmp_path / "map.pdf",
    )
    assert "nothing to score" in outcome.out
    assert "Latest map" in outcome.out
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_a_preset_unlike_the_catalog_is_warned_of(cli, folder):
    outcome = cli(
        "foreshocks",
        "counts",
        folder / "catalog.csv",
        "--end",
        "1970-07",
        "--preset",
        "lippiello2019",
        "--runs",
        1,
    )
    assert "SIMULATED catalogs of preset lippiello2019" in " ".join(outcome.out.split())
    assert "monitor etas fit" in outcome.err


def test_real_counts_come_by_class_and_unmarked(cli):
    file = real_data("catalogs/japan-2001-2018-m4.5.csv.gz")
    document = cli(
        "foreshocks",
        "counts",
        file,
        "--start",
        "2011-03",
        "--end",
        "2011-04",
        "--region=35,41,140,146",
        "--json",
    ).json
    assert document["simulated"] is False
    assert document["min_magnitude"] == 4.5
    assert {row["magnitude"]: row["mainshocks"] for row in document["classes"]}[9] == 1
    assert {"magnitude", "mainshocks", "aftershocks", "foreshocks"} <= document["classes"][0].keys()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["counts", "--start", "1975", "--end", "1971"], "is not before the end"),
        (["counts", "--region=50,51,0,1"], "no earthquake of M 2 or more"),
        (["counts", "--compare", "etaz"], "no model variant 'etaz'"),
        (["counts", "--preset", "ogata"], "choose from helmstetter2002"),
        (["counts", "--preset", "lippiello2012"], "no earthquakes below M 2.5"),
        (["counts", "--preset", "brodsky2011", "--model", "model.json"], "not both"),
        (["counts", "--radius-km", "nan"], "Invalid value"),
        (["counts", "--foreshock-law", "0.05"], "a foreshock law is B,ALPHA"),
        (["counts", "--foreshock-law", "nan,9"], "a foreshock law is B,ALPHA"),
        (["stack", "--out", "figure.txt"], "must end in .png"),
        (["density", "--decay-from-km", 40], "must be less than"),
        (["alarm", "--start", "1970-01-02"], "choose a later start"),
        (["alarm", "--target-magnitude", 2], "below the least magnitude"),
    ],
)
def test_mistakes_exit_2_and_name_the_cause(cli, folder, arguments, words):
    outcome = cli("foreshocks", arguments[0], folder / "catalog.csv", *arguments[1:])
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_simulation_is_marked_and_repeats_with_its_seed_alone(cli, tmp_path):
    def simulated(name, seed):
        options = ["--variant", "ETAFS", "--end", "2000-03", "--seed", seed, "--out", tmp_path / name]
        return cli("etas", "simulate", *options, "--json").json, (tmp_path / name).read_bytes()

    (document, first), (_, again), (_, other) = (
        simulated("a.csv.gz", 1),
        simulated("b.csv.gz", 1),
        simulated("c.csv.gz", 2),
    )
    assert first == again != other
    catalog = read_catalog(tmp_path / "a.csv.gz")
    assert catalog.simulated
    assert (document["simulated"], document["variant"], document["n_events"]) == (True, "etafs", len(catalog))


def test_a_stronger_foreshock_law_adds_events(cli):
    options = ["etas", "simulate", "--variant", "etafs", "--end", "2000-03", "--json", "--foreshock-law"]
    none, many = (cli(*options, law).json for law in ("0,0.5", "1,0.8"))
    assert many["n_events"] > 1.5 * none["n_events"]
    assert many["foreshocks"]["alpha"] == 0.8


def test_every_listed_preset_simulates(cli):
    presets = cli("etas", "simulate", "--list", "--json").json["presets"]
    assert len(presets) > 1
    for preset in presets:
        lines = cli("etas", "simulate", "--preset", preset["name"], "--end", "2000-02").out.splitlines()
        assert len(lines) > 10
        assert all(line.endswith(",true") for line in lines[1:])


def test_a_model_file_or_a_catalogs_background_says_where_events_fall(cli, folder, tmp_path):
    out = tmp_path / "out.csv"
    for source in (
        ["--model", folder / "model.json"],
        ["--background", folder / "catalog.csv", "--preset", "lippiello2012"],
    ):
        outcome = cli(
            "etas", "simulate", *source, "--background-per-day", 10, "--end", "2000-02", "--out", out
        )
        assert outcome.out.startswith("SIMULATED ETAS")
        catalog = read_catalog(out)
        assert len(catalog) > 250
        assert abs(catalog.latitude - 0.5).max() < 0.52
