"""Runs measurements in parallel, and keeps each result so that an interrupted backtest resumes."""

import hashlib
import multiprocessing
import signal
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from monitor.core.errors import MonitorError
from monitor.core.folders import write_atomically
from monitor.workflows.backtest.measuring import Job, Measurement

_VERSION = 1
_MEASUREMENT = TypeAdapter(Measurement)


class Workers:
    """With one worker, jobs run in this process."""

    def __init__(self, count: int, folder: Path) -> None:
        self._folder = folder / f"v{_VERSION}"
        self._pool = None
        if count > 1:
            self._pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _ignore_interrupts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Iterable[Job | Measurement], finished: Callable[[], None]) -> list[Measurement]:
        """Return the measurements in the order of the jobs.

        Jobs are drawn one by one, so downloads for the next go on while the last are measured.
        """
        try:
            futures = []
            for job in jobs:
                futures.append(self._start(job))
                futures[-1].add_done_callback(lambda _: finished())
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise MonitorError(
                "a worker was killed, perhaps for memory; run again with fewer --jobs"
            ) from None

    def _start(self, job: Job | Measurement) -> Future[Measurement]:
        if isinstance(job, Job):
            path = self._folder / f"{_fingerprint(job)}.json"
            kept = _read(path)
            if kept is None and self._pool:
                return self._pool.submit(_run_and_keep, job, path)
            job = kept or _run_and_keep(job, path)
        done: Future[Measurement] = Future()
        done.set_result(job)
        return done


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too. They finish and keep the job in hand."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _fingerprint(job: Job) -> str:
    """Of everything that the result depends on, so that a change of files or settings measures anew."""
    files = sorted((str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in job.paths)
    neighbours = list(job.catalog or ())
    model = job.settings.model
    rules = job.settings.provenance(), model and (model.name, model.parameters, model.fit)
    facts = (job.event, job.channel, job.sensitivity, job.utc_offset_h, job.hints, rules, files, neighbours)
    digest = hashlib.sha256(repr(facts).encode())
    if (listed := job.listed) is not None:
        digest.update(
            np.array([listed.time_s, listed.latitude, listed.longitude, listed.magnitude]).tobytes()
        )
    return digest.hexdigest()[:24]


def _read(path: Path) -> Measurement | None:
    try:
        return _MEASUREMENT.validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def _run_and_keep(job: Job, path: Path) -> Measurement:
    try:
        measurement = job.run()
    except Exception as error:
        # One odd record among thousands must not end every run at the same place. The result is not kept.
        return Measurement(f"an internal error: {error!r}"[:300])
    write_atomically(path, _MEASUREMENT.dump_json(measurement))
    return measurement
