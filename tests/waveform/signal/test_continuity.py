"""Packets out of order, twice, misdated, or of a changing rate or type."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.times import DAY_S, HOUR_S, YEAR_S
from tests.support.shaking import SHOCK_S, START_S, between, constant_lookup, cut, noise, run, sawtooth

END_S = SHOCK_S + 500


def packets(size=1000):
    return cut(between(sawtooth(), SHOCK_S - 700, END_S), size)


@cache
def expected():
    snapshots = run(packets()).snapshots
    assert any(reading.n_obs for reading in snapshots)
    return snapshots


def shifted(packet, by_s):
    return replace(packet, start_s=packet.start_s + by_s)


@pytest.mark.parametrize("size", [100, 400, 3000, 20000])
@pytest.mark.parametrize("first", [0, 2])
def test_neighbours_that_swap_are_put_back(size, first):
    stream = packets(size)
    for at in range(first, len(stream) - 1, 4):
        stream[at : at + 2] = stream[at + 1], stream[at]
    outcome = run(stream)
    assert outcome.snapshots == expected()
    assert (outcome.health.gaps, outcome.health.dropped_packets) == (0, 0)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_any_order_within_the_wait_and_any_repeats_read_like_the_clean_stream(seed):
    generator = np.random.default_rng(seed)
    stream = [packet for packet in packets(400) for _ in range(generator.integers(1, 3))]
    outcome = run(sorted(stream, key=lambda packet: packet.start_s + generator.uniform(0, 16)))
    assert outcome.snapshots == expected()
    assert outcome.health.dropped_packets == len(stream) - len(packets(400))


def test_overlapping_packets_and_a_whole_second_pass_are_harmless():
    starts_s = np.arange(SHOCK_S - 700, END_S, 7)
    overlapping = [between(sawtooth(), start_s, min(start_s + 11.37, END_S)) for start_s in starts_s]
    assert run(overlapping + packets()).snapshots == expected()


def test_a_repeat_in_place_of_a_record_is_a_duplicate_and_a_gap():
    stream = cut(noise(), 100)
    stream[2] = stream[1]
    health = run(stream).health
    assert (health.dropped_packets, health.gaps, health.gap_s) == (1, 1, 1.0)


def test_the_wait_for_a_late_packet_is_bounded():
    stream = cut(noise(), 400)
    stage = run(stream[:10] + stream[11:13], finish=False).stage
    assert stage.clock_s == stream[9].end_s
    for packet in stream[13:17]:
        stage.push(packet)
    assert stage.clock_s == stream[16].end_s
    stage.push(stream[10])
    (health,) = stage.health(stage.clock_s, 60)
    assert (health.gaps, health.gap_s, health.dropped_packets) == (1, 4.0, 1)


def test_a_caller_can_end_the_wait_but_not_let_a_wild_time_in():
    stream = cut(noise(), 400)
    stage = run([*stream[:10], shifted(stream[10], YEAR_S), stream[11]], finish=False).stage
    stage.release_held()
    assert stage.clock_s == stream[11].end_s


@pytest.mark.parametrize("by_s", [200 * YEAR_S, 20 * YEAR_S, DAY_S, 900, -DAY_S, -YEAR_S, np.nan, 1e300])
@pytest.mark.parametrize("at", [0, 1, 60, 120])
def test_a_wild_time_is_dropped_and_counted(by_s, at):
    if (by_s, at) == (900, 120):
        at = 90  # As the very last record, it could not be told from one after a gap.
    stream = packets()
    stream.insert(at, shifted(stream[at - 1 if at else 0], by_s))
    outcome = run([], finish=False)
    for packet in stream:
        outcome.snapshots += outcome.stage.push(packet)
        assert outcome.stage.clock_s is None or START_S < outcome.stage.clock_s <= END_S
    assert outcome.snapshots + outcome.stage.finish() == expected()
    assert outcome.health.dropped_packets == 1


@pytest.mark.parametrize("outage_s", [25 * HOUR_S, 30 * YEAR_S])
@pytest.mark.parametrize("size", [1000, 120_000])
def test_the_stream_resumes_after_an_outage_at_no_cost_in_memory(outage_s, size):
    stream = [shifted(packet, -outage_s) for packet in cut(noise(), 1000)] + packets(size)
    expected()
    tracemalloc.start()
    outcome = run(stream)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.snapshots == expected()
    assert (outcome.health.gaps, outcome.health.dropped_packets) == (1, 0)
    assert peak_bytes < 10e6


@pytest.mark.parametrize("true_before", [0, 5])
def test_a_clock_that_was_ahead_for_a_minute_does_not_blind_the_channel(true_before):
    early = cut(between(sawtooth(), START_S, SHOCK_S - 700), 400)
    wrong = [shifted(packet, 20 * YEAR_S) for packet in cut(noise(), 1000)[:6]]
    outcome = run(early[:true_before] + wrong + early[true_before:] + packets())
    assert outcome.snapshots == expected()
    assert outcome.stage.clock_s == END_S


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_jitter_in_rate_and_time_and_a_change_of_type_make_one_stream(seed):
    generator = np.random.default_rng(seed)
    stream = [
        replace(
            packet,
            start_s=packet.start_s + generator.uniform(-0.002, 0.002),
            rate_hz=float(generator.choice([100.0, 99.999992, 100.0001])),
            samples=packet.samples.astype(generator.choice(["<i4", ">i4", "<i8", "<f4", ">f8"])),
        )
        for packet in packets()
    ]
    outcome = run(stream, finish=False)
    assert outcome.snapshots[:-1] == expected()[: len(outcome.snapshots) - 1]
    assert len(outcome.snapshots) >= len(expected()) - 3
    assert (outcome.health.gaps, outcome.warnings) == (0, [])


def test_a_drifting_clock_does_not_carry_the_times_away():
    slow_hz = 100 * (1 - 9e-5)
    samples = np.concatenate([np.tile(noise().samples, 50), sawtooth().samples])
    start_s = START_S - 50 * len(noise().samples) / slow_hz
    drifting = replace(sawtooth(), start_s=start_s, rate_hz=slow_hz, samples=samples)
    assert run(cut(drifting, 6000)).main.t_m_s == pytest.approx(expected()[0].t_m_s, abs=0.35)


def test_the_datas_rate_wins_over_the_metadatas_and_the_mismatch_is_reported_once():
    stream = cut(sawtooth(125), 12500)
    del stream[20]
    outcome = run(stream, constant_lookup(rate_hz=100))
    assert outcome.snapshots == run(stream, constant_lookup(rate_hz=125)).snapshots
    assert outcome.main.t_m_s - SHOCK_S == pytest.approx(22, abs=8)
    (warning,) = outcome.warnings
    assert "125 Hz" in warning and "100 Hz" in warning


@pytest.mark.parametrize("rate_hz", [19.99, 20.00201, 20.003, 31.4159265, 99.98, 100.3, 999.7])
def test_an_odd_rate_keeps_its_times(rate_hz):
    since_peak_s = np.arange(round(60 * rate_hz)) / rate_hz - 30
    samples = 1e5 * np.sin(2 * np.pi * 4.5 * since_peak_s) / (1 + since_peak_s**2)
    odd = replace(noise(), rate_hz=rate_hz, samples=samples)
    assert run(cut(odd, 333)).main.t_m_s == pytest.approx(START_S + 30, abs=0.05)


def test_a_reading_goes_on_through_a_change_of_rate():
    change_s = SHOCK_S + 1000
    slower = replace(between(sawtooth(40), change_s), channel=sawtooth().channel)
    reading = run([between(sawtooth(), START_S, change_s), slower]).main
    assert (reading.state, reading.verdict) == ("complete", "anomalous")
    assert reading.peaks[reading.n_obs - 1].time_s > change_s


@pytest.mark.parametrize(
    "change",
    [
        {"rate_hz": 0.0},
        {"rate_hz": np.nan},
        {"rate_hz": 1e9},
        {"samples": np.frombuffer(b"GPS lock lost", "S1")},
    ],
)
def test_a_senseless_packet_is_dropped_and_counted(change):
    stream = packets()
    stream.insert(50, replace(stream[50], **change))
    outcome = run(stream)
    assert outcome.snapshots == expected()
    assert (outcome.health.dropped_packets, outcome.stage.skipped) == (1, {})
