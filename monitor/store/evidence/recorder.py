"""Keeps the recent past of every channel in memory, and writes the spans that readings rest on."""

import logging
import math
import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from monitor.core.health import PartHealth
from monitor.sources.files.evidence_version import check_version
from monitor.sources.metadata.inventory import is_accelerometer, is_vertical
from monitor.sources.miniseed import encode_packet, record_span, split_records
from monitor.store.evidence.files import EvidenceFiles
from monitor.store.evidence.recent import Chunk, RecentRecords
from monitor.store.evidence.retention import prune
from monitor.store.evidence.settings import EvidenceSettings
from monitor.waveform.packet import ChannelLookup, Packet, station_of

_log = logging.getLogger(__name__)
_WRITE_EVERY_S = 0.5
_SYNC_EVERY_S = 5.0
_CHORE_S = 0.25
_CLOSE_WAIT_S = 2.0
_MAX_WAITING_BYTES = 256 * 2**20
_MAX_WINDOWS = 64

_Window = tuple[float, float]


class _Job(NamedTuple):
    channel: str
    chunk: Chunk
    window: _Window | None
    """None for a single record that is wanted, which then need not be parsed again."""


def _key(channel: str) -> str:
    """A station's accelerometers share their windows: those of all its channels."""
    return station_of(channel) if is_accelerometer(channel) else channel


class EvidenceRecorder:
    """`add` and `keep` belong to one thread and never touch the disk."""

    def __init__(self, folder: Path, settings: EvidenceSettings, lookup: ChannelLookup) -> None:
        check_version(folder)
        self._folder, self._settings = folder, settings
        self._files = EvidenceFiles(folder, lookup)
        self._recent: dict[str, RecentRecords] = {}
        self._keys: dict[str, str] = {}
        self._members: dict[str, list[str]] = {}
        self._windows: dict[str, list[_Window]] = {}
        self._jobs: deque[_Job] = deque()
        self._queued_bytes = self._written_bytes = 0
        self._disk = threading.Lock()
        self._closing = threading.Event()
        self._problem: str | None = None
        self._last_success_s: float | None = None
        self._thread = threading.Thread(target=self._run, name="evidence", daemon=True)
        self._thread.start()

    def add(self, packet: Packet) -> None:
        channel = packet.channel
        if channel not in self._recent:
            if not is_vertical(channel):
                return
            self._recent[channel], self._keys[channel] = RecentRecords(), _key(channel)
            self._members.setdefault(_key(channel), []).append(channel)
        records = [packet.record] if packet.record else encode_packet(packet)
        start_s, end_s = packet.start_s, packet.end_s
        self._recent[channel].add(records, start_s, end_s, len(packet.samples))
        for window in self._windows.get(self._keys[channel], ()):
            if start_s < window[1] and end_s > window[0]:
                chunk = Chunk(start_s, end_s, end_s - start_s, b"".join(records), False)
                self._queue(channel, chunk, None if packet.record else window)

    def keep(self, channel: str, start_s: float, end_s: float) -> None:
        """Write that span of the channel and of its station's accelerometer, now and as it comes."""
        for key in (channel, station_of(channel)):
            windows = self._windows.get(key, [])
            if any(first_s <= start_s and end_s <= last_s for first_s, last_s in windows):
                continue
            # What an earlier window covers was queued then.
            new_s = max([start_s, *(last_s for first_s, last_s in windows if first_s <= start_s)])
            for member in self._members.get(key, ()):
                for chunk in self._recent[member].between(new_s, end_s):
                    self._queue(member, chunk, (start_s, end_s))
            touching = [window for window in windows if window[0] <= end_s and start_s <= window[1]]
            edges_s = [start_s, end_s, *(edge_s for window in touching for edge_s in window)]
            apart = [window for window in windows if window not in touching]
            self._windows[key] = [*apart, (min(edges_s), max(edges_s))][-_MAX_WINDOWS:]

    def forget(self, channel: str) -> None:
        """Free the memory of a channel that will send no more. What is queued is still written."""
        if self._recent.pop(channel, None) is not None:
            key = self._keys.pop(channel)
            self._members[key].remove(channel)
            if not self._members[key]:
                del self._members[key]
        for key in {channel, station_of(channel)} - self._members.keys():
            self._windows.pop(key, None)

    def prune(self, now_s: float) -> None:
        """Apply the retention; `now_s` is wall time. It reads the whole folder: not for the loop."""
        try:
            with self._disk:
                deleted = prune(self._folder, self._settings, now_s)
        except OSError as error:
            _log.warning("cannot prune the evidence in %s: %s", self._folder, error)
            return
        if deleted:
            _log.info("deleted %d old evidence files", deleted)

    def health(self) -> PartHealth:
        problem = self._problem
        return PartHealth("evidence", problem is None, problem or "", self._last_success_s, len(self._jobs))

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _queue(self, channel: str, chunk: Chunk, window: _Window | None) -> None:
        if self._queued_bytes - self._written_bytes > _MAX_WAITING_BYTES:
            self._report("the disk does not keep up, and new evidence is being lost")
            return
        self._queued_bytes += len(chunk.content)
        self._jobs.append(_Job(channel, chunk, window))

    def _report(self, problem: str) -> None:
        if self._problem is None:
            _log.error("evidence: %s", problem)
        self._problem = problem

    def _run(self) -> None:
        next_sync_s, closing = 0.0, False
        while not closing:
            closing = self._closing.wait(_WRITE_EVERY_S if self._problem is None else 2 * _WRITE_EVERY_S)
            try:
                with self._disk:
                    self._write_waiting()
                    self._files.describe(math.inf if closing else time.monotonic() + _CHORE_S)
                    if closing or time.monotonic() >= next_sync_s:
                        self._files.sync(time.monotonic() + _CHORE_S)
                        next_sync_s = time.monotonic() + _SYNC_EVERY_S
            except OSError as error:
                self._report(f"cannot write to {self._folder}: {error.strerror}")
            except Exception as error:
                if self._problem is None:
                    _log.exception("evidence: unexpected failure")
                self._problem = repr(error)
            else:
                if self._problem:
                    _log.info("evidence: writing again")
                self._problem = None

    def _write_waiting(self) -> None:
        by_channel: dict[str, list[_Job]] = {}
        for _ in range(len(self._jobs)):
            job = self._jobs.popleft()
            by_channel.setdefault(job.channel, []).append(job)
        failure = None
        for channel, jobs in by_channel.items():
            try:
                self._files.append(channel, (item for job in jobs for item in _records_in_window(job)))
            except OSError as error:
                self._jobs.extendleft(reversed(jobs))
                failure = error
            else:
                self._written_bytes += sum(len(job.chunk.content) for job in jobs)
                self._last_success_s = time.time()
        if failure:
            raise failure


def _records_in_window(job: _Job) -> list[tuple[_Window, bytes]]:
    if job.window is None:
        return [((job.chunk.start_s, job.chunk.end_s), job.chunk.content)]
    spanned = [(record_span(record), record) for _, record in split_records(job.chunk.records())]
    return [(span, record) for span, record in spanned if span[0] < job.window[1] and span[1] > job.window[0]]
