"""One backtest from the reports of several, in which each shock and each sequence counts once."""

import json
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy.cluster.hierarchy import DisjointSet

from monitor import __version__
from monitor.alerts.assessment.association import same_origin
from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError
from monitor.core.textfiles import read_text
from monitor.core.times import DAY_S, MINUTE_S, parse_time
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.measuring import Measurement
from monitor.workflows.backtest.report import REPORT_FORMAT, Backtest
from monitor.workflows.backtest.shocks import Shock, number_sequences
from monitor.workflows.backtest.skill import assess_skill

_S_A_MAGNITUDE = 10.0
"""Two entries a magnitude unit apart are as unlike as two that are this many seconds apart."""
_Probability = Annotated[float, Field(ge=0, le=1)]
_Index = Annotated[float, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Row(_Part):
    id: str
    time: str
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=360)
    depth_km: float | None
    magnitude: float = Field(gt=-3, lt=10)
    magnitude_type: str | None
    place: str | None
    sequence: int
    magnitude_to_exceed: float
    foreshock: bool | None
    larger_id: str | None
    foreshock_by_mu: bool | None
    p_etas: _Probability | None
    left_out: str | None
    station: str | None
    distance_km: float | None
    mu_m: float | None
    mu_b: float | None
    mu_l: float | None
    n_obs: int | None
    q: _Index | None
    q_range: tuple[_Index, _Index] | None
    beta: float | None
    q_beta: float | None
    flags: tuple[str, ...]
    simulated: bool
    p_heard: _Probability | None = None
    n_heard: int | None = None
    heard_left_out: str | None = None


class _Waveform(_Part):
    q_threshold: float = Field(gt=0)
    window_s: float
    background_s: float
    units: str


class _Alerts(_Part):
    large_magnitude: float
    episode_days: float = Field(gt=0)


class _Settings(_Part):
    waveform: _Waveform
    alerts: _Alerts


class _Report(_Part):
    simulated: bool
    software_version: str
    first_only: bool
    start: str | None
    end: str | None
    settings: _Settings
    events: list[_Row] = Field(min_length=1)


@dataclass(frozen=True)
class _Run:
    path: Path
    report: _Report
    settings: dict[str, Any]
    cases: list[Case]


def report_file(path: Path) -> Path:
    """Return the report that `path` names: itself, or the one in that folder."""
    return path / "backtest.json" if path.is_dir() else path


def pool_backtests(
    paths: Sequence[Path], threshold: float | None = None, warn: Callable[[str], None] = lambda message: None
) -> Backtest:
    """Return one backtest of all the shocks in these reports, with its skill assessed anew.

    A shock that several runs hold is taken from the one with the quietest qualifying station, as the pipeline
    would. Without `threshold`, that of the first report stands until the pooled shocks justify another.
    """
    if not paths:
        raise InputError("name the backtests to pool: their folders, or their backtest.json")
    runs = [_read(report_file(path)) for path in paths]
    _check_alike(runs, warn)
    reports, first = [run.report for run in runs], runs[0].report
    cases = _merged(runs, first.settings.alerts.episode_days * DAY_S, warn)
    starts, ends = [report.start for report in reports], [report.end for report in reports]
    details = {
        "region": None,
        "start": min(filter(None, starts)) if all(starts) else None,
        "end": max(filter(None, ends)) if all(ends) else None,
        "first_only": all(report.first_only for report in reports),
        "software_version": __version__,
        "settings": runs[0].settings,
        "pooled": [
            {
                "file": str(run.path),
                "n_shocks": len(run.cases),
                "software_version": run.report.software_version,
            }
            for run in runs
        ],
        "n_repeats": sum(len(run.cases) for run in runs) - len(cases),
    }
    skill = assess_skill(
        cases, threshold or first.settings.waveform.q_threshold, may_choose=threshold is None
    )
    return Backtest(cases, skill, first.simulated, details)


def _read(path: Path) -> _Run:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a backtest.json, or is damaged: {error}") from None
    if not isinstance(document, dict) or "finding" not in document:
        raise InputError(f"{path} is not a backtest.json; pooling needs that file, which lists the shocks")
    document = REPORT_FORMAT.upgrade(document, document.get("version"), path)
    try:
        report = _Report.model_validate(document)
        cases = [_case(row, report.settings.waveform.window_s) for row in report.events]
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _Run(path, report, document["settings"], cases)


