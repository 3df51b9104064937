"""What one earthquake leads to within a window, from the branching process solved numerically."""

from functools import lru_cache

import numpy as np

from monitor.forecast.etas.forecasting.update import kernel_in_bins
from monitor.forecast.etas.parameters import Floats, Parameters

_TIME_STEPS = 40
_MAGNITUDE_STEPS = 40


def chance_of_any(expected: Floats, rate_variance: float) -> Floats:
    """Return P(one or more) of a Poisson count whose mean, `expected`, has a gamma-distributed factor."""
    return -np.expm1(-np.log1p(rate_variance * expected) / rate_variance if rate_variance else -expected)


def window_steps(days: float) -> Floats:
    """Return the edges, in days from the window's start, of the steps that the results below refer to."""
    return np.linspace(0, days, _TIME_STEPS + 1)


@lru_cache(maxsize=256)
def leads_to_larger(parameters: Parameters, magnitude: float, days: float) -> Floats:
    """Return, for an earthquake in each step, P(it or a descendant in the window exceeds `magnitude`).

    This is the fixed point of u(t) = P(m > M) + E[1 − exp(−productivity(m) ∫ g(s − t) u(s) ds); m ≤ M].
    Below `mc` a shock's successors outnumber the modelled earthquakes, and u is their expected number.
    """
    edges = window_steps(days)
    later = kernel_in_bins(parameters, edges, (edges[1:] + edges[:-1]) / 2).T
    steps = np.linspace(parameters.mc, max(parameters.mc, magnitude), _MAGNITUDE_STEPS + 1)
    shares = -np.diff(parameters.share_above(steps))
    productivity = parameters.productivity((steps[1:] + steps[:-1]) / 2)
    itself = float(parameters.share_above(magnitude))
    leads = np.full(_TIME_STEPS, itself)
    for _ in range(500):
        previous, leads = leads, itself - np.expm1(-np.outer(later @ leads, productivity)) @ shares
        if leads[0] - previous[0] <= 1e-7 * leads[0]:
            break
    return leads
