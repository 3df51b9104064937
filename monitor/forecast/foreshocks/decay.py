"""The decay of linear density with distance, ρ ∝ r^(−γ) (Brodsky 2011, doi:10.1029/2011GL047253)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from monitor.catalog.events import Catalog
from monitor.catalog.pairs import SIDES, Pairs, Side
from monitor.core.geo import distances_km
from monitor.core.times import DAY_S
from monitor.forecast.foreshocks.estimates import (
    Estimate,
    Floats,
    coordinate_step_deg,
    jittered,
    log10,
    midpoints,
    slope,
)
from monitor.forecast.foreshocks.selection import Window, mainshocks, pairs_within
from monitor.forecast.foreshocks.study import Study

FIT_KM = (0.1, 30.0)

_ISOLATION = Window(4 * DAY_S, DAY_S / 2, np.inf)
_EDGES_KM = np.logspace(-2, 3, 21)
_JITTERS = 50
_TRIALS_A_JITTER = 20
_SHUFFLES = 100
_FEWEST_EVENTS = 10


@dataclass(frozen=True, slots=True)
class Decay:
    side: Side
    magnitude: float
    """Mainshocks from this magnitude to one above."""
    window_s: float
    fit_km: tuple[float, float]
    mainshocks: int
    events: int
    """At any distance."""
    fitted_events: int
    gamma: Estimate
    """Least squares on the densities 1 / (r[i+1] − r[i]), as in the paper."""
    gamma_likelihood: Estimate
    distance_km: Floats
    events_per_km: Floats
    shuffled_per_km: Floats
    """The mean of the same measurement on catalogs whose times were shuffled."""


def distance_decay(
    study: Study,
    window_s: float = 900.0,
    fit_km: tuple[float, float] = FIT_KM,
    *,
    errors: bool = True,
    seed: int = 0,
) -> tuple[Decay, ...]:
    """Return the exponent γ of ρ ∝ r^(−γ) over `fit_km`, for aftershocks and then foreshocks.

    Mainshocks lie one to two units above the threshold, M3–4 in the paper. Events count within `window_s` of
    them. γ is a mean over epicentres jittered within their rounding.
    """
    rng = np.random.default_rng(seed)
    events = study.events
    lowest = study.min_magnitude + 1
    n_mainshocks, pairs = _sequences(events, lowest, window_s)
    shuffled = [_sequences(_shuffled(events, rng), lowest, window_s)[1] for _ in range(_SHUFFLES * errors)]
    step_deg = coordinate_step_deg(events)
    results = []
    for side in SIDES:
        own = pairs.on(side)
        versions = [_jittered_km(events, own, step_deg, rng) for _ in range(_JITTERS)]
        fitted = [distances[(distances >= fit_km[0]) & (distances <= fit_km[1])] for distances in versions]
        background = [_per_km(trial.on(side).distance_km) for trial in shuffled]
        results.append(
            Decay(
                side,
                lowest,
                window_s,
                fit_km,
                n_mainshocks,
                len(own.other),
                len(fitted[0]),
                *_exponents(fitted, fit_km, _TRIALS_A_JITTER * errors, rng),
                midpoints(_EDGES_KM),
                _per_km(versions[0]),
                np.mean(background, axis=0) if background else np.full(len(_EDGES_KM) - 1, np.nan),
            )
        )
    return tuple(results)


def _sequences(events: Catalog, lowest: float, window_s: float) -> tuple[int, Pairs]:
    chosen = mainshocks(events, _ISOLATION, lowest - 1e-6)
    chosen = chosen[events.magnitude[chosen] < lowest + 1 - 1e-6]
    return len(chosen), pairs_within(events, chosen, Window(window_s, window_s, np.inf))


def _shuffled(events: Catalog, rng: np.random.Generator) -> Catalog:
    order = rng.permutation(len(events))
    return replace(
        events,
        latitude=events.latitude[order],
        longitude=events.longitude[order],
        magnitude=events.magnitude[order],
    )


def _jittered_km(events: Catalog, pairs: Pairs, step_deg: float, rng: np.random.Generator) -> Floats:
    here, there = (jittered(events.select(rows), step_deg, rng) for rows in (pairs.centre, pairs.other))
    return np.sort(distances_km(here.latitude, here.longitude, there.latitude, there.longitude))


def _per_km(distance_km: Floats) -> Floats:
    return np.histogram(distance_km, _EDGES_KM)[0] / np.diff(_EDGES_KM)


def _exponents(
    versions: list[Floats], fit_km: tuple[float, float], trials: int, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    if min(map(len, versions)) < _FEWEST_EVENTS:
        return Estimate(), Estimate()
    values, resampled = [], []
    for distance_km in versions:
        # The bootstrap draws density points: drawing distances would make equal neighbours.
        log_distance = np.log10((distance_km[1:] + distance_km[:-1]) / 2)
        log_spacing = log10(np.diff(distance_km))
        values.append((slope(log_distance, log_spacing), _likeliest_gamma(distance_km, fit_km)))
        for rows in rng.integers(len(log_distance), size=(trials, len(log_distance))):
            drawn_km = rng.choice(distance_km, len(distance_km))
            resampled.append(
                (slope(log_distance[rows], log_spacing[rows]), _likeliest_gamma(drawn_km, fit_km))
            )
    squares, likelihood = np.mean(values, axis=0)
    return (
        Estimate.from_trials(squares, (trial[0] for trial in resampled)),
        Estimate.from_trials(likelihood, (trial[1] for trial in resampled)),
    )


def _likeliest_gamma(distance_km: Floats, fit_km: tuple[float, float]) -> float:
    """Under a power law cut at both ends, ln r is a cut exponential; match its mean."""
    span = np.log(fit_km[1] / fit_km[0])
    observed = np.mean(np.log(distance_km / fit_km[0])) / span

    def excess(decay: float) -> float:
        return (0.5 if abs(decay) < 1e-6 else 1 / decay - 1 / np.expm1(decay)) - observed

    return 1 + brentq(excess, -100, 100) / span if excess(-100) > 0 > excess(100) else np.nan
