"""How often first shocks came in each degree of the globe, and how many aftershocks they had.

The table is kept by period, and a shock is told only of the periods that ended before it. So a replay or a
backtest never meets its own outcome there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from monitor.catalog.events import Catalog, Event
from monitor.core.geo import KM_PER_DEGREE, distances_km, zone_radius_km
from monitor.core.times import DAY_S, parse_time, to_datetime
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.worldwide.first_shocks import SEQUENCE_DAYS, first_shocks

DEEP_KM = 70.0
FIRST_SHOCK_MAGNITUDE = 5.0
COMPLETE_MAGNITUDE = 4.5
"""About where a worldwide catalog is complete."""
ALPHA = 0.8
"""Tenfolds of aftershocks for each unit of magnitude."""
COLUMNS = ("period", "south", "west", "n_shallow", "n_deep", "weight", "weighted_ratio")

_PERIOD_YEARS = 5
_DIVIDED_YEARS = 30
_SMOOTHING_KM = 120.0
_ZONE_EDGE_KM = 20.0
# The weight of the worldwide average: that of three well-recorded sequences.
_AVERAGE_WEIGHT = 3.0
_GREATEST_RATIO = 8.0
_UNSEEN_SHOCKS = 0.1


@dataclass(frozen=True, slots=True)
class Period:
    """A span of the table. `deep_days` is 0 where its catalog holds no deep earthquakes."""

    end_s: float
    days: float
    deep_days: float


class Neighbourhood(NamedTuple):
    """What the periods up to `until_s` say of one place."""

    productivity: float
    """log10 of its shallow shocks' aftershocks over the worldwide average."""
    first_shocks_per_day: float
    """Of M5 and up in the zone, at any depth."""
    until_s: float


@dataclass(frozen=True, eq=False)
class PastSequences:
    """`rows` holds `COLUMNS` for each period and cell that had a first shock, from south to north."""

    periods: tuple[Period, ...]
    rows: Floats

    def around(self, shock: Event) -> Neighbourhood | None:
        """Return what was known of the epicentre before the shock; None before the first period's end."""
        known = [period for period in self.periods if period.end_s <= shock.time_s]
        if not known:
            return None
        radius_km = zone_radius_km(shock.magnitude)
        reach_deg = (radius_km + 4 * _SMOOTHING_KM) / KM_PER_DEGREE
        band = np.searchsorted(self.rows[:, 1], [shock.latitude - reach_deg, shock.latitude + reach_deg])
        rows = self.rows[slice(*band)]
        _, south, west, n_shallow, n_deep, weight, weighted_ratio = rows[rows[:, 0] < len(known)].T
        apart_km = distances_km(shock.latitude, shock.longitude, south + 0.5, west + 0.5)
        nearness = np.exp(-((apart_km / _SMOOTHING_KM) ** 2) / 2)
        ratio = (_AVERAGE_WEIGHT + nearness @ weighted_ratio) / (_AVERAGE_WEIGHT + nearness @ weight)
        inside = expit((radius_km - apart_km) / _ZONE_EDGE_KM)
        per_day = (_UNSEEN_SHOCKS + inside @ n_shallow) / sum(period.days for period in known)
        if deep_days := sum(period.deep_days for period in known):
            per_day += inside @ n_deep / deep_days
        return Neighbourhood(float(np.log10(ratio)), float(per_day), known[-1].end_s)


def catalog_spans(catalogs: Sequence[Catalog]) -> list[tuple[Catalog, float, float]]:
    """Return each catalog with the times between which it serves: until one that starts later takes over."""
    ordered = sorted(catalogs, key=lambda catalog: catalog.time_s[0])
    handovers = [catalog.time_s[0] for catalog in ordered[1:]] + [np.inf]
    return [
        (catalog, float(catalog.time_s[0]), float(min(catalog.time_s[-1], handover_s)))
        for catalog, handover_s in zip(ordered, handovers, strict=True)
    ]


def tabulate(catalogs: Sequence[Catalog]) -> PastSequences:
    """Return the table of the catalogs' first shocks."""
    spans = catalog_spans(catalogs)
    last_year = to_datetime(spans[-1][2]).year
    years = range(last_year - last_year % _PERIOD_YEARS, last_year + 1 - _DIVIDED_YEARS - 1, -_PERIOD_YEARS)
    cuts_s = sorted(parse_time(str(year)) for year in years)
    periods: list[Period] = []
    parts = [np.empty((0, len(COLUMNS)))]
    for catalog, first_s, last_s in spans:
        # A shallow catalog may hold a stray event below its limit.
        holds_deep = np.mean(catalog.depth_km > DEEP_KM) > 0.01
        for start_s, end_s in pairwise([first_s, *(cut for cut in cuts_s if first_s < cut < last_s), last_s]):
            if len(cells := _cells(catalog, start_s, end_s)):
                parts.append(np.insert(cells, 0, len(periods), axis=1))
                days = round((end_s - start_s) / DAY_S, 2)
                periods.append(Period(end_s, days, days if holds_deep else 0.0))
    rows = np.concatenate(parts)
    return PastSequences(tuple(periods), rows[np.lexsort((rows[:, 0], rows[:, 2], rows[:, 1]))])


def _cells(catalog: Catalog, start_s: float, end_s: float) -> Floats:
    """The columns but the first. A sequence counts until a larger shock, or the period, ends it."""
    laws, counted = generic_model().parameters, max(COMPLETE_MAGNITUDE, catalog.magnitude.min())
    found = []
    for shock in first_shocks(catalog, FIRST_SHOCK_MAGNITUDE, start_s, end_s):
        event = shock.event
        days = min(shock.exceeded_days, SEQUENCE_DAYS, (end_s - event.time_s) / DAY_S)
        expected = 10 ** (ALPHA * (event.magnitude - counted)) * laws.omori_integral(days)
        deep = (event.depth_km or 0) > DEEP_KM
        found.append((event.latitude, event.longitude, deep, shock.count(counted, 0, days), expected))
    if not found:
        return np.empty((0, len(COLUMNS) - 1))
    latitude, longitude, is_deep, count, expected = np.array(found).T
    count, expected = count * (1 - is_deep), expected * (1 - is_deep)
    weight = weighted_ratio = np.zeros(len(found))
    if count.any():
        # Each period is measured against its own average, since catalogs change. However many aftershocks a
        # sequence has, it is one sample of its place, and one swarm must not rule it.
        expected *= count.sum() / expected.sum()
        weight = expected / (1 + expected)
        weighted_ratio = np.minimum(count, _GREATEST_RATIO * expected + 3) / (1 + expected)
        weighted_ratio *= weight.sum() / weighted_ratio.sum()
    corners, members = np.unique(np.floor([latitude, longitude]), axis=1, return_inverse=True)
    sums = [np.bincount(members.ravel(), column) for column in (1 - is_deep, is_deep, weight, weighted_ratio)]
    return np.vstack([corners, np.round(sums, 2)]).T
