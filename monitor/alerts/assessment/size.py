"""Whether a shock is large: by the catalog, or by how long it shook until the catalog speaks."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Literal

from monitor.alerts.assessment.association import separation_km, strongest
from monitor.alerts.assessment.stations import is_clipped
from monitor.alerts.episode import Size
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults.attenuation import SITE_MU, farther_mu, source_km, typical_mu
from monitor.alerts.faults.plateaus import plateau
from monitor.alerts.faults.witnesses import QUIETEST_MU_B, Witnesses
from monitor.alerts.settings import AlertSettings
from monitor.catalog.known import KnownCatalog
from monitor.core.health import StationHealth
from monitor.core.times import MINUTE_S
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Reading

STRONG_MOTION_KNOWN_S = 150.0
"""By this long after t_M a station whose link survived has reported its strong motion."""
_NEIGHBOUR_KM = 50.0
_WOBBLE_MAGNITUDE = 0.2
_BEYOND_DOUBT = 3
_KM_PER_DELAY_S = 8.0
_LASTING_MU, _FELT_MU, _LOUD_MU_B = 5.3, 5.0, 2.5
_DOUBTFUL_MU_B = QUIETEST_MU_B + 0.5
_BRIEF_S = 35.0
_STOPPED_AFTER_S, _LONGEST_WAIT_S = 45.0, 270.0

_Vote = Literal["felt", "weak", "brief", "brief but far", "pending", "none"]

LiveStations = Callable[[float], Iterable[StationHealth]]
"""The stations that are delivering usable data at a time."""


def shows_strong_motion(
    track: EpisodeState,
    recent: Iterable[EpisodeState],
    live_stations: LiveStations,
    now_s: float,
    settings: AlertSettings,
    witnesses: Witnesses | None = None,
) -> bool:
    """Whether the shaking makes the shock probably large. `recent` holds the Q window's earlier shocks."""
    awaited_s, track.awaited_s = track.awaited_s, {}
    sound = [one for one in track.timely if one.station not in track.faults]
    long = _not_from_coda([one for one in sound if _shook_long(one, settings)], recent, settings)
    if len({station_of(one.station) for one in long}) >= _BEYOND_DOUBT:
        return True
    witnesses = witnesses or Witnesses({}, now_s)
    plateaus = {one.station: plateau(one, witnesses) for one in long}
    long = [one for one in long if plateaus[one.station] != "artificial"]
    sound = [one for one in sound if plateaus.get(one.station) != "artificial"]
    if not long:
        return False
    claim, shaken = strongest(long), {station_of(one.station) for one in long}
    from_km = source_km(claim.mu_m, settings.large_magnitude)
    far = {judged.reading.station for judged in track.episode.readings if "far" in judged.flags}
    votes = {
        station_of(one.station): _vote(one, claim, from_km, one.station in far, now_s)
        for one in sorted(sound, key=lambda one: one.mu_m)
        if station_of(one.station) not in shaken
    }
    count = Counter(votes.values())
    count["weak"] += len(witnesses.silent(claim, track.readings, from_km))
    if len(shaken) > 1:
        return count["weak"] <= len(shaken) + count["felt"]
    if not witnesses.histories:
        count["weak"] += len(_neighbours(claim, live_stations(now_s)) - track.sites)
    against = count["weak"] + count["brief"] + count["brief but far"] / 2
    if count["pending"] or against >= max(count["felt"], 1):
        return False
    if count["felt"]:
        return True
    if claim.station in track.set_aside:
        return False
    late_s = witnesses.late(claim, track.readings)
    if plateaus[claim.station] == "lasting":
        late_s[claim.station] = witnesses.reach_s(claim.station)
    track.awaited_s = _still_awaited(claim, late_s, awaited_s, now_s)
    return not track.awaited_s


def _shook_long(reading: Reading, settings: AlertSettings) -> bool:
    duration_s = reading.strong_motion_s or 0
    # With little background, μ_B is that of the shock's own first waves.
    mu_b = reading.mu_b if reading.background_s >= reading.t_m_s - reading.onset_s + _BRIEF_S else None
    if mu_b is not None and mu_b > _LOUD_MU_B and reading.mu_m < mu_b + 4:
        return False
    if is_clipped(reading) and duration_s >= settings.strong_motion_s / 2:
        # Its amplitude is a lower bound, and the delay of its peak gives the distance.
        distance_km = max(_KM_PER_DELAY_S * (reading.t_m_s - reading.onset_s), 1.0)
        if reading.mu_m >= typical_mu(settings.large_magnitude, distance_km):
            return True
    return duration_s >= settings.strong_motion_s


