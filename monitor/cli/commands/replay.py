"""`monitor replay`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import JsonFlag
from monitor.core.errors import InputError

_RECORDS, _EVENT, _OUTPUT = "Records", "Named events", "Output"


def command(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="Waveform files, StationXML files, or folders of both (SDS too)."
        ),
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="NAME", help="A named sequence, or `demo`.", rich_help_panel=_EVENT)
    ] = None,
    list_events: Annotated[
        bool, typer.Option("--list", help="List the names.", rich_help_panel=_EVENT)
    ] = False,
    fdsn: Annotated[
        str | None,
        typer.Option(metavar="NAME|URL", help="Data centre for all three services.", rich_help_panel=_EVENT),
    ] = None,
    dataselect: Annotated[
        str | None, typer.Option(metavar="NAME|URL", help="Service for waveforms.", rich_help_panel=_EVENT)
    ] = None,
    station_service: Annotated[
        str | None, typer.Option(metavar="NAME|URL", help="Service for responses.", rich_help_panel=_EVENT)
    ] = None,
    event_service: Annotated[
        str | None, typer.Option(metavar="NAME|URL", help="Service for the catalog.", rich_help_panel=_EVENT)
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where downloads are kept.", rich_help_panel=_EVENT)
    ] = None,
    sensitivity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[CHANNEL=]COUNTS",
            help="Counts per m/s, in place of StationXML. Repeat it for several channels.",
            rich_help_panel=_RECORDS,
        ),
    ] = None,
    utc_offset: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            min=-14,
            max=14,
            help="For records in local time: 9 for JST.",
            rich_help_panel=_RECORDS,
        ),
    ] = None,
    catalog: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Earthquake catalog. Repeat it for several.", rich_help_panel=_RECORDS
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Take the science settings and recipients from here."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html there.", rich_help_panel=_OUTPUT)
    ] = None,
    db: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Store the episodes in this database.", rich_help_panel=_OUTPUT),
    ] = None,
    notify: Annotated[
        bool,
        typer.Option(
            "--notify",
            help="Send the alerts, as exercises, to the recipients of --config.",
            rich_help_panel=_OUTPUT,
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run past records through the pipeline, and show the alerts that it would have sent."""
    from monitor.cli import replay_job

    if list_events:
        replay_job.list_events(as_json)
        return
    if not paths and not event:
        raise InputError(
            "name some records (monitor replay PATH...) or an event (monitor replay --event demo)"
        )
    if not event and any((fdsn, dataselect, station_service, event_service)):
        raise InputError("FDSN services are used only with --event")
    if notify and config is None:
        raise InputError("--notify needs --config FILE, whose [[notify]] sections name the recipients")
    request = replay_job.Request(
        paths=paths or [],
        event=event,
        services=replay_job.Services.choose(fdsn, dataselect, station_service, event_service),
        cache=cache,
        sensitivities=sensitivity or [],
        utc_offset_h=utc_offset,
        catalogs=catalog or [],
        config=config,
        out=out,
        database_url=db,
        notify=notify,
    )
    replay_job.run(request, as_json)
