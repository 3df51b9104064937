"""Looks an episode's stations over, and notes on the episode what is wrong with them."""

from collections.abc import Collection

from monitor.alerts.assessment.association import strongest
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults import bursts, clocks, gains
from monitor.alerts.faults.fault import FaultKind, StationFault
from monitor.alerts.faults.register import continued, standing_faults
from monitor.alerts.faults.witnesses import Histories, Witnesses
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.known import KnownCatalog
from monitor.core.times import to_words


class Inspector:
    def __init__(self, settings: PipelineSettings, histories: Histories, catalog: KnownCatalog) -> None:
        self._settings, self._histories, self._catalog = settings, histories, catalog
        self._standing: tuple[float, list[StationFault]] | None = None
        self._witnesses: Witnesses | None = None
        self._seen: dict[str, tuple[object, ...]] = {}

    def standing(self, tracks: Collection[EpisodeState], now_s: float) -> list[StationFault]:
        """Return the faults in force."""
        if self._standing is None or self._standing[0] != now_s:
            self._standing = now_s, standing_faults(tracks, now_s)
        return self._standing[1]

    def witnesses(self, tracks: Collection[EpisodeState], now_s: float) -> Witnesses:
        """Return the network as it may be asked now. A station that bursts can still be silent."""
        if self._witnesses is None or self._witnesses.now_s != now_s:
            faulty = {fault.channel for fault in self.standing(tracks, now_s) if fault.kind != "bursts"}
            self._witnesses = Witnesses(self._histories(), now_s, faulty)
        return self._witnesses

    def forget(self, track: EpisodeState) -> None:
        """The episode is no longer remembered."""
        self._seen.pop(track.id, None)

    def inspect(self, track: EpisodeState, tracks: Collection[EpisodeState], now_s: float) -> None:
        """Bring the episode's `faults`, `mistimed` and `set_aside` up to date."""
        bursting = {fault.channel for fault in self.standing(tracks, now_s) if fault.kind == "bursts"}
        # What a station does after its window must not change what it measured in it.
        running = {
            name for name in bursting & track.readings.keys() if track.readings[name].state == "running"
        }
        if running and self._is_only_source(track, tracks, now_s):
            running = set()
        track.set_aside = tuple(sorted(running.union(track.set_aside)))
        if track.review_s is not None and now_s >= track.review_s:
            track.review_s = None
            self._review(track, tracks, now_s)
        peaks = [(reading.mu_m, reading.strong_motion_s) for reading in track.readings.values()]
        outline = track.episode.origin, track.is_large, track.review_s, track.mistimed, peaks
        if self._seen.get(track.id) != outline:
            self._seen[track.id] = outline
            self._check_clocks_and_gains(track, tracks)

    def _is_only_source(self, track: EpisodeState, tracks: Collection[EpisodeState], now_s: float) -> bool:
        """Whether neither a catalog nor another station could tell of a true shock."""
        if self._catalog.outage(now_s) is None:
            return False
        return len(track.sites | self.witnesses(tracks, now_s).sending_sites()) == 1

    def blame_unlisted(self, track: EpisodeState, tracks: Collection[EpisodeState]) -> None:
        """A working catalog has shown no earthquake for shaking that one station reported."""
        if len(track.sites) == 1 and not track.faults and track.episode.withdrawn_origin is None:
            self._blame_bursts(track, tracks, "that is in no catalog")

    def doubts_q(
        self, track: EpisodeState, channel: str, tracks: Collection[EpisodeState], now_s: float
    ) -> bool:
        """Whether the channel's Q passed only by aftershocks that no one else felt. That is then noted."""
        reading = track.readings[channel]
        witnesses = self.witnesses(tracks, now_s)
        unfelt = bursts.unfelt_peaks(reading, track.timely, track.episode.origin, witnesses)
        if not unfelt or (reading.q or 0) * (1 - unfelt / reading.n_obs) > track.episode.q_threshold:
            return False
        words = f"counted {unfelt} of {reading.n_obs} aftershocks that its neighbours did not feel"
        self._note(track, tracks, channel, "bursts", words)
        return True

    def _review(self, track: EpisodeState, tracks: Collection[EpisodeState], now_s: float) -> None:
        """Once, when every station has had time to speak, whatever its clock."""
        origin, alerts = track.episode.origin, self._settings.alerts
        if origin is None and len(track.sites) == 1:
            claim = strongest(track.readings.values())
            again = (
                claim.station in track.set_aside and (claim.strong_motion_s or 0) >= alerts.strong_motion_s
            )
            why = bursts.contradiction(track, self.witnesses(tracks, now_s), alerts)
            if why or again:
                self._blame_bursts(track, tracks, why or "that nothing confirms")
        elif origin is None:
            track.mistimed = tuple({*track.mistimed, *clocks.ahead_of_neighbours(track.timely)})
        elif track.is_large and track.timely and self._settings.waveform.units != "counts":
            for channel in gains.deaf(self.witnesses(tracks, now_s), origin, track.readings, alerts.far_km):
                words = f"recorded next to nothing of the M{origin.magnitude:.1f}; check its sensor"
                self._note(track, tracks, channel, "sensitivity", words)

    def _blame_bursts(self, track: EpisodeState, tracks: Collection[EpisodeState], why: str) -> None:
        for reading in track.readings.values():
            words = f"reported shaking at {to_words(reading.onset_s)} {why}"
            self._note(track, tracks, reading.station, "bursts", words)
        track.phantom = True

    def _check_clocks_and_gains(self, track: EpisodeState, tracks: Collection[EpisodeState]) -> None:
        origin, alerts = track.episode.origin, self._settings.alerts
        confirmed = track.phantom and (origin is not None or len(track.sites) > 1)
        track.phantom &= not confirmed
        kept = {
            channel: fault
            for channel, fault in track.faults.items()
            if not confirmed and (fault.kind == "bursts" or channel not in track.readings)
        }
        if kept != track.faults:
            track.faults, self._standing = kept, None
        if origin and (track.mistimed or origin.magnitude >= alerts.large_magnitude):
            track.mistimed = clocks.mistimed_by_origin(track.readings.values(), origin)
        # Most stations against the origin: it is the origin's time that is wrong.
        if track.review_s is None and len(track.mistimed) <= max(len(track.timely), len(track.sites) == 1):
            for channel in track.mistimed:
                reading = track.readings[channel]
                akin = track.is_large or (reading.strong_motion_s or 0) < alerts.strong_motion_s
                if akin and (words := clocks.clock_words(reading, track.timely, origin)):
                    self._note(track, tracks, channel, "clock", words)
        if self._settings.waveform.units != "counts":
            sized = origin if origin and origin.magnitude >= alerts.large_magnitude else None
            for channel, words in gains.implausible(track.readings.values(), sized, alerts.far_km).items():
                self._note(track, tracks, channel, "sensitivity", words)

    def _note(
        self, track: EpisodeState, tracks: Collection[EpisodeState], channel: str, kind: FaultKind, words: str
    ) -> None:
        if channel not in track.faults or track.faults[channel].kind != "bursts":
            shock_s = track.episode.shock_s
            fault = continued(StationFault(channel, kind, words, shock_s, shock_s), tracks)
            track.faults, self._standing = track.faults | {channel: fault}, None