def in_coda(reading: Reading, earlier: EpisodeState, settings: AlertSettings) -> bool:
    """Whether the earlier shock was stronger at that station, and was a true one that left a coda."""
    before = earlier.readings.get(reading.station)
    if before is None or before.mu_m <= reading.mu_m or reading.station in earlier.faults:
        return False
    return before.strong_motion_s is None or before.strong_motion_s >= settings.strong_motion_s / 2


def _not_from_coda(
    long: list[Reading], recent: Iterable[EpisodeState], settings: AlertSettings
) -> list[Reading]:
    """The coda of a stronger shock lengthens the shaking, but only at the stations where it was stronger."""
    for earlier in recent if long else ():
        weaker = {one.station for one in long if in_coda(one, earlier, settings)}
        confirmed = earlier.episode.origin or len(earlier.sites) > 1
        if earlier.is_large and confirmed and earlier.preferred_station in weaker:
            return []
        long = [one for one in long if one.station not in weaker]
    return long


def _vote(reading: Reading, claim: Reading, from_km: float, far: bool, now_s: float) -> _Vote:
    """What a station that did not shake for long says of another's claim to a large shock."""
    # A station that the waves reached no later is no farther from the source.
    farther_km = _KM_PER_DELAY_S * max(reading.onset_s - claim.onset_s, 0) + 10
    apart_km = separation_km(reading, claim.latitude, claim.longitude)
    expected = farther_mu(claim.mu_m, from_km, farther_km if apart_km is None else min(farther_km, apart_km))
    should_last = expected >= _LASTING_MU
    if reading.strong_motion_s is None:
        # One that the shock cut off cannot say.
        waiting = now_s < reading.t_m_s + STRONG_MOTION_KNOWN_S and (should_last or not far)
        return "pending" if waiting else "none"
    if reading.mu_b is not None and reading.mu_b < _DOUBTFUL_MU_B:
        # Next to no site is so quiet: its sensitivity is likelier wrong than the claim.
        return "none"
    too_little = reading.mu_m < expected - SITE_MU or (should_last and reading.strong_motion_s < _BRIEF_S)
    if too_little and reading.mu_m < _FELT_MU and not is_clipped(reading):
        return "weak"
    if not far and (should_last or apart_km is None):
        return "brief"
    if should_last:
        return "brief but far"
    return "felt" if reading.mu_m >= expected - SITE_MU / 2 else "none"


def _neighbours(claim: Reading, stations: Iterable[StationHealth]) -> set[str]:
    """Without their envelopes, only stations this near are known to have missed a large shock."""
    return {
        station_of(station.channel)
        for station in stations
        if (apart_km := separation_km(claim, station.latitude, station.longitude)) is not None
        and apart_km <= _NEIGHBOUR_KM
    }


def _still_awaited(
    claim: Reading, late_s: dict[str, float], before: dict[str, tuple[float, float]], now_s: float
) -> dict[str, tuple[float, float]]:
    """A late witness is worth a short wait while its data keep coming. One that has stopped is not."""
    seen = {
        channel: before[channel] if channel in before and before[channel][0] == reach_s else (reach_s, now_s)
        for channel, reach_s in late_s.items()
    }
    coming = any(now_s < advanced_s + _STOPPED_AFTER_S for _, advanced_s in seen.values())
    return seen if coming and now_s < claim.t_m_s + _LONGEST_WAIT_S else {}


def size_of(track: EpisodeState, catalog: KnownCatalog, now_s: float, settings: AlertSettings) -> Size:
    """Return the size by the origin's magnitude, or without one by the shaking, until a stand-down."""
    episode = track.episode
    if episode.origin:
        # An alert that has been stood down and revived does not follow a magnitude that wobbles on.
        revived = episode.size == "large" and any(alert.kind == "cancel" for alert in episode.alerts)
        threshold = settings.large_magnitude - _WOBBLE_MAGNITUDE * revived
        return "large" if episode.origin.magnitude >= threshold else "small"
    if not track.strong_motion or track.phantom or episode.status == "cancelled":
        return "small"
    deadline_s = (track.origin_lost_s or episode.shock_s) + settings.stand_down_minutes * MINUTE_S
    unconfirmed = now_s >= deadline_s and catalog.covers(episode.shock_s, deadline_s)
    return "small" if unconfirmed else "probably_large"
