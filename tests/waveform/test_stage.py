"""Channels, their metadata, their health, and the accelerometer that stands in for a clipped sensor."""

import gc
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.sources.simulation.records import simulated_lookup
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.packet import ChannelInfo
from tests.support.needs import REPOSITORY
from tests.support.shaking import (
    SHOCK_S,
    START_S,
    STATION,
    altered,
    between,
    constant_lookup,
    cut,
    event,
    noise,
    records,
    run,
    sawtooth,
    usual,
)


def no_metadata(channel, time_s):
    raise InputError("it has no sensitivity")


@pytest.mark.parametrize(
    ("change", "lookup", "why"),
    [
        ({"channel": "XX.SIM1..HHE"}, None, "not a vertical"),
        ({"channel": "XX.SIM1..HHU"}, None, "not a vertical"),
        ({"rate_hz": 10.0}, None, "10 Hz"),
        ({}, no_metadata, "no sensitivity"),
        ({}, constant_lookup(0.0), "sensitivity is 0"),
    ],
)
def test_a_channel_that_cannot_be_used_is_skipped_with_one_warning(change, lookup, why):
    packet = replace(usual(), **change)
    outcome = run(cut(packet, 6000), lookup)
    assert outcome.snapshots == []
    assert why in outcome.stage.skipped[packet.channel]
    (warning,) = outcome.warnings
    assert packet.channel in warning and why in warning


def test_a_vertical_named_u_is_read():
    reading = run([replace(usual(), channel=".N.KKWH..U", simulated=False)]).main
    assert reading.q == run([usual()]).main.q and not reading.simulated


def test_a_packet_marked_simulated_labels_its_reading():
    assert run([replace(usual(), channel="CI.CLC..HHZ")]).main.simulated


def test_counts_need_no_metadata():
    assert run([usual()], no_metadata, units="counts").main.q == run([usual()], constant_lookup(1e9)).main.q


def test_a_failed_lookup_is_tried_again():
    def late(channel, time_s):
        return (no_metadata if time_s < START_S + 100 else constant_lookup())(channel, time_s)

    outcome = run(cut(usual(), 1000), late)
    assert outcome.snapshots == run([usual()]).snapshots
    assert outcome.stage.skipped == {} and len(outcome.warnings) == 1


@pytest.mark.parametrize("size", [700, 10**6])
@pytest.mark.parametrize("change_s", [SHOCK_S - 700.5, SHOCK_S + 1234.56])
def test_each_epoch_is_read_with_its_own_gain(change_s, size):
    def epochs(channel, time_s):
        if time_s < change_s:
            return ChannelInfo(channel, STATION.sensitivity, end_s=change_s)
        return ChannelInfo(channel, STATION.sensitivity / 16, start_s=change_s)

    reading = run(cut(altered(usual(), change_s, None, lambda x: x / 16), size), epochs).main
    expected = run([usual()]).main
    assert (reading.mu_m, reading.q) == pytest.approx((expected.mu_m, expected.q), rel=1e-5)
    assert (reading.n_obs, reading.verdict) == (expected.n_obs, "normal")


def test_a_new_epoch_with_the_same_gain_leaves_no_gap():
    def epochs(channel, time_s):
        return ChannelInfo(
            channel, STATION.sensitivity, end_s=SHOCK_S + 99.5 if time_s < SHOCK_S + 99.5 else 9e9
        )

    assert run([usual()], epochs).snapshots == run([usual()]).snapshots


def test_health_gives_latency_noise_and_fitness():
    stage = run([noise()], constant_lookup(latitude=1.0, longitude=2.0), finish=False).stage
    (fresh,), (old,) = stage.health(noise().end_s + 5, 60), stage.health(noise().end_s + 61, 60)
    assert (fresh.latency_s, fresh.stale, fresh.fit_for_q, fresh.latitude) == (5, False, True, 1.0)
    assert fresh.noise_mu == pytest.approx(np.log10(STATION.noise_nm_s) - 1.5, abs=0.5)
    assert old.stale and not old.fit_for_q
    assert not run([noise()], constant_lookup(1e6), finish=False).health.fit_for_q
    assert "no sensitivity" in run([noise()], no_metadata, finish=False).health.problem


def test_a_dead_sensor_is_named_as_such():
    health = run([replace(noise(), samples=np.full(40_000, 7))], finish=False).health
    assert "flat" in health.problem and not health.fit_for_q and not health.stale


def test_nothing_is_left_to_compile_after_the_kernels_have_been():
    script = """
from numba.core.dispatcher import Dispatcher
from monitor.waveform.stage import compile_kernels
from tests.support.shaking import SHOCK_S, altered, run, usual
packets = [altered(usual(rate_hz), SHOCK_S + 900, 9, lambda x: 0) for rate_hz in (20, 100)]
compile_kernels()
Dispatcher.compile = None
assert len(run(packets).readings) >= 2
"""
    subprocess.run([sys.executable, "-c", script], cwd=REPOSITORY, check=True, timeout=600)


