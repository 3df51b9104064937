"""The median distance of type II foreshocks, R ∝ (t_c − t)^H (Helmstetter and Sornette 2002, figure 4)."""

from dataclasses import dataclass

import numpy as np

from monitor.core.times import YEAR_S
from monitor.forecast.foreshocks.blocks import stacked_histogram
from monitor.forecast.foreshocks.estimates import Estimate, Floats, midpoints, slope
from monitor.forecast.foreshocks.selection import Window
from monitor.forecast.foreshocks.study import Study

_WINDOW = Window(10 * YEAR_S, 0, 500.0)
_EDGES_DAYS = np.geomspace(0.01, 3652.5, 12)
_LOG_EDGES_KM = np.linspace(-3, np.log10(_WINDOW.radius_km), 201)
_FEWEST_EVENTS = 10


@dataclass(frozen=True, slots=True)
class Migration:
    mainshock_magnitude: float
    days: Floats
    median_km: Floats
    h: Estimate
    """Background gives H > 0 by itself, as it outnumbers the foreshocks at long times."""


def migration(study: Study, mainshock_magnitude: float, block_weights: Floats) -> Migration:
    """Return H and the median distance R(t) in km, from the 10 years and 500 km before each mainshock.

    The rows of `block_weights` are the bootstrap trials, as `blocks.block_weights` gives them.
    """
    rows = np.flatnonzero(study.events.magnitude >= mainshock_magnitude - 1e-6)
    inner_edges_km = 10 ** _LOG_EDGES_KM[1:-1]
    counts = stacked_histogram(
        study,
        rows,
        _WINDOW,
        _EDGES_DAYS,
        len(inner_edges_km) + 1,
        lambda pairs: np.searchsorted(inner_edges_km, pairs.distance_km),
    )
    log_medians = np.apply_along_axis(_log_median_km, -1, np.tensordot(block_weights, counts, 1))
    days = midpoints(_EDGES_DAYS)
    h, *trials = (slope(np.log10(days), trial) for trial in log_medians)
    return Migration(mainshock_magnitude, days, 10 ** log_medians[0], Estimate.from_trials(h, trials))


def _log_median_km(histogram: Floats) -> float:
    below = np.append(0, np.cumsum(histogram))
    return float(np.interp(below[-1] / 2, below, _LOG_EDGES_KM)) if below[-1] >= _FEWEST_EVENTS else np.nan
