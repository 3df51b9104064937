"""Writes that wait on disk, one file each, until the database takes them."""

import errno
import logging
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from monitor.alerts.episode import Alert, Episode, Outlook, Provenance
from monitor.alerts.episode_state import EpisodeState
from monitor.catalog.events import EventVersion
from monitor.core.codec import decode, encode
from monitor.core.folders import write_atomically
from monitor.core.versions import StoredFormat
from monitor.store.database import Database

_log = logging.getLogger(__name__)

_FORMAT = StoredFormat("spool format")
_FILE_NAME = re.compile(r"(?P<number>\d+)-(?P<key>\w+)\.v(?P<version>\d+)\.json")
_MAX_BYTES = 2**30
_MAX_REJECTED_FILES = 20


@dataclass(frozen=True, slots=True)
class Write:
    """One episode, or some catalog versions, or some notices."""

    episode: Episode | None = None
    versions: tuple[EventVersion, ...] = ()
    alerts: tuple[Alert, ...] = ()
    provenance: Provenance | None = None
    simulated: bool = False
    state: EpisodeState | None = None
    earlier_outlooks: tuple[Outlook, ...] = ()
    """Those that the episode had in the writes that this one has taken the place of."""

    def apply(self, database: Database) -> None:
        if self.episode:
            database.save_live_episode(self.episode, self.state, self.earlier_outlooks)
        if self.versions:
            database.save_catalog(self.versions, self.provenance, self.simulated)
        if self.alerts:
            database.save_alerts(self.alerts, self.provenance)

    def after(self, earlier: "Write") -> "Write":
        """One write in place of two with the same key, keeping what only the earlier has."""
        if not (self.episode and earlier.episode):
            return self
        if self.episode.updated_s < earlier.episode.updated_s:
            return earlier
        curves = {judged.reading.id: judged.reading.curve for judged in earlier.episode.readings}
        readings = tuple(
            replace(judged, reading=replace(judged.reading, curve=curves[judged.reading.id]))
            if judged.reading.curve is None and curves.get(judged.reading.id)
            else judged
            for judged in self.episode.readings
        )
        outlooks = (*earlier.earlier_outlooks, earlier.episode.outlook, *self.earlier_outlooks)
        issued = {
            one.issued_s: replace(one, rate_map=None)
            for one in outlooks
            if one and one != self.episode.outlook
        }
        return replace(
            self,
            episode=replace(self.episode, readings=readings),
            state=self.state or earlier.state,
            earlier_outlooks=tuple(issued.values()),
        )

    @property
    def rough_bytes(self) -> int:
        curves = [judged.reading.curve for judged in self.episode.readings] if self.episode else []
        parts = 1 + len(self.versions) + len(self.alerts) + len(curves)
        heard = len(self.episode.heard.events) if self.episode and self.episode.heard else 0
        return 1000 * parts + 500 * heard + sum(2 * len(curve.low_float32) for curve in curves if curve)


class Spool:
    """Oldest first. Not thread-safe."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sizes: dict[Path, int] = {}
        self._latest: dict[str, Path] = {}
        self._number = 0
        for path in sorted(folder.glob("*")):
            if path.suffix == ".part":
                _remove(path)
            elif name := _FILE_NAME.fullmatch(path.name):
                _FORMAT.steps_from(int(name["version"]), path)
                self._number = int(name["number"])
                self._sizes[path] = path.stat().st_size
                self._latest[name["key"]] = path

    def __len__(self) -> int:
        return len(self._sizes)

    def put(self, key: str, write: Write) -> None:
        """Raises OSError when the disk or the spool is full."""
        earlier_path = self._latest.get(key)
        if earlier_path and (earlier := self._read(earlier_path)):
            write = write.after(earlier)
        content = encode(write).encode()
        if sum(self._sizes.values()) + len(content) > _MAX_BYTES:
            raise OSError(errno.ENOSPC, f"it has reached its limit of {_MAX_BYTES // 2**20} MB")
        self._number += 1
        path = self._folder / f"{self._number:012}-{key}.v{_FORMAT.version}.json"
        write_atomically(path, content)
        self._sizes[path], self._latest[key] = len(content), path
        if earlier_path:
            self.remove(earlier_path)

    def oldest(self) -> tuple[Path, Write] | None:
        for path in list(self._sizes):
            if write := self._read(path):
                return path, write
        return None

    def remove(self, path: Path) -> None:
        self._sizes.pop(path, None)
        self._latest = {key: latest for key, latest in self._latest.items() if latest != path}
        _remove(path)

    def reject(self, path: Path) -> None:
        """Keep the file for a person to look at, out of the way of those behind it."""
        with suppress(OSError):
            path.rename(path.with_suffix(".rejected"))
        self.remove(path)
        for old in sorted(self._folder.glob("*.rejected"))[:-_MAX_REJECTED_FILES]:
            _remove(old)

    def _read(self, path: Path) -> Write | None:
        try:
            return decode(Write, path.read_bytes())
        except (OSError, ValueError):
            _log.error("the spooled write %s is damaged; it is set aside as .rejected", path)
            self.reject(path)
            return None


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
