"""A whole replay: gather the inputs, play them, and store, report and send the results."""

import math
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from monitor.alerts.episode import Episode
from monitor.alerts.outlook import with_outlooks
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.read import read_catalogs
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S, to_words
from monitor.sources.fdsn.records import Services
from monitor.sources.fdsn.settings import ServiceOptions
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import parse_sensitivities
from monitor.sources.files.records import Records
from monitor.store.database import Database
from monitor.workflows.config.stations_toml import Config, load_config
from monitor.workflows.replay.named_events import beyond_reach, events_folder, fetch_named_event, ways_forward
from monitor.workflows.replay.named_search import find_event
from monitor.workflows.replay.playback import ReplayResult, replay

_DELIVERY_WAIT_S = 30.0
_SAME_SHOCK_S = 30.0
_SMALLEST_MAGNITUDE = 4.0


@dataclass(frozen=True)
class Request:
    """The options of `monitor replay`. It needs `paths`, a named `event`, or both."""

    paths: list[Path] = field(default_factory=list)
    event: str | None = None
    services: Services = field(default_factory=Services)
    cache: Path | None = None
    sensitivities: list[str] = field(default_factory=list)
    utc_offset_h: float | None = None
    catalogs: list[Path] = field(default_factory=list)
    config: Path | None = None
    out: Path | None = None
    database_url: str | None = None
    notify: bool = False
    until_s: float | None = None
    service_options: ServiceOptions = field(default_factory=ServiceOptions)
    reading: ReadOptions = AS_IT_COMES
    hints: Hints = NO_HINTS


@dataclass
class Inputs:
    """What a replay runs on."""

    title: str = "Replay"
    records: Records | None = None
    """None when no waveform of a named event could be had; `ways_forward` then says what to try."""
    catalog: Catalog | None = None
    catalog_problem: str | None = None
    region: Region | None = None
    start_s: float | None = None
    end_s: float | None = None
    ways_forward: list[str] = field(default_factory=list)
    shocks: tuple[Event, ...] = ()
    """Those that `event` named."""
    in_progress: bool = False
    """The replay ends at the present."""
    failed: bool = False
    """A service failed, so there may be records that were not had."""


@dataclass(frozen=True)
class Outcome:
    inputs: Inputs
    result: ReplayResult
    warnings: list[str]
    report: Path | None
    undelivered: str | None
    """With `notify`, why not every alert was delivered."""


def run_replay(
    request: Request,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
) -> Outcome:
    """Do all that `monitor replay` does but print, and return the episodes with what they were made from."""
    warnings: list[str] = []

    def note(message: str) -> None:
        if message not in warnings:
            warnings.append(message)
            warn(message)

    if not request.paths and not request.event:
        raise InputError(
            "name some records (monitor replay PATH...) or an event (monitor replay --event demo)"
        )
    config = load_config(request.config, need_sources=False) if request.config else Config()
    if request.notify and not config.notify:
        raise InputError(f"--notify needs a [[notify]] section in {request.config}")
    settings = PipelineSettings.load(config.waveform, config.alerts, config.etas, config.heard)
    # A bad destination should be told before the work, not after it.
    with Database.open(request.database_url) if request.database_url else nullcontext() as database:
        if request.out:
            request.out.mkdir(parents=True, exist_ok=True)
        until_s = math.inf if request.until_s is None else request.until_s
        inputs = _gather(request, config, note, partial(progress, "Fetching"))
        if inputs.in_progress and inputs.end_s is not None and inputs.end_s < until_s:
            # A moment on, so that readings stay running as they would in the daemon.
            until_s, inputs.end_s = inputs.end_s, inputs.end_s + 1
            note(f"the shock is still in progress: this uses what had been recorded by {to_words(until_s)}")
        if not request.catalogs and (inputs.catalog is None or inputs.catalog_problem):
            take_configured_catalog(inputs, config, request.reading, note)
        result, settings = play_inputs(
            inputs, config, settings, until_s, note, partial(progress, "Replaying"), request.notify
        )
        if result.end_s < until_s < math.inf:
            note(f"the replay ends at {to_words(result.end_s)}, before --until")
        if why := why_no_channel(inputs, result):
            if request.paths:
                raise InputError(f"no channel can be used; {why}")
            note(f"no downloaded channel can be used, so the forecast rests on the catalog; {why}")
        if database:
            database.save_episodes(result.episodes, replace=True)
            simulated = inputs.catalog is not None and inputs.catalog.simulated
            database.save_catalog(result.catalog_versions, settings.provenance(), simulated=simulated)
    report = _write_report(result, inputs, warnings, request.out) if request.out else None
    return Outcome(
        inputs, result, warnings, report, _send(result.episodes, config) if request.notify else None
    )


