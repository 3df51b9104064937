import csv
import json
import shutil
from dataclasses import replace

import pytest

from monitor.alerts.skill import read_calibration
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, parse_time, to_iso
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.workflows.backtest.measuring import Job
from tests.support.event_service import FakeEventService
from tests.support.fdsn import Dataselect, StationService
from tests.support.needs import real_data

STATION = SimulatedStation("SIM1", -47.70, -122.60)
SHOCKS = [Event(f"sim{n}", parse_time("2010") + 30 * n * DAY_S, -48.0, -123.0, 6.2, 9.0) for n in range(20)]
SAWTOOTH = SHOCKS[::2]


def mainshock(shock):
    return replace(shock, id=f"{shock.id}-main", time_s=shock.time_s + 2 * DAY_S, magnitude=6.7)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Records of twenty shocks, every other one with a sawtooth, and of the first one's mainshock."""
    folder, sequences = tmp_path_factory.mktemp("simulated"), []
    for seed, shock in enumerate(SHOCKS):
        sequences.append(simulate_aftershocks(shock, 3000, seed, sawtooth=shock in SAWTOOTH))
        write_records(folder, sequences[-1], [STATION], shock.time_s - 700, shock.time_s + 3000, 25)
    main = mainshock(SHOCKS[0])
    write_records(folder, Catalog.from_events([main]), [STATION], main.time_s - 700, main.time_s + 300, 25)
    return folder, Catalog.concatenate(sequences).at_least(3)


@pytest.fixture(scope="module")
def shared_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("backtest-cache")


def catalog_file(folder, aftershocks, foreshocks):
    last = replace(SHOCKS[-1], id="last", time_s=SHOCKS[-1].time_s + 30 * DAY_S, magnitude=3.0)
    later = Catalog.from_events([*map(mainshock, foreshocks), last])
    write_catalog(Catalog.concatenate([aftershocks, later]), folder / "catalog.csv")
    return folder / "catalog.csv"


@pytest.fixture
def backtest(cli, simulated, shared_cache, tmp_path):
    def run(foreshocks, *flags):
        catalog = catalog_file(tmp_path, simulated[1], foreshocks)
        places = ("--out", tmp_path / "out", "--cache", shared_cache)
        return cli("backtest", simulated[0], "--catalog", catalog, "--jobs", 1, *places, *flags)

    return run


def test_a_planted_effect_is_found_and_labelled_as_simulated(backtest, tmp_path):
    result = backtest(SAWTOOTH, "--json").json
    assert result["finding"] == "skill" and result["simulated"]
    assert result["roc"]["q"]["area"]["low"] > 0.6 and result["roc"]["q"]["p_value"] < 0.001
    assert result["q"]["comparison"]["scores"]["etas_with_q"]["log_gain"]["low"] > 0
    assert result["roc"]["q_beta"]["n_foreshocks"] > 0
    by_mu = {event["id"]: event["foreshock_by_mu"] for event in result["events"]}
    assert (by_mu["sim0"], by_mu["sim1"], by_mu["sim2"]) == (True, False, None)
    calibration = read_calibration(tmp_path / "out" / "calibration.json")
    assert calibration.simulated and calibration.table.shows_skill
    assert calibration.q_threshold == result["q"]["threshold"]
    assert json.loads((tmp_path / "out" / "backtest.json").read_text())["events"] == result["events"]
    rows = list(csv.DictReader((tmp_path / "out" / "events.csv").read_text().splitlines()))
    assert [row["id"] for row in rows] == list(by_mu) and {row["simulated"] for row in rows} == {"True"}
    assert (tmp_path / "out" / "backtest.png").read_bytes().startswith(b"\x89PNG")


def test_no_effect_is_found_where_the_sawtooth_tells_nothing(backtest, tmp_path):
    outcome = backtest(SHOCKS[:10])
    assert "Q shows no skill" in outcome.out and "SIMULATED" in outcome.out
    assert not read_calibration(tmp_path / "out" / "calibration.json").table.shows_skill
    area = json.loads((tmp_path / "out" / "backtest.json").read_text())["roc"]["q"]["area"]
    assert area["low"] < 0.5 < area["high"]


def test_an_interrupted_run_resumes_and_new_settings_measure_anew(backtest, monkeypatch, tmp_path):
    measured, run = [], Job.run

    def interrupt_the_third(job):
        measured.append(job.event.id)
        if len(measured) == 3:
            raise KeyboardInterrupt
        return run(job)

    monkeypatch.setattr(Job, "run", interrupt_the_third)
    flags = ("--cache", tmp_path / "own", "--start", to_iso(SHOCKS[17].time_s))
    assert backtest([], *flags).code != 0
    assert "too few foreshocks" in backtest([], *flags).out
    assert measured == ["sim17", "sim18", "sim19", "sim19"]
    config = tmp_path / "stations.toml"
    config.write_text("[waveform]\nmin_mu_m = 9\n")
    assert "too weak" in backtest([], *flags, "--config", config).out


