"""Each shock of a backtest with its labels, its forecast and its Q."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.parse import without_repeats
from monitor.core.errors import ServiceError
from monitor.forecast.forecaster import HISTORY_S
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import Sensitivities
from monitor.workflows.backtest.archives import SERVICE_FAILED, Archive
from monitor.workflows.backtest.jobs import Workers
from monitor.workflows.backtest.measuring import Job, Measurement
from monitor.workflows.backtest.shocks import Shock, etas_probability

_MOST_SUCCESSORS = 5
_MOST_FAILURES_IN_A_ROW = 5
_RIVALS_BELOW = 0.5
"""A catalog that stops higher than this below the shock may lack a successor with a higher μ_M."""
_NEIGHBOURS_KM, _NEIGHBOURS_BELOW = 1000.0, 2.0
"""The earthquakes whose readings could be taken for the shock's."""


@dataclass(frozen=True)
class Case:
    shock: Shock
    p_etas: float | None = None
    """None for a shock that is left out altogether."""
    measurement: Measurement | None = None
    foreshock_by_mu: bool | None = None
    """Whether a later earthquake gave a higher μ_M at the same station; None where no record tells."""

    @property
    def foreshock(self) -> bool:
        """Whether a larger earthquake followed, by catalog magnitude."""
        return self.shock.larger is not None

    @property
    def has_q(self) -> bool:
        """Whether the shock counts in the scores of Q."""
        return self.p_etas is not None and self.measurement is not None and not self.measurement.problem

    @property
    def has_heard(self) -> bool:
        """Whether the shock counts in the scores of the forecast from heard aftershocks."""
        return (
            self.p_etas is not None and self.measurement is not None and self.measurement.p_heard is not None
        )

    @property
    def heard_left_out(self) -> str | None:
        """Why a shock with a `p_etas`, whose records were sought, is absent from the scores of hearing."""
        if self.p_etas is None or self.measurement is None or self.has_heard:
            return None
        if self.shock.to_exceed != self.shock.event:
            return "it follows one as large, whose aftershocks were not heard from the start"
        measurement = self.measurement
        unrecorded = None if measurement.station else measurement.problem
        return measurement.heard_problem or unrecorded or "the run did not listen for aftershocks"

    @property
    def left_out(self) -> str | None:
        """Why the shock is absent from all scores or, if it has a `p_etas`, from those of Q."""
        return self.shock.unfit or (self.measurement.problem if self.measurement else None)


def forecast_cases(
    shocks: Sequence[Shock],
    catalog: Catalog,
    settings: PipelineSettings,
    surroundings: Callable[[Shock], Catalog] | None,
    progress: Callable[[float], None],
) -> list[Case]:
    """Return each shock with the P(larger) that an alert would have given.

    `surroundings` supplies the small earthquakes where `catalog` holds only the large ones. A shock for which
    it fails is left out; if it keeps failing, `ServiceError` is raised.
    """
    cases, n_failures = [], 0
    most_failures = min(_MOST_FAILURES_IN_A_ROW, sum(not shock.unfit for shock in shocks))
    for shock in shocks:
        case = Case(shock)
        if not shock.unfit:
            try:
                known, n_failures = _known(shock, catalog, surroundings), 0
            except ServiceError as error:
                if (n_failures := n_failures + 1) >= most_failures:
                    raise ServiceError(f"{error}; the same command resumes from here") from None
                case = Case(replace(shock, unfit=f"{SERVICE_FAILED}: {error}"))
            else:
                case = Case(shock, etas_probability(shock, known, settings))
        cases.append(case)
        progress(len(cases) / len(shocks))
    return cases


def _known(shock: Shock, catalog: Catalog, surroundings: Callable[[Shock], Catalog] | None) -> Catalog:
    recent = catalog.between(shock.to_exceed.time_s - HISTORY_S, shock.issued_s + 1)
    return without_repeats(recent, surroundings(shock)) if surroundings else recent


