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
_ROUNDING_NOISE_AN_EVENT = 5e-7
_LOWEST_Q = 1.02
_MOST_EXACT_PAIRS = 2e8
# A summary made this many standard errors from the maximum is made again.
_STALE_SIGMAS = 5.0


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    background_per_day: Floats
    evaluation: Evaluation
    smoother: Smoother
    n_steps: int
    converged: bool


def maximise(likelihood: Likelihood, region: Region, progress: Callable[[float], None]) -> Optimum:
    """Return the maximum, or where the search gave up.

    Each step redraws the background map and then takes one quasi-Newton step. In a large catalog the distant
    pairs are summarised: at the start, once the map's widths are set, and near the maximum.
    """
    observed = likelihood.observations
    targets, days = observed.targets, observed.days[observed.first_target :]
    per_day = np.full(3, 0.1 * len(days) / observed.end_days)
    shapes = np.full((len(days), 3), 1 / region.area_km2)
    start = PRIOR_MEANS.copy()
    children, _ = recorded_children(likelihood.parameters(start), observed, observed.end_days)
    start[0] += np.log10(0.7 * len(days) / max(children.sum(), 1e-3))
    if stale := len(days) * len(observed.days) > _MOST_EXACT_PAIRS:
        likelihood = likelihood.summarised(start, shapes @ per_day)
    triggering = likelihood.triggering(start)
    here = likelihood.evaluate(triggering, shapes, per_day)
    secants: deque[tuple[Floats, Floats]] = deque(maxlen=4)
    converged, sigmas_away, reach = False, np.inf, _LONGEST_STEP
    for n_steps in range(_MOST_STEPS):
        if n_steps in _STEPS_THAT_SET_WIDTHS:
            smoother = Smoother(region, targets.latitude, targets.longitude, here.background_weights)
        shapes = smoother.held_out_shapes(days, here.background_weights)
        settled = n_steps > _STEPS_THAT_SET_WIDTHS[-1]
        near = settled and sigmas_away < _STALE_SIGMAS
        if stale and (near or n_steps == _STEPS_THAT_SET_WIDTHS[-1]):
            likelihood = likelihood.summarised(triggering.values, shapes @ per_day)
            triggering, stale = likelihood.triggering(triggering.values), not near
        here = likelihood.evaluate(triggering, shapes, per_day)
        curvature = _curvature(here.information, secants)
        sigmas_away = float(np.sqrt(np.linalg.solve(curvature, here.gradient) @ here.gradient))
        converged = settled and not stale and sigmas_away < _CONVERGED_SIGMAS
        if converged or not (
            moved := _climb(likelihood, triggering, shapes, per_day, here, curvature, reach)
        ):
            break
        step, triggering, per_day, there, reach = moved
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


def _damped_step(curvature: Floats, gradient: Floats, reach: float) -> Floats:
    """Newton's step, held back in the worst known directions until no value moves by more than `reach`."""
    steepness, directions = np.linalg.eigh(curvature)
    dampings = np.append(0, np.abs(gradient).sum() / reach * 1.2 ** np.arange(-120, 1))
    steps = (gradient @ directions / (steepness + dampings[:, None])) @ directions.T
    return next((step for step in steps if np.abs(step).max() <= reach), steps[-1])


def _climb(
    likelihood: Likelihood,
    triggering: Triggering,
    shapes: Floats,
    per_day: Floats,
    here: Evaluation,
    curvature: Floats,
    reach: float,
) -> tuple[Floats, Triggering, Floats, Evaluation, float] | None:
    """Shorten the step until it goes uphill. The last value is the reach that the next step has earned."""
    noise = _ROUNDING_NOISE + _ROUNDING_NOISE_AN_EVENT * len(shapes)
    for _ in range(10):
        step = _damped_step(curvature, here.gradient, reach)
        values, reach = triggering.values + step[: len(FITTED)], np.abs(step).max() / 3
        if values[FITTED.index("q")] > _LOWEST_Q:
            trial, trial_per_day = likelihood.triggering(values), per_day * 10 ** step[len(FITTED) :]
            there = likelihood.evaluate(trial, shapes, trial_per_day)
            if there.objective > here.objective - noise:
                promised = step @ here.gradient - step @ curvature @ step / 2
                kept = there.objective - here.objective + noise > 0.25 * promised
                return step, trial, trial_per_day, there, min(_LONGEST_STEP, reach * (6 if kept else 1.5))
    return None
