"""The full forecast of a sequence: the chance of a larger shock, counts with ranges, and a map."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.catalog.events import Catalog, Event
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import zone_radius_km
from monitor.forecast.etas.forecasting.counts import count_distribution
from monitor.forecast.etas.forecasting.larger import SequenceState, assess, larger_from
from monitor.forecast.etas.forecasting.parents import Parents, expected_children, gather_past
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast, RateMap
from monitor.forecast.etas.forecasting.simulated_sequences import SimulatedSequences, simulate_futures
from monitor.forecast.etas.generic import DEFAULT_REGIME
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.rates import background_on_grid, spread_on_grid
from monitor.forecast.etas.simulation.cascade import Integers, Quakes
from monitor.waveform.hearing.heard import HeardSequence

STANDARD_WINDOWS_DAYS = (1.0, 7.0, 30.0)
STANDARD_MAGNITUDES = (3.0, 4.0, 5.0, 6.0, 7.0)
MOST_SIMULATIONS = 1_000_000
_MAP_CELLS_DEG = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_MOST_MAP_CELLS = 2600
_MOST_MAP_SOURCES = 500


@dataclass(frozen=True, eq=False)
class SequenceForecast:
    """One forecast in all its forms: the headline, the table of counts and the map."""

    larger: LargerForecast
    counts: tuple[CountForecast, ...]
    rate_map: RateMap
    notes: tuple[str, ...]
    """Those of `larger`, then any on the simulation."""
    assessment: SequenceState = field(repr=False)
    futures: SimulatedSequences = field(repr=False)
    windows_days: tuple[float, ...]
    magnitudes: tuple[float, ...]

    @property
    def grid(self) -> Grid:
        """The cells of the map."""
        rate_map = self.rate_map
        return Grid(
            rate_map.south, rate_map.west, rate_map.cell_deg, len(rate_map.rows), len(rate_map.rows[0])
        )

    def samples(self, days: float, magnitude: float) -> Integers:
        """Return the count in each simulation, for one of `windows_days` and one of `magnitudes`."""
        return self.futures.counts[:, self.windows_days.index(days), self.magnitudes.index(magnitude)]


def forecast_sequence(
    shock: Event,
    catalog: Catalog | None,
    at_s: float,
    *,
    regime: str = DEFAULT_REGIME,
    model: EtasModel | None = None,
    mc: float | None = None,
    days: float = 10,
    simulations: int = 2000,
    seed: int = 0,
    observed_until_s: float | None = None,
    keep_magnitude: float | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    heard: HeardSequence | None = None,
) -> SequenceForecast:
    """Return what `forecast_larger` does, with counts for a day, a week, a month and `days`, and a map.

    With `keep_magnitude`, the simulated earthquakes from that size up are kept too, which changes no count.
    """
    if not 1 <= simulations <= MOST_SIMULATIONS:
        raise InputError(f"simulations must number from 1 to {MOST_SIMULATIONS:,}, not {simulations:,}")
    assessment = assess(shock, catalog, at_s, regime, model, mc, observed_until_s, heard)
    larger = larger_from(assessment, days)
    windows = tuple(sorted({*STANDARD_WINDOWS_DAYS, days}))
    magnitudes = tuple(sorted({*STANDARD_MAGNITUDES, shock.magnitude}))
    past = gather_past(assessment)
    futures = simulate_futures(
        assessment, past, np.array(windows), np.array(magnitudes), simulations, seed, keep_magnitude, progress
    )
    counts = tuple(
        count_distribution(
            assessment, window, magnitude, futures.counts[:, row, magnitudes.index(magnitude)]
        ).summary()
        for row, window in enumerate(windows)
        for magnitude in STANDARD_MAGNITUDES
    )
    notes, n_runs = list(larger.notes), len(futures.counts)
    if n_runs < simulations:
        notes.append(f"The sequence is so large that {n_runs:,} simulations were run, not {simulations:,}.")
    if 0 < futures.n_kept < n_runs:
        notes.append(f"To bound their size, the catalogs of only {futures.n_kept:,} simulations were kept.")
    if futures.n_bounded:
        notes.append(
            f"{futures.n_bounded:,} of {n_runs:,} simulations hit the bound of {futures.limit:,} earthquakes"
            + (", so the upper counts are too low." if futures.n_bounded > 0.025 * n_runs else ".")
        )

    grid, mapped = _zone_grid(shock), STANDARD_MAGNITUDES[0]
    share = float(assessment.model.parameters.share_above(mapped))
    mean_count = futures.counts[:, windows.index(days), magnitudes.index(mapped)].mean()
    direct, direct_total = _direct_map(assessment, past, grid, days)
    # Later generations are taken to fall where the first does. Few simulations may miss even that.
    scale = max(mean_count / direct_total, share)
    rows = tuple(map(tuple, (direct * scale).tolist()))
    rate_map = RateMap(grid.south, grid.west, grid.cell_deg, days, mapped, rows)
    return SequenceForecast(larger, counts, rate_map, tuple(notes), assessment, futures, windows, magnitudes)


def _zone_grid(shock: Event) -> Grid:
    """Cells on round coordinates, as other forecasts' are."""
    zone = Region.around([shock.latitude], [shock.longitude], zone_radius_km(shock.magnitude))
    for cell_deg in _MAP_CELLS_DEG:
        south, west = (round(math.floor(edge / cell_deg) * cell_deg, 2) for edge in (zone.south, zone.west))
        grid = Grid.covering(south, zone.north, west, zone.east, cell_deg)
        if grid.n_rows * grid.n_columns <= _MOST_MAP_CELLS:
            break
    return grid


def _direct_map(assessment: SequenceState, past: Parents, grid: Grid, days: float) -> tuple[Floats, float]:
    """Background and children of the past in each cell, and their number on and off the map."""
    parameters, sources = assessment.model.parameters, assessment.sources
    placed = np.isfinite(past.fixed.magnitude)
    fixed = expected_children(parameters, past.fixed, days)
    unplaced = fixed[~placed].sum()
    unplaced += expected_children(parameters, past.scaled, days).sum() * (
        sources.weights @ 10**sources.offsets
    )
    origins = Quakes.concatenate([past.fixed.select(placed), past.outline])
    children = np.append(fixed[placed], unplaced * past.outline.productivity)
    total = float(children.sum())
    if len(children) > _MOST_MAP_SOURCES:
        # Systematic sampling: the strong sources all stay, and some of the weak stand for the rest.
        children = np.diff(np.round(np.cumsum(children) * _MOST_MAP_SOURCES / total), prepend=0)
        origins, children = origins.select(children > 0), children[children > 0] * total / _MOST_MAP_SOURCES
    direct = spread_on_grid(
        parameters, origins.latitude, origins.longitude, origins.magnitude, children, grid
    )
    if past.background is not None:
        direct += background_on_grid(past.background, grid) * days
    return direct, total + sources.background_per_day * days
