"""The work behind `monitor replay`: gather the inputs, run them, and hand out the results."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import typer

from monitor.alerts.documents import episode_json, origin_json
from monitor.alerts.episode import Episode
from monitor.alerts.outlook import with_outlooks
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalogs
from monitor.catalog.region import Region
from monitor.cli import output
from monitor.cli.views.episodes import print_episodes
from monitor.core.errors import InputError, ServiceError
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S, to_iso, to_words
from monitor.sources.fdsn.records import Services
from monitor.sources.files.lookup import parse_sensitivities
from monitor.sources.files.records import Records
from monitor.store.database import Database
from monitor.workflows.config.stations_toml import Config, load_config
from monitor.workflows.replay.named_events import fetch_named_event
from monitor.workflows.replay.named_list import NAMED_EVENTS
from monitor.workflows.replay.playback import ReplayResult, replay

_DELIVERY_WAIT_S = 30.0


@dataclass(frozen=True)
class Request:
    paths: list[Path]
    event: str | None
    services: Services
    cache: Path | None
    sensitivities: list[str]
    utc_offset_h: float | None
    catalogs: list[Path]
    config: Path | None
    out: Path | None
    database_url: str | None
    notify: bool


@dataclass
class _Inputs:
    title: str = "Replay"
    records: Records | None = None
    catalog: Catalog | None = None
    catalog_problem: str | None = None
    region: Region | None = None
    start_s: float | None = None
    end_s: float | None = None
    ways_forward: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            output.warn(message)


def list_events(as_json: bool) -> None:
    events = NAMED_EVENTS.values()
    if as_json:
        rows = [
            {"name": one.name, "title": one.title, "shocks": list(map(origin_json, one.shocks))}
            for one in events
        ]
        output.print_json({"events": rows})
    else:
        output.print_table(("Name", "Sequence"), ((one.name, one.title) for one in events))


def run(request: Request, as_json: bool) -> None:
    config = load_config(request.config, need_sources=False) if request.config else Config()
    if request.notify and not config.notify:
        raise InputError(f"--notify needs a [[notify]] section in {request.config}")
    settings = PipelineSettings.load(config.waveform, config.alerts, config.etas)
    with ExitStack() as stack:
        # A bad destination should be told before the work, not after it.
        database = stack.enter_context(Database.open(request.database_url)) if request.database_url else None
        if request.out:
            request.out.mkdir(parents=True, exist_ok=True)
        inputs = _gather(request)
        result = _replay(inputs, config, settings, exercise=request.notify)
        episodes = result.episodes
        if inputs.catalog is not None and not inputs.catalog_problem and (request.out or database):
            episodes = with_outlooks(episodes, inputs.catalog, settings)
        if database:
            database.save_episodes(episodes, replace=True)
            simulated = inputs.catalog is not None and inputs.catalog.simulated
            database.save_catalog(result.catalog_versions, settings.provenance(), simulated=simulated)
    report = _write_report(episodes, inputs, request.out) if request.out else None
    if as_json:
        _print_json(episodes, result, inputs, report)
    else:
        _print_summary(episodes, result, inputs, report)
    if request.notify:
        _notify(episodes, config)
    if inputs.records is None:
        raise typer.Exit(1)


def _gather(request: Request) -> _Inputs:
    inputs = _Inputs()
    sensitivity = parse_sensitivities(request.sensitivities) if request.sensitivities else None
    if request.catalogs:
        inputs.catalog = read_catalogs(request.catalogs, inputs.warn)
    paths, shock_times_s = request.paths, []
    if request.event:
        with output.progress("Fetching") as progress:
            fetched = fetch_named_event(
                request.event,
                request.services,
                waveforms=not paths,
                warn=inputs.warn,
                progress=progress,
                catalog=not request.catalogs,
                folder=request.cache,
            )
        for problem in fetched.problems:
            inputs.warn(problem)
        inputs.title, inputs.ways_forward = fetched.title, fetched.ways_forward
        inputs.start_s, inputs.end_s = fetched.start_s, fetched.end_s
        places = [
            (shock.latitude, shock.longitude, zone_radius_km(shock.magnitude)) for shock in fetched.shocks
        ]
        latitudes, longitudes, radii_km = zip(*places, strict=True)
        inputs.region = Region.around(latitudes, longitudes, max(radii_km))
        paths, shock_times_s = paths or fetched.paths, [shock.time_s for shock in fetched.shocks]
        if inputs.catalog is None:
            inputs.catalog = fetched.catalog
        if inputs.catalog is None:
            inputs.catalog = Catalog.from_events(fetched.shocks)
            inputs.catalog_problem = "No catalog could be had; only the named shocks are known."
    else:
        inputs.title = f"Replay of {paths[0].resolve().name}" + (" and more" if len(paths) > 1 else "")
    if paths:
        inputs.records = records = Records.scan(
            paths, inputs.warn, sensitivity, utc_offset_h=request.utc_offset_h, shock_times_s=shock_times_s
        )
        if request.event and request.paths:
            _widen_to_own_records(inputs, records)
    return inputs


def _widen_to_own_records(inputs: _Inputs, records: Records) -> None:
    """The user's records may go on for the day that β takes; an archive of years is not played whole."""
    assert inputs.start_s is not None and inputs.end_s is not None
    if records.end_s < inputs.start_s or records.start_s > inputs.end_s:
        raise InputError(
            f"the records run from {to_words(records.start_s)} to {to_words(records.end_s)}, "
            f"but the event from {to_words(inputs.start_s)} to {to_words(inputs.end_s)}; "
            "--utc-offset corrects records in local time"
        )
    inputs.end_s = max(inputs.end_s, min(records.end_s, inputs.end_s + DAY_S))


