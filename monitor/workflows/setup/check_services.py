"""Try each public service as a replay or the daemon would use it, all at once and within a minute."""

import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from urllib.request import getproxies

from monitor import __version__
from monitor.core.errors import MonitorError
from monitor.core.times import DAY_S, HOUR_S, duration_words, to_words
from monitor.sources.deadline import in_background
from monitor.sources.events.service import EventService
from monitor.sources.fdsn.centres import KNOWN_CENTRES, Centre, centre_at, identity
from monitor.sources.fdsn.routers import USUAL_ROUTERS, Search, find_routes, router_url
from monitor.sources.fdsn.services import channel_params, fetch_inventory, fetch_waveforms
from monitor.sources.fdsn.stations import Site, sites_near
from monitor.sources.http import query_time, service_url, without_credentials
from monitor.sources.metadata.inventory import epochs_of
from monitor.sources.seedlink.info import list_streams, sample_source
from monitor.sources.settings import StationSettings
from monitor.workflows.config.stations_toml import EARTH, Config
from monitor.workflows.setup.findings import Finding, Status

_OTHER_EVENT_SERVICES = ("GEOFON", "INGV", "GEONET", "SCEDC")
_PLACE = (42.8, 13.1)
"""Central Italy, where both routers have stations."""
_RADIUS_KM = 60.0
_STATIONS_TRIED = 3
_WHOLE = 1.8
"""The whole check takes at most this many timeouts: 54 s by default."""

_Result = tuple[Status, str]


@dataclass
class Probe:
    """The trials of one service, in order. Each is a part's name and what tries it."""

    name: str
    trials: Iterator[tuple[str, Callable[[], _Result]]]
    findings: list[Finding] = field(default_factory=list)
    under_way: str | None = None

    def run(self) -> None:
        """Add a finding for each trial. One that fails does not stop the next."""
        for part, trial in self.trials:
            self.under_way, began_s = part, time.monotonic()
            try:
                status, detail = trial()
            except MonitorError as error:
                status, detail = "failed", str(error)
            # What a real service does to a reader is what this report is for.
            except Exception as error:
                status, detail = "failed", f"internal error: {type(error).__name__}: {str(error)[:200]}"
            self.findings.append(
                Finding(part, self.name, status, f"{detail} ({time.monotonic() - began_s:.1f} s)")
            )
        self.under_way = None


def check_services(config: Config, timeout_s: float = 30.0) -> list[Finding]:
    """Return a finding for each event service, router, data centre and SeedLink server."""
    probes = service_probes(config, timeout_s)
    wait([in_background(probe.run) for probe in probes], _WHOLE * timeout_s)
    findings = []
    for probe in probes:
        part, done = probe.under_way, list(probe.findings)
        findings += done + (
            [Finding(part, probe.name, "failed", "not done when the time ran out")] if part else []
        )
    return findings


def service_probes(config: Config, timeout_s: float) -> list[Probe]:
    """Return the probes, not yet run. Where `[services]` names others, the public ones are left out."""
    settings, region = config.services, None if config.catalog.region == EARTH else config.catalog.region
    public = _OTHER_EVENT_SERVICES if "events" not in settings.model_fields_set else ()
    events = {
        service_url(name, "event"): name for name in (*settings.events, *public, *config.catalog.services)
    }
    probes = [Probe(without_credentials(name), _event_trials(name, timeout_s)) for name in events.values()]
    south, north, west, east = region.bounds if region else (_PLACE[0], _PLACE[0], _PLACE[1], _PLACE[1])
    home = _search((south + north) / 2, ((west + east) / 2 + 180) % 360 - 180, config.alerts.far_km)
    for name in settings.routers:
        search = _search(*_PLACE) if name.upper() in USUAL_ROUTERS else home
        trial = partial(_try_router, name, search, timeout_s)
        probes.append(Probe(without_credentials(name), iter([("router", trial)])))
    places = {own.fdsn: home if region else replace(home, radius_km=20_000) for own in settings.centres}
    if set(map(router_url, settings.routers)) & set(map(router_url, USUAL_ROUTERS)):
        places |= {known.name: _search(*known.place) for known in KNOWN_CENTRES}
    centres = ((centre_at(name, name, settings), search) for name, search in places.items())
    for centre, search in {identity(each[0].dataselect): each for each in centres}.values():
        if not (centre.settings and centre.settings.skip):
            probes.append(Probe(centre.name, _centre_trials(centre, search, timeout_s)))
    return probes


