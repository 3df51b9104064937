"""A whole backtest: gather the inputs, run the steps, and write the results."""

import json
import math
import os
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
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import Sensitivities
from monitor.workflows.backtest.archives import Archive, LocalArchive, ServiceArchive
from monitor.workflows.backtest.cases import Measurer, forecast_cases
from monitor.workflows.backtest.jobs import Workers
from monitor.workflows.backtest.report import Backtest
from monitor.workflows.backtest.selection import Selection, ServiceCatalog, select_shocks
from monitor.workflows.backtest.shocks import Shock, label_shocks
from monitor.workflows.backtest.skill import assess_skill
from monitor.workflows.config.stations_toml import Config, load_config

_USUAL_EVENT_SERVICE = "USGS"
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

    @property
    def folder(self) -> Path:
        """Where downloads and measurements are cached."""
        return (self.cache or cache_folder()) / "backtest"


def run_backtest(
    request: Request,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
) -> tuple[Backtest, dict[str, Path]]:
    """Return the backtest, and the files that it wrote to `request.out`, by kind."""
    config = load_config(request.config, need_sources=False) if request.config else Config()
    settings, request = _settings(request, config), _with_catalog_of(config, request)
    if settings.model:
        warn("the fitted ETAS model flatters itself on shocks within the period that it was fitted to")
    archive = _archive(request, warn)
    service = None
    if request.catalogs:
        catalog = read_catalogs(request.catalogs, warn, options=request.reading)
    else:
        name = request.services.event or _USUAL_EVENT_SERVICE
        service = ServiceCatalog(name, request.folder / "catalogs", settings)
        catalog = service.large_events(request.selection)
    shocks = _shocks(request.selection, catalog, archive, settings, time.time() if service else None, warn)
    request.out.mkdir(parents=True, exist_ok=True)
    surroundings = service.surroundings if service else None
    cases = forecast_cases(shocks, catalog, settings, surroundings, partial(progress, "Forecasting"))
    if archive:
        count = request.jobs or min(os.cpu_count() or 1, _MOST_JOBS, 1 + len(cases) // 8)
        smallest = catalog.magnitude.min(initial=math.inf) if request.catalogs else -math.inf
        with Workers(count, request.folder / "measurements") as workers:
            measurer = Measurer(
                archive, workers, settings, request.sensitivity, request.utc_offset_h, request.hints
            )
            cases = measurer.measure(cases, catalog, partial(progress, "Measuring Q"))
            cases = measurer.label_by_mu(cases, smallest, partial(progress, "Labelling by μ_M"))
    skill = assess_skill(cases, settings.waveform.q_threshold, may_choose=request.threshold is None)
    simulated = catalog.simulated or any(case.measurement and case.measurement.simulated for case in cases)
    backtest = Backtest(cases, skill, simulated, _details(request.selection, settings))
    return backtest, _write(backtest, request.out)


def _with_catalog_of(config: Config, request: Request) -> Request:
    """The configuration's catalog and region serve where the flags name none."""
    if request.catalogs and request.services.event:
        raise InputError("give the catalog as --catalog or as --event-service, not both")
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
    from_service = request.services.dataselect or request.services.station
    if request.paths and from_service:
        raise InputError("give the records as PATH or as an FDSN service, not both")
    if request.paths:
        return LocalArchive(request.paths, request.utc_offset_h, warn)
    return ServiceArchive(request.services, request.folder / "records", cache(warn)) if from_service else None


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
    compared = {"etas": skill.all_shocks, "etas_with_q": skill.q.comparison if skill.q else None}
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
