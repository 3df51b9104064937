"""The work behind `monitor backtest`: gather the inputs, run the steps, and write the results."""

import json
import math
import os
import time
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import typer

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.skill import write_calibration
from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalogs
from monitor.cli import output
from monitor.cli.views.backtest import print_backtest
from monitor.core.errors import InputError
from monitor.core.folders import cache_folder, write_atomically
from monitor.core.times import to_iso
from monitor.outputs.plots.backtest import backtest_png
from monitor.sources.fdsn.records import Services
from monitor.sources.files.lookup import Sensitivities
from monitor.workflows.backtest.archives import Archive, LocalArchive, ServiceArchive
from monitor.workflows.backtest.cases import Case, Measurer, forecast_cases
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
    selection: Selection
    min_magnitude: float | None
    paths: list[Path]
    catalogs: list[Path]
    services: Services
    sensitivity: Sensitivities | None
    utc_offset_h: float | None
    cache: Path | None
    config: Path | None
    threshold: float | None
    jobs: int | None
    out: Path

    @property
    def folder(self) -> Path:
        return (self.cache or cache_folder()) / "backtest"


def run(request: Request, as_json: bool) -> None:
    config = load_config(request.config, need_sources=False) if request.config else Config()
    settings, request = _settings(request, config), _with_catalog_of(config, request)
    archive = _archive(request)
    service = None
    if request.catalogs:
        catalog = read_catalogs(request.catalogs, output.warn)
    else:
        name = request.services.event or _USUAL_EVENT_SERVICE
        service = ServiceCatalog(name, request.folder / "catalogs", settings)
        catalog = service.large_events(request.selection)
    shocks = _shocks(request.selection, catalog, archive, settings, time.time() if service else None)
    request.out.mkdir(parents=True, exist_ok=True)
    with output.progress("Forecasting") as progress:
        cases = forecast_cases(shocks, catalog, settings, service.surroundings if service else None, progress)
    if archive:
        cases = _measure(cases, catalog, archive, settings, request)
    skill = assess_skill(cases, settings.waveform.q_threshold, may_choose=request.threshold is None)
    measurements = [case.measurement for case in cases if case.measurement]
    simulated = catalog.simulated or any(one.simulated for one in measurements)
    backtest = Backtest(cases, skill, simulated, _details(request.selection, settings))
    files = _write(backtest, request.out)
    if as_json:
        output.print_json(backtest.to_json() | {"files": files})
    else:
        print_backtest(backtest, files)
    if archive and not any(one.station for one in measurements):
        raise typer.Exit(1)


def _with_catalog_of(config: Config, request: Request) -> Request:
    """The configuration's catalog and region serve where the flags name none."""
    if request.catalogs and request.services.event:
        raise InputError("give the catalog as --catalog or as --event-service, not both")
    if request.selection.region is None and request.selection.events is None:
        request = replace(request, selection=replace(request.selection, region=config.catalog.region))
    if request.catalogs or request.services.event:
        return request
    if config.catalog.fdsn:
        return replace(request, services=replace(request.services, event=config.catalog.fdsn))
    return replace(request, catalogs=list(config.catalog.files))


def _settings(request: Request, config: Config) -> PipelineSettings:
    """Without the calibration in force, which may rest on these very shocks."""
    waveform = config.waveform.model_copy(
        update={"q_threshold": request.threshold or config.waveform.q_threshold}
    )
    magnitude = request.min_magnitude or config.alerts.large_magnitude
    alerts = config.alerts.model_copy(update={"calibration": None, "large_magnitude": magnitude})
    settings = PipelineSettings.load(waveform, alerts, config.etas)
    if settings.model:
        output.warn("the fitted ETAS model flatters itself on shocks within the period that it was fitted to")
    return settings


def _archive(request: Request) -> Archive | None:
    from_service = request.services.dataselect or request.services.station
    if request.paths and from_service:
        raise InputError("give the records as PATH or as an FDSN service, not both")
    if request.paths:
        return LocalArchive(request.paths, request.utc_offset_h, output.warn)
    return (
        ServiceArchive(request.services, request.folder / "records", cache(output.warn))
        if from_service
        else None
    )


def _shocks(
    selection: Selection,
    catalog: Catalog,
    archive: Archive | None,
    settings: PipelineSettings,
    catalog_end_s: float | None,
) -> list[Shock]:
    magnitude = settings.alerts.large_magnitude
    events = select_shocks(catalog, selection, magnitude, output.warn)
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


def _measure(
    cases: list[Case], catalog: Catalog, archive: Archive, settings: PipelineSettings, request: Request
) -> list[Case]:
    count = request.jobs or min(os.cpu_count() or 1, _MOST_JOBS, 1 + len(cases) // 8)
    smallest = catalog.magnitude.min(initial=math.inf)
    with Workers(count, request.folder / "measurements") as workers:
        measurer = Measurer(archive, workers, settings, request.sensitivity, request.utc_offset_h)
        with output.progress("Measuring Q") as progress:
            cases = measurer.measure(cases, catalog, progress)
        with output.progress("Labelling by μ_M") as progress:
            return measurer.label_by_mu(cases, smallest if request.catalogs else -math.inf, progress)


def _details(selection: Selection, settings: PipelineSettings) -> dict[str, Any]:
    return {
        "region": selection.region and selection.region.to_json(),
        "start": to_iso(selection.start_s) if math.isfinite(selection.start_s) else None,
        "end": to_iso(selection.end_s) if math.isfinite(selection.end_s) else None,
        "first_only": selection.first_only,
        **asdict(settings.provenance()),
    }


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
