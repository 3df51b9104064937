"""A catalog made ready for the likelihood: a window of targets, and the history before it."""

from dataclasses import dataclass

import numpy as np

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.geo import EARTH_RADIUS_KM, unit_vectors
from monitor.core.times import DAY_S
from monitor.forecast.etas.parameters import Floats


@dataclass(frozen=True, eq=False)
class Observations:
    """Times are days after the window's start; events from `first_target` on lie in the window."""

    catalog: Catalog
    days: Floats
    first_target: int
    end_days: float

    @property
    def targets(self) -> Catalog:
        return self.catalog.select(slice(self.first_target, None))

    @property
    def n_targets(self) -> int:
        return len(self.days) - self.first_target


def select_observations(
    catalog: Catalog, mc: float, region: Region, start_s: float, end_s: float
) -> Observations:
    used = catalog.between(end_s=end_s).at_least(mc)
    used = used.select(region.contains(used.latitude, used.longitude))
    days = (used.time_s - start_s) / DAY_S
    return Observations(used, days, int(np.searchsorted(days, 0.0)), (end_s - start_s) / DAY_S)


def positions_km(latitude: Floats, longitude: Floats, region: Region) -> Floats:
    """Cartesian, from the middle of the region, so that single precision still resolves metres."""
    middle = unit_vectors(np.array(region.south + region.north) / 2, np.array(region.west + region.east) / 2)
    return EARTH_RADIUS_KM * (unit_vectors(latitude, longitude) - middle)
