"""The b-value of a catalog that misses small earthquakes just after large ones.

Leaving them out of account lowers b. So b is estimated together with a detection law: the loudest earlier
shock sets the magnitude that is recorded half the time, as in `completeness`.
"""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from monitor.forecast.etas.completeness import WIDTH, log_recorded_share
from monitor.forecast.etas.fitting.observations import Observations
from monitor.forecast.etas.parameters import DECAY, LN10, Floats

_GAP_LIMITS = (3.0, 9.0)
_WIDTH_LIMITS = (0.1, WIDTH)
_MASKING_ABOVE_MC = 1.0
_SILENT_BELOW_MC = 1.0
_SHORTEST_DAYS = 1e-6


def fit_b(observed: Observations, mc: float, rounding: float, incomplete: bool) -> float:
    """`mc` is the lower edge of the lowest magnitude bin, and `rounding` the width of the bins."""
    excess = observed.targets.magnitude - mc
    mean = float(excess.mean())
    beta = math.log1p(rounding / (mean - rounding / 2)) / rounding if rounding else 1 / mean
    if not incomplete:
        return beta / LN10
    loudness = _loudness(observed.days, observed.catalog.magnitude - mc)[observed.first_target :]

    def cost(beta: float, gap: float, width: float) -> float:
        bin_factor = math.sinh(beta * rounding / 2) / (beta * rounding / 2) if rounding else 1.0
        recorded = log_ndtr((excess - loudness + gap) / width)
        recorded -= log_recorded_share(loudness - gap, beta / LN10, width)
        return -float(np.mean(math.log(beta * bin_factor) - beta * excess + recorded))

    bounds = [(beta / 2, beta * 2), _GAP_LIMITS, _WIDTH_LIMITS]
    return (
        float(minimize(lambda x: cost(*x), [beta, 4.5, WIDTH], method="L-BFGS-B", bounds=bounds).x[0]) / LN10
    )


def _loudness(days: Floats, excess: Floats) -> Floats:
    """At each event, the largest M − mc − 0.75 log10(days since) of earlier shocks that may still mask it."""
    loudness = np.full(len(days), -20.0)
    for shock in np.flatnonzero(excess >= _MASKING_ABOVE_MC):
        reach_days = 10 ** ((excess[shock] - _GAP_LIMITS[0] + _SILENT_BELOW_MC) / DECAY)
        span = slice(*np.searchsorted(days, [days[shock], days[shock] + reach_days], side="right"))
        since = np.maximum(days[span] - days[shock], _SHORTEST_DAYS)
        loudness[span] = np.maximum(loudness[span], excess[shock] - DECAY * np.log10(since))
    return loudness