@dataclass(frozen=True)
class Measurer:
    """`surroundings` is as in `forecast_cases`. With `scored_only`, no record of an unfit shock is sought."""

    archive: Archive
    workers: Workers
    settings: PipelineSettings
    sensitivity: Sensitivities | None = None
    utc_offset_h: float | None = None
    hints: Hints = NO_HINTS
    surroundings: Callable[[Shock], Catalog] | None = None
    scored_only: bool = False

    def measure(
        self, cases: Sequence[Case], catalog: Catalog, progress: Callable[[float], None]
    ) -> list[Case]:
        """Return the cases, each with its deciding station's reading or the reason for none."""
        done = count(1)
        jobs = (self._whole_job(case.shock, catalog) for case in cases)
        measurements = self.workers.run(jobs, lambda: progress(next(done) / len(cases)))
        return [replace(case, measurement=one) for case, one in zip(cases, measurements, strict=True)]

    def label_by_mu(
        self, cases: Sequence[Case], smallest_listed: float, progress: Callable[[float], None]
    ) -> list[Case]:
        """Return the cases with the paper's label: a higher μ_M followed at the deciding station."""
        done, total = count(1), sum(len(_successors(case)) for case in cases)
        jobs = (job for case in cases for job in self._peak_jobs(case))
        peaks = iter(self.workers.run(jobs, lambda: progress(next(done) / total)))
        return [
            replace(
                case,
                foreshock_by_mu=_exceeded(case, [next(peaks) for _ in _successors(case)], smallest_listed),
            )
            for case in cases
        ]

    def _job(self, event: Event, paths: list[Path]) -> Job:
        return Job(event, paths, self.settings, self.sensitivity, self.utc_offset_h, hints=self.hints)

    def _whole_job(self, shock: Shock, catalog: Catalog) -> Job | Measurement:
        event, settings = shock.event, self.settings
        if shock.unfit and self.scored_only:
            return Measurement(shock.unfit)
        paths, lack = self.archive.records(event)
        if not paths:
            return Measurement(lack)
        nearby = catalog.between(event.time_s - self.settings.episode_s, shock.issued_s)
        nearby = nearby.near(event.latitude, event.longitude, _NEIGHBOURS_KM).at_least(
            event.magnitude - _NEIGHBOURS_BELOW
        )
        if event.time_s not in nearby.time_s:
            nearby = Catalog.concatenate([nearby, Catalog.from_events([event])])
        if shock.unfit or shock.to_exceed != event or not settings.hears:
            return replace(self._job(event, paths), catalog=nearby)
        known = _known(shock, catalog, self.surroundings)
        listed = settings.forecaster().as_listed(known, event, shock.issued_s)
        # A heard aftershock that is listed too must be matched to its entry, or it would count twice.
        since = listed.between(event.time_s).near(event.latitude, event.longitude, _NEIGHBOURS_KM)
        return replace(self._job(event, paths), catalog=without_repeats(nearby, since), listed=listed)

    def _peak_jobs(self, case: Case) -> Iterator[Job | Measurement]:
        for successor in _successors(case):
            assert case.measurement and case.measurement.station
            channel = case.measurement.station
            paths = self.archive.later_records(case.shock.event, successor, channel)
            yield (
                replace(self._job(successor, paths), channel=channel) if paths else Measurement("no records")
            )


def _successors(case: Case) -> list[Event]:
    if not case.has_q:
        return []
    return sorted(case.shock.successors, key=lambda event: -event.magnitude)[:_MOST_SUCCESSORS]


def _exceeded(case: Case, peaks: list[Measurement], smallest_listed: float) -> bool | None:
    own_mu = case.measurement.mu_m if case.measurement and case.has_q else None
    if own_mu is None:
        return None
    if any(peak.mu_m is not None and peak.mu_m > own_mu for peak in peaks):
        return True
    all_listed = smallest_listed <= case.shock.event.magnitude - _RIVALS_BELOW
    return False if all_listed and all(peak.mu_m is not None and not peak.clipped for peak in peaks) else None
