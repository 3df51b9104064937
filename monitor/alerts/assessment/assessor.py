"""Brings one episode up to date: its stations, size, probabilities and level."""

from collections.abc import Callable, Collection
from dataclasses import replace

from monitor.alerts.assessment import sequence
from monitor.alerts.assessment.association import LONGEST_TRAVEL_S, separation_km
from monitor.alerts.assessment.counts import with_quick_counts
from monitor.alerts.assessment.forecasts import Forecasts, forecast_request
from monitor.alerts.assessment.levels import Conditions, Evidence, next_level
from monitor.alerts.assessment.size import LiveStations, shows_strong_motion, size_of
from monitor.alerts.assessment.stations import DROPOUT_S, Choice, choose, judge
from monitor.alerts.borrowed import Borrowing, Borrowings, no_borrowing
from monitor.alerts.episode import Assessment, Level, Status, rank
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults.fault import FaultKind
from monitor.alerts.faults.inspector import Inspector
from monitor.alerts.messaging.scheduled import due_update_hours
from monitor.alerts.messaging.wording import episode_title, origin_title
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.skill import combine
from monitor.catalog.known import KnownCatalog
from monitor.core.times import HOUR_S, to_words
from monitor.forecast.forecaster import ForecastRequest

_NOTED_FAULTS = 3


