"""Where a backtest's records come from: the user's own files, or FDSN services."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from monitor.catalog.events import Event
from monitor.core.errors import InputError, ServiceError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, MINUTE_S, parse_time
from monitor.sources.fdsn.records import AFTER_S, BEFORE_S, RecordFetcher, Services
from monitor.sources.files.records import NoRecordsError, Records

PEAK_SPAN_S = (-12 * MINUTE_S, 5 * MINUTE_S)
"""The record around an origin that its μ_M needs."""

SERVICE_FAILED = "a service failed"
"""How the reason starts for a shock that another run may yet score."""

_ABSENT_FOR_S = 7 * DAY_S
"""How long a centre is believed that it has no record."""
_SDS_DAY = re.compile(r".*\.(?P<channel>\w{3})\.D\.(?P<year>(19|2\d)\d\d)\.(?P<day>\d{3})")


class Archive(Protocol):
    def records(self, shock: Event) -> tuple[list[Path], str]:
        """The files around a shock, and the words for there being none."""

    def later_records(self, shock: Event, successor: Event, channel: str) -> list[Path]:
        """The files that show a later earthquake on one of the shock's channels."""


class LocalArchive:
    """Notes once which file covers which time, so that each shock opens only its own."""

    def __init__(
        self, paths: Sequence[Path], utc_offset_h: float | None, warn: Callable[[str], None]
    ) -> None:
        self._metadata: list[Path] = []
        self._spans_s: dict[Path, tuple[float, float]] = {}
        self._utc_offset_h = utc_offset_h
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            for file in _files(path):
                try:
                    self._add(file)
                except InputError as error:
                    if file == path:
                        raise
                    if file.suffix.lower() in (".xml", ".mseed", ".sac"):
                        warn(str(error))
        if not self._spans_s:
            raise InputError(f"found no vertical waveforms in {', '.join(map(str, paths))}")

    def _add(self, file: Path) -> None:
        if day := _SDS_DAY.fullmatch(file.name):
            start_s = parse_time(day["year"]) + (int(day["day"]) - 1) * DAY_S
            if day["channel"][-1] not in "NE":
                self._spans_s[file] = start_s, start_s + DAY_S + MINUTE_S
            return
        channels = []

        def note(channel: str) -> bool:
            channels.append(channel)
            return True

        try:
            records = Records.scan([file], utc_offset_h=self._utc_offset_h, wanted=note)
            self._spans_s[file] = records.start_s, records.end_s
        except NoRecordsError:
            self._metadata += [] if channels else [file]

    def covers(self, shock: Event) -> bool:
        """Return whether any file holds the minute after the origin."""
        return bool(self._between(shock.time_s, shock.time_s + MINUTE_S))

    def records(self, shock: Event) -> tuple[list[Path], str]:
        """Return the files from an hour before the shock to a day after, and the words for none."""
        files = self._between(shock.time_s - BEFORE_S, shock.time_s + AFTER_S) if self.covers(shock) else []
        return files, "the archive has no records of that time"

    def later_records(self, shock: Event, successor: Event, channel: str) -> list[Path]:
        """Return the files around the successor's origin."""
        return self._between(*(successor.time_s + offset_s for offset_s in PEAK_SPAN_S))

    def _between(self, start_s: float, end_s: float) -> list[Path]:
        files = [file for file, span_s in self._spans_s.items() if span_s[0] < end_s and span_s[1] > start_s]
        return files + self._metadata if files else []


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    seen = set()
    for folder, folders, names in os.walk(path, followlinks=True):
        real = Path(folder).resolve()
        folders[:] = [] if real in seen else sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if real not in seen and name[0] != ".")
        seen.add(real)


class ServiceArchive:
    """Asks each centre one thing at a time, waits when told to, and keeps every answer.

    With `world`, the stations are those of every data centre. Days of record would then be most of the
    download and serve β alone, so only one is fetched, and none where no station is near enough for Q.
    """

    def __init__(
        self, services: Services, folder: Path, warn: Callable[[str], None], *, world: bool = False
    ) -> None:
        self._folder, self._warn = folder, warn
        self.fetcher = (
            RecordFetcher(services, folder, day_stations=1, routed=True, far_days=False)
            if world
            else RecordFetcher(services, folder)
        )
        self.n_incomplete = 0
        """Shocks for which a request failed."""

    def records(self, shock: Event) -> tuple[list[Path], str]:
        """Return the downloaded files around the shock, and the problems met, in words."""
        paths, problems = self.fetcher.fetch(shock)
        self.n_incomplete += self.fetcher.failed
        for problem in problems if paths else ():
            self._warn(f"records may be missing: {problem}")
        return paths, f"{SERVICE_FAILED}: " * self.fetcher.failed + "; ".join(problems)

    def later_records(self, shock: Event, successor: Event, channel: str) -> list[Path]:
        """Return the successor's record at `channel` and the responses; none if it cannot be had."""
        path = self._folder / "successors" / f"{channel}_{successor.time_s:.0f}.mseed"
        absent = path.with_suffix(".none")
        if not path.exists() and not (
            absent.exists() and absent.stat().st_mtime > time.time() - _ABSENT_FOR_S
        ):
            start_s, end_s = (successor.time_s + offset_s for offset_s in PEAK_SPAN_S)
            try:
                content = self.fetcher.later_record(shock, channel, start_s, end_s)
                write_atomically(path if content else absent, content)
            except ServiceError as error:
                self._warn(f"some labels by μ_M are unknown; run again later: {error}")
        responses = [one for one in self.fetcher.cached(shock) if one.suffix == ".xml"]
        return [path, *responses] if path.exists() else []