def play_inputs(
    inputs: Inputs,
    config: Config,
    settings: PipelineSettings,
    until_s: float,
    warn: Callable[[str], None],
    progress: Callable[[float], None] = lambda fraction: None,
    exercise: bool = False,
) -> tuple[ReplayResult, PipelineSettings]:
    """Return the episodes with their outlooks, and the settings as used. It cuts the catalog at `until_s`."""
    settings = _taking_in(inputs, settings, warn)
    if inputs.catalog is not None:
        inputs.catalog = inputs.catalog.between(end_s=until_s)
    catalog = inputs.catalog
    result = replay(
        inputs.records,
        catalog,
        settings,
        start_s=inputs.start_s,
        end_s=inputs.end_s,
        region=inputs.region or config.catalog.region,
        catalog_problem=inputs.catalog_problem,
        exercise=exercise,
        warn=warn,
        progress=progress,
        until_s=until_s,
    )
    listed = Catalog.from_events([]) if catalog is None or inputs.catalog_problem else catalog
    at_s = result.end_s if math.isfinite(until_s) else None
    result.episodes[:] = with_outlooks(result.episodes, listed, settings, at_s)
    return result, settings


def why_no_channel(inputs: Inputs, result: ReplayResult) -> str | None:
    """Return one channel's fault where there were records and none could be used."""
    if inputs.records is None or result.channels:
        return None
    return ": ".join(next(iter(result.skipped.items()), ("the records", "they hold no vertical channel")))


def _gather(
    request: Request, config: Config, warn: Callable[[str], None], progress: Callable[[float], None]
) -> Inputs:
    sensitivity = parse_sensitivities(request.sensitivities) if request.sensitivities else None
    inputs = Inputs(
        catalog=read_catalogs(request.catalogs, warn, options=request.reading) if request.catalogs else None
    )
    paths, shock_times_s = request.paths, []
    if request.event:
        services = request.services
        given = config.services if request.config else services.settings
        services = replace(services, settings=request.service_options.applied_to(given, services.dataselect))
        event = find_event(
            request.event,
            services,
            events_folder(request.cache),
            warn,
            own_catalog=inputs.catalog,
            own_services=config.catalog.services,
            large_magnitude=config.alerts.large_magnitude,
            until_s=request.until_s,
        )
        fetched = fetch_named_event(
            event,
            services,
            not paths,
            warn,
            progress,
            catalog=not request.catalogs,
            folder=request.cache,
        )
        for problem in fetched.problems:
            warn(problem)
        inputs.title, inputs.ways_forward = fetched.title, fetched.ways_forward
        inputs.start_s, inputs.end_s = fetched.start_s, fetched.end_s
        inputs.shocks, inputs.in_progress, inputs.failed = fetched.shocks, fetched.in_progress, fetched.failed
        shocks = Catalog.from_events(fetched.shocks)
        inputs.region = Region.around(
            shocks.latitude, shocks.longitude, zone_radius_km(shocks.magnitude.max())
        )
        paths, shock_times_s = paths or fetched.paths, shocks.time_s.tolist()
        if inputs.catalog is None:
            inputs.catalog = fetched.catalog
        if inputs.catalog is None:
            inputs.catalog = shocks
            inputs.catalog_problem = "No catalog could be had; only the named shocks are known."
    else:
        inputs.title = f"Replay of {paths[0].resolve().name}" + (" and more" if len(paths) > 1 else "")
    try:
        if paths:
            inputs.records = Records.scan(
                paths,
                warn,
                sensitivity,
                utc_offset_h=request.utc_offset_h,
                shock_times_s=shock_times_s,
                hints=request.hints,
            )
    except InputError as error:
        if request.paths:
            raise
        warn(f"the downloaded records cannot be used: {error}")
        inputs.failed, inputs.ways_forward = True, ways_forward(event)
    if inputs.records and request.event and request.paths:
        inputs.end_s = _end_with_own_records(inputs.records, fetched.start_s, fetched.end_s)
    elif inputs.records and request.event:
        for words in filter(None, (beyond_reach(inputs.records, shock) for shock in fetched.shocks)):
            warn(words)
            inputs.ways_forward = ways_forward(event, fetched.failed, fetched.in_progress)
    return inputs


