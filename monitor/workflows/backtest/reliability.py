"""How well P(larger) matches what followed the first shocks of a catalog."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import parse_time, to_words
from monitor.forecast.scoring.scores import Estimate, ReliabilityBin, Scores, reliability, score, share
from monitor.workflows.backtest.shocks import etas_probability, label_shocks

MAGNITUDE_EDGES = (6.0, 6.5, 7.0, 10.0)
_SPLIT_S = parse_time("2005")


@dataclass(frozen=True, slots=True)
class PeriodReliability:
    n_shocks: int
    n_foreshocks: int
    observed: Estimate
    scores: Scores
    """Its `log_gain` is over the constant rate."""
    by_magnitude: tuple[ReliabilityBin, ...]

    @property
    def forecast_over_observed(self) -> float:
        """The mean forecast over the share of shocks that a larger one followed; 1 is calibrated."""
        return self.scores.mean_forecast / self.observed.value


@dataclass(frozen=True, slots=True)
class LargerReliability:
    constant_rate: float
    """The share of foreshocks before the split."""
    earlier: PeriodReliability
    later: PeriodReliability
    """The years from the split on."""
    overall: PeriodReliability
    n_left_out: int
    """First shocks exceeded before the forecast was due, or too near the catalog's end."""


def larger_reliability(
    catalog: Catalog, split_s: float = _SPLIT_S, progress: Callable[[float], None] = lambda fraction: None
) -> LargerReliability:
    """Score the forecast of the default settings, issued 45 minutes after each first shock of M6 or more."""
    settings = PipelineSettings()
    large = catalog.at_least(settings.alerts.large_magnitude)
    firsts = [shock for shock in label_shocks(large, catalog, settings) if shock.first]
    shocks = [shock for shock in firsts if not shock.unfit]
    outcomes = np.array([shock.larger is not None for shock in shocks], dtype=bool)
    early = np.array([shock.event.time_s < split_s for shock in shocks], dtype=bool)
    if not (outcomes[early].any() and outcomes[~early].any()):
        raise InputError(f"the catalog needs foreshocks both before and after {to_words(split_s)}")
    forecasts = np.empty(len(shocks))
    for row, shock in enumerate(shocks):
        forecasts[row] = etas_probability(shock, catalog, settings)
        progress((row + 1) / len(shocks))
    magnitudes = np.array([shock.event.magnitude for shock in shocks])
    sequences = np.array([shock.sequence for shock in shocks])
    constant_rate = float(outcomes[early].mean())

    def period(rows: np.ndarray) -> PeriodReliability:
        total, count = int(rows.sum()), int(outcomes[rows].sum())
        return PeriodReliability(
            total,
            count,
            share(count, total),
            score(forecasts[rows], outcomes[rows], sequences[rows], np.full(total, constant_rate)),
            reliability(forecasts[rows], outcomes[rows], magnitudes[rows], MAGNITUDE_EDGES),
        )

    periods = period(early), period(~early), period(np.ones_like(early))
    return LargerReliability(constant_rate, *periods, len(firsts) - len(shocks))
