"""A whole replay: gather the inputs, play them, and store, report and send the results."""

import math
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from monitor.alerts.episode import Episode
from monitor.alerts.outlook import with_outlooks
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalogs
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S, to_words
from monitor.sources.fdsn.records import Services
from monitor.sources.files.lookup import parse_sensitivities
from monitor.sources.files.records import Records
from monitor.store.database import Database
from monitor.workflows.config.stations_toml import Config, load_config
from monitor.workflows.replay.named_events import fetch_named_event
from monitor.workflows.replay.playback import ReplayResult, replay

_DELIVERY_WAIT_S = 30.0
_SAME_SHOCK_S = 30.0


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
    settings = PipelineSettings.load(config.waveform, config.alerts, config.etas)
    # A bad destination should be told before the work, not after it.
    with Database.open(request.database_url) if request.database_url else nullcontext() as database:
        if request.out:
            request.out.mkdir(parents=True, exist_ok=True)
        until_s = math.inf if request.until_s is None else request.until_s
        inputs = _gather(request, note, partial(progress, "Fetching"))
        if not request.catalogs and (inputs.catalog is None or inputs.catalog_problem):
            _take_configured_catalog(inputs, config, note)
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
            exercise=request.notify,
            warn=note,
            progress=partial(progress, "Replaying"),
            until_s=until_s,
        )
        if result.end_s < until_s < math.inf:
            note(f"the replay ends at {to_words(result.end_s)}, before --until")
        if inputs.records is not None and not result.channels:
            channel, why = next(
                iter(result.skipped.items()), ("the records", "they hold no vertical channel")
            )
            raise InputError(f"no channel can be used; {channel}: {why}")
        listed = Catalog.from_events([]) if catalog is None or inputs.catalog_problem else catalog
        at_s = None if request.until_s is None else result.end_s
        result.episodes[:] = with_outlooks(result.episodes, listed, settings, at_s)
        if database:
            database.save_episodes(result.episodes, replace=True)
            simulated = catalog is not None and catalog.simulated
            database.save_catalog(result.catalog_versions, settings.provenance(), simulated=simulated)
    report = _write_report(result.episodes, inputs, warnings, request.out) if request.out else None
    return Outcome(
        inputs, result, warnings, report, _send(result.episodes, config) if request.notify else None
    )


def _gather(request: Request, warn: Callable[[str], None], progress: Callable[[float], None]) -> Inputs:
    sensitivity = parse_sensitivities(request.sensitivities) if request.sensitivities else None
    inputs = Inputs(catalog=read_catalogs(request.catalogs, warn) if request.catalogs else None)
    paths, shock_times_s = request.paths, []
    if request.event:
        fetched = fetch_named_event(
            request.event,
            request.services,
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
    if paths:
        inputs.records = records = Records.scan(
            paths, warn, sensitivity, utc_offset_h=request.utc_offset_h, shock_times_s=shock_times_s
        )
        if request.event and request.paths:
            inputs.end_s = _end_with_own_records(records, fetched.start_s, fetched.end_s)
    return inputs


def _take_configured_catalog(inputs: Inputs, config: Config, warn: Callable[[str], None]) -> None:
    """As for the daemon, a file may not be there yet. For a named event the files must cover its days."""
    for path in config.catalog.files:
        if not path.exists():
            warn(f"the catalog {path} is not there, and is left out")
    if files := [path for path in config.catalog.files if path.exists()]:
        catalog = read_catalogs(files, warn)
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


def _write_report(episodes: list[Episode], inputs: Inputs, warnings: list[str], folder: Path) -> Path:
    from monitor.outputs.heard_export import write_heard
    from monitor.outputs.web.report import write_report

    write_heard(episodes, folder)
    path, credit = folder / "report.html", inputs.records.credit if inputs.records else ""
    return write_report(
        episodes, path, title=inputs.title, warnings=warnings, credit=credit, catalog=inputs.catalog
    )


def _send(episodes: list[Episode], config: Config) -> str | None:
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
    return "; ".join(failures) or (None if delivered else "time ran out")
