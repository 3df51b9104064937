"""The text of a first `stations.toml`."""

import json
import os
import socket
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import filterfalse
from pathlib import Path

from monitor.catalog.region import Region
from monitor.outputs.web.port import local_ports
from monitor.sources.borrowing.settings import WorldSettings
from monitor.sources.fdsn.stations import Site
from monitor.sources.settings import SourceSettings
from monitor.workflows.setup.discovery import Circle

RESPONSE_FOLDER = "responses"

_ZONE_KM = 100.0
_HEAD = """\
# Written by `monitor init`. Try it with `monitor check`, then start it with `monitor run`.

[database]
url = "sqlite:///monitor.db"
"""
_RECIPIENTS = """\
# Nobody is told of an earthquake until there is a [[notify]].
#
# [[notify]]
# webhook = "env:ALERT_WEBHOOK"
# min_level = "advisory"
#
# [[notify]]
# email = ["duty@example.org"]
# timezone = "America/Bogota"
#
# [smtp]
# host = "mail.example.org"
# sender = "monitor@example.org"
"""
_WEB = """\
# The dashboard. Messages link to it: set url to the address at which recipients reach it.
[web]
host = "127.0.0.1"
port = {port}
"""
_WORLD = """\
# Open stations are borrowed near each large shock that the catalog lists, unless it has stations of yours.
[world]
max_stations = {0.max_stations}
max_shocks = {0.max_shocks}
follow_hours = {0.follow_hours:g}
"""
_WEB_PORTS = range(8080, 8100)
_EARTH_MAGNITUDE = 4.0
"""Each poll lists eleven days, which for the whole Earth would be thousands of smaller events."""


def free_web_port(services: Iterable[str] = ()) -> int:
    """Return the first port from 8080 on that is free, and is not that of one of these FDSN `services`."""
    for port in filterfalse(local_ports(services).__contains__, _WEB_PORTS):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    return _WEB_PORTS[0]


def draft_config(
    sites: Mapping[Site, SourceSettings],
    circle: Circle | None,
    inventory: Path | None,
    catalog: str | Sequence[str],
    folder: Path,
    web_port: int = _WEB_PORTS[0],
    world: bool = False,
    region: str | None = None,
) -> str:
    """Return the text of a `stations.toml`, with its paths written from `folder`.

    `catalog` is a file, or one or more FDSN event services. `region` is as `Region.parse` takes it.
    """
    parts = [_HEAD]
    for source in dict.fromkeys(sites.values()):
        parts.append(_section("[[source]]", source.model_dump(mode="json", exclude_defaults=True)))
    for site, source in sites.items():
        parts += _station_sections(site, source, _path_from(folder, inventory) if inventory else None)
    feed: dict[str, object] = {"fdsn": catalog}
    if isinstance(catalog, str) and Path(catalog).is_file():
        feed = {"files": [_path_from(folder, Path(catalog))]}
    if region:
        shape = Region.parse(region)
        feed["region"] = _path_from(folder, Path(region).expanduser()) if shape.vertices else shape.bounds
    elif circle:
        # The aftershocks of a shock at the circle's edge belong to its forecast.
        box = Region.around([circle.latitude], [circle.longitude], circle.radius_km + _ZONE_KM)
        feed["region"] = [round(edge, 2) for edge in box.bounds]
    elif world and not sites:
        feed["min_magnitude"] = _EARTH_MAGNITUDE
    parts += [_section("[catalog]", feed), *[_WORLD.format(WorldSettings())] * world]
    return "\n".join([*parts, _WEB.format(port=web_port), _RECIPIENTS])


def _station_sections(site: Site, source: SourceSettings, inventory: str | None) -> Iterator[str]:
    inventory = inventory or (None if source.fdsn else RESPONSE_FOLDER)
    for channel in site.channels:
        if channel in site.accelerometers:
            remark = "  # an accelerometer, for when the seismometer clips"
        else:
            remark = "" if site.distance_km is None else f"  # {site.distance_km:.0f} km away"
        yield _section(f"[[station]]{remark}", {"id": channel, "source": source.name, "inventory": inventory})


def _section(heading: str, values: Mapping[str, object]) -> str:
    # JSON's strings, numbers, switches and lists are TOML's too.
    pairs = (
        (key, json.dumps(value, ensure_ascii=False)) for key, value in values.items() if value is not None
    )
    return heading + "\n" + "".join(f"{key} = {value}\n" for key, value in pairs)


def _path_from(folder: Path, path: Path) -> str:
    """Relative for what lies beside the file, so that the folder can be moved as a whole."""
    whole, base = Path(os.path.normpath(path.absolute())), Path(os.path.normpath(folder.absolute()))
    return str(whole.relative_to(base) if whole.is_relative_to(base) else whole)
