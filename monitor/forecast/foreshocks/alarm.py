"""The foreshock alarm A = C · Λ_n · φ_n of Lippiello and others (2012, doi:10.1038/srep00846).

Λ_n is the ETAS rate from the background and the last n earthquakes alone. A map is issued just after each
earthquake and stands until the next. Rates here are for `mc` and above, and come without the constant C.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, to_words
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.etas.rates import background_on_grid
from monitor.forecast.foreshocks.cells import (
    CellValues,
    aftershock_shares,
    mainshock_background,
    smoothed_shares,
    squared_distances_km2,
)
from monitor.forecast.foreshocks.phi import LOCATION_ERROR_KM, RECENT_EVENTS
from monitor.forecast.foreshocks.study import Study

CELL_DEG = 0.04
MAX_CELLS = 250_000

_SMOOTHING_KM = 10.0
_MOMENT_DAYS = 1e-9
_ISSUES_AT_ONCE = 48
# Smaller weights become zero, since subnormal floats slow a matrix product a hundredfold.
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, slots=True)
class AlarmMap:
    issued_s: float
    phi: CellValues
    recent_per_day: CellValues
    """Λ_n at the moment of issue."""


@dataclass(frozen=True, slots=True)
class Issues:
    """Successive maps, a row each, and what was expected in each cell while they stood."""

    until_s: Floats
    days: Floats
    phi: CellValues
    recent_per_day: CellValues
    etas_expected: CellValues
    alarm_expected: Floats
    """The integral of Λ_n φ_n over the region and the map's time."""


class SpatialAlarm:
    """The reference maps come from the history before the study's start, so nothing looks ahead."""

    def __init__(
        self, study: Study, model: EtasModel, cell_deg: float = CELL_DEG, n: int = RECENT_EVENTS
    ) -> None:
        self.study, self.laws, self.n = study, model.parameters, n
        self.grid = grid = Grid.covering(*study.region.bounds, cell_deg)
        if grid.n_rows * grid.n_columns > MAX_CELLS:
            raise InputError(
                f"{grid.n_rows * grid.n_columns:,} cells are more than the limit of {MAX_CELLS:,};"
                " choose a smaller region or larger cells"
            )
        self._inside = grid.touches(study.region).astype(np.float32).ravel()
        history = study.catalog.between(end_s=study.start_s)
        if len(history) < 2 * n:
            raise InputError(
                f"the alarm needs {2 * n} earthquakes of history, and the catalog has {len(history)} before"
                f" {to_words(study.start_s)}; choose a later start"
            )
        self.relative_intensity = smoothed_shares(history, grid, study.region, _SMOOTHING_KM).ravel()
        if model.background is None:
            days = (study.start_s - history.time_s[0]) / DAY_S
            per_day = mainshock_background(history, days, grid, study.region, _SMOOTHING_KM).per_day
            per_day = per_day / self.laws.share_above(study.min_magnitude)
        else:
            per_day = background_on_grid(model.background, grid)
        self._background = per_day.astype(np.float32).reshape(1, -1)
        self._first_issue = len(history) - 1
        self._days = (study.catalog.time_s - study.start_s) / DAY_S
        self._productivity = self.laws.productivity(study.catalog.magnitude)

    def map_before(self, at_s: float) -> AlarmMap:
        """Return the map in force at `at_s`, issued after the last earthquake strictly before it."""
        issue = self._issue_before(at_s)
        shares, closeness = self._seen_from_cells(issue + 1 - 2 * self.n, issue + 1)
        phi, recent = self._maps(
            np.array([issue]), np.vstack([self._background, shares[self.n :]]), closeness
        )
        return AlarmMap(float(self.study.catalog.time_s[issue]), phi[0], recent[0])

    def etas_per_day(self, at_s: float, cell: int) -> float:
        """Return the full ETAS rate in one cell, per day, when `map_before(at_s)` was issued."""
        earlier = slice(self._issue_before(at_s) + 1)
        events, grid = self.study.catalog.select(earlier), self.grid
        south, west = np.array([grid.south, grid.west]) + grid.cell_deg * np.array(
            divmod(cell, grid.n_columns)
        )
        single = replace(grid, south=float(south), west=float(west), n_rows=1, n_columns=1)
        shares = aftershock_shares(events, single, self.laws, squared_distances_km2(events, single))[:, 0]
        rates = self._rates_at_issue(np.array([earlier.stop - 1]), np.arange(earlier.stop))[0]
        return float(self._background[0, cell] + rates @ shares)

    def sweep(self) -> Iterator[Issues]:
        """Yield every map of the period, in order. The cost is linear in earthquakes times cells."""
        n, total = self.n, len(self._days)
        edges_s = np.append(np.maximum(self.study.catalog.time_s, self.study.start_s), self.study.end_s)
        edges = (edges_s - self.study.start_s) / DAY_S
        past = _OldParents(self.laws, edges[-1] - self._days[0], self._days[0], self._inside.size)
        kept_from = self._first_issue + 1 - n
        for first in range(0, kept_from, _ISSUES_AT_ONCE):
            old = slice(first, min(first + _ISSUES_AT_ONCE, kept_from))
            past.add(self._days[old], self._productivity[old], self._seen_from_cells(old.start, old.stop)[0])
        shares, closeness = self._seen_from_cells(kept_from - n, self._first_issue)
        shares = shares[n:]
        for first in range(self._first_issue, total, _ISSUES_AT_ONCE):
            issues = np.arange(first, min(first + _ISSUES_AT_ONCE, total))
            new_shares, new_closeness = self._seen_from_cells(first, first + len(issues))
            sources = np.vstack([self._background, shares, new_shares])
            closeness = np.vstack([closeness, new_closeness])
            phi, recent = self._maps(issues, sources, closeness)

            parents = np.arange(first + 1 - n, first + len(issues))
            span = edges[first : first + len(issues) + 1]
            days = np.diff(span)
            triggered = np.diff(self.laws.omori_integral(span[:, None] - self._days[parents]), axis=0)
            triggered *= self._productivity[parents]
            etas = _float32(np.column_stack([days, triggered])) @ sources + past.expected(span)
            etas *= self._inside
            from_recent = np.column_stack([days, triggered * _among_last(issues, parents, n)])
            alarm = np.sum(from_recent * ((phi * self._inside) @ sources.T), axis=1)
            yield Issues(edges_s[issues + 1], days, phi, recent, etas, alarm)

            leaving = parents[: len(issues)]
            past.add(self._days[leaving], self._productivity[leaving], sources[1 : 1 + len(issues)])
            shares, closeness = sources[1 + len(issues) :], closeness[len(issues) :]

    def _issue_before(self, at_s: float) -> int:
        if at_s < self.study.start_s:
            raise InputError(f"the alarm starts at {to_words(self.study.start_s)}")
        return int(np.searchsorted(self.study.catalog.time_s, at_s)) - 1

    def _seen_from_cells(self, first: int, stop: int) -> tuple[CellValues, CellValues]:
        """Aftershock shares and inverse distances of those rows of the catalog."""
        events = self.study.catalog.select(slice(first, stop))
        squared_km2 = squared_distances_km2(events, self.grid)
        shares = aftershock_shares(events, self.grid, self.laws, squared_km2)
        np.maximum(squared_km2, np.float32(LOCATION_ERROR_KM**2), out=squared_km2)
        return shares, np.reciprocal(np.sqrt(squared_km2, out=squared_km2), out=squared_km2)

    def _rates_at_issue(self, issues: np.ndarray, parents: np.ndarray) -> Floats:
        """Aftershocks a day, a moment after each issue's own earthquake so that this one counts too."""
        ages_days = self._days[issues, None] - self._days[parents] + _MOMENT_DAYS
        return self._productivity[parents] * self.laws.omori(ages_days)

    def _maps(
        self, issues: np.ndarray, sources: CellValues, closeness: CellValues
    ) -> tuple[CellValues, CellValues]:
        """φ_n and Λ_n. `sources` is the background over the shares; both arrays end at the last issue."""
        n = self.n
        seen = np.arange(issues[0] + 1 - 2 * n, issues[-1] + 1)
        sums = _float32(_among_last(np.arange(issues[0] - n, issues[-1] + 1), seen, n)) @ closeness
        parents = seen[n:]
        rates = self._rates_at_issue(issues, parents) * _among_last(issues, parents, n)
        return sums[n:] / sums[:-n], _float32(np.column_stack([np.ones(len(issues)), rates])) @ sources


