"""`monitor replay --event`, against FDSN services on loopback."""

import re
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest

from monitor.catalog.read import read_catalog
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from monitor.workflows.replay.named_list import NAMED_EVENTS
from tests.support.event_service import FakeEventService
from tests.support.fdsn import Dataselect, StationService
from tests.support.needs import real_data
from tests.support.record_files import write_hinet_sac
from tests.support.waiting import free_port

FORESHOCK, MAINSHOCK = NAMED_EVENTS["tohoku2011"].shocks


@cache
def japan():
    catalog = read_catalog(real_data("catalogs/japan-2001-2018-m4.5.csv.gz"))
    return catalog.between(FORESHOCK.time_s - 30 * DAY_S, MAINSHOCK.time_s + 600)


def serve(stack, waveforms, responses, catalog):
    services = {
        "--dataselect": Dataselect(waveforms),
        "--station-service": StationService(responses),
        "--event-service": FakeEventService(catalog),
    }
    return [word for flag, service in services.items() for word in (flag, stack.enter_context(service).url)]


def episode_of(document, magnitude):
    (episode,) = (
        each for each in document["episodes"] if (each["origin"] or {}).get("magnitude") == magnitude
    )
    return episode


def deciding(episode):
    return next(reading for reading in episode["readings"] if reading["station"] == episode["station"])


def test_the_list_has_the_nine_sequences_and_the_demo(cli):
    names = (
        "tohoku2011 ridgecrest2019 iquique2014 kumamoto2016 amatrice2016 norcia2016 valparaiso2017 kos2017"
    )
    listed = {event["name"] for event in cli("replay", "--list", "--json").json["events"]}
    assert listed == {*names.split(), "hualien2018", "demo"}


def test_ridgecrest_comes_over_fdsn_and_then_from_the_cache_with_the_services_stopped(cli):
    folders = [real_data(f"waveforms/ridgecrest-{name}") for name in ("m6.4", "m7.1")]
    files = [[path for folder in folders for path in folder.glob(kind)] for kind in ("*.mseed", "*.xml")]
    catalog = read_catalog(real_data("catalogs/socal-1981-2019-m2.csv.gz")).at_least(3)
    with ExitStack() as stack:
        flags = serve(stack, *files, catalog.between(parse_time("2019-06"), parse_time("2019-07-08")))
        online = cli("replay", "--event", "ridgecrest2019", "--json", *flags)
    assert online.code == 0

    foreshock, mainshock = episode_of(online.json, 6.4), episode_of(online.json, 7.1)
    assert (foreshock["station"], foreshock["simulated"]) == ("PB.B916..EHZ", False)
    assert deciding(foreshock)["mu_m"] == pytest.approx(6.29, abs=0.03)
    assert deciding(foreshock)["mu_b"] == pytest.approx(-1.20, abs=0.08)
    assert deciding(mainshock)["mu_m"] == pytest.approx(6.36, abs=0.03)
    assert "far" in deciding(mainshock)["flags"]
    assert deciding(mainshock)["beta"] is not None

    offline = cli("replay", "--event", "ridgecrest2019", "--json", *flags)
    assert (offline.code, offline.json) == (0, online.json)


def test_tohoku_runs_on_the_real_catalog_and_simulated_20_hz_records_that_stay_labelled(cli, tmp_path):
    stations = [SimulatedStation("SIM1", 38.4, 141.5, sensitivity=1e6)]
    paths = {
        path
        for shock in (FORESHOCK, MAINSHOCK)
        for path in write_records(tmp_path, japan(), stations, shock.time_s - 900, shock.time_s + 3300, 20)
    }
    files = [[path for path in paths if path.suffix == kind] for kind in (".mseed", ".xml")]
    with ExitStack() as stack:
        flags = serve(stack, *files, japan())
        online = cli("replay", "--event", "tohoku2011", "--json", *flags)
    assert online.code == 0
    for shock in (FORESHOCK, MAINSHOCK):
        episode = episode_of(online.json, shock.magnitude)
        reading = deciding(episode)
        assert episode["simulated"] and reading["station"].startswith("XX.SIM1")
        assert "narrow_band" in reading["flags"]
        assert 0 < parse_time(reading["t_m"]) - shock.time_s < 300
        assert episode["q"] is not None and episode["p_etas"] > 0

    offline = cli("replay", "--event", "tohoku2011", *flags)
    assert (offline.code, offline.err) == (0, online.err)
    assert "SIMULATED" in offline.out and "XX.SIM1" in offline.out


def test_without_waveforms_it_says_why_gives_etas_alone_and_exits_1(cli):
    dead = f"http://127.0.0.1:{free_port()}"
    with FakeEventService(japan()) as events:
        arguments = "replay", "--event", "tohoku2011", "--fdsn", dead, "--event-service", events.url
        outcome = cli(*arguments, "--json")
    episode = episode_of(outcome.json, 7.3)
    assert (outcome.code, episode["verdict"], episode["q"]) == (1, "undetermined", None)
    assert episode["p_combined"] == episode["p_etas"] > 0
    assert "no waveforms for the M7.3 or the M9.1" in outcome.err and "could not be reached" in outcome.err
    assert "Hi-net" in outcome.json["ways_forward"][0]


def test_with_no_service_at_all_the_named_shock_still_gets_a_forecast_and_the_ways_forward(cli):
    outcome = cli("replay", "--event", "kos2017", "--fdsn", f"http://127.0.0.1:{free_port()}")
    assert outcome.code == 1
    assert "no catalog" in outcome.err
    assert re.search(r"M6\.6(?s:.*)\d%(?s:.*)--event kos2017 PATH", outcome.out)


def test_own_hinet_sac_in_nm_per_s_and_jst_gives_the_reading_of_the_same_motion_in_counts(cli, tmp_path):
    station = SimulatedStation("SIM1", 38.4, 141.5, sensitivity=1e8)
    span_s = FORESHOCK.time_s - 900, FORESHOCK.time_s + 3300
    write_records(tmp_path / "counts", japan(), [station], *span_s)
    packets = list(simulate_records(japan(), [station], *span_s, 100, 0))
    nm_per_s = np.concatenate([packet.samples for packet in packets]) * 10.0
    (tmp_path / "hinet").mkdir()
    for component in "UNE":
        path, jst_s = tmp_path / "hinet" / f"SIM1.{component}.SAC", packets[0].start_s + 9 * HOUR_S
        write_hinet_sac(path, nm_per_s, jst_s, "XX.SIM1", component, idep=7, stla=38.4, stlo=141.5)

    with FakeEventService(japan().between(end_s=span_s[1])) as events:
        arguments = "replay", "--event", "tohoku2011", "--json", "--fdsn", events.url
        hinet, in_counts = (cli(*arguments, tmp_path / folder) for folder in ("hinet", "counts"))
    assert hinet.code == 0
    assert "taken as JST" in hinet.err and "taken to be in nm/s" in hinet.err
    ours, theirs = (deciding(episode_of(outcome.json, 7.3)) for outcome in (hinet, in_counts))
    assert ours["station"] == "XX.SIM1..EHZ"
    for key in ("mu_m", "mu_b", "mu_l", "n_obs", "q", "distance_km"):
        assert ours[key] == pytest.approx(theirs[key], rel=0.01)
    assert (ours["t_m"], ours["flags"]) == (theirs["t_m"], theirs["flags"])
