"""The search for the likelihood's maximum, in step with stochastic declustering."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.catalog.region import Region
from monitor.forecast.etas.fitting.background import Smoother
from monitor.forecast.etas.fitting.likelihood import (
    FITTED,
    PRIOR_MEANS,
    Evaluation,
    Likelihood,
    Triggering,
    recorded_children,
)
from monitor.forecast.etas.parameters import Floats

_MOST_STEPS = 80
_STEPS_THAT_SET_WIDTHS = (0, 3, 6)
_CONVERGED_SIGMAS = 0.25
_LONGEST_STEP = 0.5
_ROUNDING_NOISE = 0.02
_LOWEST_Q = 1.02


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    background_per_day: Floats
    evaluation: Evaluation
    smoother: Smoother
    n_steps: int
    converged: bool


def maximise(likelihood: Likelihood, region: Region, progress: Callable[[float], None]) -> Optimum:
    """Each step redraws the background map and then takes one quasi-Newton step: one pass over the pairs."""
    observed = likelihood.observations
    targets, days = observed.targets, observed.days[observed.first_target :]
    per_day = np.full(3, 0.1 * len(days) / observed.end_days)
    start = PRIOR_MEANS.copy()
    children, _ = recorded_children(likelihood.parameters(start), observed, observed.end_days)
    start[0] += np.log10(0.7 * len(days) / max(children.sum(), 1e-3))
    triggering = likelihood.triggering(start)
    here = likelihood.evaluate(triggering, np.full((len(days), 3), 1 / region.area_km2), per_day)
    secants: deque[tuple[Floats, Floats]] = deque(maxlen=4)
    converged = False
    for n_steps in range(_MOST_STEPS):
        if n_steps in _STEPS_THAT_SET_WIDTHS:
            smoother = Smoother(region, targets.latitude, targets.longitude, here.background_weights)
        shapes = smoother.held_out_shapes(days, here.background_weights)
        here = likelihood.evaluate(triggering, shapes, per_day)
        step = np.linalg.solve(_curvature(here.information, secants), here.gradient).astype(float)
        sigmas_away = float(np.sqrt(step @ here.gradient))
        converged = sigmas_away < _CONVERGED_SIGMAS and n_steps > _STEPS_THAT_SET_WIDTHS[-1]
        if converged or (moved := _climb(likelihood, triggering, shapes, per_day, here, step)) is None:
            break
        step, triggering, per_day, there = moved
        secants.append((step, here.gradient - there.gradient))
        here = there
        progress(1 - 0.88 ** (n_steps + 1))
    return Optimum(triggering.values, per_day, here, smoother, n_steps, converged)


def _curvature(information: Floats, secants: deque[tuple[Floats, Floats]]) -> Floats:
    """Fisher's information, corrected by BFGS updates for the model's misfit."""
    for step, change in secants:
        predicted = information @ step
        if step @ change > 0.1 * (step @ predicted):
            information = information + np.outer(change, change) / (step @ change)
            information -= np.outer(predicted, predicted) / (step @ predicted)
    return information


def _climb(
    likelihood: Likelihood,
    triggering: Triggering,
    shapes: Floats,
    per_day: Floats,
    here: Evaluation,
    step: Floats,
) -> tuple[Floats, Triggering, Floats, Evaluation] | None:
    """Shorten the step until it goes uphill."""
    step = step * min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(10):
        values = triggering.values + step[: len(FITTED)]
        if values[FITTED.index("q")] > _LOWEST_Q:
            trial, trial_per_day = likelihood.triggering(values), per_day * 10 ** step[len(FITTED) :]
            there = likelihood.evaluate(trial, shapes, trial_per_day)
            if there.objective > here.objective - _ROUNDING_NOISE:
                return step, trial, trial_per_day, there
        step = step / 3
    return None