def surroundings() -> dict[str, str]:
    """Return what a bug report should say of this machine: versions and the time, but no name or address."""
    return {
        "foreshock-monitor": __version__,
        "python": platform.python_version(),
        "obspy": version("obspy"),
        "requests": version("requests"),
        "system": f"{platform.system()} {platform.machine()}",
        "proxy": "yes" if {"http", "https", "all"} & set(getproxies()) else "no",
        "time": to_words(time.time()),
    }


def _search(latitude: float, longitude: float, radius_km: float = _RADIUS_KM) -> Search:
    return Search(latitude, longitude, radius_km, time.time() - HOUR_S, time.time())


def _event_trials(name: str, timeout_s: float) -> Iterator[tuple[str, Callable[[], _Result]]]:
    service, ids = EventService(name, timeout_s), list[str]()

    def search() -> _Result:
        listing = service.search(time.time() - 7 * DAY_S, time.time(), None, 3.0)
        ids.extend(listing.catalog.id[-1:])
        if not ids:
            return "warning", "it answers, but lists no M3 or more in 7 days"
        bad = (
            f"; {len(listing.bad_rows)} bad rows, such as {listing.bad_rows[0].message}"
            if listing.bad_rows
            else ""
        )
        age = duration_words(time.time() - listing.catalog.time_s[-1])
        words = f"{len(listing.catalog):,} of M3 or more in 7 days, as {listing.format}; the last {age} ago"
        return "warning" if bad else "ok", words + bad

    def look_up() -> _Result:
        found = len(service.look_up(ids[0]).catalog) == 1
        return (
            ("ok", f"{ids[0]} is found")
            if found
            else ("failed", f"{ids[0]} is listed, but not found by its id")
        )

    yield "events", search
    if ids:
        yield "event by id", look_up


def _try_router(name: str, search: Search, timeout_s: float) -> _Result:
    routes = find_routes(name, search, timeout_s)
    names = sorted({centre_at(route.station, route.dataselect).name for route in routes})
    return (
        ("ok", f"{', '.join(names)} {_near(search)}") if names else ("warning", f"no centre {_near(search)}")
    )


def _near(search: Search) -> str:
    return f"within {search.radius_km:,.0f} km of {search.latitude:.1f}, {search.longitude:.1f}"


def _centre_trials(
    centre: Centre, search: Search, timeout_s: float
) -> Iterator[tuple[str, Callable[[], _Result]]]:
    sites: list[Site] = []

    def stations() -> _Result:
        found = sites_near(
            centre.station,
            search.latitude,
            search.longitude,
            search.radius_km,
            search.start_s,
            search.end_s,
            timeout_s,
        )
        sites.extend(found[:_STATIONS_TRIED])
        return "ok" if found else "warning", f"{len(found)} open station(s) {_near(search)}"

    def response() -> _Result:
        channel = sites[0].channels[0]
        params = channel_params(channel) | {"level": "response", "starttime": query_time(search.start_s)}
        if epochs_of(fetch_inventory(centre.station, params, timeout_s)):
            return "ok", f"that of {channel} is read"
        return "failed", f"{channel} is listed, but has no response"

    def waveforms(age_s: float) -> _Result:
        start_s = time.time() - age_s
        for channel in (site.channels[0] for site in sites):
            if fetch_waveforms(centre.dataselect, channel, start_s, start_s + 60, timeout_s, centre.login):
                return "ok", f"{channel} of {duration_words(age_s)} ago{', logged in' * bool(centre.login)}"
        return "warning", f"none of {len(sites)} station(s) has data of {duration_words(age_s)} ago"

    def seedlink() -> _Result:
        source = centre.source()
        assert source
        if not sites:
            return "ok", f"{centre.seedlink} lists {len(list_streams(source, timeout_s)):,} streams"
        wanted = [StationSettings(id=site.channels[0]) for site in sites]
        packets = sample_source(source.model_copy(update={"fdsn": None}), wanted, 30, timeout_s / 3)
        if not packets:
            return "warning", f"{centre.seedlink} answers, but sent none of {len(sites)} station(s)"
        return "ok", f"{centre.seedlink} sends {packets[0].channel}"

    yield "stations", stations
    if sites:
        yield "response", response
        yield "archive", partial(waveforms, 10 * DAY_S)
        yield "recent data", partial(waveforms, HOUR_S)
    if centre.seedlink:
        yield "seedlink", seedlink