def _case(row: _Row, window_s: float) -> Case:
    place = (
        row.latitude,
        row.longitude,
        row.magnitude,
        row.depth_km,
        row.magnitude_type or "",
        row.place or "",
    )
    event, scored = Event(row.id, parse_time(row.time), *place), row.p_etas is not None
    if scored and row.foreshock is None:
        raise InputError(f"the shock at {row.time} has a forecast and no outcome")
    if scored and row.station and not row.left_out and None in (row.q, row.q_range):
        raise InputError(f"the shock at {row.time} has no Q, and no reason for that")
    shock = Shock(
        event,
        issued_s=event.time_s + window_s,
        to_exceed=replace(event, magnitude=row.magnitude_to_exceed),
        first=row.magnitude_to_exceed <= row.magnitude,
        # Of the larger earthquake, a report keeps only the id.
        larger=replace(event, id=row.larger_id or "") if row.foreshock else None,
        successors=(),
        sequence=row.sequence,
        unfit=None if scored else row.left_out or "it has no forecast",
    )
    measurement = None
    if row.station or (scored and row.left_out):
        reading = {one.name: getattr(row, one.name) for one in fields(Measurement) if hasattr(row, one.name)}
        measurement = Measurement(row.left_out, heard_problem=row.heard_left_out, **reading)
    return Case(shock, row.p_etas, measurement, row.foreshock_by_mu)


def _check_alike(runs: list[_Run], warn: Callable[[str], None]) -> None:
    def definitions(report: _Report) -> dict[str, object]:
        waveform = report.settings.waveform.model_dump(exclude={"q_threshold"})
        return waveform | {"episode_days": report.settings.alerts.episode_days}

    first, ours = runs[0], definitions(runs[0].report)
    for run in runs[1:]:
        if run.report.simulated != first.report.simulated:
            simulated, real = (run, first) if run.report.simulated else (first, run)
            raise InputError(f"{simulated.path} is of simulated data and {real.path} is not; pool one kind")
        for name, value in definitions(run.report).items():
            if value != ours[name]:
                raise InputError(
                    f"{name} is {ours[name]} in {first.path} and {value} in {run.path}, so their Q or their "
                    "labels mean different things; run them again with the same settings"
                )
    if len({run.report.settings.alerts.large_magnitude for run in runs}) > 1:
        warn("the runs take shocks from different magnitudes up, and Q depends on a shock's size")
    if len({run.report.software_version for run in runs}) > 1:
        warn("the runs come from different releases, so the scores of ETAS mix their forecasts")


def _merged(runs: list[_Run], span_s: float, warn: Callable[[str], None]) -> list[Case]:
    copies = [(case, number) for number, run in enumerate(runs) for case in run.cases]
    copies.sort(key=lambda copy: copy[0].shock.event.time_s)
    sequences = number_sequences(Catalog.from_events(case.shock.event for case, _ in copies), span_s)
    # What a run took for one sequence stays one.
    linked = DisjointSet([*sequences, *((number, case.shock.sequence) for case, number in copies)])
    for sequence, (case, number) in zip(sequences, copies, strict=True):
        linked.merge(sequence, (number, case.shock.sequence))
    numbers: dict[object, int] = {}
    cases, n_disputed = [], 0
    for rows in _same_shocks(copies):
        own = [copies[row][0] for row in rows]
        best, sequence = min(own, key=_rank), numbers.setdefault(linked[sequences[rows[0]]], len(numbers))
        n_disputed += len({case.foreshock for case in own if case.p_etas is not None}) > 1
        cases.append(replace(best, shock=replace(best.shock, sequence=sequence)))
    if n_disputed:
        warn(f"the catalogs disagree on whether a larger one followed {n_disputed} of the shocks")
    return cases


def _same_shocks(copies: list[tuple[Case, int]]) -> list[list[int]]:
    """Rows of `copies` that are one earthquake, the likest paired first. Two rows of one run never are."""
    events, pairs = [case.shock.event for case, _ in copies], []
    times_s = [event.time_s for event in events]
    for row, event in enumerate(events):
        for other in range(bisect_left(times_s, event.time_s - MINUTE_S), row):
            if same_origin(event, rival := events[other]):
                apart_s = event.time_s - rival.time_s
                pairs.append((apart_s + _S_A_MAGNITUDE * abs(event.magnitude - rival.magnitude), row, other))
    same = DisjointSet(range(len(copies)))
    for _, *rows in sorted(pairs):
        ours, theirs = ({copies[member][1] for member in same.subset(row)} for row in rows)
        if ours.isdisjoint(theirs):
            same.merge(*rows)
    return sorted(map(sorted, same.subsets()))


def _rank(case: Case) -> tuple[bool, bool, float, bool, bool, str]:
    """Neither Q nor the outcome has a say."""
    own = case.measurement or Measurement()
    quiet = own.mu_b or 0.0 if case.has_q else 0.0
    return (
        case.p_etas is None,
        not case.has_q,
        quiet,
        not case.has_heard,
        not case.measurement,
        own.station or "",
    )
