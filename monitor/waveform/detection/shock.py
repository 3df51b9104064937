"""What the seconds around a shock's peak say of it: its background, its duration, and what went wrong."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.envelope import STRONG_MU
from monitor.waveform.signal.kernels import AT_LIMIT, CLIPPED, HIGH, LENT, LOW, MEAN, STEEP_LOW

BEFORE_S = 600
"""Seconds kept before the peak, which is therefore at this position in the columns."""
SETTLED_S = 92
"""After this many seconds nothing here changes any more."""

_STRONG_SPAN_S = (-30, 90)
_STRONG_SMOOTHING_S = 5
_OTHER_BACKGROUNDS = (0.75, 1.25)
_PEAK_PHASE_S = 60
_LAST_SUMMIT_S, _LAST_SUMMIT_WITHIN = 30, 0.15
_DELAY_LIMITS_S = (3, 60)

Columns = NDArray[np.float32]
"""The table of seconds, transposed."""


@dataclass(frozen=True, slots=True)
class Shock:
    mu_b: float | None
    mu_b_ranges: tuple[tuple[float, float], tuple[float, float]]
    """Least and greatest μ_B over the background windows, for the usual filter and for the steep one."""
    background_s: float
    short_background: bool
    clipped: bool
    lent: bool
    peak_hidden: bool
    """A gap may hold a higher peak. Then μ_M is too low, and Q is no lower bound."""
    delay_s: float
    """From the first waves to the last summit: the S–P delay, lengthened by the rupture."""
    strong_motion_s: float | None


def describe_shock(seen: Columns, rise_s: int, settings: WaveformSettings) -> Shock:
    """Return what the seconds so far say of the shock, whose onset lies `rise_s` before its peak."""
    seen = seen[:, : BEFORE_S + SETTLED_S + 1]
    windows_s = [round(settings.background_s * factor) for factor in (1, *_OTHER_BACKGROUNDS)]
    minima = np.fmin.accumulate(seen[[LOW, STEEP_LOW], BEFORE_S::-1], axis=1)[:, windows_s]
    usual, steep = zip(np.fmin.reduce(minima, 1).tolist(), np.fmax.reduce(minima, 1).tolist(), strict=True)
    missing_s = int(np.count_nonzero(np.isnan(seen[LOW, BEFORE_S - windows_s[0] : BEFORE_S])))
    marks = seen[CLIPPED, BEFORE_S - rise_s : BEFORE_S + _PEAK_PHASE_S]
    after = seen[HIGH, BEFORE_S : BEFORE_S + _LAST_SUMMIT_S]
    last_summit_s = int(np.flatnonzero(after >= after[0] - _LAST_SUMMIT_WITHIN)[-1])
    clipped = bool((marks == AT_LIMIT).any())
    return Shock(
        mu_b=None if np.isnan(minima[0, 0]) else float(minima[0, 0]),
        mu_b_ranges=(usual, steep),
        background_s=float(windows_s[0] - missing_s),
        short_background=missing_s > 0,
        clipped=clipped,
        lent=not clipped and bool((marks == LENT).any()),
        peak_hidden=_gap_may_hide_peak(seen[HIGH]),
        delay_s=min(max(rise_s + last_summit_s, _DELAY_LIMITS_S[0]), _DELAY_LIMITS_S[1]),
        strong_motion_s=_strong_motion_s(seen) if seen.shape[1] > BEFORE_S + SETTLED_S else None,
    )


def _gap_may_hide_peak(high: NDArray[np.float32]) -> bool:
    blank = np.isnan(high)
    if not blank.any():
        return False
    edges = np.flatnonzero(np.diff(blank, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        if start <= BEFORE_S + _PEAK_PHASE_S and end >= BEFORE_S - 2 * _PEAK_PHASE_S:
            # The longer the gap, the further μ could have risen above its edges and come back.
            could_rise = min(0.3 + 0.05 * (end - start), 1.0)
            if np.fmax.reduce(high[max(start - 1, 0) : end + 1]) + could_rise >= high[BEFORE_S]:
                return True
    return False


def _strong_motion_s(seen: Columns) -> float:
    half = _STRONG_SMOOTHING_S // 2
    span = seen[:, BEFORE_S + _STRONG_SPAN_S[0] - half : BEFORE_S + _STRONG_SPAN_S[1] + half]
    usable, box = ~np.isnan(span[MEAN]), np.ones(_STRONG_SMOOTHING_S)
    excess = np.convolve(np.where(usable, span[MEAN] - STRONG_MU, 0), box, "valid")
    strong = (excess >= 0) & usable[half:-half]
    # A sensor held at its limit looks quiet or dead, and a link may fail for a while. Between strong
    # seconds, such seconds were strong too.
    between = np.maximum.accumulate(strong) & np.maximum.accumulate(strong[::-1])[::-1]
    unseen = (~usable | (span[CLIPPED] == AT_LIMIT))[half:-half]
    return float(np.count_nonzero(strong | (between & unseen)))
