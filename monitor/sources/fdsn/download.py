"""One shock's waveforms and responses, from whichever centres hold the stations near it."""

import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, duration_words, to_datetime
from monitor.sources.deadline import in_background
from monitor.sources.fdsn.centres import Centre
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.routers import Search
from monitor.sources.fdsn.services import fetch_station_xml
from monitor.sources.fdsn.site_requests import response_query, site_records
from monitor.sources.fdsn.stations import Site, most_useful_first
from monitor.sources.files.records import Records
from monitor.sources.http import HttpError, without_credentials
from monitor.waveform.packet import station_of
from monitor.waveform.settings import WaveformSettings

BEFORE_S = HOUR_S
AFTER_S = DAY_S + 600.0
"""β is taken from the day after the shock's peak."""
NEAR_KM = 150.0
FAR_KM = 500.0

FEW_STATIONS = 3
_SHORT_AFTER_S = HOUR_S
_REQUEST_S = 6 * HOUR_S
_CENTRE_SHARE_S = 5 * MINUTE_S
"""After this long, a centre that keeps the others waiting is asked for no further station."""
_SETTLED_AFTER_S = 6 * HOUR_S
"""A record that was fetched sooner than this after its end may have lacked what the centre had yet to get."""

_Files = tuple[str, list[Path]]
"""A station's seismometer, and all its files."""


