"""Keeps every released import path and name working. Nothing in the package uses an old one.

A row maps `module` or `module:name`, as released, to its place today. An old path gives the very same module
object as the new one, and nothing is imported before it is asked for.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "alerts.announcer": "alerts.messaging.triggers",
    "alerts.announcer:Announcer": "alerts.messaging.triggers:Triggers",
    "alerts.assessor": "alerts.assessment.assessor",
    "alerts.association": "alerts.assessment.association",
    "alerts.engine:Surroundings": "alerts.engine:RunContext",
    "alerts.forecasts": "alerts.assessment.forecasts",
    "alerts.forecasts:Forecaster": "forecast.forecaster:Forecaster",
    "alerts.forecasts:Question": "forecast.forecaster:ForecastRequest",
    "alerts.grouping": "alerts.assessment.grouping",
    "alerts.known_catalog": "catalog.known",
    "alerts.levels": "alerts.assessment.levels",
    "alerts.messages": "alerts.messaging.messages",
    "alerts.rules": "alerts.pipeline_settings",
    "alerts.sequence": "alerts.assessment.sequence",
    "alerts.size": "alerts.assessment.size",
    "alerts.skill:MIN_FORESHOCKS": "forecast.scoring.limits:MIN_FORESHOCKS",
    "alerts.stations": "alerts.assessment.stations",
    "alerts.track": "alerts.episode_state",
    "alerts.track:Told": "alerts.episode_state:LastSent",
    "alerts.track:Track": "alerts.episode_state:EpisodeState",
    "alerts.wording": "alerts.messaging.wording",
    "catalog.cells": "catalog.formats.values",
    "catalog.cells:calendar_time": "catalog.formats.fields.spellings:calendar_time",
    "catalog.cells:parse_times": "catalog.formats.fields.spellings:parse_times",
    "catalog.columns": "catalog.formats.columns",
    "catalog.documents": "catalog.formats.documents",
    "catalog.documents:geojson_columns": "_compat:_catalog_columns",
    "catalog.documents:quakeml_columns": "_compat:_catalog_columns",
    "catalog.listing": "catalog.formats.parse",
    "catalog.listing:Listing": "catalog.formats.parse:ParsedCatalog",
    "catalog.tables": "catalog.formats.tables",
    "catalog.tables:table_columns": "_compat:_catalog_columns",
    "cli.alert": "cli.commands.alert",
    "cli.backtest": "cli.commands.backtest",
    "cli.backtest_job": "cli.views.backtest",
    "cli.backtest_view": "cli.views.backtest",
    "cli.catalog": "cli.commands.catalog",
    "cli.check": "cli.commands.check",
    "cli.db": "cli.commands.db",
    "cli.episode_view": "cli.views.episodes",
    "cli.episodes": "cli.commands.episodes",
    "cli.etas": "cli.commands.etas",
    "cli.etas_fit": "cli.commands.etas_fit",
    "cli.etas_forecast": "cli.commands.etas_forecast",
    "cli.etas_score": "cli.commands.etas_score",
    "cli.etas_simulate": "cli.commands.etas_simulate",
    "cli.foreshocks": "cli.commands.foreshocks",
    "cli.foreshocks_job": "cli.views.foreshocks",
    "cli.foreshocks_job:comparison": "cli.options:comparison",
    "cli.foreshocks_job:open_study": "workflows.foreshocks:open_study",
    "cli.foreshocks_options": "cli.options",
    "cli.foreshocks_tables": "cli.views.foreshocks",
    "cli.init": "cli.commands.init",
    "cli.replay": "cli.commands.replay",
    "cli.replay_job": "cli.views.replay",
    "cli.run": "cli.commands.run",
    "cli.serve": "cli.commands.serve",
    "cli.status": "cli.commands.status",
    "cli.validate": "cli.commands.validate",
    "cli.web": "cli.commands.web",
    "config": "workflows.config.stations_toml",
    "config_errors": "workflows.config.errors",
    "daemon": "workflows.daemon",
    "daemon.catalog_watch": "workflows.daemon.catalog_watch",
    "daemon.child": "workflows.daemon.child",
    "daemon.jobs": "workflows.daemon.jobs",
    "daemon.logs": "workflows.daemon.logs",
    "daemon.loop": "workflows.daemon.loop",
    "daemon.modelling": "workflows.daemon.modelling",
    "daemon.notices": "workflows.daemon.notices",
    "daemon.parts": "workflows.daemon.components",
    "daemon.parts:Parts": "workflows.daemon.components:Components",
    "daemon.recovery": "workflows.daemon.recovery",
    "daemon.reporting": "workflows.daemon.reporting",
    "daemon.service": "workflows.daemon.service",
    "daemon.session": "workflows.daemon.lifecycle",
    "daemon.session:Session": "workflows.daemon.lifecycle:Lifecycle",
    "daemon.settings": "workflows.daemon.settings",
    "daemon.signals": "workflows.daemon.signals",
    "daemon.state": "workflows.daemon.state",
    "delivery": "outputs.delivery",
    "delivery.apprise_services": "outputs.delivery.transports.apprise_services",
    "delivery.backlog": "outputs.delivery.backlog",
    "delivery.cap": "outputs.delivery.cap",
    "delivery.check": "outputs.delivery.check",
    "delivery.courier": "outputs.delivery.sender",
    "delivery.courier:Courier": "outputs.delivery.sender:Sender",
    "delivery.journal": "outputs.delivery.outbox_file",
    "delivery.journal:Journal": "outputs.delivery.outbox_file:OutboxFile",
    "delivery.leases": "outputs.delivery.leases",
    "delivery.mail": "outputs.delivery.transports.mail",
    "delivery.outbox": "outputs.delivery.outbox",
    "delivery.plots": "outputs.delivery.plots",
    "delivery.recipients": "outputs.delivery.recipients",
    "delivery.settings": "outputs.delivery.settings",
    "delivery.transport": "outputs.delivery.transport",
    "delivery.webhook": "outputs.delivery.transports.webhook",
    "errors": "core.errors",
    "etas": "forecast.etas",
    "etas.background": "forecast.etas.fitting.background",
    "etas.cascade": "forecast.etas.simulation.cascade",
    "etas.completeness": "forecast.etas.completeness",
    "etas.draws": "forecast.etas.simulation.sampling",
    "etas.export": "outputs.forecast_export",
    "etas.fit": "forecast.etas.fitting.fit",
    "etas.forecast": "forecast.etas.forecasting.forecast",
    "etas.futures": "forecast.etas.forecasting.simulated_sequences",
    "etas.futures:Futures": "forecast.etas.forecasting.simulated_sequences:SimulatedSequences",
    "etas.generic": "forecast.etas.generic",
    "etas.grid": "forecast.etas.grid",
    "etas.kernels": "forecast.etas.fitting.kernels",
    "etas.large_shocks": "forecast.etas.fitting.large_shocks",
    "etas.larger": "forecast.etas.forecasting.larger",
    "etas.larger:DEEP_KM": "forecast.etas.worldwide.past_sequences:DEEP_KM",
    "etas.larger:Assessment": "forecast.etas.forecasting.larger:SequenceState",
    "etas.likelihood": "forecast.etas.fitting.likelihood",
    "etas.magnitudes": "forecast.etas.fitting.magnitudes",
    "etas.maps": "outputs.plots.grid_maps",
    "etas.model": "forecast.etas.model",
    "etas.model_file": "forecast.etas.model_file",
    "etas.observations": "forecast.etas.fitting.observations",
    "etas.parameters": "forecast.etas.parameters",
    "etas.past": "forecast.etas.forecasting.parents",
    "etas.past:Past": "forecast.etas.forecasting.parents:Parents",
    "etas.presets": "forecast.etas.simulation.presets",
    "etas.rates": "forecast.etas.rates",
    "etas.rates:unit_vectors": "core.geo:unit_vectors",
    "etas.refit": "forecast.etas.fitting.refit",
    "etas.residuals": "outputs.plots.etas_residuals",
    "etas.results": "forecast.etas.forecasting.results",
    "etas.score": "forecast.etas.fitting.score",
    "etas.search": "forecast.etas.fitting.search",
    "etas.sequence": "forecast.etas.forecasting.sequence",
    "etas.settings": "forecast.etas.settings",
    "etas.simulate": "forecast.etas.simulation.simulate",
    "etas.threads": "forecast.etas.threads",
    "etas.update": "forecast.etas.forecasting.update",
    "etas.variants": "forecast.etas.simulation.variants",
    "evaluation": "workflows",
    "evaluation.backtest": "workflows.backtest",
    "evaluation.backtest.archives": "workflows.backtest.archives",
    "evaluation.backtest.cases": "workflows.backtest.cases",
    "evaluation.backtest.figure": "outputs.plots.backtest",
    "evaluation.backtest.figure:backtest_png": "workflows.backtest.run:backtest_png",
    "evaluation.backtest.jobs": "workflows.backtest.jobs",
    "evaluation.backtest.measuring": "workflows.backtest.measuring",
    "evaluation.backtest.report": "workflows.backtest.report",
    "evaluation.backtest.selection": "workflows.backtest.selection",
    "evaluation.backtest.skill": "workflows.backtest.skill",
    "evaluation.molchan": "forecast.scoring.molchan",
    "evaluation.molchan_plots": "outputs.plots.molchan",
    "evaluation.reliability": "workflows.backtest.reliability",
    "evaluation.roc": "forecast.scoring.roc",
    "evaluation.scores": "forecast.scoring.scores",
    "evaluation.shocks": "workflows.backtest.shocks",
    "evaluation.validation": "workflows.validation",
    "evaluation.validation.data": "workflows.validation.data",
    "evaluation.validation.findings": "workflows.validation.findings",
    "evaluation.validation.foreshock_excess": "workflows.validation.foreshock_excess",
    "evaluation.validation.larger_forecast": "workflows.validation.larger_forecast",
    "evaluation.validation.page": "workflows.validation.page",
    "evaluation.validation.spatial_decay": "workflows.validation.spatial_decay",
    "evaluation.validation.spatial_organization": "workflows.validation.spatial_organization",
    "evaluation.validation.stacking": "workflows.validation.stacking",
    "evaluation.validation.waveform_index": "workflows.validation.waveform_index",
    "evidence": "store.evidence",
    "evidence.archive": "store.evidence.archive",
    "evidence.files": "store.evidence.files",
    "evidence.layout": "store.evidence.layout",
    "evidence.layout:check_version": "sources.files.evidence_version:check_version",
    "evidence.layout:write_version": "sources.files.evidence_version:write_version",
    "evidence.metadata": "store.evidence.metadata",
    "evidence.recent": "store.evidence.recent",
    "evidence.recorder": "store.evidence.recorder",
    "evidence.retention": "store.evidence.retention",
    "evidence.settings": "store.evidence.settings",
    "folders": "core.folders",
    "foreshocks": "forecast.foreshocks",
    "foreshocks.alarm": "forecast.foreshocks.alarm",
    "foreshocks.blocks": "forecast.foreshocks.blocks",
    "foreshocks.canvas": "outputs.plots.panels",
    "foreshocks.canvas:figure_format": "outputs.plots.canvas:figure_format",
    "foreshocks.canvas:save_figure": "outputs.plots.canvas:save_figure",
    "foreshocks.cells": "forecast.foreshocks.cells",
    "foreshocks.counts": "forecast.foreshocks.counts",
    "foreshocks.decay": "forecast.foreshocks.decay",
    "foreshocks.density": "forecast.foreshocks.density",
    "foreshocks.ensemble": "forecast.foreshocks.ensemble",
    "foreshocks.estimates": "forecast.foreshocks.estimates",
    "foreshocks.magnitude_law": "forecast.foreshocks.magnitude_law",
    "foreshocks.migration": "forecast.foreshocks.migration",
    "foreshocks.phi": "forecast.foreshocks.phi",
    "foreshocks.plots": "outputs.plots.foreshocks",
    "foreshocks.selection": "forecast.foreshocks.selection",
    "foreshocks.selection:Pairs": "catalog.pairs:Pairs",
    "foreshocks.selection:SIDES": "catalog.pairs:SIDES",
    "foreshocks.selection:Side": "catalog.pairs:Side",
    "foreshocks.selection:pair_batches": "catalog.pairs:pair_batches",
    "foreshocks.selection:unit_vectors": "_compat:_unit_vectors_in_rows",
    "foreshocks.stack": "forecast.foreshocks.stack",
    "foreshocks.study": "forecast.foreshocks.study",
    "geo": "core.geo",
    "health": "core.health",
    "outlook": "alerts.outlook",
    "pipeline": "alerts.pipeline",
    "replay": "workflows.replay.playback",
    "settings": "core.settings",
    "setup": "workflows.setup",
    "setup.check": "workflows.setup.check",
    "setup.check_streams": "workflows.setup.check_streams",
    "setup.discovery": "workflows.setup.discovery",
    "setup.draft": "workflows.setup.draft",
    "setup.findings": "workflows.setup.findings",
    "simulation": "sources.simulation",
    "simulation.demo": "sources.simulation.demo",
    "simulation.files": "sources.simulation.files",
    "simulation.records": "sources.simulation.records",
    "simulation.sequences": "sources.simulation.sequences",
    "simulation.shaking": "sources.simulation.shaking",
    "sources.backfill": "sources.streaming.backfill",
    "sources.drill_server": "sources.drill.server",
    "sources.event_feed": "sources.events.feed",
    "sources.event_files": "sources.events.files",
    "sources.event_ledger": "sources.events.matching",
    "sources.event_ledger:Ledger": "sources.events.matching:EventMatching",
    "sources.event_service": "sources.events.service",
    "sources.fdsn:channel_params": "sources.fdsn.services:channel_params",
    "sources.fdsn:fetch_inventory": "sources.fdsn.services:fetch_inventory",
    "sources.fdsn:fetch_station_xml": "sources.fdsn.services:fetch_station_xml",
    "sources.fdsn:fetch_waveforms": "sources.fdsn.services:fetch_waveforms",
    "sources.fdsn_records": "sources.fdsn.records",
    "sources.fdsn_responses": "sources.fdsn.responses",
    "sources.fdsn_stations": "sources.fdsn.stations",
    "sources.feed": "sources.streaming.feed",
    "sources.file_clock": "sources.files.clock",
    "sources.file_headers": "sources.files.headers",
    "sources.file_lookup": "sources.files.lookup",
    "sources.file_miniseed": "sources.files.miniseed",
    "sources.file_runs": "sources.files.runs",
    "sources.file_search": "sources.files.search",
    "sources.file_traces": "sources.files.traces",
    "sources.files:NoRecordsError": "sources.files.records:NoRecordsError",
    "sources.files:Records": "sources.files.records:Records",
    "sources.inbox": "sources.streaming.inbox",
    "sources.inventory": "sources.metadata.inventory",
    "sources.inventory_files": "sources.metadata.files",
    "sources.inventory_gain": "sources.metadata.gain",
    "sources.link": "sources.streaming.link",
    "sources.live": "sources.streaming.live",
    "sources.named_events": "workflows.replay.named_events",
    "sources.named_list": "workflows.replay.named_list",
    "sources.polling": "sources.streaming.polling",
    "sources.progress": "sources.streaming.positions",
    "sources.progress:Progress": "sources.streaming.positions:Positions",
    "sources.responses": "sources.metadata.responses",
    "sources.seedlink.listing": "sources.seedlink.info_streams",
    "sources.seedlink_info": "sources.seedlink.info",
    "store.catalog_history": "store.sql.catalog_history",
    "store.codec": "core.codec",
    "store.connection": "store.sql.connection",
    "store.deliveries": "store.sql.deliveries",
    "store.episode_reading": "store.sql.episode_reading",
    "store.episode_writing": "store.sql.episode_writing",
    "store.naming": "store.sql.episode_ids",
    "store.postgres": "store.sql.postgres",
    "store.rows": "store.sql.rows",
    "store.schema": "store.sql.schema",
    "store.tables": "store.sql.tables",
    "systemd": "workflows.daemon.systemd",
    "textfiles": "core.textfiles",
    "times": "core.times",
    "toml_lines": "workflows.config.toml_lines",
    "waveform.cleaning": "waveform.signal.cleaning",
    "waveform.continuity": "waveform.signal.continuity",
    "waveform.envelope": "waveform.signal.envelope",
    "waveform.filters": "waveform.signal.filters",
    "waveform.kernels": "waveform.signal.kernels",
    "waveform.lanes": "waveform.signal.simd",
    "waveform.lending": "waveform.signal.clip_repair",
    "waveform.lending:Lender": "waveform.signal.clip_repair:ClipRepair",
    "waveform.measurement": "waveform.detection.measurement",
    "waveform.picker": "waveform.detection.picker",
    "waveform.shock": "waveform.detection.shock",
    "waveform.stream": "waveform.signal.stream",
    "waveform.tracker": "waveform.detection.tracker",
    "web": "outputs.web",
    "web._access": "outputs.web.access",
    "web._api": "outputs.web.api",
    "web._app": "outputs.web.app",
    "web._canvas": "outputs.plots.canvas",
    "web._cap_feed": "outputs.web.cap_feed",
    "web._evidence": "outputs.web.evidence",
    "web._maps": "outputs.plots.episode_maps",
    "web._metrics": "outputs.web.metrics",
    "web._pages": "outputs.web.pages",
    "web._probability_plot": "outputs.plots.probability",
    "web._queries": "outputs.web.queries",
    "web._schemas": "outputs.web.schemas",
    "web._schemas:Forecast": "alerts.documents:Forecast",
    "web._schemas:Origin": "alerts.documents:Origin",
    "web._schemas:Outlook": "alerts.documents:Outlook",
    "web._schemas:Reading": "alerts.documents:Reading",
    "web._situation": "outputs.web.situation",
    "web._templating": "outputs.web.templating",
    "web._waveform_plots": "outputs.plots.waveform",
    "web.plots": "outputs.plots.episode",
    "web.report": "outputs.web.report",
    "web.server": "outputs.web.server",
    "web.settings": "outputs.web.settings",
}


def _unit_vectors_in_rows(latitude: Any, longitude: Any) -> Any:
    return import_module("monitor.core.geo").unit_vectors(latitude, longitude, axis=0)


def _catalog_columns(text: str) -> Any:
    source = import_module("monitor.catalog.formats.columns").Source(text)
    return import_module("monitor.catalog.formats.registry").read_columns(source)


def _full(path: str) -> str:
    return f"monitor.{path}" if path else "monitor"


def _former_attributes() -> dict[str, dict[str, str]]:
    """By today's module, the names and submodules that it must still answer to."""
    attributes: dict[str, dict[str, str]] = {}
    for old, new in MOVED.items():
        owner, _, name = old.rpartition(":" if ":" in old else ".")
        attributes.setdefault(_full(MOVED.get(owner, owner)), {})[name] = new
    return attributes


_FORMER = _former_attributes()


def _answer_to_former_names(module: ModuleType) -> None:
    former, own = _FORMER[module.__name__], vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in former:
            path, _, attribute = former[name].partition(":")
            found = import_module(_full(path))
            return getattr(found, attribute) if attribute else found
        if own:
            return own(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("monitor."):
            return None
        if name.removeprefix("monitor.") in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec: Any = PathFinder.find_spec(name, path) if name in _FORMER else None
        if spec:
            execute = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                _answer_to_former_names(module)

            spec.loader.exec_module = exec_module
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands in `sys.modules` once this returns.
        sys.modules[module.__name__] = import_module(_full(MOVED[module.__name__.removeprefix("monitor.")]))


def install() -> None:
    sys.meta_path.insert(0, _Finder())
    _answer_to_former_names(sys.modules["monitor"])
