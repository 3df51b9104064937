from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from monitor.waveform.signal.envelope import Envelope
from monitor.waveform.signal.kernels import HIGH, HIGH_AT, LOW, MEAN, STEEP_LOW
from tests.support.shaking import SHOCK_S, between, usual


def table_of(counts, rate_hz=100, quantity="velocity"):
    envelope = Envelope(0, Fraction(rate_hz), 1.0, quantity, np.inf)
    return np.concatenate([envelope.push(counts), envelope.finish()])


def scipy_mu(counts, order):
    passed = signal.sosfiltfilt(signal.butter(order, [2, 10], "bandpass", fs=100, output="sos"), counts)
    tapered = passed * signal.windows.tukey(len(passed), 0.02)
    return np.convolve(np.log10(np.abs(signal.hilbert(tapered))), np.ones(5) / 5, "same").reshape(-1, 100)


def test_mu_is_that_of_a_zero_phase_butterworth_filter_and_a_hilbert_transform():
    counts = between(usual(), SHOCK_S - 200, SHOCK_S + 600).samples
    table, mu = table_of(counts)[30:-30], scipy_mu(counts, 2)[30:-30]
    assert table[:, HIGH] == pytest.approx(mu.max(axis=1), abs=0.01)
    assert np.percentile(np.abs(table[:, MEAN] - mu.mean(axis=1)), 99) < 0.005
    assert np.percentile(np.abs(table[:, LOW] - mu.min(axis=1)), 99) < 0.02
    assert np.mean(table[:, HIGH_AT] == mu.argmax(axis=1)) > 0.97
    assert np.percentile(np.abs(table[:, STEEP_LOW] - scipy_mu(counts, 4)[30:-30].min(axis=1)), 90) < 0.05


@pytest.mark.parametrize("rate_hz", [20, 25, 31.25, 40, 50, 62.5, 80, 125, 200, 250, 1000])
def test_every_rate_gives_the_same_envelope_at_the_same_time(rate_hz):
    def burst(rate_hz):
        times_s = np.arange(round(40 * rate_hz)) / rate_hz
        amplitude = 100 + 1e4 * np.exp(-((times_s - 20.37) ** 2))
        return 1e5 + 1e4 * np.sin(times_s) + amplitude * np.sin(2 * np.pi * 4.5 * times_s)

    table, expected = table_of(burst(rate_hz), rate_hz), table_of(burst(100))
    assert table[3:-3, :3] == pytest.approx(expected[3:-3, :3], abs=0.01)
    assert (table[20, HIGH], table[20, HIGH_AT]) == pytest.approx((4.0, 37), abs=0.01)


@pytest.mark.parametrize("frequency_hz", [2.5, 4.5, 9])
def test_acceleration_is_integrated(frequency_hz):
    angle = 2 * np.pi * frequency_hz * np.arange(2000) / 100
    integrated = table_of(2 * np.pi * frequency_hz * np.cos(angle), quantity="acceleration")
    assert integrated[3:-3, HIGH] == pytest.approx(table_of(np.sin(angle))[3:-3, HIGH], abs=0.005)


@pytest.mark.parametrize("rate_hz", [20, 100, 200])
def test_one_missing_sample_masks_only_the_seconds_that_it_reaches(rate_hz):
    counts = np.random.default_rng(0).normal(0, 100, 60 * rate_hz)
    whole = table_of(counts, rate_hz)
    counts[round(30.5 * rate_hz)] = np.nan
    table = table_of(counts, rate_hz)
    assert np.isnan(table[29:32, :5]).all()
    assert np.array_equal(table[:28], whole[:28], equal_nan=True)
    assert np.array_equal(table[33:], whole[33:], equal_nan=True)


@pytest.mark.parametrize("spread_counts", [0.7, 2, 30, 3000])
def test_noise_is_never_taken_for_a_fault(spread_counts):
    counts = np.rint(np.random.default_rng(1).normal(500, spread_counts, 3600 * 100))
    assert not np.isnan(table_of(counts)[3:-3]).any()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_gain_only_shifts_mu(scale):
    counts = np.random.default_rng(2).normal(0, 100, 6000)
    scaled = Envelope(0, Fraction(100), scale, "velocity", np.inf).push(counts)[3:]
    columns = [LOW, HIGH, MEAN, STEEP_LOW]
    assert scaled[:, columns] - np.log10(scale) == pytest.approx(table_of(counts)[3:-3, columns], abs=1e-4)


@pytest.mark.parametrize("scale", [0.0, 1e30, 1e40])
def test_an_envelope_beyond_the_range_of_floats_is_masked(scale):
    counts = np.random.default_rng(2).normal(0, 1000, 6000)
    assert np.isnan(Envelope(0, Fraction(100), scale, "velocity", np.inf).push(counts)[:, :5]).all()