class Download:
    """Files that are already in `folder` are not asked for again. What fails is told in `failures`."""

    def __init__(self, finder: StationFinder, shock: Event, folder: Path) -> None:
        self._finder, self._shock, self._folder = finder, shock, folder
        self._timeout_s = finder.settings.timeout_s
        self._got: dict[str, tuple[Site, Centre]] = {}
        self._paths: list[Path] = []
        self._tried: set[str] = set()
        self._listed_at: list[str] = []
        self._spent_s: dict[str, float] = {}
        self.failures: list[str] = []

    def run(
        self, max_stations: int, day_stations: int, progress: Callable[[float], None], far_days: bool = True
    ) -> list[Path]:
        """Return the files of up to `max_stations` within 150 km; where those are few, of 3 within 500 km."""
        steps = max_stations + 4 * day_stations
        for radius_km, wanted in ((NEAR_KM, max_stations), (FAR_KM, min(FEW_STATIONS, max_stations))):
            if len(self._got) < wanted:
                sites = [site for site in self._sites(radius_km) if site.name not in self._tried]
                order = most_useful_first(sites, wanted) if radius_km == NEAR_KM else sites
                self._take(order, wanted, 3 * max_stations, lambda: progress(len(self._got) / steps))
        near = [channel for channel, (site, _) in self._got.items() if (site.distance_km or 0) <= NEAR_KM]
        wants_days = day_stations and (near or far_days)
        best = _best_first(self._shock, self._paths, sorted(near or self._got)) if wants_days else []
        for done, channel in enumerate(best[:day_stations]):
            for offset_s in range(int(_SHORT_AFTER_S), int(AFTER_S), int(_REQUEST_S)):
                span_s = offset_s, min(offset_s + _REQUEST_S, AFTER_S)
                self._paths += self._waveforms(*self._got[channel], channel, *span_s)
            progress((max_stations + 4 * (done + 1)) / steps)
        return sorted(self._paths)

    def lack(self) -> str:
        """Return the words for having got nothing, though no request failed."""
        if self._tried:
            asked = ", ".join(sorted(map(without_credentials, self._spent_s)))
            stations = f"{len(self._tried)} nearest open stations"
            return f"none of the {stations} has waveforms and a response at {asked}"
        return f"no open station within {FAR_KM:.0f} km is listed at {', '.join(self._listed_at)}"

    def other_span(self, channel: str, start_s: float, end_s: float) -> bytes:
        """Return a channel's records from the first centre that has them, or raise `HttpError`."""
        for radius_km in (NEAR_KM, FAR_KM):
            for site in self._sites(radius_km):
                if site.name == station_of(channel):
                    answers = (
                        site_records(self._finder, site, centre, channel, start_s, end_s)
                        for centre in site.centres
                    )
                    return next(filter(None, answers), b"")
        if self.failures:
            raise HttpError(self.failures[0])
        return b""

    def _sites(self, radius_km: float) -> list[Site]:
        shock = self._shock
        end_s = shock.time_s + _SHORT_AFTER_S
        nearby = self._finder.near(Search(shock.latitude, shock.longitude, radius_km, shock.time_s, end_s))
        self.failures += nearby.problems
        self._listed_at = nearby.asked
        return nearby.sites

    def _take(self, sites: list[Site], wanted: int, most_tries: int, report: Callable[[], None]) -> None:
        """Each station that fails makes room for the next, so that the quicker centre is not favoured."""
        unasked = deque(sites)
        queued: list[tuple[Site, int]] = []
        running: dict[Future[_Files | None], tuple[Site, int]] = {}
        tries: Counter[str] = Counter()
        while True:
            while unasked and len(self._got) + len(queued) + len(running) < wanted:
                queued.append((unasked.popleft(), 0))
            for site, rank in list(queued):
                url = site.centres[rank].dataselect
                if all(url != other.centres[index].dataselect for other, index in running.values()):
                    queued.remove((site, rank))
                    tries[url] += 1
                    if tries[url] <= most_tries:
                        running[in_background(self._timed, site, site.centres[rank])] = site, rank
            if not (running or queued or (unasked and len(self._got) < wanted)):
                return
            for answer in wait(running, return_when=FIRST_COMPLETED).done:
                site, rank = running.pop(answer)
                self._tried.add(site.name)
                if files := answer.result():
                    self._got[files[0]] = site, site.centres[rank]
                    self._paths += files[1]
                elif rank + 1 < len(site.centres):
                    queued.append((site, rank + 1))
                report()

    def _timed(self, site: Site, centre: Centre) -> _Files | None:
        spent_s, began_s = self._spent_s.get(centre.dataselect, 0.0), time.monotonic()
        if spent_s > _CENTRE_SHARE_S and len(self._spent_s) > 1:
            share = duration_words(_CENTRE_SHARE_S)
            self.failures.append(f"{centre.name} took over {share}, so its other stations were left out")
            return None
        try:
            return self._station_files(site, centre)
        finally:
            self._spent_s[centre.dataselect] = spent_s + time.monotonic() - began_s

    def _station_files(self, site: Site, centre: Centre) -> _Files | None:
        for channel in site.seismometers:
            if paths := self._waveforms(site, centre, channel, -BEFORE_S, _SHORT_AFTER_S):
                break
        else:
            return None
        channels = [channel, *site.accelerometers[:1]]
        params = response_query(channels, self._shock.time_s - BEFORE_S, self._shock.time_s + AFTER_S)
        ask = self._finder.patience.ask
        response = self._file(
            f"{channel}.xml", lambda: ask(fetch_station_xml, centre.station, params, self._timeout_s)
        )
        if not response:
            return None
        for accelerometer in channels[1:]:
            paths += self._waveforms(site, centre, accelerometer, -BEFORE_S, _SHORT_AFTER_S)
        return channel, paths + response

    def _waveforms(self, site: Site, centre: Centre, channel: str, from_s: float, to_s: float) -> list[Path]:
        start_s, end_s = self._shock.time_s + from_s, self._shock.time_s + to_s
        if start_s >= time.time():
            return []
        name = "__".join([channel, *(f"{to_datetime(time_s):%Y%m%dT%H%M%SZ}" for time_s in (start_s, end_s))])
        return self._file(
            f"{name}.mseed",
            lambda: site_records(self._finder, site, centre, channel, start_s, min(end_s, time.time())),
            settled_s=end_s + _SETTLED_AFTER_S,
        )

    def _file(self, name: str, request: Callable[[], bytes | None], settled_s: float = 0.0) -> list[Path]:
        """The cached answer to a request, as a list of one file or of none."""
        path = self._folder / name
        try:
            if (not path.is_file() or path.stat().st_mtime < settled_s) and (content := request()):
                write_atomically(path, content)
        except HttpError as error:
            self.failures.append(str(error))
        return [path] if path.is_file() else []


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
