"""φ_n of Lippiello, Marzocchi, de Arcangelis and Godano (2012, doi:10.1038/srep00846).

It is the mean inverse distance from a point to the last n earthquakes, over that to the n before them.
Above 1, seismicity is closing in on the point.
"""

import numpy as np

from monitor.catalog.events import Catalog
from monitor.core.geo import distances_km

RECENT_EVENTS = 20
MIN_MAGNITUDE = 2.5
LOCATION_ERROR_KM = 1.0
"""Shorter distances count as this, or one chance coincidence would decide the mean."""

# The paper's region is about this wide; without a bound, a worldwide feed would drown the local events.
_REACH_KM = 500.0


def phi_at(catalog: Catalog, latitude: float, longitude: float, at_s: float) -> float | None:
    """Return φ_20 of the M ≥ 2.5 events within 500 km and strictly before `at_s`; None under 40 events."""
    earlier = catalog.between(end_s=at_s).at_least(MIN_MAGNITUDE)
    away_km = distances_km(latitude, longitude, earlier.latitude, earlier.longitude)
    away_km = away_km[away_km <= _REACH_KM][-2 * RECENT_EVENTS :]
    if len(away_km) < 2 * RECENT_EVENTS:
        return None
    closeness = 1 / np.maximum(away_km, LOCATION_ERROR_KM)
    return float(closeness[RECENT_EVENTS:].sum() / closeness[:RECENT_EVENTS].sum())
