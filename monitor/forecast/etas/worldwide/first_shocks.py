"""The first shocks of a catalog, each with the earthquakes that followed in its zone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.catalog.events import Catalog, Event
from monitor.core.geo import squared_chord, unit_vectors, zone_radius_km
from monitor.core.times import DAY_S
from monitor.forecast.etas.parameters import Floats

SEQUENCE_DAYS = 10.0
MARGIN = 1e-6
"""Magnitudes closer than this are equal."""


@dataclass(frozen=True, eq=False)
class FirstShock:
    """A shock with nothing as large in its zone in the ten days before, and the zone's next eleven days."""

    event: Event
    days: Floats
    magnitudes: Floats

    @property
    def exceeded_days(self) -> float:
        """When the first larger earthquake came; infinite if none did."""
        return float(self.days[self.magnitudes > self.event.magnitude + MARGIN].min(initial=np.inf))

    def count(self, magnitude: float, start_days: float, end_days: float) -> int:
        """Return the number of at least `magnitude` after `start_days` and up to `end_days`."""
        inside = (self.days > start_days) & (self.days <= end_days)
        return int(np.count_nonzero(inside & (self.magnitudes >= magnitude - MARGIN)))


def first_shocks(catalog: Catalog, magnitude: float, start_s: float, end_s: float) -> Iterator[FirstShock]:
    """Yield those of at least `magnitude` from `start_s` to before `end_s`, in time order."""
    points, time_s = unit_vectors(catalog.latitude, catalog.longitude), catalog.time_s
    wanted = (catalog.magnitude >= magnitude - MARGIN) & (time_s >= start_s) & (time_s < end_s)
    for row in np.flatnonzero(wanted):
        size = catalog.magnitude[row]
        first, end = np.searchsorted(
            time_s, time_s[row] + np.array([-SEQUENCE_DAYS, SEQUENCE_DAYS + 1]) * DAY_S
        )
        zone = first + np.flatnonzero(
            2 - 2 * points[first:end] @ points[row] <= squared_chord(zone_radius_km(size))
        )
        if not (catalog.magnitude[zone[zone < row]] >= size - MARGIN).any():
            later = zone[zone > row]
            yield FirstShock(
                catalog.event(int(row)), (time_s[later] - time_s[row]) / DAY_S, catalog.magnitude[later]
            )
