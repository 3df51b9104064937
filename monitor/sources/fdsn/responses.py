"""The responses that one FDSN station service has given for configured stations, kept on disk."""

import hashlib
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, MINUTE_S
from monitor.sources.fdsn.services import channel_params, fetch_inventory
from monitor.sources.http import HttpError, query_time, service_url, without_credentials
from monitor.sources.metadata.inventory import Epoch, epochs_of
from monitor.sources.settings import SourceSettings, StationSettings

_log = logging.getLogger(__name__)

_VERSION = 1
_FRESH_S = DAY_S
_AFTER_FAILURE_S = MINUTE_S
_AFTER_MISS_S = 15 * MINUTE_S
_STATIONS_A_REQUEST = 20
# The whole history of a network is too much to fetch every day; that of named stations is not.
_WILDCARD_HISTORY_S = 30 * DAY_S


@dataclass(frozen=True, slots=True)
class _Saved:
    version: int
    fetched_s: float = 0.0
    since_s: float | None = None
    epochs: tuple[Epoch, ...] = ()


_SAVED = TypeAdapter(_Saved)


class ServedResponses:
    def __init__(self, source: SourceSettings, stations: list[StationSettings], folder: Path) -> None:
        self._url = service_url(source.fdsn or "", "station")
        self._timeout_s = 3 * source.timeout_s
        self._stations = {station.id: station for station in stations}
        self._folder = folder
        self._saved = {pattern: saved for pattern in self._stations if (saved := self._read(pattern))}
        self._missed_s: dict[str, float] = {}
        self._paused_until_s = -math.inf
        self.failure: str | None = None
        """Why the last attempt failed, if it did."""

    def epochs(self) -> Iterator[Epoch]:
        """Yield every epoch known, whether fetched or read from the cache."""
        for saved in self._saved.values():
            yield from saved.epochs

    def note_miss(self, station: StationSettings, time_s: float) -> None:
        """A channel of this station had no usable response at that time."""
        if station.id in self._stations:
            self._missed_s[station.id] = min(time_s, self._missed_s.get(station.id, math.inf))

    def refresh(self, now_s: float, force: bool) -> None:
        """Fetch what is due. A failure leaves what was known in place."""
        if now_s < self._paused_until_s and not force:
            return
        self.failure = None
        for patterns in _batches(list(self._stations) if force else list(self._due(now_s))):
            try:
                self._fetch(patterns, now_s)
            except HttpError as error:
                self.failure = str(error)
                self._paused_until_s = now_s + max(error.retry_after_s or 0.0, _AFTER_FAILURE_S)
                _log.warning("responses were not refreshed: %s", error)
                # Only an answer that objects to this one request leaves hope for the next.
                if error.status not in (200, 400, 403, 413):
                    return

    def _due(self, now_s: float) -> Iterator[str]:
        for pattern in self._stations:
            saved, missed_s = self._saved.get(pattern), self._missed_s.get(pattern)
            if (
                saved is None
                or (missed_s is not None and missed_s < (saved.since_s or -math.inf))
                or abs(now_s - saved.fetched_s) > (_FRESH_S if missed_s is None else _AFTER_MISS_S)
            ):
                yield pattern

    def _fetch(self, patterns: list[str], now_s: float) -> None:
        codes = [channel_params(pattern) for pattern in patterns]
        params = {
            "network": codes[0]["network"],
            "station": ",".join(sorted({each["station"] for each in codes})),
            "channel": ",".join(sorted({_vertical(each["channel"]) for each in codes})),
            "level": "response",
        }
        since_s = None
        if _has_wildcard(params["station"]):
            missed_s = min(self._missed_s.get(pattern, now_s) for pattern in patterns)
            since_s = max(min(now_s, missed_s) - _WILDCARD_HISTORY_S, 1.0)
            params["starttime"] = query_time(since_s)
        epochs = epochs_of(fetch_inventory(self._url, params, self._timeout_s))
        for pattern in patterns:
            own = tuple(epoch for epoch in epochs if self._stations[pattern].matches(epoch.channel))
            # A service that has lost a station for a while must not blind it.
            known = self._saved[pattern].epochs if pattern in self._saved else ()
            self._saved[pattern] = _Saved(_VERSION, now_s, since_s, own or known)
            self._missed_s.pop(pattern, None)
            try:
                if own:
                    write_atomically(self._path(pattern), _SAVED.dump_json(self._saved[pattern]))
            except OSError as error:
                _log.warning("cannot cache the response of %s: %s", pattern, error.strerror)

    def _path(self, pattern: str) -> Path:
        mark = hashlib.sha256(f"{without_credentials(self._url)} {pattern}".encode()).hexdigest()[:12]
        return self._folder / f"{re.sub(r'[?*]', '_', pattern)}-{mark}.json"

    def _read(self, pattern: str) -> _Saved | None:
        path = self._path(pattern)
        try:
            saved = _SAVED.validate_json(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            _log.warning("%s is unreadable, so the response will be fetched again", path)
            return None
        if saved.version > _VERSION:
            _log.warning("%s is from a newer version, so the response will be fetched again", path)
            return None
        return saved


def _has_wildcard(code: str) -> bool:
    return "*" in code or "?" in code


def _vertical(code: str) -> str:
    return code[:-1] + {"?": "Z", "*": "*Z"}.get(code[-1], code[-1])


def _batches(patterns: list[str]) -> Iterator[list[str]]:
    groups = defaultdict(list)
    for pattern in patterns:
        network, station, *_ = pattern.split(".")
        groups[network, _has_wildcard(station)].append(pattern)
    for group in groups.values():
        for first in range(0, len(group), _STATIONS_A_REQUEST):
            yield group[first : first + _STATIONS_A_REQUEST]
