"""Samples that are not ground motion."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from monitor.waveform.signal.cleaning import clean
from tests.support.shaking import SHOCK_S, START_S, altered, between, cut, noise, position, run, usual

FAULT_S = START_S + 200.37
RATES_HZ = [20, 40, 100, 200]


def blanked(packet, kind, start_s, end_s):
    samples, span = packet.samples.copy(), slice(position(packet, start_s), position(packet, end_s))
    fill = {"zeros": 0, "stuck": samples[span][0], "nan": np.nan, "inf": np.inf, "masked": 12345}
    if kind in ("nan", "inf"):
        samples = samples.astype(np.float32)
    samples[span] = fill.get(kind, -(2**31))
    if kind == "masked":
        samples = np.ma.masked_equal(samples, 12345)
        samples.mask[: span.start] = samples.mask[span.stop :] = False
        samples.data[span] = packet.samples[span]
    return replace(packet, samples=samples.astype(np.float32) if kind == "float fill" else samples)


@pytest.mark.parametrize("kind", ["masked", "fill", "float fill", "zeros", "stuck", "nan", "inf"])
@pytest.mark.parametrize("duration_s", [0.6, 30])
def test_a_filled_gap_reads_like_a_missing_one(kind, duration_s):
    start_s, end_s = SHOCK_S + 1500, SHOCK_S + 1500 + duration_s
    missing = run([between(usual(), START_S, start_s), between(usual(), end_s)]).main
    filled = run(cut(blanked(usual(), kind, start_s, end_s), 1700)).main
    assert filled == missing
    assert "gaps" in filled.flags
    assert filled.verdict == ("normal" if duration_s < 1 else "undetermined")


@pytest.mark.parametrize(("length", "value"), [(5, 0), (8, 777), (87, 2**23)])
def test_a_brief_dropout_in_the_coda_is_a_gap_too(length, value):
    reading = run([altered(usual(), SHOCK_S + 1500, length, lambda x: value)]).main
    assert "gaps" in reading.flags
    assert reading.q == run([usual()]).main.q


def test_a_masked_gap_is_counted_once_however_it_is_cut():
    health = run(cut(blanked(noise(), "masked", FAULT_S, FAULT_S + 30), 400)).health
    assert (health.gaps, health.gap_s) == (1, pytest.approx(30))


def artefact(kind, rate_hz):
    """From its start on, at height 1."""
    times_s = np.arange(190 * rate_hz) / rate_hz
    step = np.ones(len(times_s))
    # A step of current in the calibration coil of a 120 s sensor, and of a 1 s one.
    broadband, short = (np.exp(-4.4 * times_s / p) * np.sin(4.4 * times_s / p) for p in (120, 1))
    shapes = {
        "spike": times_s == 0,
        "wide spike": times_s < 2.5 / rate_hz,
        "step": step,
        "ringing step": signal.lfilter(signal.firwin(31, 0.8), 1, step),
        "short box": times_s < 0.4,
        "box": times_s < 20,
        "broadband pulse": 3 * broadband,
        "short-period pulse": 3 * short,
        "square wave": signal.square(2 * np.pi * times_s / 10) * (times_s < 100),
        "1 Hz tone": np.sin(2 * np.pi * times_s) * (times_s < 60),
        "5 Hz tone": np.sin(2 * np.pi * 5 * times_s + 1) * (times_s < 60),
    }
    return shapes[kind]


ARTEFACTS = ["spike", "wide spike", "step", "ringing step", "short box", "box", "broadband pulse"]
ARTEFACTS += ["short-period pulse", "square wave", "1 Hz tone", "5 Hz tone"]


def with_artefact(packet, time_s, kind, height):
    shape = artefact(kind, int(packet.rate_hz))
    shape = np.pad(shape, (0, len(packet.samples)), "edge")
    return altered(packet, time_s, None, lambda x: np.rint(x + height * shape[: len(x)]))


@pytest.mark.parametrize("kind", ARTEFACTS)
def test_spikes_steps_and_calibration_signals_are_not_earthquakes(kind):
    for rate_hz in RATES_HZ:
        for height in (3e4, -5e5, 6e6, 1e9):
            outcome = run([with_artefact(noise(rate_hz), FAULT_S, kind, height)])
            assert [(rate_hz, height, reading.mu_m) for reading in outcome.readings] == []


@pytest.mark.parametrize("kind", ARTEFACTS)
def test_nor_are_they_aftershocks(kind):
    expected = run([usual()]).main
    for delay_s in (900.2, 1700.5, 2400.8):
        for height in (3e6,) if "tone" in kind else (1e5, 3e6):
            reading = run([with_artefact(usual(), SHOCK_S + delay_s, kind, height)]).main
            assert (reading.t_m_s, reading.state) == (expected.t_m_s, "complete")
            assert reading.n_obs <= expected.n_obs, (delay_s, height)


@pytest.mark.parametrize(("limit", "rate_hz"), [(2**15, 20), (2**15, 100), (2**20, 100)])
def test_flat_tops_below_the_stated_full_scale_are_clipping(limit, rate_hz):
    packet = usual(rate_hz)
    assert "clipped" not in run([packet]).main.flags
    outcome = run([replace(packet, samples=packet.samples.clip(-limit, limit - 1))])
    assert "clipped" in outcome.readings[0].flags


def test_clipping_starts_at_four_fifths_of_full_scale():
    largest = int(np.abs(usual().samples).max())
    assert "clipped" in run([usual()], full_scale_counts=largest / 0.81).main.flags
    assert "clipped" not in run([usual()], full_scale_counts=largest / 0.79).main.flags


def test_a_spike_to_full_scale_is_not_clipping():
    assert "clipped" not in run([altered(usual(), SHOCK_S + 70, 1, lambda x: 2**23)]).main.flags


@pytest.mark.parametrize("rate_hz", [40, 100])
@pytest.mark.parametrize("scale", [1, 1.2837])
def test_a_quiet_record_of_few_counts_has_no_gaps_but_its_dropouts_still_are(rate_hz, scale):
    rng = np.random.default_rng(3)
    seconds = np.arange(300 * rate_hz) / rate_hz
    counts = np.rint(20_000 + 1.5 * np.sin(seconds) + 0.12 * rng.standard_normal(len(seconds)))
    counts = (counts * scale).astype(np.float32).astype(float)
    assert np.diff(np.flatnonzero(np.diff(counts))).max() > 0.6 * rate_hz
    assert not np.isnan(clean(counts, rate_hz, 2**23)[0][2 * rate_hz : -2 * rate_hz]).any()
    counts[100 * rate_hz : 101 * rate_hz] = 0
    assert np.isnan(clean(counts, rate_hz, 2**23)[0][100 * rate_hz : 101 * rate_hz]).all()