def _replay(inputs: _Inputs, config: Config, settings: PipelineSettings, exercise: bool) -> ReplayResult:
    with output.progress("Replaying") as progress:
        result = replay(
            inputs.records,
            inputs.catalog,
            settings,
            start_s=inputs.start_s,
            end_s=inputs.end_s,
            region=inputs.region or config.catalog.region,
            catalog_problem=inputs.catalog_problem,
            exercise=exercise,
            warn=inputs.warn,
            progress=progress,
        )
    if inputs.records is not None and not result.channels:
        channel, why = next(iter(result.skipped.items()), ("the records", "they hold no vertical channel"))
        raise InputError(f"no channel can be used; {channel}: {why}")
    return result


def _write_report(episodes: list[Episode], inputs: _Inputs, folder: Path) -> Path:
    from monitor.outputs.web.report import write_report

    credit = inputs.records.credit if inputs.records else ""
    return write_report(
        episodes,
        folder / "report.html",
        title=inputs.title,
        warnings=inputs.warnings,
        credit=credit,
        catalog=inputs.catalog,
    )


def _print_json(episodes: list[Episode], result: ReplayResult, inputs: _Inputs, report: Path | None) -> None:
    output.print_json(
        {
            "episodes": [episode_json(episode) for episode in episodes],
            "start": to_iso(result.start_s),
            "end": to_iso(result.end_s),
            "channels": result.channels,
            "skipped": result.skipped,
            "warnings": inputs.warnings,
            "ways_forward": inputs.ways_forward,
            "report": report,
        }
    )


def _print_summary(
    episodes: list[Episode], result: ReplayResult, inputs: _Inputs, report: Path | None
) -> None:
    channels = f"{len(result.channels)} channel{'s' * (len(result.channels) != 1)}"
    output.say(f"{inputs.title}\n{to_words(result.start_s)} to {to_words(result.end_s)}, {channels}\n")
    print_episodes(episodes)
    if inputs.records is None:
        output.say("No waveform could be had, so Q is undetermined and the forecast is ETAS alone. You can:")
        for way in inputs.ways_forward:
            output.say(f"  - {way}")
    if report:
        output.say(f"Report: {report}")


def _notify(episodes: list[Episode], config: Config) -> None:
    from monitor.outputs.delivery.outbox import Outbox
    from monitor.outputs.plots.episode import envelope_png

    alerts = [(alert, episode) for episode in episodes for alert in episode.alerts]
    with tempfile.TemporaryDirectory() as folder:
        outbox = Outbox(config.notify, config.smtp, Path(folder), None, "replay", envelope_png)
        outbox.start()
        for alert, episode in sorted(alerts, key=lambda pair: pair[0].created_s):
            outbox.add(alert, episode)
        delivered = outbox.drain(_DELIVERY_WAIT_S)
        failures = [f"{part.name}: {part.detail}" for part in outbox.health() if not part.ok]
        outbox.close(1.0)
    if not delivered or failures:
        raise ServiceError(f"not every alert was delivered ({'; '.join(failures) or 'time ran out'})")
