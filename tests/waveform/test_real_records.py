"""The reference values are from a plain SciPy computation on the whole of each record."""

from dataclasses import replace
from functools import cache

import numpy as np
import obspy
import pytest

from monitor.core.times import parse_time
from monitor.waveform.packet import ChannelInfo, Packet
from tests.support.needs import real_data
from tests.support.shaking import altered, constant_lookup, run


@cache
def load(folder, station):
    files = sorted(real_data(f"waveforms/{folder}").iterdir())
    own = [path for path in files if f".{station}." in path.name and "HNZ" not in path.name]
    traces = [trace for path in own if path.suffix != ".xml" for trace in obspy.read(path)]
    metadata = next(path for path in own + files if path.suffix == ".xml")
    inventory = obspy.read_inventory(metadata, level="response")
    stats = traces[0].stats
    epoch = inventory.select(station=station, channel=stats.channel, time=stats.starttime)[0][0][0]
    packets = [Packet(t.id, t.stats.starttime.timestamp, t.stats.sampling_rate, t.data) for t in traces]
    return packets, epoch.response.instrument_sensitivity.value


@cache
def measured(folder, station):
    packets, sensitivity = load(folder, station)
    return run(packets, constant_lookup(sensitivity))


def near(folder, station, time):
    return min(measured(folder, station).readings, key=lambda it: abs(it.t_m_s - parse_time(time)))


M64, M71, MESETAS = "ridgecrest-m6.4", "ridgecrest-m7.1", "mesetas-m6.0"
ORIGINS = {M64: "2019-07-04T17:33:49", M71: "2019-07-06T03:19:53", MESETAS: "2019-12-24T19:03:52"}


@pytest.mark.parametrize(
    ("folder", "station", "t_m", "mu_m", "mu_b", "mu_l", "n_obs", "tolerance"),
    [
        (M64, "B916", "2019-07-04T17:34:17.7", 6.29, -1.20, 0.64, (5, 7), 0.08),
        (M64, "B917", "2019-07-04T17:34:06.0", 6.54, -1.08, 0.87, (9, 10), 0.08),
        (M64, "MPM", "2019-07-04T17:34:08.4", 6.74, -0.97, 0.84, (4, 5), 0.08),
        (M64, "CLC", "2019-07-04T17:33:57.1", 7.17, -0.87, 1.35, (13, 16), 0.08),
        (M71, "CHF", "2019-07-06T03:20:28.1", 6.36, -1.03, 0.40, (11, 14), 0.15),
        (MESETAS, "PRA", "2019-12-24T19:04:20.0", 6.31, -0.14, 0.61, (11, 13), 0.08),
    ],
)
def test_readings_match_the_reference(folder, station, t_m, mu_m, mu_b, mu_l, n_obs, tolerance):
    reading = near(folder, station, t_m)
    assert reading.t_m_s == pytest.approx(parse_time(t_m), abs=0.1)
    assert reading.mu_m == pytest.approx(mu_m, abs=0.03)
    assert (reading.mu_b, reading.mu_l) == pytest.approx((mu_b, mu_l), abs=tolerance)
    assert n_obs[0] <= reading.n_obs <= n_obs[1]
    assert 0 < reading.onset_s - parse_time(ORIGINS[folder]) < 30
    assert 74 <= reading.strong_motion_s <= 103
    assert not reading.nested and not reading.simulated


@pytest.mark.parametrize(
    ("folder", "station", "clipped"),
    [
        *[(M64, station, True) for station in ("CLC", "TOW2", "MPM")],
        *[(M64, station, False) for station in ("B916", "B917")],
        (MESETAS, "URMC", True),
        *[(MESETAS, station, False) for station in ("PRA", "YOT", "FLO2")],
        (M71, "CHF", False),
    ],
)
def test_clipping_is_flagged_and_no_true_waves_are_masked(folder, station, clipped):
    flags = near(folder, station, ORIGINS[folder]).flags
    assert ("clipped" in flags) == clipped
    assert "gaps" not in flags


