"""Which readings and which catalog origin belong to the same shock."""

import heapq
import math
from collections.abc import Collection, Mapping

from monitor.catalog.events import Event
from monitor.core.geo import distance_km, rupture_length_km
from monitor.core.health import StationHealth
from monitor.waveform.packet import ChannelInfo, station_of
from monitor.waveform.reading import Reading

P_KM_S = 6.2
"""The first waves' speed in the crust."""
_FASTEST_KM_S = 8.5
_SLOWEST_KM_S = 3.0
_FARTHEST_ORIGIN_KM = 1000.0
_FARTHEST_STATIONS_KM = 600.0
_UNLOCATED_KM = 150.0
_SAME_ORIGIN_S = 30.0
_SAME_ORIGIN_KM = 100.0

LONGEST_TRAVEL_S = 600.0
"""No origin earlier than this before an onset can explain it."""


def separation_km(
    reading: Reading | StationHealth | ChannelInfo, latitude: float | None, longitude: float | None
) -> float | None:
    """Return the station's great-circle distance from a place, in km; None if either is unknown."""
    if reading.latitude is None or reading.longitude is None or latitude is None or longitude is None:
        return None
    return distance_km(reading.latitude, reading.longitude, latitude, longitude)


def strongest(readings: Collection[Reading]) -> Reading:
    """Return the reading with the highest μ_M."""
    return max(readings, key=lambda reading: (reading.mu_m, reading.station))


def strongest_few(readings: Collection[Reading]) -> list[Reading]:
    """Return the three readings with the highest μ_M, of which one may be wrong."""
    return heapq.nlargest(3, readings, key=lambda reading: reading.mu_m)


def same_shock(reading: Reading, other: Reading) -> bool:
    """Whether one wave front could have caused both. Shocks only seconds apart count as one."""
    apart_km = separation_km(reading, other.latitude, other.longitude)
    if apart_km is None:
        apart_km = 0.0 if station_of(reading.station) == station_of(other.station) else _UNLOCATED_KM
    lag_s = max(reading.onset_s, other.onset_s) - min(reading.t_m_s, other.t_m_s)
    return apart_km <= _FARTHEST_STATIONS_KM and lag_s <= 20 + apart_km / _SLOWEST_KM_S


def _passage(origin: Event, reading: Reading) -> tuple[float, float, float]:
    """The station's least distance in km, and when the origin's first and last waves could be there."""
    epicentral_km = separation_km(reading, origin.latitude, origin.longitude)
    if epicentral_km is None:
        nearest_km, farthest_km = 0.0, 2 * _UNLOCATED_KM
    else:
        nearest_km = farthest_km = math.hypot(epicentral_km, origin.depth_km or 0.0)
    first_s = origin.time_s + nearest_km / _FASTEST_KM_S
    last_s = origin.time_s + (farthest_km + rupture_length_km(origin.magnitude)) / _SLOWEST_KM_S
    return nearest_km, first_s, last_s


def in_time(origin: Event, reading: Reading) -> bool:
    """Whether the shaking overlaps the passage of the origin's waves."""
    _, first_s, last_s = _passage(origin, reading)
    return reading.t_m_s >= first_s - 10 and reading.onset_s <= last_s + 20


def explains(origin: Event, reading: Reading, large_magnitude: float) -> bool:
    """Whether the origin's waves were at the station at the time, and could have been that strong."""
    nearest_km, first_s, last_s = _passage(origin, reading)
    if nearest_km > _FARTHEST_ORIGIN_KM:
        return False
    if origin.magnitude >= large_magnitude:
        return in_time(origin, reading)
    # A small event that the catalog lists first must not pass for a large one and stand its alert down.
    # The bound lies over a unit of μ above what such shocks give.
    highest_mu = origin.magnitude + 5.2 - 1.5 * math.log10(max(nearest_km, 5.0))
    return first_s - 15 <= reading.onset_s <= last_s + 10 and reading.mu_m <= highest_mu


def explains_most(origin: Event, readings: Collection[Reading], large_magnitude: float) -> bool:
    """Judged on the three strongest readings, so that one station's wrong clock decides nothing."""
    top = strongest_few(readings)
    return bool(top) and 2 * sum(explains(origin, reading, large_magnitude) for reading in top) >= len(top)


def same_origin(origin: Event, other: Event) -> bool:
    """Two entries for one earthquake, as when an agency lists it twice or under a new id."""
    return (
        abs(origin.time_s - other.time_s) <= _SAME_ORIGIN_S
        and distance_km(origin.latitude, origin.longitude, other.latitude, other.longitude) <= _SAME_ORIGIN_KM
    )


def largest_key(origins: Mapping[str, Event]) -> str | None:
    """Return the key of the origin with the highest magnitude; None if there is none."""
    return max(origins, key=lambda key: (origins[key].magnitude, key), default=None)
