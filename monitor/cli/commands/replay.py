"""`monitor replay`."""

from pathlib import Path
from typing import Annotated

from monitor.cli import options
from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import option
from monitor.cli.output import JsonFlag
from monitor.core.errors import InputError
from monitor.core.times import parse_time

_EVENT, _OUTPUT = "Catalogued earthquakes", "Output"


@reads_catalogs
def command(
    paths: options.RecordPaths = None,
    event: Annotated[
        str | None,
        option(
            "WHICH",
            "A name or `demo`, a catalog id, an event page's address, a time, a day, or `latest`.",
            _EVENT,
        ),
    ] = None,
    list_events: Annotated[bool, option(None, "List the names.", _EVENT, "--list")] = False,
    fdsn: Annotated[
        str | None, option("NAME|URL", "One data centre for all three services, not every centre.", _EVENT)
    ] = None,
    dataselect: options.Dataselect = None,
    station_service: options.StationService = None,
    event_service: options.EventService = None,
    cache: options.Cache = None,
    sensitivity: options.Sensitivity = None,
    utc_offset: options.UtcOffset = None,
    catalog: options.CatalogFiles = None,
    config: Annotated[
        Path | None,
        option("FILE", "Take the settings, catalog files and recipients from here.", None, "--config", "-c"),
    ] = None,
    out: Annotated[
        Path | None, option("DIR", "Write report.html and the heard aftershocks there.", _OUTPUT)
    ] = None,
    db: Annotated[str | None, option("URL", "Store the episodes in this database.", _OUTPUT)] = None,
    notify: Annotated[
        bool,
        option(None, "Send the alerts, as exercises, to the recipients of --config.", _OUTPUT, "--notify"),
    ] = False,
    as_json: JsonFlag = False,
    until: Annotated[str | None, option("TIME", "Stop there, and use nothing later. UTC.")] = None,
    router: options.Routers = None,
    timeout: options.RequestTimeout = None,
    user: options.User = None,
    password: options.Password = None,
    eida_token: options.EidaToken = None,
    units: options.RecordUnits = None,
    vertical: options.Vertical = None,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Run past records through the pipeline, and show the alerts that it would have sent."""
    from monitor.cli.views import replay as view
    from monitor.sources.fdsn.records import Services
    from monitor.sources.fdsn.settings import ServiceOptions
    from monitor.sources.files.hints import Hints
    from monitor.workflows.replay.run import Request

    if list_events:
        view.list_events(as_json)
        return
    if (
        paths
        and not event
        and any((fdsn, dataselect, station_service, event_service, router, user, eida_token))
    ):
        raise InputError("FDSN services are used only with --event")
    if notify and config is None:
        raise InputError("--notify needs --config FILE, whose [[notify]] sections name the recipients")
    services = Services.choose(fdsn, dataselect, station_service, event_service)
    request = Request(
        paths or [],
        event,
        services,
        cache,
        sensitivity or [],
        utc_offset,
        catalog or [],
        config,
        out,
        db,
        notify,
        until_s=None if until is None else parse_time(until),
        service_options=ServiceOptions(tuple(router or ()), timeout, user, password, eida_token),
        reading=reading,
        hints=Hints.parse(units or (), vertical or ()),
    )
    view.run(request, as_json)
