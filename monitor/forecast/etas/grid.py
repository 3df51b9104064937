"""Cells of equal steps in latitude and longitude, and the background rate on them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.catalog.region import Region
from monitor.core.geo import EARTH_RADIUS_KM, distances_km
from monitor.forecast.etas.parameters import Floats

_ROUND_STEPS_DEG = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)


@dataclass(frozen=True, slots=True)
class Grid:
    """Rows run south to north, columns west to east; they may cross the antimeridian."""

    south: float
    west: float
    cell_deg: float
    n_rows: int
    n_columns: int

    @classmethod
    def covering(cls, south: float, north: float, west: float, east: float, cell_deg: float) -> Self:
        """Return the grid from this south-west corner that just covers the box."""
        width_deg = east - west if east > west else east - west + 360
        n_rows, n_columns = (math.ceil(span / cell_deg - 1e-6) for span in (north - south, width_deg))
        return cls(south, west, cell_deg, n_rows, n_columns)

    @classmethod
    def over(cls, region: Region, most_cells: int = 110_000) -> Self:
        """The finest grid of round steps that covers `region` with at most `most_cells`."""
        grids = (cls.covering(*region.bounds, cell_deg) for cell_deg in _ROUND_STEPS_DEG)
        return next(grid for grid in grids if grid.n_rows * grid.n_columns <= most_cells)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.n_rows, self.n_columns

    def centres(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes, each in the grid's shape."""
        rows, columns = np.indices(self.shape) + 0.5
        return self.south + rows * self.cell_deg, (self.west + columns * self.cell_deg + 180) % 360 - 180

    def areas_km2(self) -> Floats:
        """Return each cell's area, in the grid's shape."""
        edges = np.radians(np.minimum(self.south + np.arange(self.n_rows + 1) * self.cell_deg, 90))
        rows = EARTH_RADIUS_KM**2 * np.radians(self.cell_deg) * np.diff(np.sin(edges))
        return np.broadcast_to(rows[:, None], self.shape)

    def touches(self, region: Region) -> NDArray[np.bool_]:
        """Which cells have their centre, or a point just inside a corner, in `region`."""
        latitude, longitude = self.centres()
        step = 0.499 * self.cell_deg
        offsets = ((0, 0), (step, step), (step, -step), (-step, step), (-step, -step))
        return np.any([region.contains(latitude + up, longitude + right) for up, right in offsets], axis=0)

    def cell_of(self, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.int64]:
        """Index into the flattened grid, or −1 outside it. The outer edges count as inside."""
        margin = 1e-9
        row = (np.asarray(latitude) - self.south + margin) / self.cell_deg
        column = (np.asarray(longitude) - self.west + margin) % 360 / self.cell_deg
        inside = (row >= 0) & (row <= self.n_rows + 1e-6) & (column <= self.n_columns + 1e-6)
        row, column = np.minimum(row, self.n_rows - 1), np.minimum(column, self.n_columns - 1)
        return np.where(inside, np.floor(row) * self.n_columns + np.floor(column), -1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Background:
    """Untriggered earthquakes a day in each cell, spread evenly within it."""

    grid: Grid
    per_day: Floats

    @classmethod
    def uniform(cls, region: Region, total_per_day: float) -> Self:
        """Return `total_per_day` spread evenly over the cells that touch `region`."""
        grid = Grid.over(region)
        areas_km2 = grid.areas_km2() * grid.touches(region)
        return cls(grid, total_per_day * areas_km2 / areas_km2.sum())

    @property
    def total_per_day(self) -> float:
        """The sum over all cells."""
        return float(self.per_day.sum())

    def density(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Earthquakes a day and km²."""
        cell = self.grid.cell_of(latitude, longitude)
        return np.where(cell >= 0, (self.per_day / self.grid.areas_km2()).ravel()[cell], 0.0)

    def within(self, latitude: float, longitude: float, radius_km: float) -> "Background":
        """The part whose cells have their centres in a circle."""
        centre_latitudes, centre_longitudes = self.grid.centres()
        inside = (
            distances_km(latitude, longitude, centre_latitudes[:, :1], centre_longitudes[:1]) <= radius_km
        )
        return Background(self.grid, self.per_day * inside)
