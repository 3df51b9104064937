"""Which earthquakes get readings, and what becomes of them."""

import numpy as np
import pytest

from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.simulation.records import SimulatedStation
from monitor.waveform.running import running_q
from monitor.waveform.settings import WaveformSettings
from tests.support.shaking import (
    END_S,
    SHOCK_S,
    START_S,
    altered,
    between,
    event,
    record,
    run,
    sawtooth,
    usual,
)


def test_normal_is_said_only_at_the_end_of_the_window():
    outcome = run([usual()], finish=False)
    *before, last = outcome.main_snapshots
    assert {(it.state, it.verdict) for it in before} == {("running", "undetermined")}
    assert (last.state, last.verdict, last.window_s, last.flags) == ("complete", "normal", 2700, ())
    assert last.simulated
    assert last.curve.start_s == int(last.t_m_s) - 600 and len(last.curve.low) == 3301
    assert max(np.diff([it.as_of_s for it in outcome.main_snapshots])) <= 30


def test_anomalous_is_said_in_the_second_that_q_passes():
    outcome = run([sawtooth()])
    first = next(it for it in outcome.main_snapshots if it.verdict == "anomalous")
    times_s, q = running_q(outcome.main)
    assert first.state == "running"
    assert first.as_of_s == times_s[np.argmax(q > 0.18)] + outcome.stage.look_ahead_s


def test_marginal_holds_while_the_range_spans_the_threshold():
    low, high = run([usual()]).main.q_range
    assert low < high
    for threshold, marginal in (
        (low * 0.99, False),
        (low * 1.01, True),
        (high * 0.99, True),
        (high * 1.01, False),
    ):
        assert ("marginal" in run([usual()], q_threshold=threshold).main.flags) == marginal


def test_the_end_of_marginal_is_reported_at_once():
    firm = next(it for it in run([sawtooth()]).main_snapshots if it.q_range[0] > 0.18)
    assert "marginal" not in firm.flags
    assert run([between(sawtooth(), START_S, firm.as_of_s - 2)]).main.q_range[0] <= firm.q_range[0]
    assert firm.as_of_s % 30 != 7


def test_the_windows_are_settings():
    reading = run([usual()], window_s=900, background_s=200).main
    assert (reading.state, reading.window_s, reading.background_s) == ("complete", 900, 200)
    assert reading.n_obs < run([usual()]).main.n_obs
    assert running_q(reading, WaveformSettings(window_s=900))[1][-1] == pytest.approx(reading.q)


@pytest.mark.parametrize("degrees_off", [0.1, 0.5, 1.2, 2.2])
def test_p_and_s_are_one_earthquake_at_any_distance(degrees_off):
    station = SimulatedStation("SIM1", 10 + degrees_off, 10, sensitivity=1e8, noise_nm_s=30)
    aftershocks = [event(after_s, 5.0) for after_s in (150, 500, 900, 1300, 2000, 2850)]
    packet = record([event(), *aftershocks, event(1700, 2.5)], station=station, rate_hz=40)
    outcome = run([packet], lambda channel, _: station.channels(40)[0])
    assert outcome.main.n_obs == 4
    assert [it for it in outcome.readings if it.t_m_s < SHOCK_S + 140] == [outcome.main]
    p_travel_s = np.hypot(111.2 * degrees_off, 10) / 6
    assert outcome.main.onset_s == pytest.approx(SHOCK_S + p_travel_s, abs=1.5)


def test_a_shock_below_the_trigger_opens_nothing():
    packet = record([event(0, 2.5)], end_s=SHOCK_S + 200)
    assert run([packet]).snapshots == []
    assert 3 < run([packet], trigger_mu=3).main.mu_m < 4


@pytest.mark.parametrize("after_s", [80, 200, 1500])
def test_a_larger_shock_supersedes(after_s):
    first, second = run([record([event(0, 5.2), event(after_s, 6.8)], end_s=END_S + 1500)]).readings
    assert (first.state, first.verdict, first.flags) == ("superseded", "undetermined", ("superseded",))
    assert (second.state, second.nested) == ("complete", False)
    assert second.onset_s == pytest.approx(SHOCK_S + after_s + 8, abs=2)


def test_a_large_aftershock_gets_a_nested_reading_and_still_counts():
    main, nested = run([record([event(), event(100, 5.6), event(800, 5.6), event(1500, 3.5)])]).readings
    assert (main.state, main.nested, main.n_obs) == ("complete", False, 2)
    assert nested.nested and nested.t_m_s == main.peaks[0].time_s


def test_after_shaking_that_left_no_coda_a_far_weaker_shock_gets_a_reading_too():
    first, second = run([record([event(), event(1500, 3.9)])]).readings
    assert second.nested and second.mu_m < first.mu_m - 1


