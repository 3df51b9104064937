"""Magnitudes of type II foreshocks (Helmstetter and Sornette 2002, equation 1 and figure 6).

P(m) = (1 − q(t)) P₀(m) + q(t) dP(m): the catalog's Gutenberg–Richter law, and a deviatoric one with
exponent b′ whose share q grows towards the mainshock.
"""

from dataclasses import dataclass

import numpy as np

from monitor.catalog.bvalue import b_value
from monitor.core.times import YEAR_S
from monitor.forecast.foreshocks.blocks import stacked_histogram
from monitor.forecast.foreshocks.estimates import Estimate, Floats, log10, midpoints, ratio, slope
from monitor.forecast.foreshocks.selection import Window
from monitor.forecast.foreshocks.study import Study

_WINDOW = Window(YEAR_S, 0, 20.0)
_EDGES_DAYS = np.geomspace(0.01, 365.25, 11)
_BIN = 0.2
# Of the bins from the mainshock threshold up, the first magnitude unit is incomplete after large shocks.
_FITTED_BINS = slice(5, 20)
_BINS = 25
_B_PRIME_STEP = 0.01
_SHARES = np.append(0, np.geomspace(1e-3, 1, 121))
_FEWEST_EVENTS = 100


@dataclass(frozen=True, slots=True)
class MagnitudeLaw:
    b: float
    """Of the whole catalog, above the mainshock threshold."""
    b_prime: Estimate
    q_exponent: Estimate
    """q ∝ (t_c − t)^(−exponent)."""
    days: Floats
    q: Floats
    """The deviatoric law's share of the fitted magnitudes."""
    magnitudes: Floats
    density: Floats
    """P(m), a row for each of `days`."""


def magnitude_law(study: Study, lowest: float, block_weights: Floats) -> MagnitudeLaw:
    """Return b′ and q(t), from the year and 20 km before each earthquake of magnitude `lowest` or more.

    The rows of `block_weights` are the bootstrap trials, as `blocks.block_weights` gives them.
    """
    magnitude = study.events.magnitude
    lowest = max(lowest, study.min_magnitude)
    rows = np.flatnonzero(magnitude >= lowest - 1e-6)
    slope_of_all = b_value(magnitude, lowest)
    b = slope_of_all.b if slope_of_all else np.nan
    # Bin 0 catches the events below the threshold.
    bins = np.clip(np.floor((magnitude - lowest + 1e-6) / _BIN) + 1, 0, _BINS + 1).astype(np.intp)
    counts = stacked_histogram(study, rows, _WINDOW, _EDGES_DAYS, _BINS + 2, lambda pairs: bins[pairs.other])
    trials = np.tensordot(block_weights, counts[..., 1:-1], 1)
    days, centres = midpoints(_EDGES_DAYS), lowest + _BIN * (np.arange(_BINS) + 0.5)
    b_primes, shares = _fit(trials[..., _FITTED_BINS], centres[_FITTED_BINS], b)
    exponents = [-slope(np.log10(days), log_share) for log_share in log10(shares)]
    return MagnitudeLaw(
        b,
        Estimate.from_trials(b_primes[0], b_primes[1:]),
        Estimate.from_trials(exponents[0], exponents[1:]),
        days,
        shares[0],
        centres,
        ratio(trials[0], _BIN * trials[0].sum(axis=-1, keepdims=True)),
    )


def _fit(trials: Floats, magnitudes: Floats, b: float) -> tuple[Floats, Floats]:
    """For each trial, the likeliest b′ common to all times and the likeliest q of each time, on a grid.

    Every time counts equally, as the paper's windows of equal size do.
    """
    b_primes, shares = np.full(len(trials), np.nan), np.full(trials.shape[:2], np.nan)
    if trials[0].sum() < _FEWEST_EVENTS or not 0.1 < b < 3:
        return b_primes, shares
    candidates = np.arange(0, b, _B_PRIME_STEP)
    laws = 10 ** -np.outer(np.append(candidates, b), magnitudes)
    laws /= laws.sum(axis=1, keepdims=True)
    log_mixture = np.log((1 - _SHARES[:, None]) * laws[-1] + _SHARES[:, None] * laws[:-1, None])
    for index, histograms in enumerate(trials):
        totals = histograms.sum(axis=1)
        likelihood = log_mixture @ (histograms / np.maximum(totals, 1)[:, None]).T
        best = likelihood.max(axis=1).sum(axis=1).argmax()
        shares[index] = np.where(totals > 0, _SHARES[likelihood[best].argmax(axis=0)], np.nan)
        b_primes[index] = candidates[best] if np.any(shares[index] > 0) else np.nan
    return b_primes, shares
