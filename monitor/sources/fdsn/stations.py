"""Which seismometers stand near a place, and which of them are worth asking for."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from monitor.core.geo import KM_PER_DEGREE, distance_km
from monitor.sources.fdsn.centres import Centre
from monitor.sources.fdsn.services import fetch_inventory
from monitor.sources.http import DEFAULT_TIMEOUT_S, query_time
from monitor.sources.metadata.inventory import channel_id
from monitor.waveform.packet import station_of

# The nearest to 100 Hz first.
_SEISMOMETERS = ("HHZ", "EHZ", "BHZ", "SHZ", "CHZ", "DHZ", "HLZ", "ELZ")
_ACCELEROMETERS = ("HNZ", "ENZ", "BNZ")
_BOREHOLE_M = 30.0
_PLAIN_CHANNEL = re.compile(r"([A-Za-z0-9-]{0,8}\.){3}[A-Z]{3}")
_AMATEUR = "AM."
"""Raspberry Shakes: many, mostly in houses, and too noisy to take a place from another station."""


@dataclass(frozen=True, slots=True)
class Site:
    """A station's vertical channels, the most useful first."""

    seismometers: tuple[str, ...]
    accelerometers: tuple[str, ...]
    distance_km: float | None = None
    in_borehole: bool = False
    restricted: bool = False
    """Some or all of its data need a login."""
    centres: tuple[Centre, ...] = ()
    """Those that list it, the likeliest to hold its data first. Only `StationFinder` fills this in."""

    @property
    def name(self) -> str:
        """`NET.STA`."""
        return station_of(self.seismometers[0])

    @property
    def channels(self) -> tuple[str, ...]:
        """The best seismometer, and an accelerometer where there is one."""
        return self.seismometers[:1] + self.accelerometers[:1]


def sites_of(channels: Iterable[str]) -> list[Site]:
    """Group channels by station. Stations without a seismometer that will do for Q are left out."""
    stations = defaultdict(list)
    for channel in sorted(set(channels)):
        stations[station_of(channel)].append(channel)
    sites = (Site(_ranked(own, _SEISMOMETERS), _ranked(own, _ACCELEROMETERS)) for own in stations.values())
    return [site for site in sites if site.seismometers]


def _ranked(channels: list[str], codes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(channel for code in codes for channel in channels if channel.endswith(f".{code}"))


def sites_near(
    service: str,
    latitude: float,
    longitude: float,
    radius_km: float,
    start_s: float,
    end_s: float,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    closed_too: bool = False,
) -> list[Site]:
    """Return the open stations that ran during the span, the nearest first."""
    params: dict[str, str | float] = {
        "latitude": round(latitude, 4),
        "longitude": round(longitude, 4),
        "maxradius": round(radius_km / KM_PER_DEGREE, 4),
        "channel": ",".join(_SEISMOMETERS + _ACCELEROMETERS),
        "starttime": query_time(start_s),
        "endtime": query_time(end_s),
        "level": "channel",
    }
    entries, restricted = {}, set()
    for network in fetch_inventory(service, params, timeout_s):
        for station in network:
            for entry in station:
                status = entry.restricted_status or station.restricted_status or network.restricted_status
                closed = "closed" in (status, station.restricted_status)
                if (closed_too or not closed) and _ran(entry, start_s, end_s):
                    channel = channel_id(network.code, station.code, entry.location_code, entry.code)
                    # The codes go on into file names and SeedLink commands.
                    if _PLAIN_CHANNEL.fullmatch(channel):
                        entries[channel] = entry
                        restricted |= {station_of(channel)} if closed or status == "partial" else set()
    sites = []
    for site in sites_of(entries):
        entry = entries[site.seismometers[0]]
        away_km = distance_km(latitude, longitude, entry.latitude, entry.longitude)
        if away_km <= radius_km:
            deep = entry.depth >= _BOREHOLE_M
            sites.append(
                replace(site, distance_km=away_km, in_borehole=deep, restricted=site.name in restricted)
            )
    return sorted(sites, key=lambda site: site.distance_km or 0.0)


def _ran(entry: Any, start_s: float, end_s: float) -> bool:
    begun = entry.start_date is None or entry.start_date.timestamp < end_s
    return begun and (entry.end_date is None or entry.end_date.timestamp > start_s)


def most_useful_first(sites: list[Site], wanted: int) -> list[Site]:
    """Of sites in order of distance, put `wanted` in front: the nearest, boreholes, and a spread of the rest.

    The nearest alone would not do: a large shock clips them, and the quietest station decides.
    """
    amateur = [site for site in sites if site.name.startswith(_AMATEUR)]
    sites = [site for site in sites if not site.name.startswith(_AMATEUR)]
    share = max(wanted // 4, 1)
    front = sites[:share]
    front += [site for site in sites[share:] if site.in_borehole][:share]
    rest = [site for site in sites if site not in front]
    if (room := min(wanted - len(front), len(rest))) > 0:
        front += [rest[index * len(rest) // room] for index in range(room)]
    return front + [site for site in sites if site not in front] + amateur
