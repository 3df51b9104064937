"""A method of the foreshock papers on a catalog, beside simulated catalogs like it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.times import parse_time
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.simulation.presets import Preset
from monitor.forecast.etas.simulation.variants import Foreshocks, Variant
from monitor.forecast.foreshocks.alarm import SpatialAlarm
from monitor.forecast.foreshocks.ensemble import Ensemble, Result, model_like, run_ensembles
from monitor.forecast.foreshocks.study import Study
from monitor.forecast.scoring.molchan import AlarmScore, score_alarm
from monitor.outputs.plots.canvas import figure_format

# An ensemble this much fuller or emptier than the catalog selects its mainshocks differently.
_UNLIKE_FACTOR = 3


@dataclass(frozen=True, slots=True)
class Comparison:
    source: Preset | EtasModel
    foreshocks: Foreshocks
    variants: tuple[Variant, ...]
    runs: int
    seed: int


def open_study(
    file: Path,
    start: str | None,
    end: str | None,
    region: str | None,
    min_magnitude: float,
    against: Comparison,
    out: Path | None,
    warn: Callable[[str], None] = lambda message: None,
    reading: ReadOptions = AS_IT_COMES,
) -> Study:
    """Return the earthquakes to study, once the name of the figure `out` is seen to be usable.

    A fitted model lends its region and its threshold, since it says nothing beyond them.
    """
    if out is not None:
        figure_format(out)
    start_s, end_s = parse_time(start) if start else -math.inf, parse_time(end) if end else math.inf
    area = Region.parse(region) if region else None
    if isinstance(against.source, EtasModel):
        area = area or against.source.region
        min_magnitude = max(min_magnitude, against.source.parameters.mc)
    return Study.of(read_catalog(file, warn=warn, options=reading), min_magnitude, area, start_s, end_s)


def simulated_results(
    study: Study,
    against: Comparison,
    method: Callable[[Study], Result],
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
) -> list[Ensemble[Result]]:
    """Return the method's results on simulated catalogs like the study's, an ensemble for each variant."""
    if not against.variants:
        return []
    source = against.source
    model = model_like(study, source) if isinstance(source, Preset) else source
    advance = partial(progress, "Simulating")
    ensembles = run_ensembles(
        method, study, model, against.foreshocks, against.variants, against.runs, against.seed, advance
    )
    first = ensembles[0]
    if first.bounded_runs:
        warn(f"{first.bounded_runs} of {against.runs} simulations hit the limit on events and hold too few")
    if not 1 / _UNLIKE_FACTOR < np.mean(first.n_events) / len(study.events) < _UNLIKE_FACTOR:
        warn(
            f"{model.name} gives about {np.mean(first.n_events):,.0f} earthquakes where the catalog has"
            f" {len(study.events):,}; compare with a model from `monitor etas fit` instead"
        )
    return ensembles


def with_history(study: Study, n: int) -> Study:
    """Return the study with its first fifth as history, and at least the 2 `n` earthquakes that φ_n needs."""
    fifth_s = study.start_s + (study.end_s - study.start_s) / 5
    enough_history_s = float(study.catalog.time_s[: 2 * n + 1][-1])
    return replace(study, start_s=min(max(fifth_s, enough_history_s), float(study.catalog.time_s[-1])))


def alarm_score(
    study: Study,
    source: Preset | EtasModel,
    target_magnitude: float,
    cell_deg: float,
    n: int,
    progress: Callable[[float], None] = lambda fraction: None,
) -> AlarmScore:
    """Return the φ_n alarm's maps and Molchan gains, against the ETAS model of `source`."""
    etas = source if isinstance(source, EtasModel) else EtasModel(source.name, source.parameters)
    return score_alarm(SpatialAlarm(study, etas, cell_deg, n), target_magnitude, progress)
