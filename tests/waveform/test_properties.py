"""What must hold for any cut, start, gain or fault of a record."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.running import running_q
from tests.support.shaking import (
    SHOCK_S,
    START_S,
    STATION,
    altered,
    between,
    constant_lookup,
    cut,
    event,
    part,
    record,
    run,
    sawtooth,
    usual,
)

seeds = st.integers(0, 2**32 - 1)


@cache
def undisturbed(make, rate_hz=100):
    return run([make(rate_hz)])


def cut_at_random(packet, seed):
    """Into packets from one sample to minutes long."""
    sizes = np.exp(np.random.default_rng(seed).uniform(0, 9.5, 5000)).astype(int)
    edges = [0, *(edge for edge in np.cumsum(sizes).tolist() if edge < len(packet.samples)), None]
    return [part(packet, first, end) for first, end in pairwise(edges)]


@settings(max_examples=12)
@given(seeds, st.sampled_from([20, 40, 100, 125]), st.booleans())
def test_packet_boundaries_change_nothing(seed, rate_hz, faulty):
    packet = sawtooth(rate_hz)
    if faulty:
        packet = altered(packet, SHOCK_S + seed % 2700, seed % 3000, lambda x: 0)
        packet = altered(packet, SHOCK_S - seed % 400, 1, lambda x: x + 1e6)
    whole = run([packet]).snapshots
    assert len(whole) > 50
    assert run(cut_at_random(packet, seed)).snapshots == whole


@pytest.mark.parametrize("rate_hz", [40, 100])
def test_each_snapshot_comes_with_the_sample_that_settles_it(rate_hz):
    packet = between(sawtooth(rate_hz), SHOCK_S - 30, SHOCK_S + 130)
    stage, snapshots = run([], finish=False).stage, []
    for sample in cut(packet, 1):
        new = stage.push(sample)
        assert all(abs(reading.as_of_s - sample.end_s) < 1.5 / rate_hz for reading in new)
        snapshots += new
    assert snapshots == run(cut(packet, 1000), finish=False).snapshots
    assert snapshots[0].as_of_s - snapshots[0].t_m_s <= 20 + stage.look_ahead_s
    known = next(reading for reading in snapshots if reading.strong_motion_s is not None)
    assert known.as_of_s - known.t_m_s <= 92 + stage.look_ahead_s


@given(st.integers(0, 130 * 40), st.sampled_from([40, 100]))
def test_where_the_record_starts_changes_nothing(skipped, rate_hz):
    assert run([part(sawtooth(rate_hz), skipped)]).snapshots == undisturbed(sawtooth, rate_hz).snapshots


@settings(max_examples=10)
@given(seeds, st.booleans(), st.floats(5.8, 7.0))
def test_the_running_q_never_falls(seed, planted, magnitude):
    packet = record(simulate_aftershocks(event(0, magnitude), 2900, seed, planted), rate_hz=20, seed=seed)
    outcome = run([packet])
    assert len(outcome.snapshots) > len(outcome.readings) > 0
    for reading in outcome.readings:
        snapshots = [it for it in outcome.snapshots if it.id == reading.id]
        for earlier, later in pairwise(snapshots):
            assert later.as_of_s >= earlier.as_of_s
            assert (later.q or 0) >= (earlier.q or 0)
            assert earlier.verdict in ("undetermined", later.verdict)
        _, q = running_q(reading)
        assert (np.diff(q) >= 0).all()
        assert q[-1] == pytest.approx(reading.q)
        assert reading.q_range[0] <= reading.q <= reading.q_range[1]
    assert outcome.main.n_obs > 0 and len(outcome.main_snapshots) > 1


@given(st.floats(-3, 3), st.sampled_from([1, -1]), st.floats(-1e6, 1e6))
def test_the_same_motion_at_another_gain_gives_the_same_q(decades, polarity, offset):
    gain, expected = 10**decades, undisturbed(usual).main
    packet = replace(usual(), samples=(usual().samples + offset) * gain * polarity)
    reading = run([packet], constant_lookup(STATION.sensitivity * gain, full_scale_counts=2**23 * gain)).main
    assert reading.q == pytest.approx(expected.q, rel=1e-3)
    assert (reading.n_obs, reading.t_m_s, reading.flags) == (expected.n_obs, expected.t_m_s, expected.flags)


def with_fault(packet, kind, time_s, duration_s):
    length = max(round(duration_s * packet.rate_hz), 1)
    if kind == "missing":
        return [between(packet, START_S, time_s), between(packet, time_s + length / packet.rate_hz)]
    change = {"zeros": lambda x: 0, "stuck": lambda x: x[0], "nan": lambda x: np.nan, "rail": lambda x: 2**23}
    return [altered(packet, time_s, length, change[kind])]


dropouts = st.sampled_from(["missing", "zeros", "stuck", "nan", "rail"])
delays_s = st.one_of(st.floats(0, 60), st.floats(0, 2700))


def assert_never_anomalous(packets, expected):
    """With the threshold just above the true Q, any rise at all would show."""
    outcome = run(packets, q_threshold=expected.q * 1.001)
    of_shock = [it for it in outcome.snapshots if it.onset_s < expected.t_m_s]
    assert of_shock
    assert "anomalous" not in {it.verdict for it in of_shock}
    assert outcome.main.mu_m < expected.mu_m + 1  # A spike some times the waves at the peak passes.


@settings(max_examples=60)
@given(dropouts, delays_s, st.floats(-0.5, 2.8), st.sampled_from([20, 100]))
def test_a_dropout_after_the_peak_never_makes_q_anomalous(kind, delay_s, decades, rate_hz):
    expected = undisturbed(usual, rate_hz).main
    assert_never_anomalous(with_fault(usual(rate_hz), kind, expected.t_m_s + delay_s, 10**decades), expected)


@settings(max_examples=60)
@given(delays_s, st.floats(3, 9), st.integers(1, 3), st.sampled_from([1, -1]), st.sampled_from([20, 100]))
def test_a_spike_after_the_peak_never_makes_q_anomalous(delay_s, decades, width, sign, rate_hz):
    expected = undisturbed(usual, rate_hz).main
    spiked = altered(usual(rate_hz), expected.t_m_s + delay_s, width, lambda x: x + sign * 10**decades)
    assert_never_anomalous([spiked], expected)


@given(dropouts, st.floats(60, 399), st.floats(0.5, 40))
def test_a_gap_before_the_peak_is_flagged(kind, before_s, duration_s):
    expected = undisturbed(usual).main
    assert not {"short_background", "marginal"} & set(expected.flags)
    reading = run(with_fault(usual(), kind, expected.t_m_s - before_s, duration_s)).main
    assert {"short_background", "marginal"} <= set(reading.flags)
    assert reading.background_s <= 400 - duration_s
    assert reading.mu_b >= expected.mu_b
