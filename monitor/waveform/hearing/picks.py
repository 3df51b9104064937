"""Picks a sequence's earthquakes at one station, and measures what one more would have needed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.waveform.hearing.heard import Pick
from monitor.waveform.hearing.history import EnvelopeHistory

Floats = NDArray[np.float64]

_S_MINUS_P_S_PER_KM = 0.14
_PEAK_OVER_FLOOR = 0.8
"""Gaussian noise in the band does not rise this far above its own floor once in a day."""
_LEVEL_OVER_FLOOR = 0.3
_FLOOR_SOUGHT_S = 8
_DECAY_SHARE, _DECAY_RANGE, _DECAY_WITHIN_S = 0.35, (0.2, 0.55), 10
"""A coda soon falls by this share of its rise, within these bounds. A distant earthquake's does not."""
_PEAK_OVER_NOISE, _NOISE_PERCENTILE = 1.45, 10
"""Traffic and wind come in bursts, which seldom reach 30 times a site's quiet level."""
_FEWEST_NOISE_S = 30
_CODA_WITHIN = 1.5
_CLIFF = 1.5
_STEADY_TONE = 0.03
_SMOOTHING_MARGIN_S = 3


class StationPicks(NamedTuple):
    picks: list[Pick]
    first_second: int
    needed_mu: Floats
    """For each second, the peak that one more earthquake needed there; NaN where none could be heard."""
    high_mu: Floats
    """For each second, the highest μ; NaN in a gap, infinite where clipped."""

    def rows(self, start_s: float, end_s: float) -> slice:
        """Return the part of the arrays that covers the span."""
        return slice(max(round(start_s) - self.first_second, 0), max(round(end_s) - self.first_second, 0))


def noise_mu(history: EnvelopeHistory, before_s: float) -> float | None:
    """Return the quiet level of the highest μ of a second before this time; None from too little record."""
    high = history.span(history.first_second, int(before_s)).high
    high = high[np.isfinite(high)]
    return round(float(np.percentile(high, _NOISE_PERCENTILE)), 2) if len(high) >= _FEWEST_NOISE_S else None


def lowest_peak_mu(noise: float | None) -> float:
    """Return the μ that a pick must reach at a station with this quiet level."""
    return -math.inf if noise is None else noise + _PEAK_OVER_NOISE


def phase_window_s(distance_km: float) -> int:
    """Return the seconds within which two peaks are one earthquake's P and S, with a margin."""
    return math.ceil(_S_MINUS_P_S_PER_KM * distance_km) + 3


def look_ahead_s(distance_km: float) -> int:
    """Return how many later seconds settle whether a second holds a pick."""
    return phase_window_s(distance_km) + _DECAY_WITHIN_S + _SMOOTHING_MARGIN_S


def pick_station(
    history: EnvelopeHistory,
    first_second: int,
    end_second: int,
    distance_km: float,
    known_second: int,
    lowest_mu: float,
) -> StationPicks:
    """Return the picks whose peak lies in the span, using nothing from `known_second` on.

    A pick is the highest second within the S–P time, stands clear of the floor before it, and dies away
    as a coda does. Spikes, tones and bursts that stay level or stop dead are not picks.
    """
    window, margin = phase_window_s(distance_km), look_ahead_s(distance_km)
    start = first_second - margin
    _, high, mean, clipped = history.span(start, end_second + margin)
    high[max(known_second - start, 0) :] = mean[max(known_second - start, 0) :] = np.nan
    mean[high - mean < _STEADY_TONE] = np.nan
    level, calm = _around(mean, -1, 1).mean(axis=1), _around(mean, -2, 2).mean(axis=1)
    floor = _around(calm, -window - _FLOOR_SOUGHT_S, -2).min(axis=1)
    later_floor = _around(calm, 2, window + _DECAY_WITHIN_S).min(axis=1)
    before, after = _around(high, -window, -1).max(axis=1), _around(high, 1, window).max(axis=1)

    needed = np.maximum(np.maximum(before, after), np.maximum(floor + _PEAK_OVER_FLOOR, lowest_mu))
    lasts = _around(high, 2, 3).max(axis=1) > np.maximum(high - _CODA_WITHIN, floor + _LEVEL_OVER_FLOOR)
    decays = level - later_floor >= np.clip(_DECAY_SHARE * (level - floor), *_DECAY_RANGE)
    drop = -np.diff(_around(mean, -1, 2)[:, ::3])[:, 0]
    stops_dead = _around(drop, 2, window + _DECAY_WITHIN_S - 2).max(axis=1) > _CLIFF
    peaks = (high >= needed) & (high > before) & (level >= floor + _LEVEL_OVER_FLOOR)
    peaks &= lasts & decays & ~stops_dead

    inside = slice(margin, len(high) - margin)
    picks = [
        Pick(history.info.channel, start + row + 0.5, round(float(high[row]), 2), bool(clipped[row]))
        for row in (np.flatnonzero(peaks[inside]) + margin).tolist()
    ]
    needed = np.where(clipped | np.isnan(later_floor), np.nan, np.maximum(needed, high))
    return StationPicks(picks, first_second, needed[inside], np.where(clipped, np.inf, high)[inside])


def _around(values: Floats, first: int, last: int) -> Floats:
    """A row for each value, of those from `first` to `last` places after it; NaN beyond the ends."""
    reach = max(abs(first), abs(last))
    padded = np.concatenate([np.full(reach, np.nan), values, np.full(reach, np.nan)])
    return sliding_window_view(padded, last - first + 1)[reach + first :][: len(values)]
