"""`monitor backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import JsonFlag

_SHOCKS, _DATA = "Which shocks", "Where the data come from"


def _text(metavar: str, help: str, panel: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


def command(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="Waveform and StationXML files, or folders of both (SDS too)."
        ),
    ] = None,
    region: Annotated[str | None, _text("S,N,W,E", "A box in degrees, or a polygon file.", _SHOCKS)] = None,
    start: Annotated[str | None, _text("TIME", "Leave out earlier shocks.", _SHOCKS)] = None,
    end: Annotated[str | None, _text("TIME", "Leave out shocks from then on.", _SHOCKS)] = None,
    events: Annotated[Path | None, _text("FILE", "A list of shocks, in any catalog format.", _SHOCKS)] = None,
    min_magnitude: Annotated[
        float | None, typer.Option(min=4, max=9, help="By default, 6.", rich_help_panel=_SHOCKS)
    ] = None,
    first_only: Annotated[
        bool,
        typer.Option(
            "--first-only", help="Leave out shocks that follow one as large.", rich_help_panel=_SHOCKS
        ),
    ] = False,
    catalog: Annotated[
        list[Path] | None, _text("FILE", "Earthquake catalog. Repeat it for several.", _DATA)
    ] = None,
    event_service: Annotated[
        str | None, _text("NAME|URL", "Without --catalog; by default, USGS.", _DATA)
    ] = None,
    fdsn: Annotated[
        str | None, _text("NAME|URL", "Data centre for the records, in place of PATH.", _DATA)
    ] = None,
    dataselect: Annotated[str | None, _text("NAME|URL", "Service for waveforms.", _DATA)] = None,
    station_service: Annotated[str | None, _text("NAME|URL", "Service for responses.", _DATA)] = None,
    sensitivity: Annotated[
        list[str] | None, _text("[CHANNEL=]COUNTS", "Counts per m/s, in place of StationXML.", _DATA)
    ] = None,
    utc_offset: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            min=-12,
            max=14,
            help="For records in local time: 9 for JST.",
            rich_help_panel=_DATA,
        ),
    ] = None,
    cache: Annotated[Path | None, _text("DIR", "Where downloads and measurements are kept.", _DATA)] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Take the settings and the catalog from here."),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(min=1e-12, max=1e12, metavar="Q", help="Keep this threshold; choose none.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, max=256, help="Processes. By default, up to 4.")] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the calibration, the figure and the tables.")
    ] = Path("backtest"),
    as_json: JsonFlag = False,
) -> None:
    """Measure on past shocks how far ETAS and Q can be trusted, and write a calibration."""
    from monitor.catalog.read import read_catalog
    from monitor.catalog.region import Region
    from monitor.cli import backtest_job
    from monitor.cli.commands.catalog import parse_period
    from monitor.cli.output import warn
    from monitor.sources.fdsn.records import Services
    from monitor.sources.files.lookup import parse_sensitivities
    from monitor.workflows.backtest.selection import Selection

    selection = Selection(
        Region.parse(region) if region else None,
        *parse_period(start, end),
        read_catalog(events, warn=warn) if events else None,
        first_only,
    )
    request = backtest_job.Request(
        selection=selection,
        min_magnitude=min_magnitude,
        paths=paths or [],
        catalogs=catalog or [],
        services=Services(dataselect or fdsn, station_service or fdsn, event_service),
        sensitivity=parse_sensitivities(sensitivity) if sensitivity else None,
        utc_offset_h=utc_offset,
        cache=cache,
        config=config,
        threshold=threshold,
        jobs=jobs,
        out=out,
    )
    backtest_job.run(request, as_json)
