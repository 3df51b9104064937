"""The alert stage: readings and catalog in, episodes and alerts out. It has no clock of its own."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from monitor.alerts.assessment.assessor import Assessor
from monitor.alerts.assessment.grouping import Grouping
from monitor.alerts.assessment.size import LiveStations
from monitor.alerts.borrowed import Borrowings, no_borrowing
from monitor.alerts.episode import Alert, Episode, Outlook
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults import clocks
from monitor.alerts.faults.fault import StationFault
from monitor.alerts.faults.inspector import Inspector
from monitor.alerts.hearing.listener import Listener
from monitor.alerts.hearing.terms import StationTerm
from monitor.alerts.messaging.triggers import Triggers, speaking_order
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.schedule import forget_s, next_look_s
from monitor.catalog.events import Event, EventVersion
from monitor.catalog.known import Coverage, KnownCatalog
from monitor.core.errors import raise_again
from monitor.core.times import to_datetime
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Reading

_STRAY_FOR_S = 3600.0

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class RunContext:
    """What the engine must know of the run that it is part of."""

    watches: Callable[[Event], bool] = lambda origin: True
    """Whether a large origin there opens an episode without any reading."""
    live_stations: LiveStations = lambda now_s: ()
    id_prefix: str = ""
    exercise: bool = False
    agree_on_id: Callable[[str, float, float | None, float | None], str] | None = None
    """Given a new episode's id, time and place, the id that another daemon already uses for it."""
    on_fault: Callable[[str], None] = raise_again
    """Called while an unexpected error is being handled. If it returns, the other episodes go on."""
    counts_in_messages: bool = False
    """Simulate the aftershocks to expect for each message, which takes some hundredths of a second."""
    histories: Callable[[], Mapping[str, EnvelopeHistory]] = dict
    """Each channel's recent envelope. Seconds that `LOOK_AHEAD_S` puts in the future must not be read."""
    agree_on_alert_id: Callable[[Alert, Episode], str] | None = None
    """Given a new alert and its episode, the id to send it under."""
    borrowings: Borrowings = no_borrowing


@dataclass(frozen=True)
class Changes:
    episodes: list[Episode] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    @classmethod
    def merge(cls, steps: list["Changes"]) -> "Changes":
        """Return the alerts of all steps in order, and each episode as it last stood."""
        latest = {episode.id: episode for step in steps for episode in step.episodes}
        return cls(list(latest.values()), [alert for step in steps for alert in step.alerts])


@dataclass(frozen=True)
class EngineState:
    """All that a restart needs beside the catalog and the evidence."""

    clock_s: float
    opens_from_s: float
    tracks: list[EpisodeState]
    loose: list[Reading]
    station_terms: list[StationTerm] = field(default_factory=list)


