"""Made-up events in the layouts of agencies and programs. `expected.jsonl` says what each file holds."""

import gzip
import json
import random
import re
from pathlib import Path

import numpy as np
import pytest

from monitor.catalog.formats.options import ReadOptions
from monitor.catalog.formats.parse import parse_listing
from monitor.catalog.read import read_catalog
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import InputError, ServiceError
from monitor.core.textfiles import read_text
from monitor.core.times import parse_time
from monitor.sources.events.feed import EventFeed

SAMPLES = Path(__file__).with_name("samples")
CASES = [json.loads(line) for line in SAMPLES.with_name("expected.jsonl").read_text().splitlines()]
READABLE = {case["file"]: case for case in CASES if "n_events" in case}
TOLERANCES = {"n_events": 0, "min_magnitude": 0.03, "max_magnitude": 0.03, "south": 0.02, "west": 0.02}
DAMAGE = ["", "****", "\n", '"', ",", "\t", " ", "-", "9" * 30, "nan", "1e999", "<", "é", "²", "٣", ":", "."]


def options_of(case):
    given = dict(zip(case["options"][::2], case["options"][1::2], strict=True))
    return ReadOptions.parse(*map(given.get, ("--columns", "--time-zone", "--date-order", "--depth-unit")))


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["options"]]))
def test_each_file_gives_its_events_or_names_the_option_that_it_needs(cli, tmp_path, case):
    out = tmp_path / "out.csv"
    outcome = cli("catalog", "info", SAMPLES / case["file"], *case["options"], "--json", "--out", out)
    if "refused_naming" in case:
        assert outcome.code == 2 and case["refused_naming"] in outcome.err
        return
    found = outcome.json | outcome.json["region"]
    for key in TOLERANCES.keys() & case.keys():
        assert found[key] == pytest.approx(case[key], abs=TOLERANCES[key]), key
    assert parse_time(found["start"]) == pytest.approx(parse_time(case["start"]), abs=1)
    if "max_depth_km" in case:
        assert read_catalog(out).depth_km.max() == pytest.approx(case["max_depth_km"], abs=0.6)


@pytest.mark.parametrize("name", READABLE)
def test_a_byte_order_mark_crlf_and_compression_change_nothing(tmp_path, name):
    options = options_of(READABLE[name])
    content = (SAMPLES / name).read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    (tmp_path / "saved").write_bytes(gzip.compress(b"\xef\xbb\xbf" * content.isascii() + content))
    saved, clean = (read_catalog(path, options=options) for path in (tmp_path / "saved", SAMPLES / name))
    assert list(saved) == list(clean)


def damaged(text, generator):
    for _ in range(generator.randint(1, 4)):
        at = generator.randrange(len(text) + 1)
        text = text[:at] + generator.choice(DAMAGE) + text[at + generator.choice([0, 1, 4, 40, 4000]) :]
    return text


@pytest.mark.parametrize("name", READABLE)
def test_any_damage_gives_sound_events_or_a_message(name, n_trials=12):
    text, generator = read_text(SAMPLES / name, lambda note: None), random.Random(name)
    for trial in range(n_trials):
        try:
            listing = parse_listing(
                damaged(text, generator), "file", strict=bool(trial % 2), options=options_of(READABLE[name])
            )
        except InputError as error:
            assert str(error).startswith("file")
        else:
            found = listing.catalog
            assert np.all(np.isfinite(found.time_s) & (np.abs(found.magnitude) <= 10))
            assert np.all((np.abs(found.latitude) <= 90) & (np.abs(found.longitude) <= 180))


@pytest.mark.parametrize(
    "name", ["control-plain.csv", "horus.txt", "hypodd.reloc", "out.growclust_cat", "noa.txt", "ign.csv"]
)
def test_asterisks_for_a_latitude_cost_a_watched_file_only_that_row(name):
    clean, text = read_catalog(SAMPLES / name), read_text(SAMPLES / name, lambda note: None)
    latitude = re.escape(f"{clean.latitude[2]:g}")
    spoilt = re.sub(rf"{latitude}\d*", lambda cell: "*" * len(cell[0]), text, count=1)
    listing = parse_listing(spoilt, "file", strict=False)
    assert len(listing.bad_rows) == 1 and len(listing.catalog) == len(clean) - 1
    assert {*listing.catalog} < {*clean}


def test_info_says_how_it_read_the_file(cli):
    (account,) = cli("catalog", "info", SAMPLES / "ssn.csv", "--json").json["read_as"]
    assert (account["columns"]["time"], account["time_zone"]) == ("Hora UTC", "UTC, as the file says")
    assert "Hora" in account["unused_columns"] and account["depth_unit"] == "km, assumed"
    assert "time=Hora UTC" in cli("catalog", "info", SAMPLES / "ssn.csv").out


@pytest.mark.parametrize(
    "command",
    [
        *("catalog info", "replay", "backtest", "foreshocks counts", "scorecard"),
        *(f"etas {name}" for name in ("fit", "score", "forecast", "simulate", "calibrate")),
    ],
)
def test_every_command_that_reads_a_catalog_takes_the_options(cli, command):
    words = cli(*command.split(), "--help").out
    assert all(flag in words for flag in ("--columns", "--time-zone", "--date-order", "--depth-unit"))


def test_the_daemon_takes_them_as_settings_and_its_messages_name_those(tmp_path):
    path, now_s = tmp_path / "own.csv", parse_time("2021-03-05")
    path.write_text("when,lat,lon,depth,mag\n04/03/2021 12:00,42,13,900,6.1\n")
    settings = {"files": [path], "columns": {"time": "when"}, "time_zone": "Europe/Rome", "depth_unit": "m"}
    with pytest.raises(ServiceError, match=r"date_order under \[catalog\]"):
        EventFeed(CatalogSettings(**settings), None, []).poll(now_s)
    (version,) = EventFeed(CatalogSettings(**settings, date_order="dmy"), None, []).poll(now_s)
    assert (version.event.time_s, version.event.depth_km) == (parse_time("2021-03-04T11:00"), 0.9)
