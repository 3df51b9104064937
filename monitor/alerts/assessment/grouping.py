"""Gathers readings and catalog origins into episodes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from monitor.alerts.assessment import association
from monitor.alerts.assessment.size import in_coda
from monitor.alerts.episode import Episode
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Event
from monitor.catalog.known import KnownCatalog
from monitor.core.times import HOUR_S
from monitor.waveform.reading import Reading

_LOOSE_FOR_S = 2 * HOUR_S
_SMALLEST_STRONG_MAGNITUDE = 4.5
_REVIEW_AFTER_S = 330.0

NewEpisode = Callable[[float, float | None, float | None], Episode]
"""Makes the episode of a shock from its time, latitude and longitude."""


class Grouping:
    def __init__(self, settings: PipelineSettings, catalog: KnownCatalog, new_episode: NewEpisode) -> None:
        self.settings = settings
        self.tracks: dict[str, EpisodeState] = {}
        self.loose: dict[str, Reading] = {}
        """Readings too weak or too deep in a coda to open an episode. One may yet claim them."""
        self.opens_from_s = -math.inf
        """Earlier shocks are history and open no episode."""
        self.clock_s = -math.inf
        self._catalog = catalog
        self._new_episode = new_episode

    def add(self, reading: Reading) -> EpisodeState | None:
        """Returns the track when the reading brings news that cannot wait for its next routine look."""
        owner = self.owner(reading) or self._match(reading)
        if owner:
            self.loose.pop(reading.id, None)
            return owner if self._update(owner, reading) else None
        too_little = (reading.nested and not self._stands_alone(reading)) or (
            reading.mu_m < self.settings.waveform.min_mu_m and "clipped" not in reading.flags
        )
        if too_little or reading.onset_s < self.opens_from_s:
            self.loose[reading.id] = reading
            return None
        track = self._open(reading.onset_s, reading.latitude, reading.longitude, reading.as_of_s)
        self.loose.pop(reading.id, None)
        self._update(track, reading)
        self._claim_loose(track)
        return track

    def _stands_alone(self, nested: Reading) -> bool:
        """Whether it shook for long, and the stronger peak before it was a burst or a small shock nearby."""
        alerts, window_s = self.settings.alerts, self.settings.waveform.window_s
        return (nested.strong_motion_s or 0) >= alerts.strong_motion_s and not any(
            0 < nested.onset_s - track.episode.shock_s <= 2 * window_s and in_coda(nested, track, alerts)
            for track in self.tracks.values()
        )

    def owner(self, reading: Reading) -> EpisodeState | None:
        """Return the episode that holds an earlier snapshot of this reading."""
        for track in reversed(self.tracks.values()):
            kept = track.readings.get(reading.station)
            if kept and (kept.id == reading.id or reading.id in track.displaced):
                return track
        return None

    def _fits(self, track: EpisodeState, reading: Reading) -> bool:
        origin, large_magnitude = track.episode.origin, self.settings.alerts.large_magnitude
        if origin and origin.magnitude >= large_magnitude:
            return association.explains(origin, reading, large_magnitude)
        return any(association.same_shock(reading, one) for one in association.strongest_few(track.timely))

    def _match(self, reading: Reading) -> EpisodeState | None:
        def lag_s(track: EpisodeState) -> float:
            return abs(track.episode.shock_s - reading.onset_s)

        def misfit(track: EpisodeState) -> tuple[bool, float]:
            """Of two large shocks at one time, a station records the one whose waves were due then."""
            origin = track.episode.origin
            away_km = origin and association.separation_km(reading, origin.latitude, origin.longitude)
            due_s = track.episode.shock_s + (away_km or 0.0) / association.P_KM_S
            return track.episode.size != "large", abs(due_s - reading.onset_s)

        near = (track for track in self.tracks.values() if lag_s(track) <= association.LONGEST_TRAVEL_S)
        fitting = (track for track in near if not track.same_as and self._fits(track, reading))
        return min(fitting, key=misfit, default=None)

    def _update(self, track: EpisodeState, reading: Reading) -> bool:
        kept = track.readings.get(reading.station)
        if reading.id in track.displaced:
            return False
        if kept and kept.id != reading.id:
            if reading.station in track.mistimed:
                track.displaced += (kept.id,)
                track.mistimed = tuple(name for name in track.mistimed if name != reading.station)
            elif kept.mu_m >= reading.mu_m:
                return False
        if kept and kept.id == reading.id and reading.as_of_s < kept.as_of_s and kept.state != "ended":
            return False
        track.readings[reading.station] = reading
        return kept is None or _standing(kept) != _standing(reading)

    def _claim_loose(self, track: EpisodeState) -> None:
        for reading in [reading for reading in self.loose.values() if self._fits(track, reading)]:
            self._update(track, self.loose.pop(reading.id))

    def _open(
        self, shock_s: float, latitude: float | None, longitude: float | None, known_s: float
    ) -> EpisodeState:
        episode = self._new_episode(shock_s, latitude, longitude)
        name, copies = episode.id, 1
        while episode.id in self.tracks:
            copies += 1
            episode = replace(episode, id=f"{name}_{copies}")
        review_s = max(known_s, self.clock_s) + _REVIEW_AFTER_S
        self.tracks[episode.id] = track = EpisodeState(episode, shown=False, review_s=review_s)
        return track

    def merge(self, stray: EpisodeState, true: EpisodeState, now_s: float) -> EpisodeState:
        """Make one episode of a mistimed station's and the true one. Return the one that is left empty."""
        stray.mistimed = tuple(stray.readings)
        kept, emptied = sorted((true, stray), key=lambda track: (not track.was_large, not track.shown))
        kept.readings = true.readings | stray.readings
        kept.mistimed = tuple(sorted({*true.mistimed, *stray.mistimed}))
        kept.strong_motion |= true.strong_motion
        origin, key, shock_s = true.episode.origin, true.episode.origin_key, true.episode.shock_s
        emptied.readings, emptied.mistimed, emptied.faults = {}, (), {}
        emptied.same_as, emptied.strong_motion = kept.id, False
        emptied.episode = replace(emptied.episode, origin=None, origin_key=None)
        kept.episode = replace(kept.episode, shock_s=shock_s)
        if origin:
            self._set_origin(kept, key, origin, now_s)
        return emptied

    def _claim_mistimed(self, track: EpisodeState) -> None:
        """A reading that was taken for a wrong clock's proves to be of this shock, and on time."""
        for other in self.tracks.values():
            for channel in other.mistimed if other is not track and other.episode.origin else ():
                if channel not in track.readings and self._fits(track, other.readings[channel]):
                    track.readings[channel] = other.readings.pop(channel)
                    other.mistimed = tuple(name for name in other.mistimed if name != channel)
                    other.faults = {name: fault for name, fault in other.faults.items() if name != channel}

    def open_for_large_origins(self, watches: Callable[[Event], bool], now_s: float) -> list[EpisodeState]:
        """Tie each large origin that has no episode to the shock it explains, or open one for it."""
        start_s = max(self.opens_from_s, now_s - self.settings.episode_s)
        large = self._catalog.entries(start_s, math.inf, now_s, self.settings.alerts.large_magnitude)
        changed = self._open_unclaimed(large, watches, now_s)
        # One origin may have taken the episode of another, which then needs its own at once.
        return changed + (self._open_unclaimed(large, watches, now_s) if changed else [])

    def _open_unclaimed(
        self, large: Mapping[str, Event], watches: Callable[[Event], bool], now_s: float
    ) -> list[EpisodeState]:
        claimed = {track.episode.origin_key for track in self.tracks.values()}
        changed = []
        for key, origin in large.items():
            if key in claimed:
                continue
            near = [
                track
                for track in self.tracks.values()
                if abs(track.episode.shock_s - origin.time_s) <= association.LONGEST_TRAVEL_S
            ]
            changed += [track for track in near if self.tie_origin(track, now_s)]
            taken = any(
                track.episode.origin and association.same_origin(origin, track.episode.origin)
                for track in near
            )
            if not taken and watches(origin):
                track = self._open(origin.time_s, origin.latitude, origin.longitude, now_s)
                self._set_origin(track, key, origin, now_s)
                changed.append(track)
        return changed

    def tie_origin(self, track: EpisodeState, now_s: float) -> bool:
        """Give the track the largest origin that fits it. Returns whether its origin changed."""
        episode = track.episode
        if track.same_as:
            return False
        travel_s = association.LONGEST_TRAVEL_S
        nearby = self._catalog.entries(episode.shock_s - travel_s, episode.shock_s + travel_s, now_s)
        candidates = {
            key: origin
            for key, origin in nearby.items()
            if self._could_be(track, origin) and not self._is_listed_twice(track, key, origin)
        }
        holders = {
            other.episode.origin_key: other
            for other in self.tracks.values()
            if other is not track and other.episode.origin_key in candidates
        }
        # An origin with readings of its own is another shock's; one without was only waiting for these.
        # Two large shocks that are listed apart stay two, though one station's reading may fit both.
        listed = episode.origin if track.was_large else None
        for held_key, holder in holders.items():
            apart = listed and held_key and not association.same_origin(listed, candidates[held_key])
            if held_key and (holder.readings or not track.readings or apart):
                del candidates[held_key]
        # A large origin stays tied through any revision, and through a restart until the catalog is back.
        is_large = track.was_large or not track.readings
        if episode.origin_key and is_large and not self._catalog.is_withdrawn(episode.origin_key):
            current = self._catalog.find(episode.origin_key) or episode.origin
            candidates |= {episode.origin_key: current} if current else {}
        key = association.largest_key(candidates)
        origin = candidates[key] if key else None
        if (key, origin) == (episode.origin_key, episode.origin):
            return False
        if key in holders:
            holders[key].same_as = track.id
            self._set_origin(holders[key], None, None, now_s)
        self._set_origin(track, key, origin, now_s)
        return True

    def _is_listed_twice(self, track: EpisodeState, key: str, origin: Event) -> bool:
        """Whether it is a second entry for a large shock that another episode has recorded."""
        return origin.magnitude >= self.settings.alerts.large_magnitude and any(
            other is not track
            and other.is_large
            and other.readings
            and (held := other.episode.origin)
            and other.episode.origin_key != key
            and association.same_origin(origin, held)
            for other in self.tracks.values()
        )

    def _could_be(self, track: EpisodeState, origin: Event) -> bool:
        if track.strong_motion and origin.magnitude < _SMALLEST_STRONG_MAGNITUDE:
            return False
        last = track.episode.origin or track.episode.withdrawn_origin
        if track.was_large and last and association.same_origin(origin, last):
            return origin.magnitude >= min(last.magnitude, self.settings.alerts.large_magnitude) - 0.5
        readings = track.timely if track.episode.origin else track.readings.values()
        return association.explains_most(origin, readings, self.settings.alerts.large_magnitude)

    def _set_origin(self, track: EpisodeState, key: str | None, origin: Event | None, now_s: float) -> None:
        episode, lost = track.episode, origin is None and track.was_large
        track.episode = replace(
            episode,
            origin=origin,
            origin_key=key,
            shock_s=origin.time_s if origin else episode.shock_s,
            withdrawn_origin=episode.origin if lost else None,
        )
        track.origin_lost_s = now_s if lost else None
        if origin:
            self._claim_mistimed(track)
        self._claim_loose(track)

    def forget_loose(self, now_s: float) -> None:
        """Drop the readings that no episode has claimed for two hours."""
        self.loose = {key: one for key, one in self.loose.items() if now_s - one.as_of_s < _LOOSE_FOR_S}


def _standing(reading: Reading) -> tuple[object, ...]:
    return (
        reading.id,
        reading.mu_m,
        reading.verdict,
        reading.state,
        reading.flags,
        reading.strong_motion_s,
        reading.beta,
    )
