"""The same method on simulated catalogs of the same region and period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, YEAR_S
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.simulation.presets import Preset
from monitor.forecast.etas.simulation.variants import Foreshocks, Variant, simulate_variants
from monitor.forecast.foreshocks.cells import mainshock_background
from monitor.forecast.foreshocks.estimates import Estimate
from monitor.forecast.foreshocks.study import Study

_RUN_IN_S = 3 * YEAR_S
_SMOOTHING_KM = 2.0


class Measured(Protocol):
    @property
    def figures(self) -> dict[str, float]:
        """The numbers by which real and simulated catalogs are compared, by name."""


Result = TypeVar("Result", bound=Measured)


@dataclass(frozen=True, slots=True)
class Spread:
    """One figure over the runs in which it could be measured."""

    runs: int
    mean: float
    sd: float
    low: float
    high: float

    @property
    def mean_with_error(self) -> Estimate:
        """The mean with its standard error, sd / √runs."""
        return Estimate(self.mean, self.sd / np.sqrt(max(self.runs, 1)))

    def __str__(self) -> str:
        return "–" if not self.runs else f"{self.mean:.3g}" + (f" ± {self.sd:.2g}" if self.runs > 1 else "")


@dataclass(slots=True)
class Ensemble(Generic[Result]):
    variant: Variant
    model: str
    results: list[Result] = field(default_factory=list)
    n_events: list[int] = field(default_factory=list)
    bounded_runs: int = 0

    def spread(self, figure: str) -> Spread:
        """Return the statistics of one of the results' `figures`; NaN if no run gave it."""
        values = np.array([result.figures.get(figure, np.nan) for result in self.results], dtype=float)
        values = values[np.isfinite(values)]
        if not len(values):
            return Spread(0, np.nan, np.nan, np.nan, np.nan)
        sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
        return Spread(len(values), float(values.mean()), sd, float(values.min()), float(values.max()))


def model_like(study: Study, preset: Preset) -> EtasModel:
    """Return the preset with its background at the study's mainshocks, at their rate if it gives none."""
    days = (study.end_s - study.start_s) / DAY_S
    background = mainshock_background(
        study.events, days, Grid.over(study.region), study.region, _SMOOTHING_KM
    )
    measured_per_day = background.total_per_day / float(preset.parameters.share_above(study.min_magnitude))
    scale = (preset.background_per_day or measured_per_day) / background.total_per_day
    background = replace(background, per_day=background.per_day * scale)
    return EtasModel(f"preset {preset.name}", preset.parameters, background, study.region)


def run_ensembles(
    method: Callable[[Study], Result],
    study: Study,
    model: EtasModel,
    foreshocks: Foreshocks,
    variants: Sequence[Variant],
    runs: int,
    seed: int = 0,
    progress: Callable[[float], None] = lambda done: None,
) -> list[Ensemble[Result]]:
    """Return, for each variant, the results of `method` on `runs` simulated catalogs.

    Simulations start three years early, so that old sequences are under way and there is a history.
    """
    ensembles: list[Ensemble[Result]] = [Ensemble(variant, model.name) for variant in variants]
    for run in range(runs):
        simulated = simulate_variants(
            model,
            foreshocks,
            variants,
            study.start_s - _RUN_IN_S,
            study.end_s,
            [seed, run],
            study.min_magnitude,
        )
        for ensemble in ensembles:
            catalog = simulated.catalogs[ensemble.variant]
            inside = study.region.contains(catalog.latitude, catalog.longitude)
            twin = replace(study, catalog=catalog.select(inside))
            try:
                ensemble.results.append(method(twin))
            except InputError as error:
                raise InputError(f"in a catalog simulated from {model.name}, {error}") from None
            ensemble.n_events.append(len(twin.events))
            ensemble.bounded_runs += simulated.bounded
        progress((run + 1) / runs)
    return ensembles
