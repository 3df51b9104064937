"""Which earthquakes are mainshocks, and which lie in a window of time and distance around them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.events import Catalog
from monitor.catalog.pairs import PAIRS_AT_ONCE, Pairs, pair_batches
from monitor.core.geo import squared_chord, unit_vectors


@dataclass(frozen=True, slots=True)
class Window:
    """From `before_s` before an earthquake to `after_s` after it, and within `radius_km`."""

    before_s: float
    after_s: float
    radius_km: float


def mainshocks(catalog: Catalog, isolation: Window, min_magnitude: float = -np.inf) -> NDArray[np.intp]:
    """Return the rows of at least `min_magnitude` with no strictly larger earthquake within `isolation`."""
    rows = np.flatnonzero(catalog.magnitude >= min_magnitude)
    time_s, magnitude = catalog.time_s[rows], catalog.magnitude[rows]
    axes = unit_vectors(catalog.latitude[rows], catalog.longitude[rows], axis=0)
    position = np.arange(len(rows))
    earlier = position - np.searchsorted(time_s, time_s - isolation.before_s)
    later = np.searchsorted(time_s, time_s + isolation.after_s, "right") - 1 - position
    isolated = np.ones(len(rows), dtype=bool)
    # Most events have a larger one close by in time, so look outwards and drop them early.
    for direction, neighbours in ((-1, earlier), (1, later)):
        seen = 0
        while len(open_rows := np.flatnonzero(isolated & (neighbours > seen))):
            width = max(1, min(seen, PAIRS_AT_ONCE // len(open_rows)))
            lags = np.minimum(seen + 1 + np.arange(width), neighbours[open_rows, None])
            others = open_rows[:, None] + direction * lags
            which, lag = np.nonzero(magnitude[others] > magnitude[open_rows, None])
            event, larger = open_rows[which], others[which, lag]
            chord_squared = sum((axis[event] - axis[larger]) ** 2 for axis in axes)
            isolated[event[chord_squared <= squared_chord(isolation.radius_km)]] = False
            seen += width
    return rows[isolated]


def pairs_within(catalog: Catalog, centres: NDArray[np.intp], window: Window) -> Pairs:
    """Return each of the rows `centres` paired with every other earthquake in the window around it."""
    batches = list(pair_batches(catalog, centres, window.before_s, window.after_s, window.radius_km))
    return Pairs(*(np.concatenate([getattr(batch, name) for batch in batches]) for name in Pairs.__slots__))
