"""Periodic work: in the loop, and on the scheduler's threads."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from monitor.core.errors import MonitorError
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.daemon.child import Children

_log = logging.getLogger(__name__)


class Every:
    """Due at once, then at most once an interval."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._due_s = -math.inf if math.isfinite(interval_s) else math.inf

    def is_due(self) -> bool:
        now_s = time.monotonic()
        if now_s < self._due_s:
            return False
        self._due_s = now_s + self._interval_s
        return True


class _Interval(IntervalTrigger):
    """APScheduler's own lists every run that a jump of the clock has passed over, which can take hours."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=self.interval_length)


class Jobs:
    def __init__(self) -> None:
        # By default APScheduler drops a job that starts a second late.
        defaults = {"misfire_grace_time": None, "coalesce": True, "max_instances": 1}
        self._scheduler = BackgroundScheduler(job_defaults=defaults, timezone=UTC)
        self._scheduler.start()
        self._clock_offset_s = time.time() - time.monotonic()

    def follow_clock(self) -> None:
        """APScheduler goes by the wall clock: set back an hour, it would poll no catalog for that long."""
        offset_s, self._clock_offset_s = self._clock_offset_s, time.time() - time.monotonic()
        if self._clock_offset_s < offset_s - 5:
            for job in self._scheduler.get_jobs():
                with suppress(JobLookupError):
                    job.modify(next_run_time=datetime.now(UTC))

    def every(self, interval_s: float, job: Callable[[], None]) -> threading.Event:
        """Run it now and at every interval. The event is set once it has run."""
        has_run = threading.Event()

        def run() -> None:
            try:
                job()
            finally:
                has_run.set()

        self._scheduler.add_job(
            run, _Interval(seconds=interval_s, timezone=UTC), next_run_time=datetime.now(UTC)
        )
        return has_run

    def soon(self, job: Callable[..., object], *arguments: Any) -> None:
        self._scheduler.add_job(job, args=arguments)

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)


def _serve(config: Config, evidence: Path) -> None:
    from monitor.outputs.web.server import serve

    assert config.web is not None
    serve(config.database.url.get_secret_value(), config.web, evidence)


def serve_dashboard(children: Children, config: Config, evidence: Path) -> None:
    """In its own process, so that drawing never slows the loop. Returns when that process ends."""
    try:
        children.run(partial(_serve, config, evidence))
    except MonitorError as error:
        if not children.stopped:
            _log.error("the dashboard stopped, and will be started again: %s", error)
