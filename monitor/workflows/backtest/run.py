"""A whole backtest: gather the inputs, run the steps, and write the results."""

import json
import math
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.skill import write_calibration
from monitor.catalog.events import Catalog
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.read import read_catalogs
from monitor.core.errors import InputError
from monitor.core.folders import cache_folder, write_atomically
from monitor.core.times import to_iso
from monitor.outputs.plots.backtest import curves_png
from monitor.sources.fdsn.records import Services
from monitor.sources.fdsn.settings import ServiceOptions
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import Sensitivities
from monitor.sources.http import DEFAULT_TIMEOUT_S
from monitor.workflows.backtest.archives import SERVICE_FAILED, Archive, LocalArchive, ServiceArchive
from monitor.workflows.backtest.cases import Measurer, forecast_cases
from monitor.workflows.backtest.estimate import DownloadEstimate, estimate_download, size_words
from monitor.workflows.backtest.jobs import Workers
from monitor.workflows.backtest.pooling import pool_backtests, report_file
from monitor.workflows.backtest.report import Backtest
from monitor.workflows.backtest.selection import Selection, ServiceCatalog, select_shocks
from monitor.workflows.backtest.shocks import Shock, label_shocks
from monitor.workflows.backtest.skill import assess_skill
from monitor.workflows.config.stations_toml import Config, load_config

_MOST_JOBS = 4


@dataclass(frozen=True)
class Request:
    """The options of `monitor backtest`."""

    selection: Selection = field(default_factory=Selection)
    min_magnitude: float | None = None
    paths: list[Path] = field(default_factory=list)
    catalogs: list[Path] = field(default_factory=list)
    services: Services = field(default_factory=Services)
    sensitivity: Sensitivities | None = None
    utc_offset_h: float | None = None
    cache: Path | None = None
    config: Path | None = None
    threshold: float | None = None
    jobs: int | None = None
    out: Path = Path("backtest")
    reading: ReadOptions = AS_IT_COMES
    hints: Hints = NO_HINTS
    world: bool = False
    """Take the records from every open data centre."""
    service_options: ServiceOptions = field(default_factory=ServiceOptions)

    @property
    def folder(self) -> Path:
        """Where downloads and measurements are cached."""
        return (self.cache or cache_folder()) / "backtest"


@dataclass(frozen=True)
class _Plan:
    request: Request
    settings: PipelineSettings
    archive: Archive | None
    service: ServiceCatalog | None
    catalog: Catalog
    shocks: list[Shock]


