"""Where foreshocks and aftershocks lie around their mainshock (Lippiello and others 2012 and 2019)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

from monitor.catalog.pairs import SIDES, Pairs, Side
from monitor.forecast.foreshocks.counts import ISOLATION, SEQUENCE, magnitude_class
from monitor.forecast.foreshocks.decay import FIT_KM, Decay, distance_decay
from monitor.forecast.foreshocks.estimates import (
    Estimate,
    Floats,
    coordinate_step_deg,
    jittered,
    midpoints,
    ratio,
)
from monitor.forecast.foreshocks.selection import Window, mainshocks, pairs_within
from monitor.forecast.foreshocks.study import Study

_CLASSES = 3
_BIN_RATIO = 1.2
_DISTANCE_BINS = 28
_DELAY_BINS = 10
_NEAREST_KM = 0.1
_FEWEST_PAIRS = 50
_SCALING_TRIALS = 50


@dataclass(frozen=True, slots=True)
class Profile:
    """The foreshocks, or the aftershocks, of one class of mainshocks."""

    side: Side
    magnitude: int
    events: int
    rho_per_km: Floats
    """ρ(Δr) at `Density.distance_km`: the share of the events per kilometre of distance."""
    zeta: Floats
    """ζ(Δr) = (1/Δr) ∫ r ρ(r) dr from 0 to Δr."""
    inverse_distance_per_km: Floats
    """R⁻¹ at `Density.delay_s` before or after the mainshock."""
    median_km: float


@dataclass(frozen=True, slots=True)
class Scaling:
    """ρ ∝ r (1 + r²/L²)^(−q), with L = `length_km` · 10^(η (m − m₀)) and m₀ the lowest class."""

    side: Side
    eta: Estimate
    length_km: float
    q: float


@dataclass(frozen=True, slots=True)
class Density:
    distance_km: Floats
    delay_s: Floats
    profiles: tuple[Profile, ...]
    scaling: tuple[Scaling, ...]
    decay: tuple[Decay, ...]

    @property
    def figures(self) -> dict[str, float]:
        """η, γ and the median distances in km, under names such as `eta_foreshocks`."""
        figures = {f"eta_{fit.side}": fit.eta.value for fit in self.scaling}
        figures |= {f"median_km_{row.side}_m{row.magnitude}": row.median_km for row in self.profiles}
        for fit in self.decay:
            figures[f"gamma_{fit.side}"] = fit.gamma.value
            figures[f"gamma_likelihood_{fit.side}"] = fit.gamma_likelihood.value
        return figures


def spatial_density(
    study: Study,
    isolation: Window = ISOLATION,
    sequence: Window = SEQUENCE,
    *,
    decay_s: float = 900.0,
    decay_km: tuple[float, float] = FIT_KM,
    errors: bool = True,
    seed: int = 0,
) -> Density:
    """Return ρ(Δr), ζ(Δr), R⁻¹(t) and the exponents η and γ, for aftershocks and for foreshocks.

    Only the three lowest classes of mainshocks count; larger ruptures outgrow the window. `decay_s` and
    `decay_km` go to `distance_decay`. Without `errors` nothing is resampled or shuffled.
    """
    rng = np.random.default_rng(seed)
    events = jittered(study.events, coordinate_step_deg(study.events), rng)
    lowest = int(magnitude_class(study.min_magnitude))
    chosen = mainshocks(events, isolation)
    classes = magnitude_class(events.magnitude)
    pairs = pairs_within(events, chosen[classes[chosen] < lowest + _CLASSES], sequence)
    distance_edges = sequence.radius_km * _BIN_RATIO ** np.arange(-_DISTANCE_BINS, 1.0)
    delay_edges = max(sequence.before_s, sequence.after_s) * 2 ** np.arange(-_DELAY_BINS, 1.0)
    profiles, scaling = [], []
    for side in SIDES:
        own = pairs.on(side)
        for magnitude in range(lowest, lowest + _CLASSES):
            in_class = own.select(classes[own.centre] == magnitude)
            profiles.append(_profile(side, magnitude, in_class, distance_edges, delay_edges))
        excess = events.magnitude[own.centre] - lowest
        scaling.append(_scaling(side, own, excess, sequence.radius_km, _SCALING_TRIALS * errors, rng))
    decay = distance_decay(study, decay_s, decay_km, errors=errors, seed=seed)
    return Density(midpoints(distance_edges), midpoints(delay_edges), tuple(profiles), tuple(scaling), decay)


def _profile(
    side: Side, magnitude: int, pairs: Pairs, distance_edges: Floats, delay_edges: Floats
) -> Profile:
    distance_km, delay_s = np.sort(pairs.distance_km), np.abs(pairs.delay_s)
    total, centres = len(distance_km), midpoints(distance_edges)
    summed_km = np.append(0, np.cumsum(distance_km))[np.searchsorted(distance_km, centres)]
    closeness = 1 / np.maximum(pairs.distance_km, _NEAREST_KM)
    return Profile(
        side,
        magnitude,
        total,
        ratio(np.histogram(distance_km, distance_edges)[0], total * np.diff(distance_edges)),
        ratio(summed_km, total * centres),
        ratio(
            np.histogram(delay_s, delay_edges, weights=closeness)[0], np.histogram(delay_s, delay_edges)[0]
        ),
        float(np.median(distance_km)) if total else np.nan,
    )


def _scaling(
    side: Side, pairs: Pairs, excess: Floats, radius_km: float, trials: int, rng: np.random.Generator
) -> Scaling:
    """Maximum likelihood, allowing for the cut at the radius. The bootstrap draws whole sequences."""
    if len(excess) < _FEWEST_PAIRS or np.ptp(excess) < 0.5:
        return Scaling(side, Estimate(), np.nan, np.nan)
    squared_km2 = pairs.distance_km**2

    def cost(parameters: Floats, weights: Floats) -> float:
        log_length, eta, q = parameters
        area_km2 = 100 ** (log_length + eta * excess)
        reach = np.log1p(radius_km**2 / area_km2)
        norm = area_km2 * reach * exprel((1 - q) * reach)
        return float(np.average(q * np.log1p(squared_km2 / area_km2) + np.log(norm), weights=weights))

    def fit(start: Floats, weights: Floats) -> Floats:
        return minimize(cost, start, (weights,), bounds=[(-4, 3), (-1, 2), (0.1, 10)]).x

    best = fit(np.array([np.log10(radius_km / 10), 0.2, 1.5]), np.ones(len(excess)))
    centres, sequence = np.unique(pairs.centre, return_inverse=True)
    draws = rng.multinomial(len(centres), np.full(len(centres), 1 / len(centres)), trials)
    eta = Estimate.from_trials(best[1], (fit(best, draw[sequence].astype(float))[1] for draw in draws))
    return Scaling(side, eta, float(10 ** best[0]), float(best[2]))