class _OldParents:
    """The aftershocks still due from any number of old earthquakes, in constant memory.

    Omori's law is a mixture of exponentials, (t + c)^(−p) = ∫ s^(p−1) e^(−s(t+c)) ds / Γ(p). Steps of 1 in
    ln s hold it to 0.2%, and each exponential needs one number a cell.
    """

    def __init__(self, laws: Parameters, longest_days: float, now_days: float, cells: int) -> None:
        slowest = 1e-4 ** (1 / max(laws.p, 0.3)) / max(longest_days, 1.0)
        rates = np.exp(np.arange(np.log(slowest), np.log(20 / laws.c_days)))
        self._decay_per_day = rates + 1 / laws.tau_days
        self._totals = rates**laws.p * np.exp(-rates * laws.c_days) / gamma(laws.p) / self._decay_per_day
        self._now_days = now_days
        self._due = np.zeros((len(rates), cells), dtype=np.float32)

    def add(self, days: Floats, productivity: Floats, shares: CellValues) -> None:
        self._due *= _float32(self._left(days[-1:] - self._now_days).T)
        self._due += _float32(self._left(days[-1] - days).T * self._totals[:, None] * productivity) @ shares
        np.maximum(self._due, np.float32(1e-22), out=self._due)
        self._now_days = days[-1]

    def expected(self, edges_days: Floats) -> CellValues:
        return _float32(-np.diff(self._left(edges_days - self._now_days), axis=0)) @ self._due

    def _left(self, ages_days: Floats) -> Floats:
        return np.exp(-np.outer(ages_days, self._decay_per_day))


def _among_last(issues: np.ndarray, events: np.ndarray, n: int) -> np.ndarray:
    lag = issues[:, None] - events
    return (lag >= 0) & (lag < n)


def _float32(weights: np.ndarray) -> CellValues:
    return np.where(weights > _NEGLIGIBLE, weights, 0).astype(np.float32)
