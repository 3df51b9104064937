"""Earthquakes seen from the cells of a grid: how close they are, and where their aftershocks fall."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.geo import EARTH_RADIUS_KM, KM_PER_DEGREE
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.foreshocks.counts import ISOLATION
from monitor.forecast.foreshocks.selection import mainshocks

CellValues = NDArray[np.float32]
"""A row for each earthquake or moment, a column for each cell of the flattened grid."""

_EVEN_SHARE = 0.05
_NEAR_CELLS = 2
_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(16)


def smoothed_shares(events: Catalog, grid: Grid, region: Region, smoothing_km: float) -> Floats:
    """Return each cell's share of the epicentres, smoothed by a Gaussian of σ = `smoothing_km`.

    The shares sum to 1. 5% is spread evenly, so that no cell is ruled out.
    """
    cells = grid.cell_of(events.latitude, events.longitude)
    counts = np.bincount(cells[cells >= 0], minlength=grid.n_rows * grid.n_columns).reshape(grid.shape)
    latitude = grid.south + grid.n_rows * grid.cell_deg / 2
    rows = smoothing_km / (grid.cell_deg * KM_PER_DEGREE)
    inside = grid.touches(region)
    smooth = gaussian_filter(counts.astype(float), (rows, rows / np.cos(np.radians(latitude)))) * inside
    even = grid.areas_km2() * inside / np.sum(grid.areas_km2() * inside)
    return (1 - _EVEN_SHARE) * smooth / smooth.sum() + _EVEN_SHARE * even if smooth.any() else even


def mainshock_background(
    events: Catalog, days: float, grid: Grid, region: Region, smoothing_km: float
) -> Background:
    """Return a catalog's mainshocks per day in each cell, for parameters that come without a background."""
    isolated = events.select(mainshocks(events, ISOLATION))
    return Background(grid, len(isolated) / days * smoothed_shares(isolated, grid, region, smoothing_km))


def squared_distances_km2(events: Catalog, grid: Grid) -> CellValues:
    """Return the squared chord from each epicentre to each cell's centre, in km².

    The haversine splits into row and column terms, so this takes two passes.
    """
    cell_north = np.radians(grid.south + (np.arange(grid.n_rows) + 0.5) * grid.cell_deg)
    cell_east = np.radians(grid.west + (np.arange(grid.n_columns) + 0.5) * grid.cell_deg)
    north, east = np.radians(events.latitude)[:, None], np.radians(events.longitude)[:, None]
    along = (2 * EARTH_RADIUS_KM * np.sin((cell_north - north) / 2)) ** 2
    across = (2 * EARTH_RADIUS_KM * np.sin((cell_east - east) / 2)) ** 2
    narrowing = np.abs(np.cos(cell_north) * np.cos(north))
    squared = narrowing.astype(np.float32)[:, :, None] * across.astype(np.float32)[:, None, :]
    squared += along.astype(np.float32)[:, :, None]
    return squared.reshape(len(events), grid.n_rows * grid.n_columns)


def aftershock_shares(events: Catalog, grid: Grid, laws: Parameters, squared_km2: CellValues) -> CellValues:
    """Return the share of each earthquake's direct aftershocks that falls in each cell.

    The kernel is (q − 1) / (π d²) · (1 + r²/d²)^(−q), with d its width at that magnitude.
    """
    width_km2 = laws.width_km(events.magnitude)[:, None] ** 2
    shares = squared_km2 + width_km2.astype(np.float32)
    np.log(shares, out=shares)
    shares *= np.float32(-laws.q)
    shares += (np.log((laws.q - 1) / np.pi) + (laws.q - 1) * np.log(width_km2)).astype(np.float32)
    np.exp(shares, out=shares)
    shares *= grid.areas_km2().astype(np.float32).ravel()
    _integrate_near_cells(shares, events, grid, laws)
    return shares


def _integrate_near_cells(shares: CellValues, events: Catalog, grid: Grid, laws: Parameters) -> None:
    """A kernel narrower than a cell cannot be sampled at the cell's centre."""
    half_width_deg = grid.n_columns * grid.cell_deg / 2
    east_deg = (events.longitude - grid.west - half_width_deg + 180) % 360 - 180 + half_width_deg
    row, column = (events.latitude - grid.south) / grid.cell_deg, east_deg / grid.cell_deg
    reach = _NEAR_CELLS + 1
    near = np.flatnonzero(
        (row > -reach) & (row < grid.n_rows + reach) & (column > -reach) & (column < grid.n_columns + reach)
    )
    row, column = row[near, None, None], column[near, None, None]
    row_edges = _edges_around(row, grid.n_rows).swapaxes(1, 2)
    column_edges = _edges_around(column, grid.n_columns)
    cell_km = grid.cell_deg * KM_PER_DEGREE / laws.width_km(events.magnitude[near, None, None])
    north = (row_edges - row) * cell_km
    east = (column_edges - column) * cell_km * np.cos(np.radians(events.latitude[near, None, None]))
    corner = _triangle(np.abs(east), np.abs(north), laws.q) + _triangle(np.abs(north), np.abs(east), laws.q)
    exact = np.diff(np.diff(np.sign(east) * np.sign(north) * corner, axis=1), axis=2)
    cells = row_edges[:, :-1] * grid.n_columns + column_edges[..., :-1]
    shares[near[:, None, None], cells] = np.maximum(exact, 0)


def _edges_around(position: Floats, cells: int) -> NDArray[np.intp]:
    """Edges of the near cells along one axis, moved inwards where they would leave the grid."""
    count = min(2 * _NEAR_CELLS + 1, cells)
    return np.clip(np.floor(position).astype(np.intp) - _NEAR_CELLS, 0, cells - count) + np.arange(count + 1)


def _triangle(base: Floats, height: Floats, q: float) -> Floats:
    """The kernel's mass in a right triangle with its apex at the epicentre; lengths in kernel widths."""
    opening = np.arctan2(height, base)
    radius = base[..., None] / np.cos(opening[..., None] * (_ANGLES + 1) / 2)
    return opening / (4 * np.pi) * ((1 - (1 + radius**2) ** (1 - q)) @ _ANGLE_WEIGHTS)