class Assessor:
    def __init__(
        self,
        settings: PipelineSettings,
        catalog: KnownCatalog,
        live_stations: LiveStations,
        on_fault: Callable[[str], None],
        inspector: Inspector | None = None,
        borrowings: Borrowings = no_borrowing,
    ) -> None:
        self._borrowings = borrowings
        self._inspector = inspector or Inspector(settings, dict, catalog)
        self._settings = settings
        self._catalog = catalog
        self._live_stations = live_stations
        self._forecasts = Forecasts(settings.forecaster(on_fault))
        self._revisions_seen: dict[str, tuple[int, ForecastRequest]] = {}

    def size_up(self, track: EpisodeState, tracks: Collection[EpisodeState], now_s: float) -> None:
        """The first step, for every shock: which station decides, and whether the shock is large."""
        episode, settings = track.episode, self._settings
        if episode.origin is None and not track.was_large and (timely := track.timely):
            first_s = min(one.onset_s for one in timely)
            track.episode = episode = replace(episode, shock_s=first_s)
        self._judge(track, episode.sequence_id is not None, now_s)
        if not track.strong_motion and track.readings:
            recent = (
                one for one in tracks if 0 < episode.shock_s - one.episode.shock_s <= episode.q_window_s
            )
            witnesses = self._inspector.witnesses(tracks, now_s)
            track.strong_motion = shows_strong_motion(
                track, recent, self._live_stations, now_s, settings.alerts, witnesses
            )
        track.episode = replace(track.episode, size=size_of(track, self._catalog, now_s, settings.alerts))
        if episode.size == "probably_large" and not track.is_large and not track.episode.origin:
            self._inspector.blame_unlisted(track, tracks)
        track.was_large |= track.is_large

    def _judge(self, track: EpisodeState, in_sequence: bool, now_s: float) -> Choice | None:
        episode, settings = track.episode, self._settings
        readings = judge(
            track.readings.values(),
            episode.origin,
            in_sequence,
            settings.waveform,
            settings.alerts,
            _faults(track),
        )
        measured = settings.waveform.q_threshold, settings.waveform.window_s
        running = any(reading.state == "running" for reading in track.readings.values())
        if running and (episode.q_threshold, episode.q_window_s) != measured:
            episode = replace(episode, q_threshold=measured[0], q_window_s=measured[1])
        choice = choose(readings, now_s, episode.q_window_s, track.dropped_stations)
        track.dropped_stations = choice.dropped if choice else ()
        track.preferred_station = choice.preferred.reading.station if choice else None
        track.episode = replace(
            episode,
            readings=readings,
            station=choice.deciding.reading.station if choice else None,
            simulated=episode.simulated or any(one.simulated for one in track.readings.values()),
        )
        return choice

    def place_in_sequence(self, large: Collection[EpisodeState], now_s: float) -> None:
        """The second step, for all large shocks together."""
        span_s, catalog_works = self._settings.episode_s, self._catalog.outage(now_s) is None
        for track in sorted(large, key=lambda one: one.episode.shock_s):
            before = sequence.larger_before(track, large, span_s, catalog_works)
            track.episode = replace(track.episode, sequence_id=before[0].id if before else None)
        for track in large:
            overtaker = sequence.overtaker(track, large, span_s)
            track.overtaken_by = overtaker.id if overtaker else None

    def assess(self, track: EpisodeState, tracks: dict[str, EpisodeState], now_s: float) -> None:
        """The last step: verdict, probabilities, level and notes."""
        if not track.is_large:
            self._settle_small(track, now_s)
            return
        previous = track.episode
        question = self._question(track, tracks, now_s)
        follows = previous.sequence_id is not None or question.shock.time_s < previous.shock_s - 1
        choice = self._judge(track, follows, now_s)
        while (
            choice
            and choice.firm_verdict == "anomalous"
            and self._inspector.doubts_q(track, choice.deciding.reading.station, tracks.values(), now_s)
        ):
            choice = self._judge(track, follows, now_s)
        borrowing = self._borrowings(track, now_s)
        track.awaits_records = borrowing is not None and borrowing.awaited
        track.expects_q = track.awaits_records or self._expects_q(track, tracks.values(), borrowing, now_s)
        expired = now_s >= previous.shock_s + self._settings.episode_s
        track.episode = replace(
            track.episode,
            verdict=choice.verdict if choice else "undetermined",
            status="closed" if expired or track.overtaken_by else "open",
        )
        if track.overtaken_by:
            later = tracks[track.overtaken_by].episode
            note = f"A larger earthquake followed at {to_words(later.shock_s)}: {episode_title(later)}."
            track.episode = replace(
                track.episode, notes=(note,), level=max(previous.level, "advisory", key=rank)
            )
        elif not track.told.closed:
            self._weigh(track, question, choice, now_s)
            track.episode = replace(track.episode, notes=tuple(self._notes(track, choice, borrowing, now_s)))

    def count_aftershocks(self, track: EpisodeState, tracks: dict[str, EpisodeState], now_s: float) -> None:
        """For a shock that is about to send a message: renew the counts in its outlook."""
        if track.is_large and track.episode.assessments:
            question = self._question(track, tracks, now_s)
            track.episode = with_quick_counts(
                track.episode, self._forecasts.forecaster, question, self._catalog, now_s
            )

    def _expects_q(
        self, track: EpisodeState, tracks: Collection[EpisodeState], borrowing: Borrowing | None, now_s: float
    ) -> bool:
        """Whether a seismometer has recorded the shock, or is near and may yet."""
        episode = track.episode
        # Far stations are borrowed only to hear aftershocks.
        unfit = {"accelerometer", "far"} if borrowing else {"accelerometer"}
        if any(unfit.isdisjoint(judged.flags) for judged in episode.readings):
            return True
        if episode.origin is None or now_s > episode.shock_s + LONGEST_TRAVEL_S:
            return False
        origin, far_km = episode.origin, self._settings.alerts.far_km
        witnesses = self._inspector.witnesses(tracks, now_s)
        return any(
            history.info.quantity == "velocity"
            and witnesses.reach_s(channel) >= now_s - DROPOUT_S
            and (separation_km(history.info, origin.latitude, origin.longitude) or 0.0) <= far_km
            for channel, history in witnesses.histories.items()
        )

    def _question(
        self, track: EpisodeState, tracks: dict[str, EpisodeState], now_s: float
    ) -> ForecastRequest:
        episodes = [one.episode for one in tracks.values()]
        return forecast_request(track.episode, episodes, self._catalog.at(now_s), self._settings)

    def _weigh(
        self, track: EpisodeState, question: ForecastRequest, choice: Choice | None, now_s: float
    ) -> None:
        episode, settings = track.episode, self._settings.alerts
        skill = self._settings.skill(episode.simulated)
        firm_verdict = choice.firm_verdict if choice else "undetermined"
        ratio = skill.ratio(firm_verdict)
        firm = firm_verdict == "anomalous"
        evidence = Evidence(episode.size, firm, firm and skill.trusted, ratio.value)
        held = self._held(track, question, now_s)
        update_is_due = episode.sequence_id is None and due_update_hours(episode, settings, now_s) is not None

        def weigh(fresh: bool) -> tuple[Assessment, Conditions, Level]:
            forecast = self._forecasts.latest(question, self._catalog, now_s, fresh)
            q_is_recent = now_s < episode.shock_s + max(settings.hold_hours * HOUR_S, 2 * episode.q_window_s)
            conditions = Conditions(now_s, forecast.p_larger, self._catalog.is_down(now_s), q_is_recent)
            low, high = (combine(forecast.p_larger, bound) for bound in (ratio.low, ratio.high))
            assessment = Assessment(
                now_s,
                forecast,
                ratio.value,
                combine(forecast.p_larger, ratio.value),
                (low, high),
                skill.words,
                skill.trusted,
                question.located,
            )
            return assessment, conditions, next_level(episode.level, evidence, conditions, held, settings)

        assessment, conditions, level = weigh(fresh=episode.status == "closed" or update_is_due)
        if level != episode.level or _verdict_is_new(track):
            assessment, conditions, level = weigh(fresh=True)
        track.held = conditions if rank(level) > rank(episode.level) else held
        assessments = episode.assessments
        if not assessments or replace(assessments[-1], time_s=now_s) != assessment:
            assessments = (*assessments, assessment)
        track.episode = replace(episode, level=level, assessments=assessments)

    def _held(self, track: EpisodeState, question: ForecastRequest, now_s: float) -> Conditions | None:
        """The moment of the last rise, while it holds. A revision of the catalog renews its probability."""
        held = track.held
        if held is None or now_s >= held.time_s + self._settings.alerts.hold_hours * HOUR_S:
            self._revisions_seen.pop(track.id, None)
            return None
        revisions = self._catalog.revisions, question
        if (
            self._revisions_seen.setdefault(track.id, revisions) != revisions
            and track.episode.level != "advisory"
        ):
            at_s = max(held.time_s, question.shock.time_s)
            forecast = self._forecasts.forecaster.compute(question, self._catalog, at_s, now_s)
            held = replace(held, p_etas=forecast.p_larger)
        self._revisions_seen[track.id] = revisions
        return held

    def _notes(
        self, track: EpisodeState, choice: Choice | None, borrowing: Borrowing | None, now_s: float
    ) -> list[str]:
        notes = []
        if choice and choice.deciding is not choice.preferred:
            preferred = choice.preferred.reading
            cause = "was superseded" if preferred.state == "superseded" else "dropped out"
            notes.append(f"{preferred.station} {cause}, so {choice.deciding.reading.station} decides.")
        notes += _fault_notes(track)
        if borrowing and borrowing.note:
            notes.append(borrowing.note)
        if not track.expects_q:
            why = "Only accelerometers recorded it" if track.readings else "No working station is near it"
            why = borrowing.lack if borrowing else why
            notes.append(f"{why}, so no Q will come. The forecast rests on ETAS alone.")
        if outage := self._catalog.outage(now_s):
            notes.append(outage)
        if self._settings.calibration and not self._settings.skill(track.episode.simulated).calibration:
            notes.append(
                "The calibration comes from SIMULATED records, so its table is not used for this shock."
            )
        return notes

    def _settle_small(self, track: EpisodeState, now_s: float) -> None:
        episode = track.episode
        status: Status = "open" if now_s < episode.shock_s + episode.q_window_s + DROPOUT_S else "closed"
        track.held = track.overtaken_by = None
        track.episode = replace(
            episode,
            level="info",
            verdict="undetermined",
            status="cancelled" if track.was_large else status,
            notes=(self._stand_down_reason(track),) if track.was_large else tuple(_fault_notes(track)),
        )

    def _stand_down_reason(self, track: EpisodeState) -> str:
        origin, settings = track.episode.origin, self._settings.alerts
        if track.same_as:
            return f"It is the same earthquake as episode {track.same_as}, whose alerts stand."
        if origin:
            magnitude = f"{origin.magnitude:.2f}".removesuffix("0")
            return f"The catalog gives M{magnitude}, under the threshold of M{settings.large_magnitude:.1f}."
        if withdrawn := track.episode.withdrawn_origin:
            return f"The catalog has withdrawn the {origin_title(withdrawn)}."
        if track.phantom and "catalog" not in (words := _fault_notes(track)[0]):
            return words
        waited = f"{settings.stand_down_minutes:g} min"
        return f"The catalog is working, and after {waited} shows no such earthquake in the region."


def _faults(track: EpisodeState) -> dict[str, tuple[FaultKind, str]]:
    faults: dict[str, tuple[FaultKind, str]] = dict.fromkeys(track.mistimed, ("clock", ""))
    faults |= {channel: (fault.kind, fault.words) for channel, fault in track.faults.items()}
    return faults | dict.fromkeys(
        track.set_aside, ("bursts", "is set aside for shaking that no one else felt")
    )


def _fault_notes(track: EpisodeState) -> list[str]:
    notes = [f"{channel} {fault.words}." for channel, fault in sorted(track.faults.items())]
    more = len(notes) - _NOTED_FAULTS
    return notes[:_NOTED_FAULTS] + [f"{more} more channels are faulty."] * (more > 0)


def _verdict_is_new(track: EpisodeState) -> bool:
    episode, told = track.episode, track.told
    complete = episode.deciding is not None and episode.deciding.reading.state == "complete"
    return (complete and told.final_verdict is None) or (
        episode.verdict == "anomalous" and not told.anomalous
    )
