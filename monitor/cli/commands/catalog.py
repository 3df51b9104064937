"""`monitor catalog`: describe a catalog file, or fetch one."""

import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.output import JsonFlag, print_json, progress, say, warn
from monitor.core.errors import InputError
from monitor.core.times import duration_words, parse_time, to_iso, to_words

if TYPE_CHECKING:
    from monitor.catalog.events import Catalog
    from monitor.catalog.formats.parse import ParsedCatalog

group = typer.Typer(help="Describe a catalog file, or fetch one from an event service.")

RegionText = Annotated[
    str | None, typer.Option("--region", metavar="S,N,W,E", help="A box in degrees, or a polygon file.")
]
_HOLES_NAMED = 3


@group.command()
@reads_catalogs
def info(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Any known format, or several.")],
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier events.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out events from then on.")] = None,
    region: RegionText = None,
    mc: Annotated[float | None, typer.Option(min=-5, max=10, help="Completeness for b, if known.")] = None,
    keep_blasts: Annotated[bool, typer.Option("--keep-blasts", help="Count blasts as earthquakes.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the events as plain CSV.")] = None,
    json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Events, period, completeness and b-value of a catalog, its long holes, and how it was read."""
    from monitor.catalog.formats.parse import ParsedCatalog
    from monitor.catalog.read import read_listing
    from monitor.catalog.region import Region
    from monitor.catalog.write import write_catalog

    period_s = parse_period(start, end)
    area = Region.parse(region) if region else None
    if out and out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"--out would overwrite the input {out}")
    listings = [read_listing(file, keep_blasts, warn, options=reading) for file in files]
    listing = listings[0] if len(listings) == 1 else ParsedCatalog.join(listings)
    catalog = listing.catalog.between(*period_s)
    if area:
        catalog = catalog.select(area.contains(catalog.latitude, catalog.longitude))
    if out:
        write_catalog(catalog, out)
    formats = ", ".join(dict.fromkeys(one.format for one in listings))
    accounts = [asdict(account) for account in listing.accounts]
    _report(
        _summary(catalog, mc) | {"format": formats, "left_out": listing.left_out, "read_as": accounts}, json
    )
    if not json:
        _say_how_read(listing)


@group.command()
def fetch(
    start: Annotated[str, typer.Option(metavar="TIME", help="Such as 2019 or 2019-07-04T17:00.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write; .gz compresses it.")],
    end: Annotated[str | None, typer.Option(metavar="TIME", help="By default, now.")] = None,
    region: RegionText = None,
    min_magnitude: Annotated[float, typer.Option(min=-5, max=10, help="Leave out smaller events.")] = 2.5,
    service: Annotated[
        str, typer.Option("--service", "--fdsn", help="USGS, EMSC, INGV, GEOFON, GEONET, ... or a URL.")
    ] = "USGS",
    json: JsonFlag = False,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Limit on the whole of each request.")
    ] = 25,
) -> None:
    """Download earthquakes from an FDSN event service, however many pages that takes."""
    from monitor.catalog.region import Region
    from monitor.catalog.write import write_catalog
    from monitor.sources.events.service import fetch_catalog

    start_s, end_s = parse_period(start, end)
    area = Region.parse(region) if region else None
    if not 0 < timeout <= 86400:
        raise InputError("--timeout is in seconds, above 0 and up to 86400")
    if out.is_dir():
        raise InputError(f"--out names a file, but {out} is a folder")
    out.parent.mkdir(parents=True, exist_ok=True)
    with progress("Fetching events") as advance:
        catalog = fetch_catalog(
            service,
            start_s,
            min(end_s, time.time()),
            area,
            min_magnitude,
            timeout_s=timeout,
            progress=advance,
            warn=warn,
        )
    if not len(catalog) and out.exists():
        raise InputError(f"the service lists no such earthquake, so {out} is left as it was")
    write_catalog(catalog, out)
    _report(_summary(catalog, None) | {"out": out}, json)


def parse_period(start: str | None, end: str | None) -> tuple[float, float]:
    """The values of `--start` and `--end`; one that is not given sets no limit."""
    start_s, end_s = parse_time(start) if start else -math.inf, parse_time(end) if end else math.inf
    if start_s >= end_s:
        raise InputError(f"--start {start} is not before --end {end}")
    return start_s, end_s


def _summary(catalog: "Catalog", mc: float | None) -> dict[str, Any]:
    from monitor.catalog.bvalue import b_value
    from monitor.catalog.completeness import MIN_EVENTS, completeness_magnitude, find_holes
    from monitor.catalog.region import Region

    holes = find_holes(catalog.time_s)
    for start_s, end_s in holes[:_HOLES_NAMED]:
        span = f"from {to_words(start_s)} to {to_words(end_s)}"
        warn(f"a hole of {duration_words(end_s - start_s)} with no events, {span}")
    if len(holes) > _HOLES_NAMED:
        warn(f"{len(holes) - _HOLES_NAMED} shorter holes as well; --json lists them all")
    mc = completeness_magnitude(catalog.magnitude) if mc is None else mc
    slope = None if mc is None else b_value(catalog.magnitude, mc)
    slope = slope if slope and slope.n_events >= MIN_EVENTS / 2 else None
    some = len(catalog) > 0
    return {
        "n_events": len(catalog),
        "start": to_iso(catalog.time_s[0]) if some else None,
        "end": to_iso(catalog.time_s[-1]) if some else None,
        "region": Region.around(catalog.latitude, catalog.longitude, 0).to_json() if some else None,
        "min_magnitude": catalog.magnitude.min() if some else None,
        "max_magnitude": catalog.magnitude.max() if some else None,
        "mc": mc,
        "b": slope and round(slope.b, 4),
        "b_error": slope and round(slope.error, 4),
        "n_above_mc": None if mc is None else len(catalog.at_least(mc)),
        "holes": [{"start": to_iso(start_s), "end": to_iso(end_s)} for start_s, end_s in holes],
        "simulated": catalog.simulated,
    }


def _report(summary: dict[str, Any], json: bool) -> None:
    if json:
        print_json(summary)
        return
    source = f"written to {summary['out']}" if "out" in summary else f"read as {summary['format']}"
    say(f"{'SIMULATED e' if summary['simulated'] else 'E'}arthquakes: {summary['n_events']:,}, {source}")
    if not summary["n_events"]:
        return
    say("Period:       {start} to {end}".format(**summary))
    say(
        "Region:       latitude {south:.2f} to {north:.2f}, longitude {west:.2f} to {east:.2f}".format(
            **summary["region"]
        )
    )
    say("Magnitudes:   {min_magnitude:.3g} to {max_magnitude:.3g}".format(**summary))
    too_few = "too few events to tell"
    say("Completeness: " + (too_few if summary["mc"] is None else f"M{summary['mc']:g}"))
    slope = "{b:.3f} ± {b_error:.3f}, from {n_above_mc:,} events"
    say("b-value:      " + (too_few if summary["b"] is None else slope.format(**summary)))


def _say_how_read(listing: "ParsedCatalog") -> None:
    from monitor.catalog.formats.parse import LEFT_OUT_WORDS

    counts = [f"{LEFT_OUT_WORDS[reason]}: {count:,}" for reason, count in listing.left_out.items() if count]
    say(f"Left out:     {'; '.join(counts) or 'nothing'}")
    for account in listing.accounts:
        say(f"\nFile:         {account.name} ({', '.join(filter(None, [account.agency, account.format]))})")
        used = ", ".join(f"{name}={heading}" for name, heading in account.columns.items())
        say(f"Columns:      {used or 'as the format defines them'}")
        if account.unused_columns:
            say(f"Not used:     {', '.join(account.unused_columns)}")
        say(f"Time zone:    {account.time_zone}")
        say(f"Depth unit:   {account.depth_unit or 'no column gives a depth'}")
