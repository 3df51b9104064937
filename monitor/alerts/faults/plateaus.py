"""Shaking that keeps one strength and stops without a coda: a calibration or a machine, not an earthquake."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.alerts.faults.witnesses import Witnesses
from monitor.waveform.reading import Reading

_AROUND_PEAK_S = 900
_SMOOTHING_S = 5
_SHORTEST_S, _ENDLESS_S = 30, 240
_EDGE_MU, _LEVEL_MU, _LEVEL_SHARE = 1.0, 0.35, 0.8
_FALL_S, _QUIET_S = 5, 10
_FALL_MU, _DEAD_MU = 1.5, 0.7


def plateau(reading: Reading, witnesses: Witnesses) -> Literal["artificial", "lasting"] | None:
    """Return what a level top around the reading's peak shows; None if there is none, or it faded.

    `lasting` is one that has not ended, and may yet prove a great rupture or a sensor at its limit.
    """
    history, peak_s = witnesses.histories.get(reading.station), math.floor(reading.t_m_s)
    end_s = min(witnesses.reach_s(reading.station), peak_s + _AROUND_PEAK_S)
    if history is None or end_s < peak_s + _SMOOTHING_S:
        return None
    span = history.span(peak_s - _AROUND_PEAK_S, math.floor(end_s))
    mu = _smoothed(span.mean)
    peak = _AROUND_PEAK_S - _SMOOTHING_S // 2
    top = np.fmax.reduce(mu[peak - _QUIET_S : peak + _QUIET_S])
    below = np.flatnonzero(mu < top - _EDGE_MU)
    start, end = below[below < peak].max(initial=0), below[below > peak].min(initial=len(mu))
    run = mu[start:end][~np.isnan(mu[start:end])]
    if end - start < _SHORTEST_S or not len(run) or np.mean(run >= top - _LEVEL_MU) < _LEVEL_SHARE:
        return None
    after = slice(end + _FALL_S, end + _FALL_S + _QUIET_S)
    if after.stop > len(mu):
        endless = end - start >= _ENDLESS_S and not span.clipped[start:end].any()
        return "artificial" if endless else "lasting"
    # A sensor that a true shock has railed or cut off is silent too, but does not return to its noise.
    before = np.fmin.reduce(mu[max(start - _FALL_S - _QUIET_S, 0) : start + 1])
    quiet = np.fmax.reduce(mu[after])
    stopped = before - _DEAD_MU < quiet < top - _FALL_MU and not span.clipped[after].any()
    return "artificial" if stopped else None


def _smoothed(mu: NDArray[np.float64]) -> NDArray[np.float64]:
    """Over the usable seconds: the edges of a random-binary calibration are masked as glitches."""
    box = np.ones(_SMOOTHING_S)
    usable = np.convolve(~np.isnan(mu), box, "valid")
    return np.convolve(np.nan_to_num(mu), box, "valid") / np.where(usable > 0, usable, np.nan)
