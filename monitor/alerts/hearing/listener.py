"""Keeps each sequence's heard aftershocks up to date with the records, the origin and the catalog."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.hearing.listening import Listening, step_edges_s
from monitor.alerts.hearing.merging import Stations, measure, remeasure
from monitor.alerts.hearing.paths import SourceArea, places_of, source_area
from monitor.alerts.hearing.terms import StationTerm, learn_terms, remembered, with_lessons
from monitor.alerts.hearing.twins import TwinMatcher, without_foreign
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.bvalue import b_positive
from monitor.catalog.events import Catalog, Event
from monitor.catalog.known import KnownCatalog
from monitor.core.geo import distance_km, distances_km, zone_radius_km
from monitor.core.times import DAY_S, HOUR_S
from monitor.waveform.hearing.heard import HeardEvent, HeardSequence, HearingStation
from monitor.waveform.hearing.history import KEPT_S, EnvelopeHistory
from monitor.waveform.signal.envelope import MARGIN_S

MOST_EVENTS = 10_000
"""Beyond this the smallest tenth is let go, and `min_magnitude` rises."""

_SHORTEST_ADVANCE_S = 20
_MOVED_SHARE = 0.15
_TERM_STEP = 0.05
"""Magnitudes are worked out anew only when a term has moved this much."""
_FOREIGN_SOUGHT_S = 3 * HOUR_S
_RIVAL_MAGNITUDE, _MOST_RIVALS = 4.5, 10
_WORTH_HEARING = 2.5
_FEWEST_FOR_B = 20
_FAULT_FLAGS = frozenset({"clock", "implausible", "set_aside"})


class Listener:
    def __init__(self, catalog: KnownCatalog, histories: Callable[[], Mapping[str, EnvelopeHistory]]) -> None:
        self.terms: list[StationTerm] = []
        """What the listed earthquakes of this and earlier sequences have shown of the stations."""
        self._catalog, self._histories = catalog, histories
        self._matchers: dict[str, TwinMatcher] = {}

    def listen(
        self,
        track: EpisodeState,
        tracks: Mapping[str, EpisodeState],
        settings: PipelineSettings,
        now_s: float,
    ) -> None:
        """Set `track.episode.heard`. Only a sequence's largest shock has one."""
        episode, heard = track.episode, track.episode.heard
        if not settings.hears or episode.sequence_id or (not track.is_large and heard is None):
            track.episode = replace(episode, heard=None) if heard else episode
            return
        self._matchers = {name: one for name, one in self._matchers.items() if name in tracks}
        histories = self._histories()
        area = source_area(episode, track.readings.values(), histories, settings.alerts.large_magnitude)
        stop_s = self._stop_s(track, tracks, settings, now_s)
        known = self._catalog.at(now_s).between(episode.shock_s - settings.episode_s)
        if area and (heard is None or heard.until_s < stop_s):
            panel = _panel(track, area, histories, settings)
            rivals = _rivals(known, area)
            least = max(settings.heard.min_magnitude, heard.min_magnitude if heard else 0)
            listening = Listening(area, panel, math.floor(now_s) - MARGIN_S, rivals, least)
            heard = self._extended(episode.id, heard, listening, stop_s) if panel else heard
        if heard is None:
            return
        if heard.events and heard.events[-1].heard_time_s >= stop_s:
            heard = replace(heard, events=_before(heard.events, stop_s))
        heard = self._matched(track, heard, area, known, tracks.values(), stop_s)
        track.episode = replace(episode, heard=_with_b(replace(heard, ended=now_s >= stop_s), episode.heard))

    def _stop_s(
        self,
        track: EpisodeState,
        tracks: Mapping[str, EpisodeState],
        settings: PipelineSettings,
        now_s: float,
    ) -> float:
        """A larger shock ends the listening, and so does a day in which it added nothing to the catalog."""
        episode, heard = track.episode, track.episode.heard
        if track.overtaken_by:
            return tracks[track.overtaken_by].episode.shock_s - 10
        stop_s = episode.shock_s + settings.episode_s
        if heard is None:
            return stop_s if now_s < stop_s else -math.inf
        followers = (one.episode.shock_s for one in tracks.values() if one.episode.sequence_id == track.id)
        added = (one for one in reversed(heard.events) if not one.twin and one.magnitude >= _WORTH_HEARING)
        began_s = next((step.start_s for step in heard.threshold if step.mu), math.inf)
        last_s = max(began_s, *followers, next((one.time_s for one in added), -math.inf))
        caught_up = heard.until_s > last_s + DAY_S and heard.n_listed and not self._catalog.is_down(now_s)
        return heard.until_s if caught_up or not track.is_large else stop_s

    def _priors(self, episode_id: str, stations: Iterable[HearingStation]) -> dict[str, HearingStation]:
        gains = self._sensitivities()
        memory = [
            one
            for one in self.terms
            if one.episode_id != episode_id
            and math.isclose(one.sensitivity, gains.get(one.station, one.sensitivity), rel_tol=0.1)
        ]
        return {one.station: remembered(one, memory) for one in stations}

    def _sensitivities(self) -> dict[str, float]:
        return {name: one.info.sensitivity for name, one in self._histories().items()}

    def _extended(
        self, episode_id: str, before: HeardSequence | None, listening: Listening, stop_s: float
    ) -> HeardSequence | None:
        """With the newly settled span. After a new origin or station, all that is still held is redone."""
        area, heard = listening.area, before or HeardSequence(-math.inf)
        stations = {one.station: one for one in heard.stations}
        changed = heard.located != area.located or any(
            name not in stations
            or abs(area.distances_km[name] / stations[name].distance_km - 1) > _MOVED_SHARE
            for name in listening.histories
        )
        start_s, end_s = _restart_s(heard, listening, changed), min(listening.settled_s(), stop_s)
        if end_s <= start_s or (not changed and end_s < min(heard.until_s + _SHORTEST_ADVANCE_S, stop_s)):
            return before
        start_s = max(start_s, end_s - KEPT_S)
        kept = list(_before(heard.events, start_s))
        if changed:
            new = (
                HearingStation(name, 0.0, 0.0, 0.0) for name in listening.histories if name not in stations
            )
            stations |= self._priors(episode_id, new)
            stations = {
                name: replace(one, distance_km=area.distances_km.get(name, one.distance_km))
                for name, one in stations.items()
            }
            kept = remeasure(kept, stations, heard.bias_sigma)
        stations |= {name: listening.tested(stations[name]) for name in listening.histories}

        picked = listening.pick(stations, start_s, end_s)
        steps = listening.threshold(picked, stations, start_s, end_s)
        merged = listening.associate(picked, stations, steps)
        bias_sigma = heard.bias_sigma
        if not kept:
            # Nothing is known of the terms yet, and a station with a wrong gain must not lead or outvote.
            draft = [measure(picks, stations, bias_sigma, counted) for picks, counted in merged]
            priors = self._priors(episode_id, stations.values())
            stations, bias_sigma = learn_terms(draft, priors, area.distance_sigma)
            steps = listening.threshold(picked, stations, start_s, end_s)
            merged = listening.associate(picked, stations, steps)
        used = {pick for event in kept[-20:] for pick in event.picks}
        # An event at the seam may have been left to this span, and come out just before it now.
        first_s = start_s - (5 if kept else 0)
        kept += [
            event
            for event in listening.events(merged, picked, stations, bias_sigma)
            if first_s <= event.heard_time_s < end_s and used.isdisjoint(event.picks)
        ]
        return replace(
            _bounded(heard, sorted(kept, key=lambda event: event.heard_time_s), listening.min_magnitude),
            until_s=end_s,
            threshold=(*(step for step in heard.threshold if step.end_s <= start_s), *steps),
            stations=tuple(sorted(stations.values(), key=lambda one: (one.distance_km, one.station))),
            located=area.located,
            bias_sigma=bias_sigma,
        )

    def _matched(
        self,
        track: EpisodeState,
        heard: HeardSequence,
        area: SourceArea | None,
        known: Catalog,
        tracks: Iterable[EpisodeState],
        stop_s: float,
    ) -> HeardSequence:
        """The sequence with its twins, without what came from elsewhere, and with the terms that follow."""
        origin, stations = track.episode.origin, {one.station: one for one in heard.stations}
        histories = self._histories()
        places = places_of({name: histories[name] for name in stations if name in histories})
        listed = known.between(origin.time_s + 2, stop_s).in_zone(origin) if origin else known.between(0, 0)
        matcher = self._matchers.setdefault(track.id, TwinMatcher())
        events = matcher.match(heard.events, listed.at_least(heard.min_magnitude - 1), stations, places)
        if area and area.epicentre and heard.until_s < stop_s:
            since_s = max(heard.until_s - _FOREIGN_SOUGHT_S, area.time_s)
            foreign = [
                *_outside(known.between(since_s), area),
                *_heard_elsewhere(track, tracks, area, since_s),
            ]
            events = without_foreign(events, foreign, stations, places)
        same = len(events) == len(heard.events) and all(
            a is b for a, b in zip(events, heard.events, strict=True)
        )
        if same and heard is track.episode.heard:
            return replace(heard, n_listed=len(listed))
        heard = replace(heard, events=tuple(events), n_listed=len(listed))
        if area is None:
            return heard
        if heard.located:
            gains = self._sensitivities()
            self.terms = with_lessons(self.terms, track.id, events, stations, gains)
        return _with_terms(
            heard, *learn_terms(events, self._priors(track.id, heard.stations), area.distance_sigma)
        )


