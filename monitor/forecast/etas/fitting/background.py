"""A background map, smoothed from epicentres that count by their chance of being untriggered.

The map mixes three shapes, each integrating to one over the region: a narrow smoothing, a wide one, and a
uniform floor. The widths adapt to the local density of background events.
"""

import numpy as np
from scipy.spatial import KDTree

from monitor.catalog.region import Region
from monitor.core.geo import KM_PER_DEGREE
from monitor.forecast.etas.fitting.kernels import smoothed_density
from monitor.forecast.etas.fitting.observations import positions_km
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.rates import GOLDEN_ANGLE

_NEIGHBOURS = (2, 16)
_HELD_OUT_SHARE = 0.2
_NEGLIGIBLE_WEIGHT = 0.003
_EDGE_POINTS = 48
_RECENT_SHARE = 0.125


class Smoother:
    """`weights` set the widths once; later weights only change how much each epicentre counts."""

    def __init__(self, region: Region, latitude: Floats, longitude: Floats, weights: Floats) -> None:
        self._region, self._grid = region, Grid.over(region)
        self._positions_km = positions_km(latitude, longitude, region)
        # Systematic sampling stands for one declustered catalog, without randomness.
        declustered = np.diff(np.ceil(np.cumsum(weights)), prepend=0) > 0
        ranks = np.minimum(np.array(_NEIGHBOURS) + 1, declustered.sum())
        distances_km, _ = KDTree(self._positions_km[declustered]).query(self._positions_km, ranks)
        self._widths_km = np.maximum(distances_km, 0.7 * self._grid.cell_deg * KM_PER_DEGREE)
        self._inside = np.column_stack(
            [_share_inside(region, latitude, longitude, widths_km) for widths_km in self._widths_km.T]
        )

    def held_out_shapes(self, days: Floats, weights: Floats) -> Floats:
        """The three shapes per km² at each epicentre, made without the events close to it in time.

        So a cluster cannot explain itself as background, and the mix is judged as a forecast.
        """
        used = weights > _NEGLIGIBLE_WEIGHT
        margin_days = _HELD_OUT_SHARE * (days[-1] - days[0]) / 2 + 1e-9
        skipped = np.searchsorted(days[used], days[:, None] + [-margin_days, margin_days])
        cumulative = np.append(0, np.cumsum(weights[used]))
        remaining = np.maximum(cumulative[-1] - np.diff(cumulative[skipped]), 1e-9)
        smoothed = self._smooth(self._positions_km, skipped, weights) / remaining
        return np.column_stack([smoothed, np.full(len(days), 1 / self._region.area_km2)])

    def background(self, weights: Floats, per_day: Floats) -> Background:
        """The map from all the epicentres, with `per_day` earthquakes in each of the three shapes."""
        covered = self._grid.touches(self._region)
        latitude, longitude = self._grid.centres()
        centres_km = positions_km(latitude[covered], longitude[covered], self._region)
        smoothed = self._smooth(centres_km, np.zeros((len(centres_km), 2), dtype=np.int64), weights)
        shapes = np.column_stack([smoothed, np.ones(len(smoothed))]) * self._grid.areas_km2()[covered, None]
        cells = np.zeros(self._grid.shape)
        cells[covered] = (shapes * (per_day / shapes.sum(axis=0))).sum(axis=1)
        return Background(self._grid, cells)

    def _smooth(self, points_km: Floats, skipped: np.ndarray, weights: Floats) -> Floats:
        used = weights > _NEGLIGIBLE_WEIGHT
        scaled = weights[used, None] / self._inside[used]
        return smoothed_density(points_km, skipped, self._positions_km[used], self._widths_km[used], scaled)


def _share_inside(region: Region, latitude: Floats, longitude: Floats, widths_km: Floats) -> Floats:
    """How much of each smoothing kernel lies in the region, from a spiral of its quantiles."""
    quantiles = (np.arange(_EDGE_POINTS) + 0.5) / _EDGE_POINTS
    radii_deg = widths_km[:, None] / KM_PER_DEGREE * np.sqrt(quantiles / (1 - quantiles))
    azimuths = np.arange(_EDGE_POINTS) * GOLDEN_ANGLE
    east_deg = radii_deg * np.sin(azimuths) / np.cos(np.radians(latitude))[:, None]
    inside = region.contains(latitude[:, None] + radii_deg * np.cos(azimuths), longitude[:, None] + east_deg)
    return np.maximum(inside.mean(axis=1), 0.05)


def recent_level(days: Floats, end_days: float, weights: Floats) -> tuple[float, float]:
    """The background rate at the end of the period over its mean, and the relative error that this adds.

    Catalog rates drift as networks and magnitude scales change, and a model serves after its period. The
    level maximises a likelihood that forgets the past exponentially; a drift within the noise is ignored.
    """
    recency = np.exp((days / end_days - 1) / _RECENT_SHARE)
    steady = weights.sum() * _RECENT_SHARE * -np.expm1(-1 / _RECENT_SHARE)
    level = 1.0
    for _ in range(50):
        level = recency @ (level * weights / (level * weights + 1 - weights)) / steady
    error = np.sqrt(np.sum((recency * weights) ** 2)) / (recency @ weights**2)
    trust = 1 - min(1.0, (2.5 * error) ** 2 / max(np.log(level) ** 2, 1e-12))
    return float(level**trust), float(error * trust)