def _taking_in(inputs: Inputs, settings: PipelineSettings, warn: Callable[[str], None]) -> PipelineSettings:
    """The one earthquake that was asked for gets its episode, even if it is small or only just listed."""
    if len(inputs.shocks) != 1:
        return settings
    (shock,), alerts, changes = inputs.shocks, settings.alerts, {}
    if shock.magnitude < alerts.large_magnitude:
        changes["large_magnitude"] = max(shock.magnitude, _SMALLEST_MAGNITUDE)
        warn(
            f"the M{shock.magnitude:.1f} is below the M{alerts.large_magnitude:g} that raises alerts, "
            f"so this replay takes M{changes['large_magnitude']:g} as large; Q was published for M6 and more"
        )
    if inputs.in_progress and inputs.end_s is not None:
        changes["catalog_delay_s"] = min(alerts.catalog_delay_s, max(inputs.end_s - shock.time_s - 2, 0))
    return replace(settings, alerts=alerts.model_copy(update=changes))


def take_configured_catalog(
    inputs: Inputs, config: Config, reading: ReadOptions, warn: Callable[[str], None]
) -> None:
    """As for the daemon, a file may not be there yet. For a named event the files must cover its days."""
    for path in config.catalog.files:
        if not path.exists():
            warn(f"the catalog {path} is not there, and is left out")
    if files := [path for path in config.catalog.files if path.exists()]:
        catalog = read_catalogs(files, warn, strict=False, options=reading.over(config.catalog.reading))
        if inputs.catalog is None or all(_lists(catalog, shock) for shock in inputs.catalog):
            inputs.catalog, inputs.catalog_problem = catalog, None


def _lists(catalog: Catalog, shock: Event) -> bool:
    then = catalog.between(shock.time_s - _SAME_SHOCK_S, shock.time_s + _SAME_SHOCK_S)
    return len(then.in_zone(shock)) > 0


def _end_with_own_records(records: Records, start_s: float, end_s: float) -> float:
    """The user's records may go on for the day that β takes; an archive of years is not played whole."""
    if records.end_s < start_s or records.start_s > end_s:
        raise InputError(
            f"the records run from {to_words(records.start_s)} to {to_words(records.end_s)}, "
            f"but the event from {to_words(start_s)} to {to_words(end_s)}; "
            "--utc-offset corrects records in local time"
        )
    return max(end_s, min(records.end_s, end_s + DAY_S))


def _write_report(result: ReplayResult, inputs: Inputs, warnings: list[str], folder: Path) -> Path:
    from monitor.outputs.heard_export import write_heard
    from monitor.outputs.web.report import write_report

    write_heard(result.episodes, folder)
    path, credit = folder / "report.html", inputs.records.credit if inputs.records else ""
    # What the catalog's delay still hid at the end is not drawn.
    last_known_s = max((version.event.time_s for version in result.catalog_versions), default=-math.inf)
    known = (
        None
        if inputs.catalog is None
        else inputs.catalog.between(end_s=math.nextafter(last_known_s, math.inf))
    )
    return write_report(
        result.episodes,
        path,
        title=inputs.title,
        warnings=warnings,
        credit=credit,
        catalog=known,
        end_s=result.end_s,
    )


def _send(episodes: list[Episode], config: Config) -> str | None:
    from monitor.outputs.delivery.outbox import Outbox
    from monitor.outputs.plots.episode import envelope_png

    alerts = [(alert, episode) for episode in episodes for alert in episode.alerts]
    with tempfile.TemporaryDirectory() as folder:
        outbox = Outbox(config.recipients, config.smtp, Path(folder), None, "replay", envelope_png)
        outbox.start()
        for alert, episode in sorted(alerts, key=lambda pair: pair[0].created_s):
            outbox.add(alert, episode)
        delivered = outbox.drain(_DELIVERY_WAIT_S)
        failures = [f"{part.name}: {part.detail}" for part in outbox.health() if not part.ok]
        outbox.close(1.0)
    return "; ".join(failures) or (None if delivered else "time ran out")
