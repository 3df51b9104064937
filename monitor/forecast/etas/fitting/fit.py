"""Fit a model to a catalog by space-time maximum likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from monitor import __version__
from monitor.catalog.completeness import completeness_magnitude, find_holes
from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError, MonitorError
from monitor.core.times import to_datetime, to_words
from monitor.forecast.etas.fitting.background import recent_level
from monitor.forecast.etas.fitting.large_shocks import shock_scatter
from monitor.forecast.etas.fitting.likelihood import FITTED, Likelihood
from monitor.forecast.etas.fitting.magnitudes import fit_b
from monitor.forecast.etas.fitting.observations import Observations, positions_km, select_observations
from monitor.forecast.etas.fitting.search import Optimum, maximise
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel, FitRecord
from monitor.forecast.etas.parameters import LN10, Floats, Parameters

FEWEST_EVENTS = 100
MOST_EVENTS = 3_000_000
_FEW_EVENTS = 500
_FEWEST_TRIGGERED = 20
_CLEAR_WEIGHT, _TRIGGERED_A_CLEAR_ONE = 0.1, 4
_PLAUSIBLE_B = (0.3, 3.0)
_HISTORY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    model: EtasModel
    record: FitRecord
    region: Region
    background: Background
    observed: Observations
    background_weights: Floats
    """For each event in the window, the probability that nothing triggered it."""


def fit_model(
    catalog: Catalog,
    *,
    mc: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    region: Region | None = None,
    m_max: float | None = None,
    incomplete: bool = True,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Fit:
    """Fit the events of at least `mc` in `region` from `start_s` to `end_s`; earlier ones are history.

    What is not given comes from the catalog, whose first tenth is then history. `incomplete=False` takes the
    catalog as complete even after large shocks. Too little data raises `InputError`, and no convergence
    `MonitorError`.
    """
    if not len(catalog):
        raise InputError("too little data to fit: the catalog is empty")
    end_s = float(catalog.time_s[-1]) + 1 if end_s is None else end_s
    if start_s is None:
        start_s = float(catalog.time_s[0] + _HISTORY_SHARE * (end_s - catalog.time_s[0]))
    if end_s <= start_s:
        raise InputError(
            f"the fit must end after it starts, not run from {to_words(start_s)} to {to_words(end_s)}"
        )
    region = region or Region.around(catalog.latitude, catalog.longitude, 1.0)
    mc = _checked_mc(select_observations(catalog, -np.inf, region, start_s, end_s).targets, mc, warn)
    observed = select_observations(catalog, mc, region, start_s, end_s)
    _check_events(observed, mc, region, start_s, end_s, warn)

    template = _magnitude_law(observed, mc, m_max, incomplete)
    likelihood = Likelihood(observed, _unrounded_positions(observed.catalog, region), template, incomplete)
    optimum = maximise(likelihood, region, progress)
    _check_optimum(optimum)

    parameters, weights = likelihood.parameters(optimum.values), optimum.evaluation.background_weights
    level, level_error = recent_level(observed.days[observed.first_target :], observed.end_days, weights)
    background = optimum.smoother.background(weights, level * optimum.background_per_day)
    joint = np.linalg.inv(optimum.evaluation.information)
    rows = [row for row, name in enumerate(FITTED) if incomplete or name != "gap"]
    covariance = np.pad((joint + joint.T)[np.ix_(rows, rows)] / 2, (0, 1))
    covariance[-1, -1] = parameters.b**2 / observed.n_targets
    period = f"{to_datetime(start_s):%Y-%m-%d} to {to_datetime(end_s):%Y-%m-%d}"
    model = EtasModel(
        f"regional fit to {'SIMULATED ' * catalog.simulated}M{mc:g}+, {period}",
        parameters,
        background,
        region,
        uncertain=(*(FITTED[row] for row in rows), "b"),
        covariance=tuple(map(tuple, covariance.tolist())),
    )
    offset, sigma, n_shocks = shock_scatter(model, observed.catalog, mc, start_s, end_s)
    by_rate = LN10 * level * optimum.background_per_day
    rate_error = np.sqrt(by_rate @ joint[len(FITTED) :, len(FITTED) :] @ by_rate)
    record = FitRecord(
        start_s=start_s,
        end_s=end_s,
        mc=mc,
        n_events=observed.n_targets,
        n_history=observed.first_target,
        log_likelihood=optimum.evaluation.log_likelihood,
        background_share=float(weights.mean()),
        branching_ratio_error=_branching_ratio_error(model),
        background_per_day_error=float(np.hypot(rate_error, level_error * background.total_per_day)),
        background_trend=level,
        n_large_shocks=n_shocks,
        simulated=catalog.simulated,
        software_version=__version__,
    )
    if (ratio := parameters.branching_ratio()) >= 1:
        warn(f"the branching ratio is {ratio:.2f}: above 1, so long simulations grow until they are bounded")
    model = replace(model, shock_offset=offset, shock_sigma=sigma, fit=record)
    return Fit(model, record, region, background, observed, weights)


def _magnitude_law(observed: Observations, mc: float, m_max: float | None, incomplete: bool) -> Parameters:
    """Parameters whose `mc`, `b` and `m_max` are final, and whose others the search replaces."""
    largest = float(observed.catalog.magnitude.max())
    rounding = _rounding(observed.catalog.magnitude, (0.1, 0.01))
    edge = round(rounding * (math.ceil(mc / rounding - 1e-4) - 0.5), 4) if rounding else mc
    b = fit_b(observed, edge, rounding, incomplete)
    if not _PLAUSIBLE_B[0] < b < _PLAUSIBLE_B[1]:
        raise InputError(f"the magnitudes above {mc:g} do not follow Gutenberg–Richter: b = {b:.2f}")
    if m_max is None:
        m_max = max(8.5, largest + 0.5)
    elif m_max <= largest:
        raise InputError(f"the largest magnitude allowed, {m_max:g}, must exceed the catalog's {largest:g}")
    return Parameters(mc=edge, b=b, m_max=m_max, a=0, alpha=0, c_days=1, p=1, d_km=1, gamma=0, q=2)


def _checked_mc(events: Catalog, mc: float | None, warn: Callable[[str], None]) -> float:
    judged = completeness_magnitude(events.magnitude)
    if mc is None:
        return float(events.magnitude.min(initial=0.0)) if judged is None else judged
    # The estimate carries a margin of 0.2, which a catalog cut at its completeness does not need.
    if judged is not None and mc < judged - 0.35:
        warn(f"the catalog looks complete only from about M{judged:g}; a fit from M{mc:g} will be biased")
    return mc


def _check_events(
    observed: Observations,
    mc: float,
    region: Region,
    start_s: float,
    end_s: float,
    warn: Callable[[str], None],
) -> None:
    found = (
        f"{observed.n_targets} events of M ≥ {mc:g} in {region} from {to_words(start_s)} to {to_words(end_s)}"
    )
    if observed.n_targets < FEWEST_EVENTS:
        raise InputError(
            f"too little data to fit: {found}, and a fit needs {FEWEST_EVENTS}. "
            "Widen the region or the period, or keep the generic parameters"
        )
    if len(observed.days) > MOST_EVENTS:
        raise InputError(f"{len(observed.days):,} events are over the limit of {MOST_EVENTS:,}; raise mc")
    targets = observed.targets
    if np.ptp(targets.magnitude) == 0 or np.ptp(targets.latitude) + np.ptp(targets.longitude) == 0:
        raise InputError("every event has the same magnitude, or the same epicentre: there is nothing to fit")
    if observed.n_targets < _FEW_EVENTS:
        warn(f"only {found}: the parameters are poorly known, and generic ones may forecast better")
    for first_s, last_s in find_holes(np.concatenate([[start_s], targets.time_s, [end_s]]))[:3]:
        warn(f"no events from {to_words(first_s)} to {to_words(last_s)}; the fit takes that for true quiet")


def _check_optimum(optimum: Optimum) -> None:
    weights = optimum.evaluation.background_weights
    # Triggering that hardly decays can pass for the background, but then no event is clearly an aftershock.
    n_triggered = min((1 - weights).sum(), _TRIGGERED_A_CLEAR_ONE * (weights < _CLEAR_WEIGHT).sum())
    if n_triggered < _FEWEST_TRIGGERED:
        raise InputError(
            f"too little data to fit: only about {n_triggered:.0f} events are aftershocks, and a fit needs "
            f"{_FEWEST_TRIGGERED}. Is the catalog declustered?"
        )
    if not optimum.converged:
        raise MonitorError(
            f"the fit did not converge in {optimum.n_steps} steps, so no model is given. "
            "Check the catalog for repeated events and holes, or try a higher mc or a longer period"
        )


def _rounding(values: Floats, steps: tuple[float, ...]) -> float:
    """The coarsest of `steps` on which nearly all the values lie, or 0."""
    on_steps = (
        step for step in steps if np.mean(np.abs(values / step - np.round(values / step)) < 1e-3) > 0.9
    )
    return next(on_steps, 0.0)


def _unrounded_positions(events: Catalog, region: Region) -> Floats:
    """Rounded epicentres coincide, which would shrink the kernel to a point: spread them over their cells."""
    step_deg = _rounding(np.append(events.latitude, events.longitude), (0.1, 0.01))
    north_deg, east_deg = step_deg * (np.random.default_rng(0).random((2, len(events))) - 0.5)
    return positions_km(events.latitude + north_deg, events.longitude + east_deg, region)


def _branching_ratio_error(model: EtasModel) -> float:
    values, step = model.parameters.values(model.uncertain), 1e-3
    shifted = values + step * np.eye(len(values))
    ratios = np.array(
        [model.parameters.with_values(model.uncertain, row).branching_ratio() for row in shifted]
    )
    gradient = (ratios - model.parameters.branching_ratio()) / step
    return float(np.sqrt(gradient @ np.array(model.covariance) @ gradient))
