"""The slow ETAS work, in other processes: outlooks for the open episodes, and scheduled refits."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.alerts.episode import Episode, Outlook
from monitor.alerts.outlook import episode_outlook, has_outlook
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalogs
from monitor.catalog.region import Region
from monitor.core.errors import MonitorError
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.model_file import read_model
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.daemon.catalog_watch import CatalogWatch
from monitor.workflows.daemon.child import Children

_log = logging.getLogger(__name__)

_OUTLOOK_TIMEOUT_S = 10 * MINUTE_S
_OUTLOOK_SPACING_S = 20.0
"""Wall time between two outlooks of one episode, which a fast drill would otherwise ask for without pause."""
_REFIT_TIMEOUT_S = 6 * HOUR_S


def load_settings(config: Config, refitted: Path, drill: bool) -> PipelineSettings:
    """The settings of the science, with the newer of the configured model and the last refit."""
    settings = PipelineSettings.load(config.waveform, config.alerts, config.etas, config.heard)
    if not drill:
        settings.refuse_simulated_calibration()
    if config.etas.refit_days and _modified_s(refitted) > _modified_s(config.etas.model):
        try:
            return replace(settings, model=read_model(refitted))
        except MonitorError as error:
            _log.error("the refitted model is not used: %s", error)
    return settings


def _modified_s(path: Path | None) -> float:
    return path.stat().st_mtime if path and path.exists() else -math.inf


def _refit(config: Config, recent: Catalog, region: Region, now_s: float, path: Path) -> EtasModel:
    from monitor.forecast.etas.fitting.refit import refit

    older = read_catalogs(config.catalog.files, strict=False, options=config.catalog.reading)
    catalog = Catalog.concatenate([older.between(end_s=recent.time_s.min(initial=now_s)), recent])
    return refit(catalog.between(end_s=now_s), region, config.etas, now_s, path)


class Modelling:
    """`renew_outlook` and `refit` are the scheduler's jobs; the loop collects `outlooks` and `models`."""

    def __init__(self, watch: CatalogWatch, model_path: Path, children: Children) -> None:
        self.outlooks: deque[tuple[str, Outlook]] = deque()
        self.models: deque[EtasModel] = deque()
        self.refit_trouble: str | None = None
        self._watch, self._model_path, self._children = watch, model_path, children
        self._last_outlook: dict[str, tuple[float, Event | None]] = {}
        self._refit_tried_s = -math.inf

    def renew_outlook(
        self, episodes: Iterable[Episode], settings: PipelineSettings, now_s: float, covered_s: float
    ) -> None:
        """One episode a call: the one that has waited longest. The catalog is good up to `covered_s`."""
        related = [one for one in episodes if one.size != "small" and one.status == "open"]
        episodes = list(filter(has_outlook, related))
        self._last_outlook = {one.id: self._last_outlook.get(one.id, (-math.inf, None)) for one in episodes}
        due = [one for one in episodes if self._is_due(one, now_s)]
        if not due:
            return
        episode = min(due, key=lambda one: (self._last_outlook[one.id][0], one.sequence_id is not None))
        self._last_outlook[episode.id] = time.monotonic(), episode.origin
        catalog = self._watch.catalog()
        related = [
            one for one in related if {one.id, one.sequence_id} & {episode.id, episode.sequence_id} - {None}
        ]
        work = partial(episode_outlook, episode, related, catalog, now_s, settings, covered_s)
        try:
            self.outlooks.append((episode.id, self._children.run(work, _OUTLOOK_TIMEOUT_S)))
        except MonitorError as error:
            if not self._children.stopped:
                _log.warning("no counts or map for episode %s: %s", episode.id, error)

    def _is_due(self, episode: Episode, now_s: float) -> bool:
        tried_s, origin = self._last_outlook[episode.id]
        if time.monotonic() - tried_s < _OUTLOOK_SPACING_S:
            return False
        if episode.outlook is None or origin != episode.origin:
            return True
        shortest_s = max(
            5 * MINUTE_S if episode.sequence_id is None else HOUR_S, (now_s - episode.shock_s) / 20
        )
        return episode.assessments[-1].time_s - episode.outlook.issued_s >= shortest_s

    def refit(self, config: Config, now_s: float) -> None:
        region, health = self._watch.region, self._watch.health()
        if not config.etas.refit_days or region is None or not (health and health.ok):
            return
        period_s = config.etas.refit_days * DAY_S
        fitted_s = max(_modified_s(self._model_path), _modified_s(config.etas.model))
        if time.time() - fitted_s < period_s or time.monotonic() - self._refit_tried_s < min(period_s, DAY_S):
            return
        self._refit_tried_s = time.monotonic()
        _log.info("refitting the ETAS model")
        work = partial(_refit, config, self._watch.catalog(), region, now_s, self._model_path)
        try:
            self.models.append(self._children.run(work, _REFIT_TIMEOUT_S))
        except MonitorError as error:
            if not self._children.stopped:
                self.refit_trouble = f"{error}; the last good model stays"
                _log.warning("the ETAS refit failed: %s", self.refit_trouble)
        else:
            self.refit_trouble = None
            _log.info("the refitted ETAS model is in use")