def test_services_and_two_workers_give_what_local_files_give_and_then_serve_from_the_cache(
    cli, backtest, simulated, tmp_path
):
    listed = tmp_path / "list.csv"
    write_catalog(Catalog.from_events(replace(one, id="", magnitude=6.0) for one in SHOCKS[:2]), listed)
    local = backtest(SAWTOOTH, "--events", listed, "--json").json["events"]
    archive = shutil.copytree(simulated[0], tmp_path / "archive")
    with (
        FakeEventService(read_catalog(tmp_path / "catalog.csv")) as events,
        Dataselect(sorted(archive.glob("*.mseed"))[:3]) as waveforms,
        StationService(archive.glob("*.xml")) as stations,
    ):
        flags = ["--events", listed, "--event-service", events.url, "--out", tmp_path / "out", "--json"]
        flags += ["--dataselect", waveforms.url, "--station-service", stations.url]
        fetched = cli("backtest", *flags, "--jobs", 2).json["events"]
    assert [event["id"] for event in fetched] == ["sim0", "sim1"]
    for name in ("q", "p_etas", "foreshock", "foreshock_by_mu"):
        assert [event[name] for event in fetched] == pytest.approx([event[name] for event in local], rel=1e-3)
    assert cli("backtest", *flags).json["events"] == fetched


def test_a_dead_data_centre_leaves_etas_scored_and_exits_1(cli, simulated, tmp_path):
    with FakeEventService() as dead:
        pass
    catalog = catalog_file(tmp_path, simulated[1], [])
    outcome = cli(
        "backtest", "--catalog", catalog, "--fdsn", dead.url, "--out", tmp_path, "--jobs", 1, "--json"
    )
    assert outcome.code == 1 and outcome.json["all_shocks"]["n_shocks"] == 20
    assert all("could not be reached" in event["left_out"] for event in outcome.json["events"])


def test_the_real_records_are_reported_as_they_are(cli, tmp_path):
    folders = [
        real_data(f"waveforms/{name}") for name in ("ridgecrest-m6.4", "ridgecrest-m7.1", "mesetas-m6.0")
    ]
    catalog = real_data("catalogs/global-1900-2023-m6.csv.gz")
    result = cli("backtest", *folders, "--catalog", catalog, "--out", tmp_path, "--json").json
    foreshock, mainshock, mesetas = result["events"]
    assert foreshock["foreshock"] and foreshock["station"] == "PB.B916..EHZ" and foreshock["q"] < 0.18
    assert "record ends after 36 min" in foreshock["left_out"]
    assert not mainshock["foreshock"] and "far" in mainshock["left_out"]
    assert not mesetas["foreshock"] and mesetas["q"] > 0.18 and mesetas["left_out"] is None
    assert result["finding"] == "too_few_foreshocks" and not result["simulated"]
    assert not read_calibration(tmp_path / "calibration.json").table.shows_skill
    text = cli("backtest", *folders, "--catalog", catalog, "--out", tmp_path).out
    assert "Every Q was marginal" in text and "Base rate" not in text and "0 of 0" not in text


def test_a_catalog_alone_scores_etas_alone(cli, tmp_path):
    config, catalog = tmp_path / "stations.toml", real_data("catalogs/japan-2001-2018-m4.5.csv.gz")
    config.write_text(f"[catalog]\nfiles = ['{catalog}']\nregion = [35, 41, 140, 146]\n")
    flags = (
        "--start",
        "2011-03-01",
        "--end",
        "2011-04",
        "--out",
        tmp_path,
        "--json",
    )
    result = cli("backtest", "--config", config, *flags, "--first-only").json
    assert result["finding"] == "catalog_only" and set(result["all_shocks"]["scores"]) == {
        "base_rate",
        "etas",
    }
    first, second, *_ = result["events"]
    assert (first["magnitude"], first["foreshock"]) == (7.3, True) and "follows" in second["left_out"]
    assert not (tmp_path / "calibration.json").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--start", "2030"), "no earthquake of M6"),
        (("--start", "2012", "--end", "2011"), "is not before"),
        (("--fdsn", "http://127.0.0.1:9"), "not both"),
        (("absent",), "no such file"),
    ],
)
def test_a_mistake_is_named(backtest, flags, words):
    outcome = backtest([], *flags)
    assert outcome.code == 2 and words in outcome.err
