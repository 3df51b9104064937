"""The earthquakes that a method works on: one region, one period, one magnitude threshold."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.times import to_words


@dataclass(frozen=True, eq=False)
class Study:
    catalog: Catalog
    """Inside the region, above the threshold and before `end_s`. What precedes `start_s` is history."""
    region: Region
    start_s: float
    end_s: float
    min_magnitude: float

    @classmethod
    def of(
        cls,
        catalog: Catalog,
        min_magnitude: float,
        region: Region | None = None,
        start_s: float = -np.inf,
        end_s: float = np.inf,
    ) -> Self:
        """Return the study of a catalog, or raise `InputError` if it would hold no earthquake.

        The period shrinks to what the catalog covers, and the threshold rises to its smallest event.
        """
        if start_s >= end_s:
            raise InputError(f"the start, {to_words(start_s)}, is not before the end, {to_words(end_s)}")
        if not len(catalog):
            raise InputError("the catalog holds no earthquake")
        threshold = max(min_magnitude, float(np.floor(catalog.magnitude.min() * 10 + 1e-5) / 10))
        kept = catalog.between(end_s=end_s).at_least(threshold)
        if region is not None:
            kept = kept.select(region.contains(kept.latitude, kept.longitude))
        first_s, last_s = float(catalog.time_s[0]), float(catalog.time_s[-1])
        if not len(kept.between(start_s)):
            raise InputError(
                f"no earthquake of M {threshold:g} or more lies in that region and period; the catalog runs"
                f" from {to_words(first_s)} to {to_words(last_s)}"
            )
        region = region or Region.around(kept.latitude, kept.longitude, 1.0)
        return cls(kept, region, max(start_s, first_s), min(end_s, last_s + 1), threshold)

    @property
    def events(self) -> Catalog:
        """The earthquakes of the period, without the history."""
        return self.catalog.between(self.start_s)
