"""Fit the default forecast's constants to what followed the first shocks of worldwide catalogs.

Each shock's sequence is read once, by the forecast's own update. After that a forecast is a sum over a grid
of productivities, so that all shocks are scored at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln

from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, YEAR_S
from monitor.forecast.etas.forecasting.branching import (
    chance_of_any,
    leads_to_larger,
    window_steps,
)
from monitor.forecast.etas.forecasting.larger import assess
from monitor.forecast.etas.generic import DEFAULT_REGIME
from monitor.forecast.etas.model import REAL_SEQUENCES
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.worldwide.first_shocks import MARGIN, SEQUENCE_DAYS, FirstShock, first_shocks
from monitor.forecast.etas.worldwide.past_sequences import (
    FIRST_SHOCK_MAGNITUDE,
    PastSequences,
    catalog_spans,
    tabulate,
)
from monitor.forecast.etas.worldwide.prior import (
    Coefficients,
    WorldwideCalibration,
    average_model,
    foreshock_weight,
    traits_of,
)

ISSUED_DAYS = 45 / 1440
SMALLEST_SHOCK = 5.3
_FEWEST_EXCEEDED = 30
# Every fourth of the update's productivities, under a prior wide enough to hold any fitted one.
_BROAD_OFFSET, _BROAD_SIGMA, _THINNING = -0.5, 0.7, 4
_START = Coefficients(0.0, 0.0, -1.0, 0.5, 0.5, 0.5, 1.2, 0.0, 0.0)
_BOUNDS = ((-2, 2), (-1, 1), (-2, 1), (0, 2), (0, 2), (0.2, 0.9), (1, 1.6), (-2, 1))
# Counts pin the productivity down, but larger shocks are what the forecast is for, and most of all from M6.
_COUNT_WEIGHT = 0.2
_ALERT_MAGNITUDE, _ALERT_WEIGHT = 6.0, 2.0
# Counts are scored as negative binomial; the 0.1 stands for the clustering of later generations.
_SHAPE = 1 / (REAL_SEQUENCES.rate_variance + 0.1)


@dataclass(frozen=True, eq=False)
class Cases:
    """A row for each first shock, as it stood 45 minutes later."""

    time_s: Floats
    magnitude: Floats
    terms: Floats
    first_shocks_per_day: Floats
    likelihoods: Floats
    """Of the aftershocks so far, for each of `offsets`."""
    offsets: Floats
    fixed: Floats
    scaled: Floats
    """Direct aftershocks expected in ten days: `fixed + 10**offset * scaled`."""
    exceeded: NDArray[np.bool_]
    count: Floats
    """Earthquakes of M5 and up in those days."""

    def select(self, rows: NDArray[np.bool_]) -> Self:
        """Return the cases of `rows`."""
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def calibrate(
    catalogs: Sequence[Catalog], progress: Callable[[float], None] = lambda fraction: None
) -> WorldwideCalibration:
    """Return the table and the constants for these catalogs, of which the later to start takes over."""
    if not catalogs or not all(len(catalog) for catalog in catalogs):
        raise InputError("a calibration needs catalogs that hold earthquakes")
    past = tabulate(catalogs)
    return fit_cases(gather_cases(catalogs, past, progress), past)


def gather_cases(
    catalogs: Sequence[Catalog],
    past: PastSequences,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Cases:
    """Return the first shocks that have a period of the table before them, and ten days of catalog after.

    They are of M5.3 and up, and a unit above their catalog's smallest earthquakes.
    """
    table_s = past.periods[0].end_s if past.periods else np.inf
    shocks = [
        (shock, catalog)
        for catalog, start_s, end_s in catalog_spans(catalogs)
        for shock in first_shocks(
            catalog,
            max(SMALLEST_SHOCK, catalog.magnitude.min() + 1),
            max(start_s, table_s),
            min(end_s, catalog.time_s[-1] - (SEQUENCE_DAYS + ISSUED_DAYS) * DAY_S),
        )
        if shock.exceeded_days > ISSUED_DAYS
    ]
    n_exceeded = sum(shock.exceeded_days <= SEQUENCE_DAYS + ISSUED_DAYS for shock, _ in shocks)
    if n_exceeded < _FEWEST_EXCEEDED:
        raise InputError(
            f"a calibration needs {_FEWEST_EXCEEDED} first shocks of M{SMALLEST_SHOCK} or more that a larger "
            f"one followed, and these catalogs give {n_exceeded}; use worldwide catalogs of ten years or more"
        )
    rows = []
    for shock, catalog in shocks:
        rows.append(_case(shock, catalog, past))
        progress(len(rows) / len(shocks))
    return Cases(*map(np.array, zip(*rows, strict=True)))


def fit_cases(cases: Cases, past: PastSequences) -> WorldwideCalibration:
    """Return the constants that score best on `cases`, beside the table that those were gathered with."""
    found = minimize(
        lambda values: -_score(Coefficients._make([*values, 0.0]), cases),
        _START[:-1],
        method="L-BFGS-B",
        bounds=_BOUNDS,
        options={"ftol": 1e-8},
    )
    fitted = Coefficients._make([*np.round(found.x, 3).tolist(), 0.0])
    # The same shocks with no catalog at all, for the term that then stands for foreshocks and triggers.
    blind = replace(
        cases,
        terms=np.column_stack([cases.terms[:, :-1], foreshock_weight(cases.magnitude)]),
        likelihoods=np.ones_like(cases.likelihoods),
        fixed=np.zeros_like(cases.fixed),
    )
    usual = minimize_scalar(
        lambda term: -_score(fitted._replace(foreshocks=term), blind, count_weight=0), bounds=(0, 1)
    ).x
    return WorldwideCalibration(
        fitted._replace(usual_foreshocks=round(float(usual), 3)),
        round(float(cases.first_shocks_per_day.mean()), 6),
        len(cases.time_s),
        past,
    )


def _case(shock: FirstShock, catalog: Catalog, past: PastSequences) -> tuple[object, ...]:
    event, end_days = shock.event, ISSUED_DAYS + SEQUENCE_DAYS
    at_s = event.time_s + ISSUED_DAYS * DAY_S
    known = catalog.between(event.time_s - YEAR_S, at_s)
    broad = replace(average_model(_START.b_large), shock_offset=_BROAD_OFFSET, shock_sigma=_BROAD_SIGMA)
    sources = assess(event, known, at_s, DEFAULT_REGIME, broad, None, None).sources
    likelihoods = sources.weights * np.exp(((sources.offsets - _BROAD_OFFSET) / _BROAD_SIGMA) ** 2 / 2)
    integral = broad.parameters.omori_integral
    duration = integral(end_days - sources.days) - integral(ISSUED_DAYS - sources.days)
    traits = traits_of(event, known, past)
    return (
        event.time_s,
        event.magnitude,
        traits.terms,
        traits.first_shocks_per_day,
        likelihoods[::_THINNING] / likelihoods.max(),
        sources.offsets[::_THINNING],
        duration @ sources.fixed,
        duration @ sources.scaled,
        shock.exceeded_days <= end_days,
        shock.count(FIRST_SHOCK_MAGNITUDE, ISSUED_DAYS, end_days),
    )


def _score(fitted: Coefficients, cases: Cases, count_weight: float = _COUNT_WEIGHT) -> float:
    """The mean log score, in hundredths, of a larger shock and, where none came, of the count of M5+."""
    laws, offsets = average_model(fitted.b_large).parameters, cases.offsets[0]
    means = cases.terms @ fitted[: cases.terms.shape[1]]
    weights = cases.likelihoods * np.exp(-(((offsets - means[:, None]) / fitted.sigma) ** 2) / 2) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    counted = laws.share_above(FIRST_SHOCK_MAGNITUDE)
    background = cases.first_shocks_per_day * 10**fitted.background * SEQUENCE_DAYS / counted
    direct = (cases.fixed + background)[:, None] + cases.scaled[:, None] * 10**offsets

    # Cascades multiply the chance by a factor that changes slowly with magnitude.
    knots = np.linspace(SMALLEST_SHOCK, 9, 5)
    timing = np.diff(laws.omori_integral(ISSUED_DAYS + window_steps(SEQUENCE_DAYS)))
    leads = [np.average(leads_to_larger(laws, knot, SEQUENCE_DAYS), weights=timing) for knot in knots]
    cascades = np.interp(cases.magnitude, knots, leads / laws.share_above(knots))
    larger = laws.share_above(cases.magnitude)
    chance = np.einsum(
        "co,co->c",
        weights,
        chance_of_any(direct * (cascades * larger)[:, None], REAL_SEQUENCES.rate_variance),
    )
    scores = np.log(np.maximum(np.where(cases.exceeded, chance, 1 - chance), 1e-12))
    scores *= np.where(cases.magnitude >= _ALERT_MAGNITUDE - MARGIN, _ALERT_WEIGHT, 1)
    if count_weight:
        ratio, count = direct * (cascades * (counted - larger) / _SHAPE)[:, None], cases.count[:, None]
        ways = gammaln(count + _SHAPE) - gammaln(_SHAPE) - gammaln(count + 1)
        chances = np.exp(ways + count * np.log(ratio) - (count + _SHAPE) * np.log1p(ratio))
        scores += count_weight * ~cases.exceeded * np.log(np.einsum("co,co->c", weights, chances) + 1e-12)
    return 100 * float(scores.mean())
