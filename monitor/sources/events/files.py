"""Catalog files that another program may rewrite while the daemon runs."""

import logging
from collections.abc import Sequence
from pathlib import Path

from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.formats.parse import ParsedCatalog
from monitor.catalog.read import read_configured
from monitor.core.errors import InputError

_log = logging.getLogger(__name__)

_Stamp = tuple[int, int, int] | None


class WatchedFiles:
    """A file that cannot be read keeps its last good content. A bad row costs only itself."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions = AS_IT_COMES) -> None:
        self._paths, self._options = paths, options
        self._stamps: dict[Path, _Stamp] = {}
        self._listings: dict[Path, ParsedCatalog] = {}
        self.problems: dict[Path, str] = {}
        self.listing = ParsedCatalog.join([])

    def refresh(self) -> bool:
        """Read what has changed, and say whether anything has."""
        changed = [self._read(path) for path in self._paths]
        if any(changed):
            self.listing = ParsedCatalog.join([self._listings[p] for p in self._paths if p in self._listings])
        return any(changed)

    def dropped_by_age(self, time_s: float, keeps_s: float) -> bool:
        """Whether a file that holds only the latest `keeps_s` or more may have let such an event go."""
        times = [listing.catalog.time_s for listing in self._listings.values() if len(listing.catalog)]
        return any(time_s < min(column[0], column[-1] - keeps_s) for column in times)

    def _read(self, path: Path) -> bool:
        stamp = _stamp(path)
        if stamp is not None and stamp == self._stamps.get(path):
            return False
        try:
            listing = read_configured(path, self._options, None if path in self._listings else _log.warning)
        except InputError as error:
            self.problems[path], self._stamps[path] = str(error), stamp
            return False
        if _stamp(path) != stamp:
            self.problems[path] = f"{path} changed while it was read"
            return False
        self.problems.pop(path, None)
        self._stamps[path], self._listings[path] = stamp, listing
        return True


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