def test_each_shock_of_a_long_sequence_gets_its_own_reading():
    shocks = [event(0, 6.5), event(HOUR_S, 6.0), event(2 * HOUR_S, 7.0), event(3 * HOUR_S, 6.1)]
    readings = run([record(shocks, rate_hz=20, end_s=SHOCK_S + 4 * HOUR_S)]).readings
    assert [it.onset_s for it in readings] == pytest.approx([it.time_s + 8 for it in shocks], abs=2)
    assert {(it.state, it.nested, it.flags) for it in readings} == {("complete", False, ("narrow_band",))}


def test_a_shock_whose_peak_fell_in_a_gap_is_read_but_gets_no_verdict():
    packet = record([event(), event(1500, 4.0)])
    reading = run([between(packet, START_S, SHOCK_S + 12), between(packet, SHOCK_S + 60)]).main
    assert reading.q > 0.18
    assert reading.verdict == "undetermined" and {"gaps", "marginal"} <= set(reading.flags)


def test_gaps_do_not_take_back_an_anomalous_verdict():
    reading = run([altered(sawtooth(), SHOCK_S + 2400, 10_000, lambda x: 0)]).main
    assert reading.verdict == "anomalous" and "gaps" in reading.flags


def test_an_outage_past_the_window_closes_the_reading_undetermined():
    later = record([], start_s=SHOCK_S + 2 * DAY_S, end_s=SHOCK_S + 2 * DAY_S + 400)
    reading = run([between(usual(), START_S, SHOCK_S + 1000), later]).main
    assert (reading.state, reading.verdict) == ("complete", "undetermined")
    assert {"gaps", "short_window"} <= set(reading.flags)
    assert reading.window_s == pytest.approx(SHOCK_S + 1000 - reading.t_m_s, abs=4)


@pytest.mark.parametrize("end_after_s", [30, 33.5, 45, 49, 100, 118.01])
def test_a_record_may_end_at_any_moment(end_after_s):
    outcome = run([between(usual(), START_S, SHOCK_S + end_after_s)])
    assert (outcome.main.state, outcome.main.as_of_s) == ("ended", pytest.approx(SHOCK_S + end_after_s))
    assert outcome.stage.active_channels() == set()


def aftershocks_with_slope(beta, times_s):
    """Sizes at even quantiles of the law, laid out by the μ that each magnitude gives at the station."""
    magnitudes = np.arange(3.0, 6.6, 0.25)
    probes = [event(400 * n, magnitude) for n, magnitude in enumerate(magnitudes)]
    ladder = record(probes, rate_hz=20, end_s=SHOCK_S + 400 * len(probes)).samples[800 * 20 :]
    mus = np.log10(np.sqrt(np.square(ladder.reshape(len(probes), -1, 20).std(axis=2)).max(axis=1)))
    below = (
        2.4 + np.log10(1 - (np.arange(len(times_s)) + 0.5) / len(times_s) * (1 - 10 ** (-2.4 * beta))) / beta
    )
    top, rising = (
        np.polyval(np.polyfit(magnitudes, mus, 2), 6.5),
        np.polyval(np.polyfit(magnitudes, mus, 2), magnitudes),
    )
    sizes = np.random.default_rng(0).permutation(np.interp(top - np.maximum(below, 0.3), rising, magnitudes))
    return [event(time_s, size) for time_s, size in zip(times_s, sizes, strict=True)]


@pytest.mark.parametrize("beta", [0.4, 1.0])
def test_beta_comes_after_a_day_from_the_peaks_of_the_record(beta):
    shocks = [event(), *aftershocks_with_slope(beta, np.arange(400, DAY_S, 200.0))]
    outcome = run([record(shocks, rate_hz=20, end_s=SHOCK_S + DAY_S + 60)], finish=False)
    *_, complete, last = outcome.main_snapshots
    assert complete.beta is None and complete.state == last.state == "complete"
    assert last.as_of_s == int(last.t_m_s) + DAY_S + outcome.stage.look_ahead_s
    assert last.beta == pytest.approx(beta, abs=0.12) and 0.02 < last.beta_error < 0.12
    assert last.q_beta == pytest.approx(last.q * 10 ** ((1 - last.beta) * last.mu_m))
    assert (last.q, last.flags, last.peaks[: last.n_obs]) == (complete.q, complete.flags, complete.peaks)


def test_beta_from_less_than_a_day_is_flagged_and_stops_at_a_larger_shock():
    small = [event(400 + 300 * n, 3.6 + 0.3 * (n % 4)) for n in range(24)]
    packet = record([event(0, 6.0), *small, event(5000, 7.3)], rate_hz=20, end_s=SHOCK_S + 8000)
    first = run([packet]).readings[0]
    assert first.beta is not None and "short_beta" in first.flags
    assert first.peaks[-1].time_s < SHOCK_S + 5030 and first.as_of_s < SHOCK_S + 5100
