"""`replay --until`, and what a plain replay gives beside the alerts."""

import base64
import re
from dataclasses import replace

import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.write import write_catalog
from monitor.core.times import parse_time, to_iso
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks

SHOCK = Event("shock", parse_time("2020-02-02T02:12"), -48.0, -123.0, 6.2, 9.0, "Mw")
LATER = Event("later", SHOCK.time_s + 630, -48.0, -123.0, 7.0, 9.0, "Mw")
UNTIL_S = SHOCK.time_s + 600
STATION = SimulatedStation("SIM1", -47.70, -122.60, noise_nm_s=5, sensitivity=6e8)


@pytest.fixture(scope="module")
def futures(tmp_path_factory):
    """Two folders that are the same up to UNTIL_S. In the second an M7 follows."""
    so_far = simulate_aftershocks(SHOCK, 600, seed=1)
    folders = []
    for more in ([], [LATER]):
        folder = tmp_path_factory.mktemp("future") / "records"
        events = Catalog.concatenate([so_far, Catalog.from_events(more)])
        write_records(folder, events, [STATION], SHOCK.time_s - 700, UNTIL_S + 300)
        write_catalog(events.at_least(4.5), folder / "catalog.csv")
        folders.append(folder)
    return folders


def until(cli, folder, *flags, time_s=UNTIL_S):
    return cli("replay", folder, "--until", to_iso(time_s), *flags, "--json")


def test_nothing_later_changes_the_result_or_the_report(cli, futures):
    quiet, followed = (
        until(cli, one, "--catalog", one / "catalog.csv", "--out", one.parent).json for one in futures
    )
    assert quiet["episodes"] == followed["episodes"]
    assert "M7.0" not in (futures[1].parent / "report.html").read_text()
    episode = followed["episodes"][0]
    assert followed["end"] == episode["outlook"]["issued"] == to_iso(UNTIL_S)
    assert [reading["state"] for reading in episode["readings"]] == ["running"]


def test_the_configured_catalog_gives_the_origin_and_plain_json_the_counts(cli, futures, tmp_path):
    config = tmp_path / "stations.toml"
    config.write_text(f'[catalog]\nfiles = ["{futures[0] / "catalog.csv"}", "not-yet.csv"]\n')
    outcome = cli("replay", futures[0], "--config", config, "--json")
    episode = outcome.json["episodes"][0]
    assert episode["origin"]["id"] == "shock" and "not-yet.csv is not there" in outcome.err
    next_day = {one["magnitude"]: one for one in episode["outlook"]["counts"] if one["days"] == 1}
    assert next_day[3]["high"] > next_day[3]["median"] > next_day[4]["median"]


def test_a_time_outside_the_records_is_refused_or_told(cli, futures):
    early = until(cli, futures[0], time_s=SHOCK.time_s - 9000)
    assert early.code == 2 and "is not after the start, 2020-02-02 02:00:20 UTC" in early.err
    late = until(cli, futures[0], time_s=SHOCK.time_s + 9000)
    assert late.json["end"] == to_iso(UNTIL_S + 300) and "before --until" in late.err


def test_the_report_draws_no_event_that_the_catalog_had_yet_to_list(cli, futures, tmp_path):
    unheard = [replace(LATER, id=str(ago_s), time_s=UNTIL_S - ago_s, magnitude=1.0) for ago_s in (200, 100)]
    write_catalog(Catalog.from_events([SHOCK, *unheard], simulated=True), tmp_path / "listed.csv")
    (episode,) = until(cli, futures[0], "--catalog", tmp_path / "listed.csv", "--out", tmp_path).json[
        "episodes"
    ][:1]
    report = (tmp_path / "report.html").read_text()
    plot = re.search(r'base64,([^"]+)"[^<]+alt="Magnitude against time"', report)[1]
    assert "Listed only (1)" in base64.b64decode(plot).decode()
    assert len((tmp_path / "heard.csv").read_text().splitlines()) - 1 == len(episode["heard"]) > 0
