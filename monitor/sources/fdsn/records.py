"""The waveforms and responses around one shock: downloaded once, then read from the cache."""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from pydantic import TypeAdapter, ValidationError

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, to_datetime
from monitor.sources.fdsn.centres import centre_at
from monitor.sources.fdsn.download import AFTER_S, BEFORE_S, Download
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.routers import USUAL_ROUTERS
from monitor.sources.fdsn.settings import ServiceSettings
from monitor.sources.http import Service, service_url, without_credentials

__all__ = ["AFTER_S", "BEFORE_S", "RecordFetcher", "Services"]

_VERSION = 1
_NO_DATA_HOLDS_S = 7 * DAY_S
_WITH_LOGIN = "-login"


@dataclass(frozen=True, slots=True)
class Services:
    """Data centres, by name or URL, that take the place of the usual ones."""

    dataselect: str | None = None
    station: str | None = None
    event: str | None = None
    settings: ServiceSettings = field(default_factory=ServiceSettings)
    """The routers, logins and time limit."""

    def __post_init__(self) -> None:
        kinds: tuple[Service, ...] = ("dataselect", "station", "event")
        for kind in kinds:
            if (name := getattr(self, kind)) is not None:
                service_url(name, kind)

    @classmethod
    def choose(cls, fdsn: str | None, dataselect: str | None, station: str | None, event: str | None) -> Self:
        """`fdsn` serves where no other is named, except for events where it is known to have none."""
        if fdsn is not None and event is None:
            with suppress(InputError):
                service_url(fdsn, "event")
                event = fdsn
        return cls(dataselect or fdsn, station or fdsn, event)

    @property
    def pinned(self) -> bool:
        """Whether a named service takes the place of routing."""
        return bool(self.station or self.dataselect)

    def finder(self, centres: Sequence[str] = ("EARTHSCOPE",), routed: bool = True) -> StationFinder:
        """Return the finder for these services. `centres` fill in for a service that is not named.

        Beside the usual routers they are asked too; beside others, not.
        """
        routed = routed and not self.pinned
        if routed and self.settings.routers != USUAL_ROUTERS:
            centres = ()
        named = (
            centre_at(self.station or name, self.dataselect or name, self.settings, self.pinned)
            for name in centres
        )
        return StationFinder(self.settings, list(dict.fromkeys(named)), routed)


@dataclass(frozen=True, slots=True)
class _Manifest:
    version: int
    services: str = ""
    fetched_s: float = 0.0
    complete: bool = False
    """No request failed, so what is absent was said to be absent."""
    files: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


_MANIFEST = TypeAdapter(_Manifest)


class RecordFetcher:
    """Two hours around a shock from up to `max_stations`, and the rest of a day from the best `day_stations`.

    The stations are those of `centres`, or with `routed` those of every data centre. Where `services` names a
    dataselect or station service, it takes their place. Centres are asked side by side, one request at a time
    each. A service that cannot be reached, or keeps failing, is left alone for ten minutes.
    """

    def __init__(
        self,
        services: Services,
        folder: Path,
        centres: Sequence[str] = ("EARTHSCOPE",),
        max_stations: int = 16,
        day_stations: int = 3,
        *,
        routed: bool = False,
        far_days: bool = True,
    ) -> None:
        self.finder = services.finder(centres, routed)
        self._overridden = services.pinned or (routed and services.settings.routers != USUAL_ROUTERS)
        self._mark = _mark(self.finder)
        self._logs_in = self._mark.endswith(_WITH_LOGIN)
        self._folder = folder
        self.failed = False
        """Whether a request of the last fetch failed."""
        self.max_stations, self.day_stations = max_stations, day_stations
        self.far_days = far_days
        """Whether the day is fetched also where no station is within 150 km."""

    def cached(self, shock: Event) -> list[Path]:
        """Return the files that the last fetch for this shock left."""
        manifest = self._read_manifest(shock)
        paths = [self._shock_folder(shock) / name for name in manifest.files]
        return [path for path in paths if path.is_file()]

    def has_all(self, shock: Event) -> bool:
        """Return whether `fetch` would answer from the cache, without a request."""
        manifest, known = self._read_manifest(shock), self.cached(shock)
        same_services = manifest.services == self._mark or (
            bool(known) and not (self._overridden or self._logs_in)
        )
        current = bool(known) or time.time() - manifest.fetched_s < _NO_DATA_HOLDS_S
        return manifest.complete and same_services and current and len(known) == len(manifest.files)

    def fetch(
        self, shock: Event, progress: Callable[[float], None] = lambda fraction: None, again: bool = False
    ) -> tuple[list[Path], list[str]]:
        """The files, and what could not be had. `again` asks even where the cache has the answer."""
        self.failed = False
        manifest, known = self._read_manifest(shock), self.cached(shock)
        if self.has_all(shock) and not again:
            return known, list(manifest.problems)
        download = Download(self.finder, shock, self._shock_folder(shock) / self._mark)
        paths = download.run(self.max_stations, self.day_stations, progress, self.far_days)
        failures = list(dict.fromkeys(download.failures))
        self.failed = bool(failures)
        problems = failures or ([] if paths else [download.lack()])
        if known and not paths:
            return known, [*problems, "the records that were cached earlier are used"]
        if failures and manifest.services == self._mark:
            paths = sorted({*paths, *known})
        folder = self._shock_folder(shock)
        # A data centre may still be receiving the records of a recent shock.
        complete = not failures and time.time() > shock.time_s + AFTER_S + DAY_S
        names = tuple(path.relative_to(folder).as_posix() for path in paths)
        manifest = _Manifest(_VERSION, self._mark, time.time(), complete, names, tuple(problems))
        write_atomically(folder / "records.json", _MANIFEST.dump_json(manifest, indent=1))
        return paths, problems

    def _shock_folder(self, shock: Event) -> Path:
        stamp = f"{to_datetime(shock.time_s):%Y%m%dT%H%M%SZ}"
        return self._folder / f"{stamp}{shock.latitude:+.1f}{shock.longitude:+.1f}"

    def _read_manifest(self, shock: Event) -> _Manifest:
        path = self._shock_folder(shock) / "records.json"
        try:
            manifest = _MANIFEST.validate_json(path.read_bytes())
        except (FileNotFoundError, ValidationError):
            return _Manifest(_VERSION)
        if manifest.version > _VERSION:
            raise InputError(f"{path} is from a newer version; upgrade, or delete its folder")
        return manifest

    def later_record(self, shock: Event, channel: str, start_s: float, end_s: float) -> bytes:
        """Return another span of one of the shock's channels, from its own centre; empty when it has none.

        Nothing is cached. A failure raises `HttpError`.
        """
        return Download(self.finder, shock, self._shock_folder(shock) / self._mark).other_span(
            channel, start_s, end_s
        )


def _mark(finder: StationFinder) -> str:
    """Names the cache folder of what these services gave."""
    urls = [
        *finder.routers,
        *(url for centre in finder.centres for url in (centre.station, centre.dataselect)),
    ]
    mark = hashlib.sha256(" ".join(map(without_credentials, urls)).encode()).hexdigest()[:8]
    logs_in = finder.settings.eida_token or any(centre.login for centre in finder.centres)
    return mark + _WITH_LOGIN if logs_in else mark
