"""Pairs of earthquakes that lie close in time and space."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.catalog.events import Catalog
from monitor.core.geo import EARTH_RADIUS_KM, squared_chord, unit_vectors

Side = Literal["aftershocks", "foreshocks"]
SIDES: tuple[Side, ...] = get_args(Side)

PAIRS_AT_ONCE = 250_000


@dataclass(frozen=True, slots=True)
class Pairs:
    """Earthquakes (`other`) around earthquakes (`centre`), both as rows of the catalog."""

    centre: NDArray[np.intp]
    other: NDArray[np.intp]
    delay_s: NDArray[np.float64]
    """Negative before the centre."""
    distance_km: NDArray[np.float64]

    def select(self, rows: NDArray[np.bool_]) -> "Pairs":
        return Pairs(self.centre[rows], self.other[rows], self.delay_s[rows], self.distance_km[rows])

    def on(self, side: Side) -> "Pairs":
        return self.select(self.delay_s > 0 if side == "aftershocks" else self.delay_s < 0)


def pair_batches(
    catalog: Catalog, centres: NDArray[np.intp], before_s: ArrayLike, after_s: ArrayLike, radius_km: float
) -> Iterator[Pairs]:
    """Every other earthquake around each centre, in batches of bounded size. Spans may differ by centre."""
    time_s = catalog.time_s
    axes = unit_vectors(catalog.latitude, catalog.longitude, axis=0)
    first = np.searchsorted(time_s, time_s[centres] - np.asarray(before_s))
    sizes = np.searchsorted(time_s, time_s[centres] + np.asarray(after_s), "right") - first
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // PAIRS_AT_ONCE)) + 1
    for rows, start, size in zip(
        *(np.split(column, cuts) for column in (centres, first, sizes)), strict=True
    ):
        other = np.arange(size.sum()) + np.repeat(start - (np.cumsum(size) - size), size)
        chord_squared = np.zeros(len(other))
        for axis in axes:
            chord_squared += (axis[other] - np.repeat(axis[rows], size)) ** 2
        centre = np.repeat(rows, size)
        near = np.flatnonzero((chord_squared <= squared_chord(radius_km)) & (other != centre))
        centre, other = centre[near], other[near]
        distance_km = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(chord_squared[near]) / 2, 1))
        yield Pairs(centre, other, time_s[other] - time_s[centre], distance_km)
