"""The heartbeat: the daemon's health for the database, the status file, systemd and the operator."""

import logging
import time
from collections.abc import Callable

from monitor import __version__
from monitor.alerts.episode import Alert
from monitor.core.health import HEARTBEAT_S, BorrowedHealth, DaemonHealth, PartHealth, StationHealth
from monitor.core.times import HOUR_S
from monitor.sources.metadata.inventory import is_vertical
from monitor.workflows.daemon import systemd
from monitor.workflows.daemon.components import Components
from monitor.workflows.daemon.notices import CLOCK_PART, troubles_in, troubles_of, untried_in
from monitor.workflows.daemon.station_views import StationViews

_log = logging.getLogger(__name__)

_BACKLOG = 1000


class Reporter:
    def __init__(
        self, parts: Components, save_checkpoint: Callable[[list[Alert]], None] | None = None
    ) -> None:
        self._parts, self._save_checkpoint = parts, save_checkpoint
        self._started_s = time.time()
        self._views = StationViews()
        self._first_clock_s: float | None = None
        self.response_problems: list[str] = []
        self.dashboard_problem: str | None = None
        self.expected_channels: list[str] = []

    @property
    def interval_s(self) -> float:
        daemon = self._parts.config.daemon
        usual_s = HEARTBEAT_S / 5 if self._parts.drill else HEARTBEAT_S
        return max(min(usual_s, daemon.stale_after_s / 2, daemon.trouble_after_s / 2), 0.1)

    def beat(self, stopped: bool = False) -> None:
        parts = self._parts
        health = self._health(stopped)
        parts.writer.save_health(health)
        if stopped:
            parts.state.write_status(health)
            return
        parts.jobs.soon(parts.state.write_status, health)
        # A borrowed station is not the operator's to mend.
        is_own, pipeline = parts.responses.covers, parts.pipeline
        skipped = {
            name: why for name, why in pipeline.stage.skipped.items() if is_vertical(name) and is_own(name)
        }
        faults = (fault for fault in pipeline.engine.station_faults() if is_own(fault.channel))
        troubles = troubles_in(health, skipped) | troubles_of(faults)
        live = sum(not station.stale and station.latency_s is not None for station in health.stations)
        systemd.notify(f"STATUS={live} of {len(health.stations)} channels live, {len(troubles)} troubles")
        # Stations look stale while a backlog is being worked off.
        if parts.sources and parts.sources.backlog > _BACKLOG and not health.overloaded:
            return
        if notice := parts.notices.review(
            troubles, time.monotonic(), parts.config.daemon, untried_in(health)
        ):
            if self._save_checkpoint:
                self._save_checkpoint([notice])
            _log.warning("%s", notice.subject)
            parts.outbox.add(notice)
            parts.writer.save_alerts([notice], parts.pipeline.engine.settings.provenance())

    def _health(self, stopped: bool) -> DaemonHealth:
        parts, sources, borrower = self._parts, self._parts.sources, self._parts.borrower
        own: list[StationHealth] = []
        lent: list[StationHealth] = []
        for station in self._stations():
            (lent if borrower and borrower.has(station.channel) else own).append(station)
        return DaemonHealth(
            name=parts.name,
            software_version=__version__,
            started_s=self._started_s,
            heartbeat_s=time.time(),
            clock_s=parts.now_s,
            stopped=stopped,
            drill=parts.drill,
            id_prefix=parts.pipeline.engine.surroundings.id_prefix,
            overloaded=sources is not None and sources.overloaded,
            stations=tuple(own),
            sources=tuple(sources.health()) if sources else (),
            catalog=parts.watch.health(),
            recipients=tuple(parts.outbox.health()),
            database=parts.writer.health(),
            counters=(sources.counters() if sources else {}) | {"internal_errors": parts.faults.total()},
            upkeep=self._upkeep(),
            borrowed=BorrowedHealth(tuple(borrower.health()), tuple(lent)) if borrower else None,
        )

    def _stations(self) -> tuple[StationHealth, ...]:
        """Those that send, and those of the configuration that never have."""
        parts = self._parts
        now_s, stale_after_s = parts.now_s, parts.config.daemon.stale_after_s
        heard = parts.pipeline.stage.health(now_s, stale_after_s) if now_s is not None else []
        full_scale_counts = parts.config.waveform.full_scale_counts
        heard = self._views.added_to(heard, parts.pipeline.stage.histories(), full_scale_counts)
        self._first_clock_s = self._first_clock_s or now_s
        overdue = now_s is not None and now_s - (self._first_clock_s or now_s) > stale_after_s
        names = {station.channel for station in heard}
        silent = [
            StationHealth(channel, None, stale=overdue, problem="no data yet")
            for channel in self.expected_channels
            if channel not in names
        ]
        return tuple(sorted(heard + silent, key=lambda station: station.channel))

    def _upkeep(self) -> tuple[PartHealth, ...]:
        parts = self._parts
        faults = parts.faults if time.monotonic() - parts.last_fault_s < HOUR_S else None
        problems = {
            "state folder": parts.state.trouble,
            CLOCK_PART: parts.clock_check.trouble,
            "responses": "; ".join(self.response_problems),
            "ETAS refit": parts.modelling.refit_trouble,
            "processing": faults and f"internal errors in {', '.join(faults)}; the log has the details",
        }
        if parts.config.web:
            problems["dashboard"] = self.dashboard_problem
        others = (PartHealth(name, not problem, str(problem or "")) for name, problem in problems.items())
        return parts.recorder.health(), *others, *parts.watch.parts()
