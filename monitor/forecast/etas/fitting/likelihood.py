"""The space-time log-likelihood and its gradient, with weak priors that keep small catalogs well posed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.forecast.etas.fitting.distant.triggering import Summary
from monitor.forecast.etas.fitting.kernels import productivity_factors, triggered_density
from monitor.forecast.etas.fitting.observations import Observations
from monitor.forecast.etas.parameters import DECAY, LN10, Floats, Parameters

# Mean and standard deviation. The means are also where the search starts.
_PRIORS = {
    "a": (-2.0, 3.0),
    "alpha": (0.8, 0.5),
    "alpha_large": (0.9, 0.2),
    "log10_c_days": (-2.5, 1.5),
    "gap": (6.0, 1.5),
    "p": (1.05, 0.3),
    "log10_tau_days": (3.5, 1.0),
    "log10_floor_km": (-0.3, 0.7),
    "log10_d_km": (-0.5, 1.0),
    "gamma": (0.4, 0.3),
    "q": (1.6, 0.5),
}
FITTED = tuple(_PRIORS)
PRIOR_MEANS, _PRIOR_SIGMAS = np.array(list(_PRIORS.values())).T
# As if each shape of the background had been seen this often, so that none vanishes.
_PRIOR_EVENTS = 1.0
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(32)
_EVENTS_AT_ONCE = 2000
TOLERANCE = 0.01
"""The most by which a summary of the distant pairs falls short of any event's density."""


@dataclass(frozen=True, eq=False)
class Triggering:
    """The costly part of the likelihood, which the background does not change."""

    values: Floats
    density: Floats
    density_gradient: Floats
    expected: float
    expected_gradient: Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Gradient and information are in the values of `FITTED`, then log10 of each background rate."""

    log_likelihood: float
    objective: float
    gradient: Floats
    information: Floats
    background_weights: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """With a `summary`, distant pairs are summed through it; else every pair is."""

    observations: Observations
    positions_km: Floats
    template: Parameters
    incomplete: bool
    summary: Summary | None = None

    def summarised(self, values: Floats, background: Floats) -> Self:
        """Return this likelihood with a summary made for `values` and the targets' `background` density."""
        observed = self.observations
        events = (observed.days, self.positions_km, observed.catalog.magnitude)
        return replace(self, summary=Summary.of(self.parameters(values), *events, background, TOLERANCE))

    def parameters(self, values: Floats) -> Parameters:
        """Return the laws that `values`, in the order of `FITTED`, stand for."""
        parameters = self.template.with_values(FITTED, values)
        return parameters if self.incomplete else replace(parameters, gap=np.inf)

    def triggering(self, values: Floats) -> Triggering:
        """Return the triggered density at each target and the expected count, with their gradients."""
        parameters, observed = self.parameters(values), self.observations
        if self.summary:
            density, gradient = self.summary.triggered_density(parameters)
        else:
            density, gradient = triggered_density(
                parameters, observed.days, self.positions_km, observed.catalog.magnitude, observed.n_targets
            )
        children, expected_gradient = recorded_children(parameters, observed, observed.end_days)
        return Triggering(values, density, gradient, float(children.sum()), expected_gradient)

    def evaluate(self, triggering: Triggering, shapes: Floats, per_day: Floats) -> Evaluation:
        """Return the likelihood with a background of `per_day` earthquakes in each of `shapes`."""
        parts = shapes * per_day
        background = parts.sum(axis=1)
        density = triggering.density + background
        expected_background = per_day * self.observations.end_days
        log_likelihood = float(np.log(density).sum() - triggering.expected - expected_background.sum())
        scores = np.column_stack([triggering.density_gradient, LN10 * parts]) / density[:, None]
        deviations = (triggering.values - PRIOR_MEANS) / _PRIOR_SIGMAS
        rest = np.append(
            triggering.expected_gradient + deviations / _PRIOR_SIGMAS,
            LN10 * (expected_background - _PRIOR_EVENTS),
        )
        curvature = np.append(_PRIOR_SIGMAS**-2, np.full(len(per_day), LN10**2 * _PRIOR_EVENTS))
        return Evaluation(
            log_likelihood,
            log_likelihood - deviations @ deviations / 2 + _PRIOR_EVENTS * np.log(per_day).sum(),
            scores.sum(axis=0) - rest,
            # For a point process the scores' outer product estimates Fisher's information.
            np.einsum("ei,ej", scores, scores) + np.diag(curvature),
            background / density,
        )


def recorded_children(
    parameters: Parameters, observed: Observations, end_days: float
) -> tuple[Floats, Floats]:
    """Return each event's expected recorded aftershocks from day 0 to `end_days`, and their sum's gradient.

    The integral is Gauss–Legendre in ln(t + c), where the kernel is smooth.
    """
    n_parts = 1 + len(observed.days) // _EVENTS_AT_ONCE
    parts = zip(
        *(np.array_split(one, n_parts) for one in (observed.days, observed.catalog.magnitude)), strict=True
    )
    children, gradients = zip(
        *(_children(parameters, days, sizes, end_days) for days, sizes in parts), strict=True
    )
    return np.concatenate(children), np.sum(gradients, axis=0)


def _children(
    parameters: Parameters, own_days: Floats, magnitude: Floats, end_days: float
) -> tuple[Floats, Floats]:
    p = parameters.p
    masked = parameters.masked_days(magnitude)
    c_days = parameters.c_days + masked
    low, high = (
        np.log(np.clip(days - own_days, 0, 30 * parameters.tau_days) + c_days) for days in (0, end_days)
    )
    log_time = ((low + high) + (high - low) * _NODES[:, None]) / 2
    shifted = np.exp(log_time)
    tapers = (shifted - c_days) / parameters.tau_days
    terms = np.exp((1 - p) * log_time - tapers) * _NODE_WEIGHTS[:, None]
    terms *= parameters.productivity(magnitude) * (high - low) / 2
    children, by_c = terms.sum(axis=0), (terms / shifted).sum(axis=0)
    gradient = [
        *LN10 * (productivity_factors(parameters, magnitude) * children).sum(axis=1),
        -LN10 * p * parameters.c_days * by_c.sum(),
        LN10 * p / DECAY * (by_c * masked).sum(),
        -(terms * log_time).sum(),
        LN10 * (terms * tapers).sum(),
    ]
    return children, np.append(gradient, np.zeros(4))
