"""A background map, smoothed from epicentres that count by their chance of being untriggered.

The map mixes three shapes, each integrating to one over the region: a narrow smoothing, a wide one, and a
uniform floor. The widths adapt to the local density of background events.
"""

import numpy as np
from scipy.spatial import KDTree

from monitor.catalog.region import Region
from monitor.core.geo import KM_PER_DEGREE
from monitor.forecast.etas.fitting.distant.smoothing import SmoothingSummary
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
_MOST_EXACT_PAIRS = 1.5e9
_TOLERANCE = 0.1
_SLICES = 20
_EPICENTRES_AT_ONCE = 20_000


class Smoother:
    """`weights` set the widths once; later weights only change how much each epicentre counts."""

    def __init__(self, region: Region, latitude: Floats, longitude: Floats, weights: Floats) -> None:
        self._region, self._grid = region, Grid.over(region)
        self._positions_km = positions_km(latitude, longitude, region)
        self._summary: SmoothingSummary | None = None
        # Systematic sampling stands for one declustered catalog, without randomness.
        declustered = np.diff(np.ceil(np.cumsum(weights)), prepend=0) > 0
        ranks = np.minimum(np.array(_NEIGHBOURS) + 1, declustered.sum())
        distances_km, _ = KDTree(self._positions_km[declustered]).query(self._positions_km, ranks)
        self._widths_km = np.maximum(distances_km, 0.7 * self._grid.cell_deg * KM_PER_DEGREE)
        self._inside = np.column_stack(
            [_share_inside(region, latitude, longitude, widths_km) for widths_km in self._widths_km.T]
        )

    def held_out_shapes(self, days: Floats, weights: Floats) -> Floats:
        """Return the three shapes per km² at each epicentre, made without the events close to it in time.

        So a cluster cannot explain itself as background, and the mix is judged as a forecast. In a large
        catalog, the first call decides which epicentres are taken together.
        """
        margin_days = _HELD_OUT_SHARE * (days[-1] - days[0]) / 2 + 1e-9
        used = weights > _NEGLIGIBLE_WEIGHT
        if self._summary or len(days) * used.sum() > _MOST_EXACT_PAIRS:
            # Events share a pass over the tree if they leave out the same span, so it is widened to slices.
            slice_days = (days[-1] - days[0]) / _SLICES + 1e-9
            starts = days[0] + slice_days * np.floor((days - days[0]) / slice_days)
            skipped = np.searchsorted(days, starts[:, None] + [-margin_days, slice_days + margin_days])
            scaled, places = weights[:, None] / self._inside, self._positions_km
            self._summary = self._summary or SmoothingSummary(
                places, skipped, places, self._widths_km, scaled, _TOLERANCE
            )
            smoothed, counted = self._summary.density(scaled), weights
        else:
            skipped = np.searchsorted(days[used], days[:, None] + [-margin_days, margin_days])
            smoothed, counted = self._smooth(self._positions_km, skipped, weights), weights[used]
        cumulative = np.append(0, np.cumsum(counted))
        smoothed /= np.maximum(cumulative[-1] - np.diff(cumulative[skipped]), 1e-9)
        return np.column_stack([smoothed, np.full(len(days), 1 / self._region.area_km2)])

    def background(self, weights: Floats, per_day: Floats) -> Background:
        """Return the map from all the epicentres, with `per_day` earthquakes in each of the three shapes."""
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
        terms = (points_km, skipped, self._positions_km[used], self._widths_km[used], scaled)
        if len(points_km) * used.sum() > _MOST_EXACT_PAIRS:
            return SmoothingSummary(*terms, _TOLERANCE).density(scaled)
        return smoothed_density(*terms)


def _share_inside(region: Region, latitude: Floats, longitude: Floats, widths_km: Floats) -> Floats:
    """How much of each smoothing kernel lies in the region, from a spiral of its quantiles."""
    if len(latitude) > _EPICENTRES_AT_ONCE:
        halves = zip(*(np.array_split(column, 2) for column in (latitude, longitude, widths_km)), strict=True)
        return np.concatenate([_share_inside(region, *half) for half in halves])
    quantiles = (np.arange(_EDGE_POINTS) + 0.5) / _EDGE_POINTS
    radii_deg = widths_km[:, None] / KM_PER_DEGREE * np.sqrt(quantiles / (1 - quantiles))
    azimuths = np.arange(_EDGE_POINTS) * GOLDEN_ANGLE
    east_deg = radii_deg * np.sin(azimuths) / np.cos(np.radians(latitude))[:, None]
    inside = region.contains(latitude[:, None] + radii_deg * np.cos(azimuths), longitude[:, None] + east_deg)
    return np.maximum(inside.mean(axis=1), 0.05)


def recent_level(days: Floats, end_days: float, weights: Floats) -> tuple[float, float]:
    """Return the background rate at the end of the period over its mean, and the relative error this adds.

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
