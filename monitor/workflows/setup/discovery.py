"""Which channels a new configuration should listen to."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import ValidationError

from monitor.core.errors import InputError, ServiceError
from monitor.core.geo import distance_km
from monitor.sources.fdsn.centres import KNOWN_CENTRES
from monitor.sources.fdsn.stations import Site, most_useful_first, sites_near, sites_of
from monitor.sources.http import service_url
from monitor.sources.metadata.files import InventoryFiles
from monitor.sources.seedlink.info import list_streams
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.workflows.replay.named_list import named_event

_OPEN_SERVERS = {
    known.name: str(known.seedlink) for known in KNOWN_CENTRES if known.name in ("EARTHSCOPE", "GEOFON")
}
_LISTING_TIMEOUT_S = 60.0
_COORDINATE = r"([-+]?\d+(?:\.\d*)?)\s*°?\s*([{}]?)"


@dataclass(frozen=True, slots=True)
class Circle:
    latitude: float
    longitude: float
    radius_km: float

    @classmethod
    def around(cls, place: str, radius_km: float) -> "Circle":
        """Return the circle round `place`, which is `LAT,LON` in degrees or the name of an event."""
        if not 0 < radius_km <= 2000:
            raise InputError("--radius is in km, above 0 and up to 2000")
        text = place.strip().upper().replace("−", "-")
        if found := re.fullmatch(_COORDINATE.format("NS") + r"\s*[,; ]\s*" + _COORDINATE.format("EW"), text):
            latitude, longitude = (
                -abs(float(number)) if side in ("S", "W") else float(number)
                for number, side in (found.group(1, 2), found.group(3, 4))
            )
            if abs(latitude) > 90 or not -180 <= longitude <= 360:
                raise InputError(f"--place {place} is not on Earth; the latitude comes first")
            return cls(latitude, longitude - 360 if longitude > 180 else longitude, radius_km)
        try:
            shock = named_event(place).shocks[0]
        except (InputError, IndexError):
            raise InputError(
                f"--place {place}: give LAT,LON in degrees, such as 35.7,-117.5, or a real event of "
                "`monitor replay --list`"
            ) from None
        return cls(shock.latitude, shock.longitude, radius_km)


def choose_sources(seedlink: str | None, fdsn: str | None, poll: bool, client: str) -> list[SourceSettings]:
    """Return the sources that the flags of `init` name; without any, the open data centres.

    An open data centre's SeedLink server and FDSN service each imply the other.
    """
    if not (seedlink or fdsn or poll):
        return [_source(server, name, False, client) for name, server in _OPEN_SERVERS.items()]
    for name, server in _OPEN_SERVERS.items():
        if fdsn and not poll and service_url(fdsn, "station") == service_url(name, "station"):
            seedlink = seedlink or server
        if seedlink and seedlink.partition(":")[0].lower() == server.partition(":")[0]:
            fdsn = fdsn or name
    if not seedlink and not poll:
        raise InputError(
            "name the live server with --seedlink HOST:PORT, or add --poll if its operator allows"
        )
    return [_source(seedlink, fdsn, poll, client)]


def _source(seedlink: str | None, fdsn: str | None, poll: bool, client: str) -> SourceSettings:
    url = service_url(fdsn, "station") if fdsn else ""
    try:
        fields = {"seedlink": seedlink, "fdsn": fdsn, "poll": poll, "client": client}
        source = SourceSettings.model_validate({"name": "unnamed", **fields})
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{first['loc'][0]}: " if first["loc"] else ""
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None
    host = source.address[0] if seedlink else urlsplit(url).hostname or ""
    name = fdsn.lower() if fdsn and "://" not in fdsn else "local" if host in ("127.0.0.1", "::1") else host
    return source.model_copy(update={"name": name[:64]})


def discover(
    sources: list[SourceSettings],
    circle: Circle | None,
    inventory: Path | None,
    pattern: str,
    max_stations: int,
    warn: Callable[[str], None],
) -> dict[Site, SourceSettings]:
    """Return the stations to stream, nearest first, each with the first source that has it."""
    found: dict[str, tuple[Site, SourceSettings]] = {}
    failures = []
    for source in sources:
        try:
            for site in _sites(source, circle, inventory, warn):
                if fnmatchcase(site.name, pattern.upper()) and _is_configurable(site):
                    found.setdefault(site.name, (site, source))
        except ServiceError as error:
            failures.append(str(error))
    if failures and not found:
        raise ServiceError("; ".join(failures))
    for failure in failures:
        warn(failure)
    if not found:
        where = f" within {circle.radius_km:g} km; try a larger --radius" if circle else ""
        which = f" that matches {pattern}" if pattern != "*" else ""
        raise InputError(f"found no live vertical seismometer of 20 Hz or more{which}{where}")
    sites = sorted((site for site, _ in found.values()), key=lambda site: (site.distance_km or 0, site.name))
    if len(sites) > max_stations:
        warn(f"chose {max_stations} of {len(sites)} stations; --max-stations and --match change the choice")
    chosen = set((most_useful_first(sites, max_stations) if circle else sites)[:max_stations])
    return {site: found[site.name][1] for site in sites if site in chosen}


def _sites(
    source: SourceSettings, circle: Circle | None, inventory: Path | None, warn: Callable[[str], None]
) -> list[Site]:
    if circle is None:
        return sites_of(list_streams(source, _LISTING_TIMEOUT_S))
    if inventory:
        sites = _sites_in_files(inventory, circle)
    elif source.fdsn:
        now_s = time.time()
        sites = sites_near(source.fdsn, circle.latitude, circle.longitude, circle.radius_km, now_s - 1, now_s)
    else:
        raise InputError("--place needs the stations' positions; add --fdsn or --inventory")
    if not sites or source.poll:
        return sites
    try:
        live = set(list_streams(source, _LISTING_TIMEOUT_S))
    except ServiceError as error:
        warn(f"some stations may not be live, as the server's streams could not be listed: {error}")
        return sites
    carried = (
        replace(
            site,
            seismometers=tuple(filter(live.__contains__, site.seismometers)),
            accelerometers=tuple(filter(live.__contains__, site.accelerometers)),
        )
        for site in sites
    )
    return [site for site in carried if site.seismometers]


def _sites_in_files(inventory: Path, circle: Circle) -> list[Site]:
    files = InventoryFiles(inventory)
    if files.failure:
        raise InputError(files.failure)
    distances_km = {
        channel: distance_km(circle.latitude, circle.longitude, epoch.latitude, epoch.longitude)
        for channel, epochs in files.epochs.items()
        for epoch in epochs
        if epoch.holds(time.time()) and epoch.latitude is not None and epoch.longitude is not None
    }
    near = sites_of(channel for channel, away_km in distances_km.items() if away_km <= circle.radius_km)
    return [replace(site, distance_km=distances_km[site.seismometers[0]]) for site in near]


def _is_configurable(site: Site) -> bool:
    try:
        for channel in site.channels:
            StationSettings.model_validate({"id": channel})
    except ValidationError:
        return False
    return True