def _panel(
    track: EpisodeState,
    area: SourceArea,
    histories: Mapping[str, EnvelopeHistory],
    settings: PipelineSettings,
) -> dict[str, EnvelopeHistory]:
    """The nearest sound channels. One joins once its record has caught up with what has been listened to."""
    heard = track.episode.heard
    faulty = {one.reading.station for one in track.episode.readings if _FAULT_FLAGS.intersection(one.flags)}
    reached_s = heard.until_s if heard else area.time_s
    names = [
        name
        for name, path_km in area.distances_km.items()
        if path_km <= settings.heard.max_km + area.spread_km
        and name in histories
        and name not in faulty
        and histories[name].next_second > reached_s
    ]
    names.sort(key=lambda name: (area.distances_km[name], name))
    return {name: histories[name] for name in names[: settings.heard.max_channels]}


def _restart_s(heard: HeardSequence, listening: Listening, changed: bool) -> float:
    """From when to listen: the start of the unfinished step, or of the oldest whose record is still held."""
    first_s = float(math.ceil(listening.area.audible_from_s))
    start_s = max(heard.until_s, first_s)
    finished = not changed and heard.until_s in step_edges_s(listening.area, heard.until_s + 1)
    for step in () if finished else reversed(heard.threshold if changed else heard.threshold[-1:]):
        history = listening.histories.get(step.station or "")
        if step.station and (history is None or history.first_second > step.start_s):
            return start_s
        start_s = step.start_s
    return first_s if changed and start_s <= first_s + 60 else start_s


