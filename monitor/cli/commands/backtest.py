"""`monitor backtest`."""

from pathlib import Path
from typing import Annotated

from monitor.cli import options
from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import SOURCES, option
from monitor.cli.output import JsonFlag, warn
from monitor.core.errors import InputError

_SHOCKS = "Which shocks"


@reads_catalogs
def command(
    paths: options.RecordPaths = None,
    region: Annotated[str | None, option("S,N,W,E", "A box in degrees, or a polygon file.", _SHOCKS)] = None,
    start: Annotated[str | None, option("TIME", "Leave out earlier shocks.", _SHOCKS)] = None,
    end: Annotated[str | None, option("TIME", "Leave out shocks from then on.", _SHOCKS)] = None,
    events: Annotated[
        Path | None, option("FILE", "A list of shocks, in any catalog format.", _SHOCKS)
    ] = None,
    min_magnitude: Annotated[float | None, option(None, "By default, 6.", _SHOCKS, min=4, max=9)] = None,
    first_only: Annotated[
        bool, option(None, "Leave out shocks that follow one as large.", _SHOCKS, "--first-only")
    ] = False,
    catalog: options.CatalogFiles = None,
    event_service: options.EventService = None,
    fdsn: Annotated[
        str | None, option("NAME|URL", "Data centre for records, in place of PATH.", SOURCES)
    ] = None,
    dataselect: options.Dataselect = None,
    station_service: options.StationService = None,
    sensitivity: options.Sensitivity = None,
    utc_offset: options.UtcOffset = None,
    cache: options.Cache = None,
    config: Annotated[
        Path | None, option("FILE", "Take the settings and the catalog from here.", None, "--config", "-c")
    ] = None,
    threshold: Annotated[
        float | None, option("Q", "Keep this threshold; choose none.", min=1e-12, max=1e12)
    ] = None,
    jobs: Annotated[int | None, option(None, "Processes. By default, up to 4.", min=1, max=256)] = None,
    out: Annotated[Path, option("DIR", "For the calibration, the figure and the tables.")] = Path("backtest"),
    as_json: JsonFlag = False,
    units: options.RecordUnits = None,
    vertical: options.Vertical = None,
    world: Annotated[
        bool, option(None, "Take the records from every open data centre.", SOURCES, "--world")
    ] = False,
    estimate: Annotated[
        bool, option(None, "Only say how much would be downloaded.", SOURCES, "--estimate")
    ] = False,
    pool: Annotated[
        bool, option(None, "Each PATH is an earlier run's folder: make one result of them.", None, "--pool")
    ] = False,
    router: options.Routers = None,
    timeout: options.RequestTimeout = None,
    user: options.User = None,
    password: options.Password = None,
    eida_token: options.EidaToken = None,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Measure on past shocks how far ETAS, hearing and Q can be trusted, and write a calibration."""
    from monitor.catalog.read import read_catalog
    from monitor.catalog.region import Region
    from monitor.cli.commands.catalog import parse_period
    from monitor.cli.views import backtest as view
    from monitor.sources.fdsn.records import Services
    from monitor.sources.fdsn.settings import ServiceOptions
    from monitor.sources.files.hints import Hints
    from monitor.sources.files.lookup import parse_sensitivities
    from monitor.workflows.backtest.run import Request
    from monitor.workflows.backtest.selection import Selection

    if pool:
        which = region, start, end, events, min_magnitude, first_only
        if any((*which, catalog, event_service, fdsn, dataselect, station_service, config, world, estimate)):
            raise InputError("--pool takes its runs as they are; it goes with --threshold, --out and --json")
        view.pool(paths or [], out, threshold, as_json)
        return
    if router and not world:
        raise InputError("--router is used only with --world")
    selection = Selection(
        Region.parse(region) if region else None,
        *parse_period(start, end),
        read_catalog(events, warn=warn, options=reading) if events else None,
        first_only,
    )
    request = Request(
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
        reading=reading,
        hints=Hints.parse(units or (), vertical or ()),
        world=world,
        service_options=ServiceOptions(tuple(router or ()), timeout, user, password, eida_token),
    )
    (view.estimate if estimate else view.run)(request, as_json)
