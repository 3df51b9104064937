"""The formulas of Lippiello et al. (2020): the index Q and the slope β of the peak distribution."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from numpy.typing import NDArray
from scipy.optimize import brentq

PEAK_RANGE = 2.0
"""Aftershocks count from this far below μ_M."""
BLIND_S = 300
"""The shock's own coda hides aftershocks for this long."""
MIN_PEAKS_FOR_BETA = 10

_STEEPEST = 50.0
_Mu = TypeVar("_Mu", float, NDArray[Any])


def q_index(n_obs: Any, mu_b: float, mu_l: _Mu) -> _Mu:
    """Return the foreshock index Q for β = 1 (Lippiello et al. 2020).

    Q = n_obs · 10^(mu_b − 2 mu_l). `n_obs` counts the aftershock peaks. `mu_b` and `mu_l` are the
    envelope's minima before and after the shock's peak, in log10(nm/s).
    """
    q: _Mu = n_obs * 10 ** (mu_b - 2 * mu_l)
    return q


def q_with_beta(q: float, mu_m: float, beta: float) -> float:
    """Return Q for a fitted β, from Q for β = 1: q · 10^((1 − β) μ_M), with μ_M in log10(nm/s)."""
    return q * 10 ** ((1 - beta) * mu_m)


def fit_beta(peak_mus: Sequence[float], mu_m: float) -> tuple[float, float] | None:
    """β and its standard error, by maximum likelihood for P(μ) ∝ 10^(−βμ) cut at μ_M − 2 and at μ_M.

    None from too few peaks, or from peaks that all lie at one end.
    """
    heights = [1 - (mu_m - mu) / PEAK_RANGE for mu in peak_mus if mu_m - PEAK_RANGE <= mu <= mu_m]
    if len(heights) < MIN_PEAKS_FOR_BETA:
        return None
    mean = sum(heights) / len(heights)
    if not _mean_height(_STEEPEST) < mean < _mean_height(-_STEEPEST):
        return None
    decay = brentq(lambda decay: _mean_height(decay) - mean, -_STEEPEST, _STEEPEST)
    per_beta = PEAK_RANGE * math.log(10)
    return decay / per_beta, 1 / math.sqrt(len(heights) * _height_variance(decay)) / per_beta


def _mean_height(decay: float) -> float:
    """Of the law exp(−decay · x) on [0, 1]."""
    return 0.5 - decay / 12 if abs(decay) < 1e-3 else 1 / decay - 1 / math.expm1(decay)


def _height_variance(decay: float) -> float:
    return 1 / 12 if abs(decay) < 1e-3 else 1 / decay**2 - 1 / (2 * math.sinh(decay / 2)) ** 2
