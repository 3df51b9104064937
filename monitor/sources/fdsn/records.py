"""The waveforms and responses around one shock: downloaded once, then read from the cache."""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from pydantic import TypeAdapter, ValidationError

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, HOUR_S, to_datetime
from monitor.sources.fdsn.services import channel_params, fetch_station_xml, fetch_waveforms
from monitor.sources.fdsn.stations import Site, most_useful_first, sites_near
from monitor.sources.files.records import Records
from monitor.sources.http import HttpError, Service, query_time, service_url, without_credentials
from monitor.waveform.settings import WaveformSettings

BEFORE_S = HOUR_S
AFTER_S = DAY_S + 600.0
"""β is taken from the day after the shock's peak."""

_VERSION = 1
_NEAR_KM = 150.0
_FAR_KM = 500.0
_FEW_STATIONS = 3
_SHORT_AFTER_S = HOUR_S
_REQUEST_S = 6 * HOUR_S
_WAVEFORM_TIMEOUT_S = 180.0
_LONGEST_WAIT_S = 60.0
_MOST_FAILURES = 5
_NO_DATA_HOLDS_S = 7 * DAY_S

_Answer = TypeVar("_Answer")


@dataclass(frozen=True, slots=True)
class Services:
    """Data centres, by name or URL, that take the place of the usual ones."""

    dataselect: str | None = None
    station: str | None = None
    event: str | None = None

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

    A service that cannot be reached, or keeps failing, is not asked again by the same fetcher.
    """

    def __init__(
        self,
        services: Services,
        folder: Path,
        centres: Sequence[str] = ("EARTHSCOPE",),
        max_stations: int = 16,
        day_stations: int = 3,
    ) -> None:
        pairs = (
            (
                service_url(services.station or name, "station"),
                service_url(services.dataselect or name, "dataselect"),
            )
            for name in centres
        )
        self._pairs = list(dict.fromkeys(pairs))
        self._overridden = bool(services.station or services.dataselect)
        urls = " ".join(without_credentials(url) for pair in self._pairs for url in pair)
        self._mark = hashlib.sha256(urls.encode()).hexdigest()[:8]
        self._folder = folder
        self._max_stations, self._day_stations = max_stations, day_stations
        self._given_up: dict[str, str] = {}
        self._failures_in_a_row: dict[str, int] = {}
        self._failures: list[str] = []

    def cached(self, shock: Event) -> list[Path]:
        manifest = self._read_manifest(shock)
        paths = [self._shock_folder(shock) / name for name in manifest.files]
        return [path for path in paths if path.is_file()]

    def fetch(
        self, shock: Event, progress: Callable[[float], None] = lambda fraction: None, again: bool = False
    ) -> tuple[list[Path], list[str]]:
        """The files, and what could not be had. `again` asks even where the cache has the answer."""
        manifest, known = self._read_manifest(shock), self.cached(shock)
        same_services = manifest.services == self._mark or (bool(known) and not self._overridden)
        current = bool(known) or time.time() - manifest.fetched_s < _NO_DATA_HOLDS_S
        if (
            manifest.complete
            and same_services
            and current
            and len(known) == len(manifest.files)
            and not again
        ):
            return known, list(manifest.problems)
        self._failures = []
        paths, lack = self._download(shock, progress)
        problems = list(dict.fromkeys(self._failures)) or ([] if paths else [lack])
        if known and not paths:
            return known, [*problems, "the records that were cached earlier are used"]
        if self._failures and manifest.services == self._mark:
            paths = sorted({*paths, *known})
        folder = self._shock_folder(shock)
        # A data centre may still be receiving the records of a recent shock.
        complete = not self._failures and time.time() > shock.time_s + AFTER_S + DAY_S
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

    def _download(self, shock: Event, progress: Callable[[float], None]) -> tuple[list[Path], str]:
        """The files, and the words for there being none."""
        got: dict[Site, tuple[str, str]] = {}
        paths: list[Path] = []
        tried: set[str] = set()
        steps = self._max_stations + 4 * self._day_stations
        for radius_km, wanted in ((_NEAR_KM, self._max_stations), (_FAR_KM, _FEW_STATIONS)):
            wanted = min(wanted, self._max_stations)
            sites = self._sites(shock, radius_km, tried) if len(got) < wanted else {}
            order = most_useful_first(list(sites), wanted) if radius_km == _NEAR_KM else list(sites)
            for site in order[: 3 * self._max_stations]:
                if len(got) >= wanted:
                    break
                tried.add(site.name)
                for pair in sites[site]:
                    if found := self._station_files(shock, site, *pair):
                        got[site] = found[0], pair[1]
                        paths += found[1]
                        break
                progress(len(got) / steps)
        near = dict(entry for site, entry in got.items() if (site.distance_km or 0) <= _NEAR_KM)
        candidates = near or dict(got.values())
        for done, channel in enumerate(_best_first(shock, paths, list(candidates))[: self._day_stations]):
            for offset_s in range(int(_SHORT_AFTER_S), int(AFTER_S), int(_REQUEST_S)):
                span_s = offset_s, min(offset_s + _REQUEST_S, AFTER_S)
                paths += self._waveforms(shock, candidates[channel], channel, *span_s)
            progress((self._max_stations + 4 * (done + 1)) / steps)
        return paths, self._lack(len(tried))

    def _lack(self, n_stations: int) -> str:
        asked = ", ".join(dict.fromkeys(without_credentials(pair[bool(n_stations)]) for pair in self._pairs))
        if n_stations:
            return f"none of the {n_stations} nearest open stations has waveforms and a response at {asked}"
        return f"no open station within {_FAR_KM:.0f} km is listed at {asked}"

    def _sites(self, shock: Event, radius_km: float, tried: set[str]) -> dict[Site, list[tuple[str, str]]]:
        """The nearest first, each with the pairs of services that may hold it."""
        found: dict[str, tuple[Site, list[tuple[str, str]]]] = {}
        for url in dict.fromkeys(station_url for station_url, _ in self._pairs):
            place = shock.latitude, shock.longitude, radius_km, shock.time_s, shock.time_s + _SHORT_AFTER_S
            for site in self._ask(sites_near, url, *place) or []:
                if site.name not in tried:
                    found.setdefault(site.name, (site, []))[1].extend(p for p in self._pairs if p[0] == url)
        return dict(sorted(found.values(), key=lambda entry: entry[0].distance_km or 0.0))

    def _station_files(
        self, shock: Event, site: Site, station_url: str, dataselect_url: str
    ) -> tuple[str, list[Path]] | None:
        """The first seismometer that has data, and the station's files."""
        for channel in site.seismometers:
            if paths := self._waveforms(shock, dataselect_url, channel, -BEFORE_S, _SHORT_AFTER_S):
                break
        else:
            return None
        channels = [channel, *site.accelerometers[:1]]
        params = channel_params(channel) | {
            "location": ",".join(dict.fromkeys(channel_params(each)["location"] for each in channels)),
            "channel": ",".join(channel_params(each)["channel"] for each in channels),
            "starttime": query_time(shock.time_s - BEFORE_S),
            "endtime": query_time(shock.time_s + AFTER_S),
            "level": "response",
        }
        response = self._file(shock, f"{channel}.xml", fetch_station_xml, station_url, params)
        if not response:
            return None
        for accelerometer in channels[1:]:
            paths += self._waveforms(shock, dataselect_url, accelerometer, -BEFORE_S, _SHORT_AFTER_S)
        return channel, paths + response

    def _waveforms(self, shock: Event, url: str, channel: str, from_s: float, to_s: float) -> list[Path]:
        span_s = shock.time_s + from_s, min(shock.time_s + to_s, time.time())
        if span_s[0] >= span_s[1]:
            return []
        name = "__".join([channel, *(f"{to_datetime(time_s):%Y%m%dT%H%M%SZ}" for time_s in span_s)])
        return self._file(shock, f"{name}.mseed", fetch_waveforms, url, channel, *span_s, _WAVEFORM_TIMEOUT_S)

    def _file(
        self, shock: Event, name: str, request: Callable[..., bytes | None], url: str, *arguments: object
    ) -> list[Path]:
        """The cached answer to a request, as a list of one file or of none."""
        path = self._shock_folder(shock) / self._mark / name
        if not path.is_file() and (content := self._ask(request, url, *arguments)):
            write_atomically(path, content)
        return [path] if path.is_file() else []

    def _ask(self, request: Callable[..., _Answer], url: str, *arguments: object) -> _Answer | None:
        if url in self._given_up:
            self._failures.append(self._given_up[url])
            return None
        try:
            answer = _patiently(request, url, *arguments)
        except HttpError as error:
            self._failures.append(str(error))
            # One restricted station says nothing of the next.
            count = self._failures_in_a_row.get(url, 0) + (error.status not in (401, 403))
            self._failures_in_a_row[url] = count
            if error.status in (None, 429, 503) or count >= _MOST_FAILURES:
                self._given_up[url] = str(error)
            return None
        self._failures_in_a_row[url] = 0
        return answer


