import math

import numpy as np
import pytest

from monitor.waveform.hearing.history import KEPT_S, EnvelopeHistory
from monitor.waveform.hearing.magnitude import expected_mu, heard_magnitude
from monitor.waveform.hearing.picks import look_ahead_s, pick_station
from monitor.waveform.packet import ChannelInfo, Packet
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.envelope import blank_table
from monitor.waveform.signal.kernels import HIGH
from monitor.waveform.stage import WaveformStage

NAME, START, RATE, KM = "XX.SIM1..BHZ", 1_600_000_000, 40, 50
SECONDS = np.arange(600 * RATE) / RATE


def quake(at_s, amplitude):
    def wave(since_s):
        return np.where(since_s > 0, np.exp(-np.abs(since_s) / 4), 0)

    return amplitude * (0.4 * wave(SECONDS - at_s + 0.12 * KM) + wave(SECONDS - at_s))


def picked(shaking=0.0, alter=lambda counts: counts, known_second=START + 600, seconds=SECONDS):
    counts = alter(np.random.default_rng(1).normal(0, 1, len(seconds)) * np.hypot(50, shaking))
    stage = WaveformStage(lambda name, _: ChannelInfo(name, 1e9), WaveformSettings(), print)
    stage.push(Packet(NAME, START, RATE, counts))
    stage.finish()
    return pick_station(
        stage.histories()[NAME], START, START + len(seconds) // RATE, KM, known_second, -math.inf
    )


def times(found):
    return [pick.time_s - START for pick in found.picks]


def test_p_and_s_are_one_pick_and_tenfold_shaking_adds_one_to_mu():
    found = picked(quake(200, 3e3) + quake(400, 3e4))
    assert times(found) == pytest.approx([201, 401], abs=2)
    assert found.picks[1].mu - found.picks[0].mu == pytest.approx(1, abs=0.25)


def test_an_hour_of_noise_holds_no_pick():
    assert not picked(seconds=np.arange(3600 * RATE), known_second=START + 3600).picks


@pytest.mark.parametrize("length_s", [0.1, 8, 30, 150])
def test_a_burst_that_stays_level_or_stops_dead_is_no_earthquake(length_s):
    assert not picked(1e5 * ((SECONDS > 200) & (200 + length_s > SECONDS))).picks


def test_a_calibration_tone_is_no_earthquake_and_the_station_is_deaf_during_it():
    tone = 1e5 * np.sin(2 * np.pi * 4 * SECONDS) * ((SECONDS > 200) & (SECONDS < 350))
    found = picked(alter=lambda counts: counts + tone)
    assert not found.picks
    assert np.isnan(found.needed_mu[210:340]).all()


def test_a_gap_hears_nothing():
    found = picked(quake(200, 3e4), alter=lambda counts: np.where(abs(SECONDS - 200) < 20, np.nan, counts))
    assert not found.picks
    assert np.isnan(found.needed_mu[180:220]).all()
    assert np.isfinite(found.needed_mu[300:500]).all()


@pytest.mark.parametrize("at_s", [150, 215, 225])
def test_the_threshold_is_what_one_more_earthquake_needs(at_s):
    first = quake(200, 1e5)
    needed = picked(first).needed_mu[at_s]
    mu_per_amplitude = picked(quake(at_s, 1e5)).picks[0].mu - 5
    for excess, heard in ((-0.4, False), (0.3, True)):
        found = picked(np.hypot(first, quake(at_s, 10 ** (needed + excess - mu_per_amplitude))))
        assert any(abs(time_s - at_s) < 3 for time_s in times(found)) == heard


def test_a_pick_waits_for_the_record_that_settles_it():
    (time_s,) = times(picked(quake(200, 3e4)))
    assert not picked(quake(200, 3e4), known_second=START + 210).picks
    assert picked(quake(200, 3e4), known_second=START + int(time_s) + look_ahead_s(KM)).picks


def test_the_law_gives_a_known_magnitude_and_inverts():
    assert heard_magnitude(4.0, 100) == pytest.approx(-2.72 + 3.6 + 2.22 + 0.189)
    assert heard_magnitude(expected_mu(3.3, 42), 42) == pytest.approx(3.3)


@pytest.mark.parametrize("seed", range(5))
def test_the_history_holds_the_last_seconds_whatever_the_gaps_and_overlaps(seed):
    rng = np.random.default_rng(seed)
    history, truth, second = EnvelopeHistory(ChannelInfo(NAME, 1.0), START), {}, START
    for _ in range(12):
        rows = blank_table(int(10 ** rng.uniform(0, 3.8)))
        rows[:, HIGH] = rng.integers(0, 64, len(rows)) / 8
        truth = dict(enumerate(rows[:, HIGH].tolist(), second)) | truth
        history.push(second, rows)
        second = history.next_second + int(rng.choice([-1, 0, 0, 7, 6000]))
    end = history.next_second
    wanted = [truth.get(one, np.nan) if end - KEPT_S <= one else np.nan for one in range(end - 5000, end + 9)]
    np.testing.assert_array_equal(history.span(end - 5000, end + 9).high, wanted)