def test_a_channel_is_active_inside_its_window_and_not_for_ever_if_it_dies():
    def active(*packets):
        return run(packets, finish=False).stage.active_channels()

    stopped = between(usual(), START_S, SHOCK_S + 600)
    assert active(between(usual(), START_S, SHOCK_S)) == active(usual()) == set()
    assert active(stopped) == {stopped.channel}
    assert active(stopped, replace(noise(), channel="XX.SIM2..HHZ", start_s=SHOCK_S + DAY_S)) == set()


def test_memory_does_not_grow_through_days_of_shocks():
    packet, stage, held = sawtooth(20), run([], finish=False).stage, []
    tracemalloc.start()
    for turn in range(13):
        stage.push(replace(packet, start_s=START_S + turn * DAY_S / 4))
        if turn in (6, 12):
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 10_000


CLIPPING = replace(STATION, sensitivity=1e10, accelerometer=True)
LOOKUP = simulated_lookup([CLIPPING], 100)


@cache
def both_channels():
    return records(simulate_aftershocks(event(), 2900, seed=0), CLIPPING)


def test_an_accelerometer_supplies_the_peak_that_the_seismometer_clips():
    accelerometer, seismometer = both_channels()
    true, alone = run([usual()]).main, run([seismometer], LOOKUP).readings[0]
    assert "clipped" in alone.flags and alone.mu_m < true.mu_m - 0.3 and alone.mu_m_from is None
    outcome = run([accelerometer, seismometer], LOOKUP)
    assert (outcome.main.mu_m, outcome.main.t_m_s) == pytest.approx((true.mu_m, true.t_m_s), abs=0.02)
    assert (outcome.main.mu_m_from, outcome.main.n_obs) == (accelerometer.channel, true.n_obs)
    assert "clipped" not in outcome.main.flags
    assert {reading.station for reading in outcome.readings} == {seismometer.channel}


@pytest.mark.parametrize(("size", "lag_s"), [(400, -25), (400, 0.5), (400, 25), (60_000, 1), (60_000, -1)])
def test_it_does_not_matter_which_channel_comes_first(size, lag_s):
    accelerometer, seismometer = both_channels()
    stream = cut(accelerometer, size) + cut(seismometer, size)
    stream.sort(key=lambda it: it.end_s + lag_s * (it.channel == accelerometer.channel))
    assert run(stream, LOOKUP).snapshots == run([accelerometer, seismometer], LOOKUP).snapshots


def test_a_dead_accelerometer_holds_the_reading_up_only_briefly():
    accelerometer, seismometer = both_channels()
    stream = [
        between(accelerometer, START_S, SHOCK_S),
        *cut(between(seismometer, START_S, SHOCK_S + 100), 400),
    ]
    outcome = run(stream, LOOKUP, finish=False)
    assert "clipped" in outcome.main.flags and outcome.main.mu_m_from is None
    assert outcome.stage.active_channels() == {accelerometer.channel, seismometer.channel}


def test_an_accelerometer_that_clips_or_stands_elsewhere_supplies_nothing():
    accelerometer, seismometer = both_channels()
    clipped = replace(accelerometer, samples=accelerometer.samples.clip(-9000, 9000))
    elsewhere = replace(accelerometer, channel="XX.SIM2..HNZ")
    lookup = simulated_lookup([CLIPPING, replace(CLIPPING, code="SIM2")], 100)
    for other in (clipped, elsewhere):
        readings = run([other, seismometer], lookup).readings
        assert "clipped" in next(it for it in readings if it.station == seismometer.channel).flags


def test_an_accelerometer_alone_gives_the_shock_s_size_and_no_q():
    accelerometer, _ = both_channels()
    outcome, true = run([accelerometer], LOOKUP), run([usual()]).main
    reading = outcome.main
    assert reading.mu_m == pytest.approx(true.mu_m, abs=0.02)
    assert reading.strong_motion_s == pytest.approx(true.strong_motion_s, abs=2)
    assert (reading.q, reading.verdict, reading.flags) == (None, "undetermined", ("accelerometer",))
    assert not outcome.health.fit_for_q
    assert run(cut(accelerometer, 400), LOOKUP).snapshots == outcome.snapshots


@pytest.mark.parametrize("size", [400, 60_000])
@pytest.mark.parametrize("back_after_s", [200, 5000])
def test_an_accelerometer_stands_in_for_a_seismometer_that_the_shock_cut_off(size, back_after_s):
    accelerometer, seismometer = both_channels()
    pieces = [between(seismometer, START_S, SHOCK_S + 5), between(seismometer, SHOCK_S + back_after_s)]
    stream = [packet for piece in (accelerometer, *pieces) for packet in cut(piece, size)]
    reading = run(sorted(stream, key=lambda it: it.end_s), LOOKUP).main
    assert reading.station == accelerometer.channel and reading.strong_motion_s >= 90
