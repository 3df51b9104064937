"""Expected earthquakes in the cells of a grid."""

import numpy as np

from monitor.catalog.events import Catalog
from monitor.core.geo import EARTH_RADIUS_KM, KM_PER_DEGREE, unit_vectors
from monitor.core.times import DAY_S
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Floats, Parameters

_NEAR_CELLS = 2.0
_RING_EDGES_CELLS = 2 * _NEAR_CELLS * np.linspace(0, 1, 801) ** 2
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_PAIRS_AT_ONCE = 500_000


def expected_on_grid(model: EtasModel, history: Catalog, grid: Grid, start_s: float, end_s: float) -> Floats:
    """Background and direct aftershocks of the events up to `start_s`, above `mc`, in each cell."""
    parameters = model.parameters
    past = history.between(end_s=np.nextafter(start_s, np.inf)).at_least(parameters.mc)
    since_start, since_end = ((time_s - past.time_s) / DAY_S for time_s in (start_s, end_s))
    duration = parameters.omori_integral(since_end) - parameters.omori_integral(since_start)
    children = parameters.productivity(past.magnitude) * duration
    expected = spread_on_grid(parameters, past.latitude, past.longitude, past.magnitude, children, grid)
    if model.background is not None:
        expected += background_on_grid(model.background, grid) * (end_s - start_s) / DAY_S
    return expected


def background_on_grid(background: Background, grid: Grid) -> Floats:
    """The background's earthquakes a day, shared out among the cells of another grid by overlap."""
    own = background.grid
    rows = _overlap(grid.south - own.south, grid.cell_deg, grid.n_rows, own.cell_deg, own.n_rows)
    east_deg = (grid.west - own.west) % 360
    columns = sum(
        _overlap(shift_deg, grid.cell_deg, grid.n_columns, own.cell_deg, own.n_columns)
        for shift_deg in (east_deg, east_deg - 360)
    )
    return rows @ background.per_day @ np.transpose(columns)


def spread_on_grid(
    parameters: Parameters,
    latitude: Floats,
    longitude: Floats,
    magnitude: Floats,
    children: Floats,
    grid: Grid,
) -> Floats:
    """Share out each parent's `children` by the spatial kernel.

    The kernel may be far narrower than a cell, so its near part is integrated along a spiral, and only its
    smooth far part is taken at the cells' centres.
    """
    cell_km = grid.cell_deg * KM_PER_DEGREE
    centres = unit_vectors(*grid.centres()).reshape(-1, 3)
    radii_cells = (_RING_EDGES_CELLS[1:] + _RING_EDGES_CELLS[:-1]) / 2
    azimuths = GOLDEN_ANGLE * np.arange(len(radii_cells))
    north_deg, east_deg = radii_cells * grid.cell_deg * np.array([np.cos(azimuths), np.sin(azimuths)])
    near, far = np.zeros(len(centres)), np.zeros(len(centres))
    step = max(1, _PAIRS_AT_ONCE // max(len(centres), azimuths.size))
    for first in range(0, len(children), step):
        part = slice(first, first + step)
        cosines = unit_vectors(latitude[part], longitude[part]) @ centres.T
        squared_km2 = np.maximum(2 * EARTH_RADIUS_KM**2 * (1 - cosines), 0)
        density = parameters.spatial_density(squared_km2, magnitude[part, None])
        far += children[part] @ (density * (1 - _nearness(squared_km2 / cell_km**2)))

        rings = np.diff(parameters.share_within(_RING_EDGES_CELLS * cell_km, magnitude[part, None]))
        weights = children[part, None] * rings * _nearness(radii_cells**2)
        at_latitude, at_longitude = latitude[part, None], longitude[part, None]
        cells = grid.cell_of(
            at_latitude + north_deg, at_longitude + east_deg / np.cos(np.radians(at_latitude))
        )
        near += np.bincount(cells.ravel() + 1, weights.ravel(), len(near) + 1)[1:]
    return near.reshape(grid.shape) + far.reshape(grid.shape) * grid.areas_km2()


def _nearness(squared_cells: Floats) -> Floats:
    return 1 / (1 + np.square(np.square(squared_cells / _NEAR_CELLS**2)))


def _overlap(start_deg: float, step_deg: float, count: int, own_step_deg: float, own_count: int) -> Floats:
    """The share of each own cell (columns) that lies in each other cell (rows), along one axis."""
    edges = (start_deg + step_deg * np.arange(count + 1)) / own_step_deg
    return np.diff(np.clip(edges[:, None] - np.arange(own_count), 0, 1), axis=0)
