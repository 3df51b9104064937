"""`monitor init`: write a first configuration."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, say, warn
from monitor.core.errors import InputError

_DEFAULT_CATALOG = "USGS"
_DEFAULT_ADVICE = (
    ", the default. Outside the US it lists little under M4.5, often 15 minutes late: "
    "if your network has its own FDSN event service, name it with --catalog"
)


def command(
    place: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="The place to watch, or the name of an event.")
    ] = None,
    radius: Annotated[float, typer.Option(metavar="KM", help="Take stations this near the place.")] = 150,
    seedlink: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The live server. Default: EarthScope and GEOFON.")
    ] = None,
    client: Annotated[str, typer.Option(help="The SeedLink client: obspy or earthscope.")] = "obspy",
    fdsn: Annotated[
        str | None, typer.Option(metavar="NAME_OR_URL", help="The data centre for responses and gaps.")
    ] = None,
    poll: Annotated[
        bool, typer.Option("--poll", help="Poll --fdsn for data, if its operator allows.")
    ] = False,
    inventory: Annotated[
        Path | None, typer.Option(metavar="PATH", exists=True, help="StationXML, or a folder of it.")
    ] = None,
    catalog: Annotated[
        str | None,
        typer.Option(metavar="NAME_URL_OR_FILE", help="The FDSN event service, or a file. Default: USGS."),
    ] = None,
    match: Annotated[str, typer.Option(metavar="NET.STA", help="Only these stations, such as 'CI.*'.")] = "*",
    max_stations: Annotated[int, typer.Option(min=1, max=5000, help="The most stations to list.")] = 30,
    config: ConfigFile = DEFAULT_CONFIG,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonFlag = False,
    world: Annotated[
        bool, typer.Option("--world", help="Borrow open stations near each large shock; none need be yours.")
    ] = False,
    region: Annotated[
        str | None, typer.Option(metavar="S,N,W,E", help="As --world, within this box or polygon file.")
    ] = None,
) -> None:
    """Write a configuration for a place, a SeedLink server's own streams, or the world."""
    if config.is_dir():
        raise InputError(f"{config} is a folder; --config names the file to write")
    if config.exists() and not force:
        raise InputError(f"{config} exists; add --force to replace it, or name another with --config")
    world = world or region is not None
    if not (place or seedlink or world):
        raise InputError(
            "give --place LAT,LON, or --seedlink HOST:PORT, or both; or --world, with no station"
        )
    has_stations = not world or bool(seedlink or fdsn)
    if not has_stations and (inventory or poll or match != "*"):
        raise InputError(
            "--inventory, --poll and --match are for stations of your own: add --seedlink or --fdsn"
        )
    if has_stations and not (place or seedlink):
        raise InputError(
            "--fdsn lists the stations around a --place; to borrow from it, add a [[centre]] later"
        )

    from monitor.core.folders import write_atomically
    from monitor.sources.drill.server import is_drill_server
    from monitor.sources.fdsn.settings import ServiceSettings
    from monitor.sources.http import service_url, without_credentials
    from monitor.workflows.config.stations_toml import EARTH, parse_config
    from monitor.workflows.setup.discovery import Circle, choose_sources, discover
    from monitor.workflows.setup.draft import RESPONSE_FOLDER, draft_config, free_web_port

    is_file = catalog is not None and Path(catalog).is_file()
    feeds = [catalog] if catalog else [_DEFAULT_CATALOG] if has_stations else list(ServiceSettings().events)
    if not is_file:
        service_url(feeds[0], "event")
    circle = Circle.around(place, radius) if place else None
    sources = choose_sources(seedlink, fdsn, poll, client) if has_stations else []
    pattern = match if "." in match else f"{match}*"
    sites = discover(sources, circle, inventory, pattern, max_stations, warn) if has_stations else {}
    listed_by, port = feeds if len(feeds) > 1 else feeds[0], free_web_port([*feeds, fdsn or ""])
    text = draft_config(sites, circle, inventory, listed_by, config.parent, port, world, region)
    written = parse_config(text, config)
    web = written.web
    assert web is not None
    write_atomically(config, text)

    rehearsal = any(one.seedlink and not one.uses_tls and is_drill_server(*one.address) for one in sources)
    steps = [
        f"add a [[notify]] to {config}",
        f"monitor check --config {config}",
        f"monitor run --config {config}" + " --drill" * rehearsal,
    ]
    if not inventory and not all(source.fdsn for source in sources):
        (config.parent / RESPONSE_FOLDER).mkdir(exist_ok=True)
        steps.insert(0, f"put the stations' StationXML in {config.parent / RESPONSE_FOLDER}: Q needs it")
    stations = [
        {"id": channel, "source": source.name, "distance_km": site.distance_km and round(site.distance_km, 1)}
        for site, source in sites.items()
        for channel in site.channels
    ]
    feed = feeds[0] if is_file else ", ".join(map(without_credentials, feeds))
    if as_json:
        print_json(
            {"config": config, "stations": stations, "next": steps, "catalog": feed, "dashboard": web.address}
        )
        return
    if stations:
        print_table(["Channel", "Source", "Distance, km"], (list(station.values()) for station in stations))
    if written.world:
        box = written.catalog.region
        where = "anywhere on Earth" if box == EARTH else f"within {box}" if box else "around your stations"
        say(
            f"Watching for M{written.alerts.large_magnitude:g} or more {where}. "
            f"Up to {written.world.max_stations} open stations are borrowed for each such shock."
        )
    kind = "the file" if is_file else "the event service of"
    say(f"Catalog: {kind} {feed}{_DEFAULT_ADVICE * (feeds == [_DEFAULT_CATALOG])}.")
    say(f"Dashboard: {web.address}, while the daemon runs.")
    say(f"Wrote {config}. Next:")
    for number, step in enumerate(steps, 1):
        say(f"  {number}. {step}")