@pytest.mark.parametrize("station", ["CLC", "TOW2", "MPM", "B917"])
def test_the_small_foreshock_shakes_briefly_and_is_superseded(station):
    reading = near(M64, station, "2019-07-04T17:02:55")
    assert 5.35 < reading.mu_m < 6.2
    assert 16 <= reading.strong_motion_s <= 50
    assert reading.state == "superseded" and "superseded" in reading.flags


def test_a_record_that_ends_early_is_undetermined():
    reading = measured(M64, "B916").main
    assert reading.q == pytest.approx(0.02, abs=0.005)
    assert (reading.state, reading.verdict, reading.flags) == ("ended", "undetermined", ("short_window",))
    assert reading.window_s == pytest.approx(2140, abs=5)


def test_mesetas_is_anomalous_but_marginal_for_its_short_background():
    reading = measured(MESETAS, "PRA").main
    assert reading.q == pytest.approx(0.5, abs=0.1)
    assert reading.verdict == "anomalous"
    assert {"short_background", "marginal"} <= set(reading.flags)
    assert reading.background_s == pytest.approx(260, abs=4)
    assert near(MESETAS, "PRA", "2019-12-24T19:19:30").nested


def test_a_trace_held_twice_is_read_once():
    packets, sensitivity = load(MESETAS, "FLO2")
    assert len(packets) == 2
    assert measured(MESETAS, "FLO2").snapshots == run(packets[:1], constant_lookup(sensitivity)).snapshots


@pytest.mark.parametrize("station", ["ANMO", "OXF", "KAPI"])
def test_distant_shocks_gaps_and_restarts_open_no_reading(station):
    outcome = measured("no-local-event", station)
    assert outcome.snapshots == []
    assert outcome.health.gaps == {"ANMO": 0, "OXF": 4, "KAPI": 1}[station]
    assert outcome.stage.clock_s == load("no-local-event", station)[0][-1].end_s


@pytest.mark.parametrize("station", ["MPM", "WNM", "B916"])
def test_small_aftershocks_never_shake_for_long(station):
    readings = measured("ridgecrest-aftershock-hour", station).readings
    assert readings and max(reading.strong_motion_s or 0 for reading in readings) < 20


def test_twenty_seconds_of_zeros_leave_q_as_it_was():
    (packet,), sensitivity = load(M64, "B916")
    whole = measured(M64, "B916").main
    reading = run([altered(packet, whole.t_m_s + 1000, 2000, lambda x: 0)], constant_lookup(sensitivity)).main
    assert reading.q == whole.q
    assert "gaps" in reading.flags


def test_counts_shift_mu_by_the_gain():
    packets, sensitivity = load(M64, "B916")
    in_counts = run(packets, lambda channel, _: ChannelInfo(channel, 1e3), units="counts").main
    assert 10 ** (in_counts.mu_m - measured(M64, "B916").main.mu_m) == pytest.approx(sensitivity / 1e9, 1e-4)
    assert in_counts.sensitivity is None


@pytest.mark.parametrize(("folder", "station", "gain"), [(MESETAS, "PRA", 100), (M64, "TOW2", 10)])
def test_a_sensor_held_at_its_limit_shakes_as_long_as_one_that_is_not(folder, station, gain):
    (packet, *_), sensitivity = load(folder, station)
    samples = np.clip((packet.samples - np.median(packet.samples)) * gain, -(2**23), 2**23 - 1).round()
    readings = run([replace(packet, samples=samples)], constant_lookup(sensitivity * gain)).readings
    whole = near(folder, station, ORIGINS[folder])
    railed = min(readings, key=lambda it: abs(it.t_m_s - whole.t_m_s))
    assert "clipped" in railed.flags and railed.mu_m < whole.mu_m - 0.8
    assert railed.strong_motion_s == pytest.approx(whole.strong_motion_s, abs=8)


@pytest.mark.parametrize("station", ["B916", "MPM"])
def test_a_tenth_of_the_counts_leaves_no_gap(station):
    (packet,), sensitivity = load(M64, station)
    quiet = replace(packet, samples=(packet.samples / 10).round())
    for reading in run([quiet], constant_lookup(sensitivity / 10)).readings:
        assert not {"gaps", "short_background"} & set(reading.flags)