def _patiently(request: Callable[..., _Answer], *arguments: object) -> _Answer:
    """Wait for a busy service, as long as it asks and within reason."""
    for default_s in (1.0, 4.0):
        try:
            return request(*arguments)
        except HttpError as error:
            wait_s = default_s if error.retry_after_s is None else error.retry_after_s
            if error.status not in (429, 503) or wait_s > _LONGEST_WAIT_S:
                raise
            time.sleep(wait_s)
    return request(*arguments)


def _best_first(shock: Event, paths: list[Path], channels: list[str]) -> list[str]:
    """The channels as likely to decide: unclipped and strong enough first, then the quietest."""
    from monitor.sources.files.playing import all_readings
    from monitor.waveform.stage import WaveformStage

    settings = WaveformSettings()
    try:
        records = Records.scan(paths, wanted=channels.__contains__)
    except InputError:
        return channels
    stage = WaveformStage(records.lookup, settings, lambda message: None)
    ranks = dict.fromkeys(channels, (2, 0.0))
    slabs = records.slabs(start_s=shock.time_s - 900, end_s=shock.time_s + 600)
    for reading in sorted(all_readings(stage, slabs), key=lambda reading: reading.mu_m):
        if reading.t_m_s > shock.time_s and reading.mu_b is not None:
            unfit = "clipped" in reading.flags or reading.mu_m < settings.min_mu_m
            ranks[reading.station] = int(unfit), reading.mu_b
    return sorted(channels, key=ranks.__getitem__)
