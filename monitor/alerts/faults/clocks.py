"""A station whose clock is minutes off seems to record a shock of its own. This finds the true one."""

import math
from collections.abc import Collection, Iterable
from statistics import median

from monitor.alerts.assessment.association import P_KM_S, in_time, separation_km, strongest
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults.attenuation import source_km, typical_mu
from monitor.alerts.faults.bursts import NEAREST_SOURCE_KM
from monitor.alerts.faults.witnesses import Witnesses
from monitor.alerts.settings import AlertSettings
from monitor.catalog.events import Event
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Reading

LARGEST_ERROR_S = 300.0

_SMALLEST_ERROR_S = 20.0
_NEAR_KM = 300.0
_NEIGHBOURS = 3
_OFF_LAW_MU = 1.5
_QUIET_BELOW_MU = 2.0


def is_stray(track: EpisodeState) -> bool:
    """Whether one station alone has recorded it, for long enough to be sure, and it was never listed."""
    episode = track.episode
    return (
        not (episode.origin or episode.withdrawn_origin or track.same_as or episode.status == "cancelled")
        and len(track.sites) == 1
        and all(one.strong_motion_s is not None or one.state != "running" for one in track.readings.values())
    )


def true_shock(
    stray: EpisodeState, tracks: Iterable[EpisodeState], witnesses: Witnesses, settings: AlertSettings
) -> EpisodeState | None:
    """Return the episode whose earthquake the stray station recorded at the wrong time, if there is one."""
    reading = strongest(stray.readings.values())

    def lag_s(track: EpisodeState) -> float:
        return abs(track.episode.shock_s - reading.onset_s)

    found = [
        track
        for track in tracks
        if lag_s(track) <= LARGEST_ERROR_S
        and track is not stray
        and not track.same_as
        and all(station_of(one.station) not in stray.sites for one in track.timely)
        and _is_same(reading, track, witnesses, settings)
    ]
    return max(found, key=lambda track: (track.is_large, -lag_s(track)), default=None)


def _is_same(reading: Reading, track: EpisodeState, witnesses: Witnesses, settings: AlertSettings) -> bool:
    """Two true shocks are each felt by the other's station. With a wrong clock, the first is not."""
    long = (reading.strong_motion_s or 0) >= settings.strong_motion_s
    origin = track.episode.origin
    apart_km, other = min(
        ((separation_km(reading, one.latitude, one.longitude) or 0.0, one) for one in track.timely),
        key=lambda pair: pair[0],
        default=(math.inf, reading),
    )
    if long and track.is_large and reading.station in witnesses.faulty:
        return _suits(reading, origin, witnesses) if origin else apart_km <= _NEAR_KM
    if apart_km > _NEAR_KM:
        return origin is not None and long and _suits(reading, origin, witnesses)
    first, second = sorted((reading, other), key=lambda one: one.onset_s)
    from_km = source_km(first.mu_m, settings.large_magnitude) if long else NEAREST_SOURCE_KM
    if witnesses.missed(first, second.station, apart_km, from_km, second.onset_s - 2):
        return True
    # With no envelope to ask, or too little of it, long shaking at both within minutes is one shock.
    asked = witnesses.peak_mu(second.station, first.onset_s, first.t_m_s + apart_km / P_KM_S) is not None
    overlap = second.onset_s < first.onset_s + apart_km / P_KM_S + _SMALLEST_ERROR_S
    return long and (overlap or not asked)


def _suits(reading: Reading, origin: Event, witnesses: Witnesses) -> bool:
    distance_km = separation_km(reading, origin.latitude, origin.longitude)
    if distance_km is not None:
        usual = typical_mu(origin.magnitude, math.hypot(distance_km, origin.depth_km or 0.0))
        if distance_km > _NEAR_KM or reading.mu_m > usual + _OFF_LAW_MU:
            return False
    if reading.station in witnesses.faulty:
        return True
    on_time = witnesses.peak_mu(reading.station, origin.time_s, reading.onset_s - 2)
    return on_time is None or on_time < reading.mu_m - _QUIET_BELOW_MU


def mistimed_by_origin(readings: Iterable[Reading], origin: Event) -> tuple[str, ...]:
    """Return the channels that peaked before the origin's waves could come, or began after they had gone."""
    return tuple(reading.station for reading in readings if not in_time(origin, reading))


def ahead_of_neighbours(readings: Collection[Reading]) -> tuple[str, ...]:
    """Return those of the first channels that peaked before any wave had reached their neighbours."""

    def is_early(reading: Reading) -> bool:
        neighbours = _neighbours(reading, readings)
        early = [one for km, one in neighbours if one.onset_s - reading.t_m_s > km / P_KM_S + 15]
        return len(early) >= 2

    first = sorted(readings, key=lambda reading: reading.t_m_s)[:_NEIGHBOURS]
    return tuple(reading.station for reading in first if is_early(reading))


def clock_words(reading: Reading, timely: Collection[Reading], origin: Event | None) -> str | None:
    """Return what is wrong with a mistimed reading's clock; None if the error is too small to be sure."""
    others = [one for _, one in _neighbours(reading, timely)]
    distance_km = separation_km(reading, origin.latitude, origin.longitude) if origin else None
    if origin and (distance_km is not None or not others):
        due_s = origin.time_s + math.hypot(distance_km or 0.0, origin.depth_km or 0.0) / P_KM_S
    elif others:
        due_s = median(one.onset_s for one in others)
    else:
        return None
    error_s = reading.onset_s - due_s
    if abs(error_s) < _SMALLEST_ERROR_S:
        return None
    about = f"about {round(abs(error_s), -1):.0f} s"
    if origin is None and len({station_of(one.station) for one in others}) == 1:
        order = "before" if error_s < 0 else "after"
        return f"recorded a shock {about} {order} {others[0].station}; check the clocks of both"
    return f"has a clock that is {about} {'slow' if error_s < 0 else 'fast'}, by the arrival of a shock"


def _neighbours(reading: Reading, readings: Collection[Reading]) -> list[tuple[float, Reading]]:
    others = [
        (km if (km := separation_km(reading, one.latitude, one.longitude)) is not None else _NEAR_KM, one)
        for one in readings
        if station_of(one.station) != station_of(reading.station)
    ]
    return sorted(others, key=lambda pair: pair[0])[:_NEIGHBOURS]
