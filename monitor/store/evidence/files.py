"""Appending records to the hourly files, each record once."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from monitor.core.errors import InputError
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.sources.files.evidence_version import write_version
from monitor.sources.miniseed import record_span, split_records
from monitor.store.evidence.layout import hour_path, metadata_path
from monitor.store.evidence.metadata import record_epoch
from monitor.waveform.packet import ChannelInfo, ChannelLookup

_FORGET_AFTER_S = MINUTE_S


class _HourFile:
    def __init__(self, path: Path) -> None:
        """Takes up a file that an earlier run left, and cuts off a record that it did not finish."""
        self.path = path
        self.used_s = time.monotonic()
        self._spans: set[int] = set()
        self._size = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            for offset, record in split_records(path.read_bytes()):
                self._spans.add(hash(record_span(record)))
                self._size = offset + len(record)
            if path.stat().st_size > self._size:
                os.truncate(path, self._size)

    def is_as_left(self) -> bool:
        """False once a failed write or pruning has changed the file."""
        try:
            return self._size == self.path.stat().st_size
        except FileNotFoundError:
            return False

    def missing(
        self, records: Iterable[tuple[tuple[float, float], bytes]]
    ) -> dict[tuple[float, float], bytes]:
        self.used_s = time.monotonic()
        return {span: record for span, record in records if hash(span) not in self._spans}

    def append(self, records: dict[tuple[float, float], bytes]) -> None:
        with self.path.open("ab") as file:
            written = file.write(b"".join(records[span] for span in sorted(records)))
        self._size += written
        self._spans.update(map(hash, records))


class EvidenceFiles:
    """Used by one thread. Its methods raise `OSError` when the disk fails, and can then be repeated."""

    def __init__(self, folder: Path, lookup: ChannelLookup) -> None:
        self._folder, self._lookup = folder, lookup
        self._open: dict[tuple[str, float], _HourFile] = {}
        self._described: dict[str, ChannelInfo] = {}
        self._unsynced: dict[Path, None] = {}
        self._undescribed: dict[str, list[tuple[float, ChannelInfo]]] = {}

    def append(self, channel: str, records: Iterable[tuple[tuple[float, float], bytes]]) -> None:
        """Each record comes with its span."""
        by_hour: dict[float, list[tuple[tuple[float, float], bytes]]] = {}
        for span, record in records:
            by_hour.setdefault(span[0] // HOUR_S, []).append((span, record))
        for hour, candidates in sorted(by_hour.items()):
            file = self._open.get((channel, hour))
            if file is None or not file.is_as_left():
                write_version(self._folder)
                file = self._open[channel, hour] = _HourFile(hour_path(self._folder, channel, hour * HOUR_S))
                if not metadata_path(self._folder, channel).exists():
                    self._described.pop(channel, None)
            if new := file.missing(candidates):
                file.append(new)
                self._unsynced[file.path] = None
                for start_s, _ in sorted(new):
                    self._note_metadata(channel, start_s)
            elif channel not in self._described and not metadata_path(self._folder, channel).exists():
                self._note_metadata(channel, candidates[0][0][0])

    def _note_metadata(self, channel: str, time_s: float) -> None:
        try:
            info = self._lookup(channel, time_s)
        except InputError:
            return
        if info != self._described.get(channel):
            self._described[channel] = info
            self._undescribed.setdefault(channel, []).append((time_s, info))

    def describe(self, until_s: float) -> None:
        """Write the StationXML that is due, until that monotonic time. The samples go first: it is slower."""
        for channel, changes in list(self._undescribed.items()):
            if time.monotonic() > until_s:
                return
            for time_s, info in changes:
                record_epoch(metadata_path(self._folder, channel), info, time_s)
            del self._undescribed[channel]

    def sync(self, until_s: float) -> None:
        """Make what was written outlast a power cut, longest waiting first, until that monotonic time."""
        for path in list(self._unsynced):
            if time.monotonic() > until_s:
                break
            del self._unsynced[path]
            with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
                os.fsync(file.fileno())
        idle_since_s = time.monotonic() - _FORGET_AFTER_S
        self._open = {key: file for key, file in self._open.items() if file.used_s > idle_since_s}
