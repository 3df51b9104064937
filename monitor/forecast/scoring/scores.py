"""Scores of probability forecasts. Intervals resample whole sequences, whose shocks are not independent."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from monitor.forecast.scoring.limits import MIN_FORESHOCKS

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Labels = NDArray[np.int64]

_RESAMPLES = 2000
_PROBABILITY_EDGES = (0.0, 0.02, 0.04, 0.06, 0.1, 0.2, 0.4, 1.0)
_SMALLEST_PROBABILITY = 1e-6


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with its 95% interval, which is NaN where the shocks are too few for one."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if math.isnan(self.low):
            return format(self.value, spec)
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


@dataclass(frozen=True, slots=True)
class ReliabilityBin:
    """The shocks with `low <= x < high`, where x is the forecast or the magnitude."""

    low: float
    high: float
    n_shocks: int
    n_foreshocks: int
    mean_forecast: float
    observed: Estimate


@dataclass(frozen=True, slots=True)
class Scores:
    """How well a set of probabilities matched what followed."""

    brier: float
    log_score: float
    """Mean natural logarithm of the probability given to what happened. Higher is better."""
    log_gain: Estimate
    """The log score less that of the reference forecast."""
    mean_forecast: float
    reliability: tuple[ReliabilityBin, ...]


def share(count: int, total: int) -> Estimate:
    """Return count / total with its 95% Jeffreys interval."""
    low, high = betaincinv(count + 0.5, total - count + 0.5, [0.025, 0.975])
    return Estimate(count / total, float(low) if count else 0.0, float(high) if count < total else 1.0)


def log_scores(forecasts: Floats, outcomes: Flags) -> Floats:
    """Return ln of the probability that each forecast gave to what happened, taken as at least 10⁻⁶."""
    return np.log(np.maximum(np.where(outcomes, forecasts, 1 - forecasts), _SMALLEST_PROBABILITY))


def resampled_weights(sequences: Labels, outcomes: Flags) -> Iterator[Labels]:
    """Yield how often each shock occurs in each bootstrap sample of whole sequences, alike on every run.

    There are none from a handful of sequences of either kind, whose samples would agree too well.
    """
    if min(len(set(sequences[outcomes])), len(set(sequences[~outcomes]))) < MIN_FORESHOCKS:
        return
    chance = np.random.default_rng(0)
    names, members = np.unique(sequences, return_inverse=True)
    for _ in range(_RESAMPLES):
        yield np.bincount(chance.integers(len(names), size=len(names)), minlength=len(names))[members]


def with_interval(value: float, resampled: list[float]) -> Estimate:
    """Return `value` with the 2.5% and 97.5% quantiles of `resampled`; NaN where that is empty."""
    low, high = np.quantile(resampled, [0.025, 0.975]) if resampled else (math.nan, math.nan)
    return Estimate(float(value), float(low), float(high))


def reliability(
    forecasts: Floats, outcomes: Flags, by: Floats, edges: tuple[float, ...]
) -> tuple[ReliabilityBin, ...]:
    """Return the mean forecast and the observed share in each bin of `by` that holds a shock."""
    positions = np.searchsorted(edges[1:-1], by + 1e-9)
    bins = []
    for position in np.unique(positions).tolist():
        inside = positions == position
        total, count = int(inside.sum()), int(outcomes[inside].sum())
        mean = float(forecasts[inside].mean())
        bins.append(
            ReliabilityBin(edges[position], edges[position + 1], total, count, mean, share(count, total))
        )
    return tuple(bins)


def score(forecasts: Floats, outcomes: Flags, sequences: Labels, reference: Floats) -> Scores:
    """Return the Brier score, mean (p − outcome)², the log score and its gain in nats, and reliability.

    `forecasts` and `reference` are probabilities of the `outcomes`; `sequences` labels each shock's sequence.
    """
    own = log_scores(forecasts, outcomes)
    gains = own - log_scores(reference, outcomes)
    resampled = [float(weights @ gains / weights.sum()) for weights in resampled_weights(sequences, outcomes)]
    return Scores(
        brier=float(np.mean((forecasts - outcomes) ** 2)),
        log_score=float(own.mean()),
        log_gain=with_interval(gains.mean(), resampled),
        mean_forecast=float(forecasts.mean()),
        reliability=reliability(forecasts, outcomes, forecasts, _PROBABILITY_EDGES),
    )
