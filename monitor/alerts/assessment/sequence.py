"""How two shocks relate: which is the larger, and whether they share a zone."""

from collections.abc import Iterable
from statistics import median

from monitor.alerts.assessment.association import separation_km
from monitor.alerts.assessment.stations import is_clipped
from monitor.alerts.episode_state import EpisodeState
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import distance_km, zone_radius_km
from monitor.waveform.packet import station_of

_LARGER_BY_MU = 0.1
_CLEARLY_LARGER_BY_MU = 0.5
_NEAR_ZONE_KM = 150.0
_FELT_WITHIN_S = 45.0


def _others_went_on(later: EpisodeState, earlier: EpisodeState) -> bool:
    """Whether one station alone has the later shock, while another's reading of the earlier ran past it."""
    return len(later.sites) == 1 and any(
        station_of(one.station) not in later.sites
        and one.t_m_s + one.window_s > later.episode.shock_s + _FELT_WITHIN_S
        for one in earlier.timely
    )


def _mu_excess(later: EpisodeState, earlier: EpisodeState) -> float | None:
    """How much stronger the later shock was: at the earlier one's own station, unless most others clearly
    say more. A clipped μ_M is only a lower bound, so it counts only where that settles the matter."""
    differences = {}
    if len(earlier.sites) == 1 < len(later.sites) and earlier.episode.origin is None:
        return None
    bursting = {name for one in (later, earlier) for name in one.set_aside}
    for station in (later.readings.keys() & earlier.readings.keys()) - bursting:
        new, old = later.readings[station], earlier.readings[station]
        difference = new.mu_m - old.mu_m
        if not is_clipped(old if difference > _LARGER_BY_MU else new):
            differences[station] = difference
    if not differences:
        return None
    overall = median(differences.values())
    own = differences.get(earlier.preferred_station or "", overall)
    return overall if overall > _CLEARLY_LARGER_BY_MU else own


def _in_zone(origin: Event, of: Event) -> bool:
    apart_km = distance_km(origin.latitude, origin.longitude, of.latitude, of.longitude)
    return apart_km <= zone_radius_km(of.magnitude)


def _same_zone(one: EpisodeState, other: EpisodeState) -> bool:
    first, second = one.episode.origin, other.episode.origin
    if first and second:
        return _in_zone(first, second) or _in_zone(second, first)
    if one.preferred_station in other.readings or other.preferred_station in one.readings:
        return True
    origin, unlocated = (first, other) if first else (second, one)
    if origin is None or unlocated.preferred_station is None:
        return False
    apart_km = separation_km(
        unlocated.readings[unlocated.preferred_station], origin.latitude, origin.longitude
    )
    return apart_km is not None and apart_km <= max(_NEAR_ZONE_KM, zone_radius_km(origin.magnitude))


def _exceeds(later: EpisodeState, earlier: EpisodeState) -> bool | None:
    """None when nothing compares them yet."""
    if later.episode.origin and earlier.episode.origin:
        return later.episode.origin.magnitude > earlier.episode.origin.magnitude
    excess = _mu_excess(later, earlier)
    if excess is None or (
        excess > _LARGER_BY_MU and not later.episode.origin and _others_went_on(later, earlier)
    ):
        return None
    return excess > _LARGER_BY_MU


def _comes_within(later: EpisodeState, earlier: EpisodeState, span_s: float) -> bool:
    return 0 < later.episode.shock_s - earlier.episode.shock_s <= span_s and _same_zone(later, earlier)


def larger_before(
    track: EpisodeState, large: Iterable[EpisodeState], span_s: float, catalog_works: bool
) -> list[EpisodeState]:
    """The shocks that `track` follows, the largest first.

    A listed shock follows no unlisted one, which may be a station's fault. A shock that cannot be compared
    waits for a working catalog to size it; without one it stands alone, since to group it could hide a
    mainshock.
    """

    def follows(earlier: EpisodeState) -> bool:
        if track.episode.origin and not earlier.episode.origin:
            return False
        exceeds = _exceeds(track, earlier)
        return catalog_works and track.episode.origin is None if exceeds is None else not exceeds

    def size(earlier: EpisodeState) -> tuple[bool, float, float]:
        episode = earlier.episode
        return (
            episode.sequence_id is None,
            episode.origin.magnitude if episode.origin else 0,
            -episode.shock_s,
        )

    found = [earlier for earlier in large if _comes_within(track, earlier, span_s) and follows(earlier)]
    return sorted(found, key=size, reverse=True)


def overtaker(track: EpisodeState, large: Iterable[EpisodeState], span_s: float) -> EpisodeState | None:
    """The first later shock that is the new largest of the sequence.

    Waveforms alone do not outrank a catalog magnitude: the later shock may only be nearer the station.
    """
    later_ones = [
        later
        for later in large
        if later.episode.sequence_id is None
        and (later.episode.origin or not track.episode.origin)
        and _comes_within(later, track, span_s)
        and _exceeds(later, track)
    ]
    return min(later_ones, key=lambda later: later.episode.shock_s, default=None)


def smaller_before(track: EpisodeState, tracks: Iterable[EpisodeState], span_s: float) -> list[EpisodeState]:
    """The large shocks of the zone that this one exceeds, by magnitude or so far only by its shaking."""
    return [
        one for one in tracks if one.is_large and _comes_within(track, one, span_s) and _exceeds(track, one)
    ]


def largest_of_sequence(origin: Event, catalog: Catalog, span_s: float) -> Event:
    """The shock that a new one must exceed: this one, or a larger one shortly before it in its zone."""
    before = catalog.between(origin.time_s - span_s, origin.time_s).at_least(origin.magnitude)
    earlier = [event for event in before if event.id != origin.id and _in_zone(origin, event)]
    return max(earlier, key=lambda event: event.magnitude, default=origin)
