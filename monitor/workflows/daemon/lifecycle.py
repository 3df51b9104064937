"""One run of the daemon under one configuration: its start, its periodic jobs and its end."""

import importlib
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from monitor.core.clock import CLOCK
from monitor.core.errors import InputError
from monitor.core.times import MINUTE_S, to_words
from monitor.outputs.web import port
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.daemon import systemd
from monitor.workflows.daemon.components import Components
from monitor.workflows.daemon.jobs import Every, serve_dashboard
from monitor.workflows.daemon.loop import Loop
from monitor.workflows.daemon.modelling import load_settings
from monitor.workflows.daemon.reporting import Reporter

_log = logging.getLogger(__name__)

_FIRST_RESPONSES_WAIT_S = 10.0


class Lifecycle:
    def __init__(self, config: Config, config_path: Path, drill: bool, fresh: bool = False) -> None:
        self.parts = Components(config, config_path, drill, fresh)
        self._loop = Loop(self.parts)
        self._reporter = Reporter(self.parts, self._loop.save_checkpoint)
        self._watchdog = Every(systemd.watchdog_interval_s() or math.inf)

    def start(self, interrupted: Callable[[], bool]) -> None:
        parts = self.parts
        parts.outbox.start()
        for alert in parts.restored.unsent:
            parts.outbox.add(alert)
        self._reporter.beat()
        self._await_responses(interrupted)
        if parts.drill and parts.now_s is not None:
            _log.info("the drill resumes at %s; --fresh starts a new one", to_words(parts.now_s))
        for packet in parts.recovery.packets(parts.state.evidence):
            self._loop.push(packet)
            self._ping_watchdog()
            if interrupted():
                return
        parts.connect()
        self._schedule_jobs()

    def _await_responses(self, interrupted: Callable[[], bool]) -> None:
        """Samples that come before their response are lost to Q, so a first download gets a head start."""
        parts = self.parts
        refreshed = parts.jobs.every(30.0, self._refresh_responses)
        cached = parts.responses.positions()[0] and not parts.drill
        deadline_s = time.monotonic() + (0 if cached else _FIRST_RESPONSES_WAIT_S)
        while not refreshed.wait(0.05) and time.monotonic() < deadline_s and not interrupted():
            self._ping_watchdog()

    def _refresh_responses(self) -> None:
        problems = self.parts.responses.refresh()
        if problems != self._reporter.response_problems:
            for problem in problems:
                _log.warning("responses: %s", problem)
        self._reporter.response_problems = problems
        self._reporter.expected_channels = self.parts.responses.channels()

    def _schedule_jobs(self) -> None:
        parts, jobs = self.parts, self.parts.jobs

        def on_the_clock(job: Callable[[float], None]) -> Callable[[], None]:
            return lambda: None if (now_s := parts.now_s) is None else job(now_s)

        def renew_outlook(now_s: float) -> None:
            engine = parts.pipeline.engine
            covered_s = engine.catalog.coverage.end_s
            parts.modelling.renew_outlook(self._loop.open_episodes, engine.settings, now_s, covered_s)

        jobs.every(parts.config.catalog.poll_s, on_the_clock(parts.watch.poll))
        jobs.every(0.5, on_the_clock(parts.watch.collect))
        jobs.every(2.0, on_the_clock(renew_outlook))
        jobs.every(5.0, on_the_clock(lambda now_s: parts.modelling.refit(parts.config, now_s)))
        jobs.every(MINUTE_S, lambda: parts.recorder.prune(CLOCK.now_s()))
        if any(recipient.email for recipient in parts.config.notify):
            # Matplotlib takes seconds to load, which the first alert should not have to wait for.
            jobs.soon(importlib.import_module, "monitor.outputs.plots.episode")
        if parts.config.web:
            jobs.every(10.0, self._keep_dashboard)

    def _keep_dashboard(self) -> None:
        """A port that is taken is a trouble for the operator, and no reason to stop monitoring."""
        parts, reporter = self.parts, self._reporter
        assert parts.config.web is not None
        try:
            is_free, problem = port.is_free(parts.config.web, parts.config.fdsn_services), None
        except InputError as error:
            is_free, problem = False, str(error)
        if problem and problem != reporter.dashboard_problem:
            _log.error("there is no dashboard, though monitoring goes on: %s", problem)
        reporter.dashboard_problem = problem
        if is_free:
            serve_dashboard(parts.children, parts.config, parts.state.evidence)

    def run(self, interrupted: Callable[[], bool]) -> None:
        heartbeat = Every(self._reporter.interval_s)
        while not interrupted():
            self._loop.turn()
            if heartbeat.is_due():
                self.parts.jobs.follow_clock()
                self._reporter.beat()
            self._ping_watchdog()

    def _ping_watchdog(self) -> None:
        if self._watchdog.is_due():
            systemd.notify("WATCHDOG=1")

    def adopt(self, config: Config) -> bool:
        """Take new recipients and rules without a pause. False when other changes need a new session."""
        parts, engine = self.parts, self.parts.pipeline.engine
        old, new = engine.settings, load_settings(config, parts.state.model, parts.drill)
        light = {"notify": config.notify, "smtp": config.smtp, "etas": config.etas, "alerts": config.alerts}
        if (
            parts.config.model_copy(update=light) != config
            or new.waveform != old.waveform
            or new.alerts.region_km != old.alerts.region_km
            or new.alerts.catalog_delay_s != old.alerts.catalog_delay_s
        ):
            return False
        parts.outbox.reconfigure(config.recipients, config.smtp)
        engine.configure(new)
        parts.config = config
        return True

    def close(self, for_good: bool) -> None:
        try:
            self._loop.save_checkpoint()
            if for_good:
                if self.parts.drill:
                    self._loop.end_drill()
                self._reporter.beat(stopped=True)
        finally:
            self.parts.close()
