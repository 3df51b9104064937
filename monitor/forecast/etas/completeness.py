"""What a live catalog can be trusted to hold, as an aftershock sequence unfolds."""

import numpy as np
from scipy.special import log_ndtr

from monitor.forecast.etas.parameters import DECAY, LN10, Floats

WIDTH = 0.25
"""Standard deviation, in magnitude, of the passage from unrecorded to recorded."""

_FEWEST_TO_JUDGE = 5
_WORLDWIDE_MC = 4.6
_LOCAL_NETWORK_BELOW_MC = 4.0


def judge_mc(aftershocks: Floats, earlier_in_zone: Floats, elsewhere: Floats) -> float | None:
    """Completeness from three sets of magnitudes, erring high; None when they are too few to tell.

    The median lies 0.3 above a sharp cut-off and just past the mode of a gradual one, and needs few events.
    Events elsewhere show how the file was cut, but not that a local network covers the zone.
    """
    for local in (aftershocks, np.concatenate([earlier_in_zone, aftershocks])):
        if len(local) >= _FEWEST_TO_JUDGE:
            return float(np.median(local))
    everything = np.concatenate([aftershocks, earlier_in_zone, elsewhere])
    if len(everything) >= _FEWEST_TO_JUDGE:
        return max(_WORLDWIDE_MC, float(np.median(everything)))
    return None


def half_recorded_after(mc: float, magnitude: Floats, elapsed_days: Floats) -> Floats:
    """The magnitude that is typically recorded half the time after a shock, if the catalog's own is `mc`.

    Local networks: Helmstetter, Kagan and Jackson (2006). Worldwide catalogs: Page and others (2016), whose
    law gives full completeness and is lowered to match.
    """
    log_days = np.log10(np.where(elapsed_days > 0, elapsed_days, np.inf))
    local = magnitude - 4.5 - DECAY * log_days
    if mc < _LOCAL_NETWORK_BELOW_MC:
        return local
    return np.maximum(local, magnitude / 2 - 0.25 - log_days - WIDTH)


def log_recorded_share(half_recorded: Floats, b: float, width: float) -> Floats:
    """ln of the share of Gutenberg–Richter magnitudes above 0 that is recorded.

    A magnitude m is recorded with probability Φ((m − half_recorded) / width) (Ogata and Katsura 2006).
    """
    beta = b * LN10
    above = (beta * width) ** 2 / 2 - beta * half_recorded + log_ndtr(half_recorded / width - beta * width)
    return np.logaddexp(log_ndtr(-half_recorded / width), above)
