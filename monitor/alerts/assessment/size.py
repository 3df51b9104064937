"""Whether a shock is large: by the catalog, or by how long it shook until the catalog speaks."""

from collections.abc import Callable, Iterable

from monitor.alerts.assessment.association import separation_km, strongest
from monitor.alerts.episode import Size
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.settings import AlertSettings
from monitor.catalog.known import KnownCatalog
from monitor.core.health import StationHealth
from monitor.core.times import MINUTE_S
from monitor.waveform.packet import station_of

STRONG_MOTION_KNOWN_S = 150.0
"""By this long after t_M a station whose link survived has reported its strong motion."""
_NEIGHBOUR_KM = 50.0
_WOBBLE_MAGNITUDE = 0.2

LiveStations = Callable[[float], Iterable[StationHealth]]
"""The stations that are delivering usable data at a time."""


def shows_strong_motion(
    track: EpisodeState,
    recent: Iterable[EpisodeState],
    live_stations: LiveStations,
    now_s: float,
    settings: AlertSettings,
) -> bool:
    """Whether the shaking makes the shock probably large. `recent` holds the Q window's earlier shocks."""
    readings = track.readings.values()
    long = [one for one in readings if (one.strong_motion_s or 0) >= settings.strong_motion_s]
    # The coda of a stronger shock lengthens the shaking, but only at the stations where it was stronger.
    for earlier in recent if long else ():
        weaker = {
            one.station
            for one in long
            if one.station in earlier.readings and one.mu_m < earlier.readings[one.station].mu_m
        }
        if earlier.is_large and earlier.preferred_station in weaker:
            return False
        long = [one for one in long if one.station not in weaker]
    shaken = {station_of(one.station) for one in long}
    if not shaken:
        return False
    if len(shaken) >= 2:
        return True
    # One station is enough only where no other could confirm it. One that the shock cut off cannot.
    near = {
        station_of(judged.reading.station)
        for judged in track.episode.readings
        if "far" not in judged.flags
        and (
            judged.reading.strong_motion_s is not None or now_s < judged.reading.t_m_s + STRONG_MOTION_KNOWN_S
        )
    }
    loudest = strongest(readings)
    for station in live_stations(now_s):
        apart_km = separation_km(loudest, station.latitude, station.longitude)
        if apart_km is not None and apart_km <= _NEIGHBOUR_KM:
            near.add(station_of(station.channel))
    return near <= shaken


def size_of(track: EpisodeState, catalog: KnownCatalog, now_s: float, settings: AlertSettings) -> Size:
    """Return the size by the origin's magnitude, or without one by the shaking, until a stand-down."""
    episode = track.episode
    if episode.origin:
        # An alert that has been stood down and revived does not follow a magnitude that wobbles on.
        revived = episode.size == "large" and any(alert.kind == "cancel" for alert in episode.alerts)
        threshold = settings.large_magnitude - _WOBBLE_MAGNITUDE * revived
        return "large" if episode.origin.magnitude >= threshold else "small"
    if not track.strong_motion or episode.status == "cancelled":
        return "small"
    deadline_s = (track.origin_lost_s or episode.shock_s) + settings.stand_down_minutes * MINUTE_S
    unconfirmed = now_s >= deadline_s and catalog.covers(episode.shock_s, deadline_s)
    return "small" if unconfirmed else "probably_large"