def run_backtest(
    request: Request,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
    announce: Callable[[DownloadEstimate], None] = lambda estimate: None,
) -> tuple[Backtest, dict[str, Path]]:
    """Return the backtest, and the files that it wrote to `request.out`, by kind.

    With `request.world`, `announce` is given the size of the download before that starts.
    """
    plan = _plan(request, warn, progress)
    request, settings, archive, catalog = plan.request, plan.settings, plan.archive, plan.catalog
    request.out.mkdir(parents=True, exist_ok=True)
    if request.world:
        announce(estimate := _estimate(plan, progress))
        _check_room(estimate, request.folder)
    surroundings = plan.service.surroundings if plan.service else None
    cases = forecast_cases(plan.shocks, catalog, settings, surroundings, partial(progress, "Forecasting"))
    if archive:
        count = request.jobs or min(os.cpu_count() or 1, _MOST_JOBS, 1 + len(cases) // 8)
        smallest = catalog.magnitude.min(initial=math.inf) if request.catalogs else -math.inf
        stage = "Downloading and measuring" if isinstance(archive, ServiceArchive) else "Measuring"
        progress(stage, 0.0)
        with Workers(count, request.folder / "measurements") as workers:
            units = request.sensitivity, request.utc_offset_h, request.hints
            measurer = Measurer(archive, workers, settings, *units, surroundings, scored_only=request.world)
            cases = measurer.measure(cases, catalog, partial(progress, stage))
            cases = measurer.label_by_mu(cases, smallest, partial(progress, "Labelling by μ_M"))
    n_failed = sum((case.shock.unfit or "").startswith(SERVICE_FAILED) for case in cases)
    if n_failed := n_failed + (archive.n_incomplete if isinstance(archive, ServiceArchive) else 0):
        warn(f"a service failed for {n_failed} of the shocks; run again to ask for what they lack")
    skill = assess_skill(cases, settings.waveform.q_threshold, may_choose=request.threshold is None)
    simulated = catalog.simulated or any(case.measurement and case.measurement.simulated for case in cases)
    backtest = Backtest(cases, skill, simulated, _details(request.selection, settings))
    return backtest, _write(backtest, request.out)


def estimate_backtest(
    request: Request,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
) -> DownloadEstimate:
    """Return how much `run_backtest` would download, without fetching a waveform."""
    if not (request.world or request.services.pinned):
        raise InputError("--estimate needs --world or --fdsn: no other backtest downloads records")
    return _estimate(_plan(request, warn, progress), progress)


def run_pool(
    paths: list[Path],
    out: Path = Path("backtest"),
    threshold: float | None = None,
    warn: Callable[[str], None] = lambda message: None,
) -> tuple[Backtest, dict[str, Path]]:
    """Return `pool_backtests` of these reports, and the files that it wrote to `out`, by kind."""
    if (out / "backtest.json").resolve() in {report_file(path).resolve() for path in paths}:
        raise InputError(f"{out} holds one of the backtests to pool; name another folder with --out")
    backtest = pool_backtests(paths, threshold, warn)
    return backtest, _write(backtest, out)


def _plan(request: Request, warn: Callable[[str], None], progress: Callable[[str, float], None]) -> _Plan:
    config = load_config(request.config, need_sources=False) if request.config else Config()
    if request.world:
        # These describe the daemon's own region.
        config = config.model_copy(update={"catalog": Config().catalog, "etas": Config().etas})
    settings, request = _settings(request, config), _with_sources_of(config, request)
    if settings.model:
        warn("the fitted ETAS model flatters itself on shocks within the period that it was fitted to")
    archive = _archive(request, warn)
    service = None
    progress("Reading the catalog", 0.0)
    if request.catalogs:
        catalog = read_catalogs(request.catalogs, warn, options=request.reading)
    else:
        name = request.services.event or request.services.settings.events[0]
        timeout_s = request.service_options.timeout_s or DEFAULT_TIMEOUT_S
        service = ServiceCatalog(name, request.folder / "catalogs", settings, timeout_s)
        catalog = service.large_events(request.selection, partial(progress, "Reading the catalog"))
    shocks = _shocks(request.selection, catalog, archive, settings, time.time() if service else None, warn)
    return _Plan(request, settings, archive, service, catalog, shocks)


def _estimate(plan: _Plan, progress: Callable[[str, float], None]) -> DownloadEstimate:
    assert isinstance(plan.archive, ServiceArchive)
    events = [shock.event for shock in plan.shocks if not (shock.unfit and plan.request.world)]
    return estimate_download(events, plan.archive.fetcher, partial(progress, "Estimating the download"))


def _check_room(estimate: DownloadEstimate, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (free_bytes := shutil.disk_usage(folder).free) < estimate.low_bytes:
        raise InputError(
            f"the download takes {size_words(estimate.low_bytes)} or more, and {folder} has "
            f"{size_words(free_bytes)} free; use --cache on another disk, or fewer years"
        )


def _with_sources_of(config: Config, request: Request) -> Request:
    """The configuration's services, catalog and region serve where the flags name none."""
    if request.catalogs and request.services.event:
        raise InputError("give the catalog as --catalog or as --event-service, not both")
    given = config.services if request.config else request.services.settings
    services = replace(
        request.services, settings=request.service_options.applied_to(given, request.services.dataselect)
    )
    request = replace(request, services=services)
    if request.selection.region is None and request.selection.events is None:
        request = replace(request, selection=replace(request.selection, region=config.catalog.region))
    if request.catalogs or request.services.event:
        return request
    if config.catalog.fdsn:
        return replace(request, services=replace(request.services, event=config.catalog.services[0]))
    return replace(
        request, catalogs=list(config.catalog.files), reading=request.reading.over(config.catalog.reading)
    )


def _settings(request: Request, config: Config) -> PipelineSettings:
    """Without the calibration in force, which may rest on these very shocks."""
    waveform = config.waveform.model_copy(
        update={"q_threshold": request.threshold or config.waveform.q_threshold}
    )
    magnitude = request.min_magnitude or config.alerts.large_magnitude
    alerts = config.alerts.model_copy(update={"calibration": None, "large_magnitude": magnitude})
    return PipelineSettings.load(waveform, alerts, config.etas, config.heard)


def _archive(request: Request, warn: Callable[[str], None]) -> Archive | None:
    from_service = request.services.pinned or request.world
    if request.paths and from_service:
        raise InputError("give the records as PATH or from FDSN services (--fdsn, --world), not both")
    if request.paths:
        return LocalArchive(request.paths, request.utc_offset_h, warn)
    if not from_service:
        return None
    folder = request.folder / ("world" if request.world else "records")
    return ServiceArchive(request.services, folder, cache(warn), world=request.world)


def _shocks(
    selection: Selection,
    catalog: Catalog,
    archive: Archive | None,
    settings: PipelineSettings,
    catalog_end_s: float | None,
    warn: Callable[[str], None],
) -> list[Shock]:
    magnitude = settings.alerts.large_magnitude
    events = select_shocks(catalog, selection, magnitude, warn)
    where = "in that region and period"
    if isinstance(archive, LocalArchive) and selection.region is None and selection.events is None:
        events = events.select(np.array([archive.covers(event) for event in events], dtype=bool))
        where = "in the time of the records"
    if not len(events):
        raise InputError(f"the catalog has no earthquake of M{magnitude:g} or more {where}")
    shocks = label_shocks(events, catalog, settings, catalog_end_s)
    if selection.first_only:
        shocks = [one if one.first else replace(one, unfit="it follows one as large") for one in shocks]
    return shocks


def _details(selection: Selection, settings: PipelineSettings) -> dict[str, Any]:
    return {
        "region": selection.region and selection.region.to_json(),
        "start": to_iso(selection.start_s) if math.isfinite(selection.start_s) else None,
        "end": to_iso(selection.end_s) if math.isfinite(selection.end_s) else None,
        "first_only": selection.first_only,
        **asdict(settings.provenance()),
    }


def backtest_png(backtest: Backtest) -> bytes:
    """Return the backtest's ROC, Molchan and reliability diagrams, under its conclusions."""
    skill = backtest.skill
    with_q = skill.q.comparison if skill.q else None
    compared = {"etas": skill.all_shocks, "etas_with_q": with_q, "etas_with_heard": skill.heard}
    bins = {name: one.scores[name].reliability for name, one in compared.items() if one}
    return curves_png(skill.rocs, bins, "\n".join(backtest.conclusions))


def _write(backtest: Backtest, folder: Path) -> dict[str, Path]:
    document = json.loads(json.dumps(backtest.to_json()), parse_constant=lambda not_finite: None)
    contents: dict[str, tuple[str, str | bytes]] = {
        "result": ("backtest.json", json.dumps(document, indent=2) + "\n"),
        "events": ("events.csv", backtest.events_csv()),
        "figure": ("backtest.png", backtest_png(backtest)),
    }
    files = {kind: folder / name for kind, (name, _) in contents.items()}
    for kind, (_, content) in contents.items():
        write_atomically(files[kind], content)
    if calibration := backtest.calibration:
        files["calibration"] = folder / "calibration.json"
        write_calibration(calibration, files["calibration"])
    return files
