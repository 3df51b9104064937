"""Evidence: which samples are kept, and how a restart rebuilds the running readings from them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from monitor.alerts.episode import Episode
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.store.evidence.archive import evidence_packets
from monitor.store.evidence.recorder import EvidenceRecorder
from monitor.waveform.packet import Packet, station_of
from monitor.waveform.reading import Reading
from monitor.workflows.daemon.state import Checkpoint

_BEFORE_S = 12 * MINUTE_S
"""The 11 minutes that a reading needs before its shock, and one to spare."""
_AFTER_S = 2 * MINUTE_S
_DAY_LONG_STATIONS = 10
_LONGEST_BACKLOG_S = 3 * HOUR_S
_SETTLED_S = 3 * MINUTE_S


def keep_windows(recorder: EvidenceRecorder, readings: Iterable[Reading], window_s: float) -> None:
    for reading in readings:
        recorder.keep(reading.station, reading.onset_s - _BEFORE_S, reading.t_m_s + window_s + _AFTER_S)


def keep_day(recorder: EvidenceRecorder, episode: Episode) -> None:
    """β takes a day of samples, which is kept for the best stations of a large shock."""
    if episode.size != "small":
        ranked = sorted(episode.readings, key=lambda judged: (len(judged.failures), judged.reading.mu_b or 0))
        keep_windows(recorder, (judged.reading for judged in ranked[:_DAY_LONG_STATIONS]), DAY_S)


class Recovery:
    """Run `packets` through the waveform stage; `resume_s` then says where each stream takes over."""

    def __init__(
        self,
        checkpoint: Checkpoint,
        window_s: float,
        now_s: float | None,
        is_wanted: Callable[[str], bool] = lambda channel: True,
    ) -> None:
        """`now_s` limits the backlog that is asked for; a drill has none. Other channels stay in the past."""
        self._positions_s = {name: end_s for name, end_s in checkpoint.positions_s.items() if is_wanted(name)}
        self.resume_s = {
            channel: position_s - _BEFORE_S - _AFTER_S for channel, position_s in self._positions_s.items()
        }
        self._replay_s = dict(self.resume_s)
        running = set()
        for reading, large in _readings(checkpoint):
            if not is_wanted(channel := reading.station):
                continue
            # A nested reading comes out the same only inside the window that it is nested in.
            start_s = reading.onset_s - _BEFORE_S - window_s * reading.nested
            young = self._positions_s.get(channel, -math.inf) < reading.t_m_s + DAY_S + _AFTER_S
            if reading.state == "running" and young:
                running.add(channel)
                self.resume_s[channel] = min(self.resume_s.get(channel, math.inf), start_s)
            if young and (reading.state == "running" or (large and reading.beta is None)):
                self._replay_s[channel] = min(self._replay_s.get(channel, math.inf), start_s)
        if now_s is not None:
            for channel, resume_s in self.resume_s.items():
                oldest_s = now_s - (DAY_S if channel in running else _LONGEST_BACKLOG_S)
                self.resume_s[channel] = min(max(resume_s, oldest_s), now_s - _BEFORE_S)

    def packets(self, folder: Path) -> Iterator[Packet]:
        """A station at a time, so that its accelerometer comes with it."""
        stations = defaultdict(set)
        for channel in self._replay_s:
            stations[station_of(channel)].add(channel)
        for channels in stations.values():
            for packet in evidence_packets(folder, min(map(self._replay_s.__getitem__, channels)), channels):
                self.resume_s[packet.channel] = max(self.resume_s.get(packet.channel, 0.0), packet.end_s)
                yield packet

    def is_history(self, reading: Reading) -> bool:
        """Whether the last run had already seen this shock. From a later start it may look new."""
        return reading.t_m_s < self._positions_s.get(reading.station, -math.inf) - _SETTLED_S

    def forget(self, channel: str) -> None:
        """The channel has been let go, and starts afresh if it comes again."""
        self._positions_s.pop(channel, None)

    def positions_s(self, taken_s: Mapping[str, float]) -> dict[str, float]:
        """For the next checkpoint. Data that come a second time do not move a position back."""
        known_s = self._positions_s
        return known_s | {
            channel: max(end_s, known_s.get(channel, end_s)) for channel, end_s in taken_s.items()
        }


def _readings(checkpoint: Checkpoint) -> Iterator[tuple[Reading, bool]]:
    if checkpoint.engine:
        yield from ((reading, False) for reading in checkpoint.engine.loose)
        for track in checkpoint.engine.tracks:
            yield from ((reading, track.is_large) for reading in track.readings.values())