class AlertEngine:
    def __init__(
        self,
        settings: PipelineSettings,
        catalog: KnownCatalog,
        surroundings: RunContext,
    ) -> None:
        self.catalog = catalog
        self.surroundings = surroundings
        self.clock_s = -math.inf
        self._grouping = Grouping(settings, catalog, self._new_episode)
        self._tracks = self._grouping.tracks
        self._listener = Listener(catalog, surroundings.histories)
        self._published: dict[str, Episode] = {}
        self._wake_s: dict[str, float] = {}
        self._catalog_wake_s = -math.inf
        self.configure(settings)

    def configure(self, settings: PipelineSettings) -> None:
        """Open episodes go on under the new settings."""
        self.settings = self._grouping.settings = settings
        self._provenance = settings.provenance()
        around = self.surroundings
        self._inspector = inspector = Inspector(settings, around.histories, self.catalog)
        self._assessor = Assessor(
            settings, self.catalog, around.live_stations, around.on_fault, inspector, around.borrowings
        )
        self._announcer = Triggers(settings.alerts, self._tracks, self._count_aftershocks)
        self.wake_all()

    def _count_aftershocks(self, track: EpisodeState, now_s: float) -> None:
        if self.surroundings.counts_in_messages:
            self._each([track], lambda one: self._assessor.count_aftershocks(one, self._tracks, now_s))

    def _new_episode(self, shock_s: float, latitude: float | None, longitude: float | None) -> Episode:
        around = self.surroundings
        name = f"{around.id_prefix}{to_datetime(shock_s):%Y%m%dT%H%M%S}Z"
        return Episode(
            id=around.agree_on_id(name, shock_s, latitude, longitude) if around.agree_on_id else name,
            shock_s=shock_s,
            updated_s=shock_s,
            q_threshold=self.settings.waveform.q_threshold,
            q_window_s=self.settings.waveform.window_s,
            simulated=self.catalog.simulated,
            exercise=around.exercise,
            provenance=self._provenance,
        )

    def wake_all(self) -> None:
        """Look at every episode in the next evaluation."""
        self._wake_s = dict.fromkeys(self._tracks, -math.inf)
        self._catalog_wake_s = -math.inf

    def ignore_before(self, time_s: float) -> None:
        """Earlier shocks are history and open no episode."""
        self._grouping.opens_from_s = time_s

    def add_reading(self, reading: Reading) -> None:
        """Take a snapshot of a reading. The rules see it in the next `evaluate`."""
        if track := self._grouping.add(reading):
            self._wake_s[track.id] = -math.inf

    def knows(self, reading: Reading) -> bool:
        """Whether an earlier snapshot of this reading is held."""
        return reading.id in self._grouping.loose or self._grouping.owner(reading) is not None

    def update_catalog(self, versions: Iterable[EventVersion], coverage: Coverage) -> None:
        """Take new, revised and withdrawn events, and the span that the catalog now covers."""
        changes = list(versions)
        if changes:
            self.catalog.update(changes)
        if changes or coverage.problem != self.catalog.coverage.problem:
            self.wake_all()
        self.catalog.coverage = coverage

    def attach_outlook(self, episode_id: str, outlook: Outlook) -> None:
        """Give an episode its slower results, unless it has been forgotten."""
        if track := self._tracks.get(episode_id):
            track.episode = replace(track.episode, outlook=outlook)
            self._wake_s[episode_id] = -math.inf

    @property
    def episodes(self) -> list[Episode]:
        """Those still remembered, oldest first."""
        shown = (track.episode for track in self._tracks.values() if track.shown)
        return sorted(shown, key=lambda episode: episode.shock_s)

    def station_faults(self) -> list[StationFault]:
        """Return the faults that stand: stations set aside for bursts, wrong clocks and doubted gains."""
        return self._inspector.standing(self._tracks.values(), self.clock_s)

    def end_of_records(self) -> None:
        """No station will say any more, so the next evaluation waits for none."""
        for track in self._tracks.values():
            track.review_s = None if track.review_s is None else -math.inf
        self.wake_all()

    @property
    def episode_states(self) -> Mapping[str, EpisodeState]:
        """What the rules remember of each episode, by id. It is theirs alone to change."""
        return self._tracks

    @property
    def next_wake_s(self) -> float:
        """When `evaluate` next has anything to do, unless new input comes first."""
        return min(self._catalog_wake_s, min(self._wake_s.values(), default=math.inf))

    def evaluate(self, now_s: float) -> Changes:
        """Run the rules at `now_s`. Return the episodes that changed and the alerts to send."""
        outage_changed = self.catalog.note_time(now_s)
        # A clock that was set back must not leave the episodes asleep until it returns.
        if outage_changed or now_s < self.clock_s:
            self.wake_all()
        self.clock_s = self._grouping.clock_s = now_s
        if now_s < self.next_wake_s:
            self._grouping.forget_loose(now_s)
            return Changes()
        due = self._gather_due(now_s)
        self._each([due], lambda tracks: self._merge_strays(tracks, now_s))
        self._each(due.values(), lambda track: self._inspector.inspect(track, self._tracks.values(), now_s))
        self._each(due.values(), lambda track: self._assessor.size_up(track, self._tracks.values(), now_s))
        # The shocks of a sequence share a forecast and a voice, so news of one is weighed for all.
        if outage_changed or any(track.was_large and self._has_news(track) for track in due.values()):
            large = [track for track in self._tracks.values() if track.is_large]
            self._each([large], lambda tracks: self._assessor.place_in_sequence(tracks, now_s))
            due |= {track.id: track for track in large}
        self._each(
            due.values(), lambda track: self._listener.listen(track, self._tracks, self.settings, now_s)
        )
        self._each(due.values(), lambda track: self._assessor.assess(track, self._tracks, now_s))
        for track in due.values():
            track.shown = track.shown or not self._may_be_stray(track, now_s)
        speakers = sorted(due.values(), key=speaking_order)
        alerts = self._each(speakers, lambda track: self._announce(track, now_s))
        changed = [episode for track in due.values() if (episode := self._publish(track, now_s))]
        for track in due.values():
            self._schedule(track, now_s)
        return Changes(changed, alerts)

    def _announce(self, track: EpisodeState, now_s: float) -> Alert | None:
        alert, agree = self._announcer.announce(track, now_s), self.surroundings.agree_on_alert_id
        if alert and agree and (agreed := agree(alert, track.episode)) != alert.id:
            alert = replace(alert, id=agreed)
            track.episode = replace(track.episode, alerts=(*track.episode.alerts[:-1], alert))
        return alert

    def _gather_due(self, now_s: float) -> dict[str, EpisodeState]:
        """The episodes whose time has come, and those that the catalog has just opened or changed."""
        due = {name: self._tracks[name] for name, wake_s in self._wake_s.items() if wake_s <= now_s}
        retied = self._each(due.values(), lambda track: self._grouping.tie_origin(track, now_s))
        opened = []
        if retied or now_s >= self._catalog_wake_s:
            self._catalog_wake_s = self.catalog.next_arrival_s(now_s, self.settings.alerts.large_magnitude)
            opened = self._grouping.open_for_large_origins(self.surroundings.watches, now_s)
        self._grouping.forget_loose(now_s)
        due |= {track.id: track for track in opened}
        if retied or opened:
            due |= {name: track for name, track in self._tracks.items() if track.was_large}
        return due

    def _merge_strays(self, due: dict[str, EpisodeState], now_s: float) -> None:
        """Put each station whose clock has given a shock a second episode back into the first."""
        young = [track for track in self._tracks.values() if now_s - track.episode.shock_s < _STRAY_FOR_S]
        for stray in filter(clocks.is_stray, young if len(young) > 1 else ()):
            witnesses = self._inspector.witnesses(self._tracks.values(), now_s)
            others = young if stray.id in due else due.values()
            if true := clocks.true_shock(stray, others, witnesses, self.settings.alerts):
                due |= {stray.id: stray, true.id: true}
                emptied = self._grouping.merge(stray, true, now_s)
                if not emptied.shown:
                    self._forget(due.pop(emptied.id))

    def _may_be_stray(self, track: EpisodeState, now_s: float) -> bool:
        """A small shock at one station is kept from view for a few minutes, if there are other stations."""
        if track.was_large or track.episode.origin or track.review_s is None or len(track.sites) > 1:
            return False
        channels = self._inspector.witnesses(self._tracks.values(), now_s).histories
        return any(station_of(channel) not in track.sites for channel in channels) or any(
            other is not track
            and abs(other.episode.shock_s - track.episode.shock_s) <= clocks.LARGEST_ERROR_S
            for other in self._tracks.values()
        )

    def _forget(self, track: EpisodeState) -> None:
        del self._tracks[track.id]
        self._published.pop(track.id, None)
        self._wake_s.pop(track.id, None)
        self._inspector.forget(track)

    def _each(self, items: Iterable[_Item], work: Callable[[_Item], _Result | None]) -> list[_Result]:
        """The results that are not empty. An error over one episode must not cost another its alert."""
        results = []
        for item in items:
            try:
                if result := work(item):
                    results.append(result)
            except Exception:
                self.surroundings.on_fault("the alert rules")
        return results

    def _has_news(self, track: EpisodeState) -> bool:
        before, episode = self._published.get(track.id), track.episode
        return before is None or _outline(before) != _outline(episode)

    def _publish(self, track: EpisodeState, now_s: float) -> Episode | None:
        if not track.shown or self._published.get(track.id) == track.episode:
            return None
        track.episode = replace(track.episode, updated_s=now_s, provenance=self._provenance)
        self._published[track.id] = track.episode
        return track.episode

    def _schedule(self, track: EpisodeState, now_s: float) -> None:
        if now_s < forget_s(track, self.settings):
            self._wake_s[track.id] = next_look_s(track, self.settings, now_s)
            return
        self._forget(track)
        if track.was_large:
            self.ignore_before(max(self._grouping.opens_from_s, track.episode.shock_s))

    def refresh(self, now_s: float) -> list[Episode]:
        """The episodes whose readings have run on since the last look. It is for display: no rule runs."""
        changed = []
        for track in self._tracks.values():
            judged_ones = track.episode.readings if track.shown else ()
            pairs = [(one, track.readings.get(one.reading.station, one.reading)) for one in judged_ones]
            if self._wake_s.get(track.id, now_s) > now_s and any(
                old.reading is not new for old, new in pairs
            ):
                readings = tuple(replace(judged, reading=reading) for judged, reading in pairs)
                self._published[track.id] = track.episode = replace(
                    track.episode, readings=readings, updated_s=now_s
                )
                changed.append(track.episode)
        return changed

    def state(self) -> EngineState:
        """A copy without the envelopes, which the evidence can bring back."""

        def lean(track: EpisodeState) -> EpisodeState:
            readings = {station: replace(reading, curve=None) for station, reading in track.readings.items()}
            return replace(track, episode=replace(track.episode, readings=()), readings=readings)

        loose = [replace(reading, curve=None) for reading in self._grouping.loose.values()]
        tracks = list(map(lean, self._tracks.values()))
        return EngineState(self.clock_s, self._grouping.opens_from_s, tracks, loose, self._listener.terms)

    def restore(self, state: EngineState) -> None:
        """Take up what `state` returned. Episodes with other ids are kept."""
        self.clock_s = state.clock_s
        self._grouping.opens_from_s = state.opens_from_s
        self._grouping.loose = {reading.id: reading for reading in state.loose}
        self._listener.terms = state.station_terms
        self._tracks.update({track.id: track for track in state.tracks})
        self.wake_all()


def _outline(episode: Episode) -> tuple[object, ...]:
    peaks = [(judged.reading.station, judged.reading.mu_m) for judged in episode.readings]
    return episode.size, episode.origin, episode.station, peaks
