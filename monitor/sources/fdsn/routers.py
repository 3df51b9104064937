"""Which data centres have stations near a place: EarthScope's federator and EIDA's routing service."""

import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import KM_PER_DEGREE
from monitor.sources.http import (
    HttpError,
    Service,
    box_queries,
    fetch,
    query_time,
    service_url,
    without_credentials,
)

_NAMED = {
    "EARTHSCOPE": "https://service.earthscope.org/irisws/fedcatalog/1",
    "EIDA": "https://www.orfeus-eu.org/eidaws/routing/1",
}
USUAL_ROUTERS: tuple[str, ...] = tuple(_NAMED)
_PATH = re.compile(r"/(fedcatalog|routing)/\d+$")
_CODES = re.compile(r"([\w*?-]{1,8})\s+([\w*?-]{1,8})\s+\S+\s+\S+")
_MAX_BYTES = 32 * 2**20


@dataclass(frozen=True, slots=True)
class Search:
    """Stations within `radius_km` of a place that ran at some time from `start_s` to `end_s`."""

    latitude: float
    longitude: float
    radius_km: float
    start_s: float
    end_s: float


@dataclass
class Route:
    """A pair of query URLs, and the stations that a router sends there, as `NET.STA` with wildcards."""

    station: str
    dataselect: str
    stations: set[str] = field(default_factory=set)
    in_eida: bool = False

    def covers(self, station: str) -> bool:
        """Whether the router sends this `NET.STA` here."""
        patterns = (each for each in self.stations if "*" in each or "?" in each)
        return station in self.stations or any(fnmatchcase(station, each) for each in patterns)


def router_url(name_or_url: str) -> str:
    """Return a router's query URL, from `EARTHSCOPE`, `EIDA` or its own URL."""
    base = _NAMED.get(name_or_url.strip().upper(), name_or_url.strip()).rstrip("/").removesuffix("/query")
    try:
        parts = urlsplit(base)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and _PATH.search(base):
            return f"{base}/query"
    except ValueError:
        pass
    raise InputError(
        f"{without_credentials(name_or_url)!r} is no router; give EARTHSCOPE, EIDA, or a URL that ends in "
        "/irisws/fedcatalog/1 or /eidaws/routing/1"
    )


def find_routes(router: str, search: Search, timeout_s: float) -> list[Route]:
    """Return the router's routes to the stations of a search, or raise `HttpError`."""
    url = router_url(router)
    query: dict[str, str | float] = {
        "starttime": query_time(search.start_s),
        "endtime": query_time(search.end_s),
    }
    if "/fedcatalog/" in url:
        query |= {
            "latitude": round(search.latitude, 4),
            "longitude": round(search.longitude, 4),
            "maxradius": round(search.radius_km / KM_PER_DEGREE, 4),
            "channel": "?HZ,?LZ",
            "format": "request",
        }
        return _federated(_lines(url, query, timeout_s), url)
    # EIDA takes a box but no circle, and names one kind of service a request.
    found: dict[Service, dict[str, set[str]]] = {"station": {}, "dataselect": {}}
    for box in box_queries(Region.around([search.latitude], [search.longitude], search.radius_km)):
        for service, stations_by_url in found.items():
            lines = _lines(url, query | box | {"service": service, "format": "post"}, timeout_s)
            _add_posted(stations_by_url, lines, service, url)
    return _paired(found["station"], found["dataselect"])


def _lines(url: str, query: dict[str, str | float], timeout_s: float) -> list[str]:
    text = (fetch(url, query, timeout_s, _MAX_BYTES) or b"").decode("utf-8-sig", "replace")
    return [line.strip() for line in text.splitlines() if line.strip()]


def _query_url(address: str, service: Service) -> str:
    """Empty for an address that is no web service's, so that one bad entry costs no other."""
    try:
        return service_url(address, service) if "://" in address and address.isprintable() else ""
    except InputError:
        return ""


def _federated(lines: list[str], url: str) -> list[Route]:
    """Echoed options, then for each centre `DATACENTER=`, its `...SERVICE=` lines and a line a channel."""
    routes: list[Route] = []
    for line in lines:
        key, is_option, value = line.partition("=")
        if key == "DATACENTER":
            routes.append(Route("", ""))
        elif routes and key == "STATIONSERVICE":
            routes[-1].station = _query_url(value, "station")
        elif routes and key == "DATASELECTSERVICE":
            routes[-1].dataselect = _query_url(value, "dataselect")
        elif not is_option and not line.startswith("#"):
            if not routes:
                raise HttpError(f"{without_credentials(url)} did not answer with routes", status=200)
            if codes := _CODES.match(line):
                routes[-1].stations.add(".".join(codes.groups()))
    return [route for route in routes if route.station and route.dataselect]


def _add_posted(stations_by_url: dict[str, set[str]], lines: list[str], service: Service, url: str) -> None:
    """For each service its URL, then a line a stream."""
    if lines and "://" not in lines[0]:
        raise HttpError(f"{without_credentials(url)} did not answer with routes", status=200)
    stations: set[str] = set()
    for line in lines:
        if "://" in line:
            address = _query_url(line, service)
            stations = stations_by_url.setdefault(address, set()) if address else set()
        elif codes := _CODES.match(line):
            stations.add(".".join(codes.groups()))


def _paired(described: dict[str, set[str]], archived: dict[str, set[str]]) -> list[Route]:
    """An archive's stations are described by its own node, unless the router names another for them."""
    routes = []
    for dataselect, stations in archived.items():
        own = service_url(dataselect, "station")
        elsewhere = {url: stations & named - described.get(own, set()) for url, named in described.items()}
        routes += [Route(url, dataselect, named, True) for url, named in elsewhere.items() if named]
        if rest := stations.difference(*elsewhere.values()):
            routes.append(Route(own, dataselect, rest, True))
    return routes