def _before(events: tuple[HeardEvent, ...], time_s: float) -> tuple[HeardEvent, ...]:
    return events[: bisect_left(events, time_s, key=lambda event: event.heard_time_s)]


def _bounded(heard: HeardSequence, events: list[HeardEvent], least: float) -> HeardSequence:
    if len(events) > MOST_EVENTS:
        least = max(least, sorted(event.heard_magnitude for event in events)[-MOST_EVENTS * 9 // 10] + 0.01)
        events = [event for event in events if event.heard_magnitude >= least]
    return replace(heard, events=tuple(events), min_magnitude=least)


def _with_terms(heard: HeardSequence, stations: Stations, bias_sigma: float) -> HeardSequence:
    step = _TERM_STEP * (1 + len(heard.events) / 2000)
    moved = max(abs(stations[one.station].term - one.term) for one in heard.stations)
    if moved < step and abs(bias_sigma - heard.bias_sigma) < step / 2:
        kept = (replace(stations[one.station], term=one.term) for one in heard.stations)
        return replace(heard, stations=tuple(kept))
    return replace(
        heard,
        events=tuple(remeasure(heard.events, stations, bias_sigma)),
        threshold=tuple(
            replace(one, magnitude_at_mu_0=round(stations[one.station].magnitude_at_mu_0, 2))
            if one.station
            else one
            for one in heard.threshold
        ),
        stations=tuple(stations[one.station] for one in heard.stations),
        bias_sigma=bias_sigma,
    )


def _with_b(heard: HeardSequence, before: HeardSequence | None) -> HeardSequence:
    if before and heard.events is before.events:
        return heard
    fit = b_positive([event.magnitude for event in heard.events if not event.lower_bound])
    if fit is None or fit.n_events < _FEWEST_FOR_B:
        return replace(heard, b=None, b_sigma=None)
    return replace(heard, b=round(fit.b, 2), b_sigma=round(fit.error, 2))


def _outside(catalog: Catalog, area: SourceArea) -> Catalog:
    if not area.located or area.epicentre is None:
        return catalog.between(0, 0)
    apart_km = distances_km(*area.epicentre, catalog.latitude, catalog.longitude)
    return catalog.select(apart_km > zone_radius_km(area.magnitude))


def _rivals(known: Catalog, area: SourceArea) -> Catalog:
    strong = _outside(known.at_least(_RIVAL_MAGNITUDE), area)
    strong = strong.near(*area.epicentre, 1000 + area.spread_km) if area.epicentre else strong
    return strong.select(np.sort(np.argsort(-strong.magnitude)[:_MOST_RIVALS]))


def _heard_elsewhere(
    track: EpisodeState, tracks: Iterable[EpisodeState], area: SourceArea, since_s: float
) -> Collection[Event]:
    """The unlisted aftershocks of other sequences, put at their shocks' epicentres."""
    events = []
    for other in tracks:
        origin, heard = other.episode.origin, other.episode.heard
        if other is track or not (origin and heard and area.epicentre):
            continue
        if distance_km(*area.epicentre, origin.latitude, origin.longitude) > zone_radius_km(area.magnitude):
            recent = heard.events[len(_before(heard.events, since_s)) :]
            unlisted = (one for one in recent if not one.twin)
            events += [replace(origin, time_s=one.time_s, magnitude=one.magnitude) for one in unlisted]
    return events
