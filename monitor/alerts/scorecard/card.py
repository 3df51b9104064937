"""The scores of the judged forecasts. Every interval holds 95%."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import bdtr

from monitor.alerts.assessment.association import same_origin
from monitor.alerts.scorecard.cases import Case, JudgedCount
from monitor.alerts.scorecard.issued import Issued
from monitor.alerts.skill import SkillTable
from monitor.core.geo import distances_km
from monitor.core.times import DAY_S
from monitor.forecast.scoring.roc import independent
from monitor.forecast.scoring.scores import Estimate, Flags, Labels, Scores, score, share

BASE_RATE = 0.038
"""The share of the world's first M6+ shocks of 1976–2023 in ComCat that were exceeded within ten days."""


@dataclass(frozen=True, slots=True)
class Coverage:
    """How often the count that followed lay in the range that was issued."""

    n: int
    n_below: int
    n_above: int
    inside: Estimate


@dataclass(frozen=True, slots=True)
class QScores:
    threshold: float
    table: SkillTable
    """A sequence gives at most one foreshock and one other shock."""
    combined: Scores
    """Of the probability with Q, against that of ETAS at the same moment."""
    cases: tuple[Case, ...]
    """Those in the table."""


@dataclass(frozen=True, slots=True)
class Delays:
    """From the origin time to the first alert, in seconds."""

    n: int
    median_s: Estimate
    longest_s: float


@dataclass(frozen=True, slots=True)
class Scorecard:
    cases: tuple[Case, ...]
    left_out: dict[str, int]
    """Episodes that are not judged, by the reason."""
    base_rate: float
    etas: Scores | None
    """Of each resolved shock's first forecast, against `base_rate`."""
    coverage: Coverage | None
    """One range for each shock: the shortest span, at the lowest magnitude that can be judged."""
    coverage_by_range: dict[tuple[float, float], Coverage]
    """By days and magnitude."""
    q: QScores | None
    first_alert: Delays | None

    def count(self, state: str) -> int:
        """Return how many shocks are `resolved`, `open` or `unverified`."""
        return sum(case.state == state for case in self.cases)

    @property
    def n_resolved(self) -> int:
        return self.count("resolved")

    @property
    def n_followed(self) -> int:
        """The resolved shocks that were exceeded."""
        return sum(case.state == "resolved" and case.larger is not None for case in self.cases)

    @property
    def first_shocks(self) -> tuple[int, int]:
        """How many sequences' first resolved shocks were exceeded, and of how many: independent cases."""
        resolved = [case for case in self.cases if case.state == "resolved"]
        rows = np.unique(_sequences(resolved), return_index=True)[1].tolist() if resolved else []
        return sum(resolved[row].larger is not None for row in rows), len(rows)

    @property
    def n_expected(self) -> float:
        """The sum of the resolved shocks' probabilities."""
        return sum(case.forecast.p_larger for case in self.cases if case.state == "resolved")

    @property
    def simulated(self) -> bool:
        return any(case.issued.simulated for case in self.cases)

    @property
    def n_replayed(self) -> int:
        return sum(case.issued.run == "replay" for case in self.cases)


def to_be_judged(issued: Iterable[Issued], replays: bool) -> tuple[list[Issued], dict[str, int]]:
    """Return one record for each large earthquake in time order, and how many are left out for each reason.

    Simulated shocks are judged only where there is no real one.
    """
    left_out: Counter[str] = Counter()
    fit = []
    for one in issued:
        if one.run == "drill" or (one.run == "replay" and not replays):
            left_out[one.run] += 1
        elif one.stood_down:
            left_out["stood_down"] += 1
        elif one.origin is None or one.first is None:
            left_out["no_forecast"] += 1
        else:
            fit.append((one.origin, one))
    any_real = not all(one.simulated for _, one in fit)
    kept: list[tuple[float, Issued]] = []
    # Of two episodes of one earthquake, the live one counts, and then the one that spoke first.
    for origin, one in sorted(fit, key=lambda pair: (pair[1].run != "live", pair[1].alerted_s or math.inf)):
        if one.simulated and any_real:
            left_out["simulated"] += 1
        elif any(_is_same(one, other) for time_s, other in kept if abs(time_s - origin.time_s) < DAY_S):
            left_out["repeat"] += 1
        else:
            kept.append((origin.time_s, one))
    return [one for _, one in sorted(kept, key=lambda pair: pair[0])], dict(left_out)


def _is_same(one: Issued, other: Issued) -> bool:
    return bool(one.origin and other.origin and same_origin(one.origin, other.origin))


def scorecard_of(cases: Sequence[Case], left_out: dict[str, int], base_rate: float = BASE_RATE) -> Scorecard:
    """Return the scores of cases that are in time order."""
    resolved = [case for case in cases if case.state == "resolved"]
    etas = None
    if resolved:
        forecasts = np.array([case.forecast.p_larger for case in resolved])
        outcomes = np.array([case.larger is not None for case in resolved])
        etas = score(forecasts, outcomes, _sequences(resolved), np.full(len(resolved), base_rate))
    by_range = defaultdict(list)
    for count in (count for case in cases for count in case.counts):
        by_range[count.forecast.days, count.forecast.magnitude].append(count)
    nearest = [min(case.counts, key=_range_of) for case in cases if case.counts]
    return Scorecard(
        tuple(cases),
        left_out,
        base_rate,
        etas,
        _coverage(nearest) if nearest else None,
        {key: _coverage(by_range[key]) for key in sorted(by_range)},
        _q_scores(resolved),
        _delays([case.issued.alerted_s - case.shock.time_s for case in cases if case.issued.alerted_s]),
    )


def _range_of(count: JudgedCount) -> tuple[float, float]:
    return count.forecast.days, count.forecast.magnitude


def _sequences(cases: Sequence[Case]) -> Labels:
    """Shocks within a forecast's days and zone of each other share a number."""
    times_s, latitudes, longitudes = np.array(
        [(one.shock.time_s, one.shock.latitude, one.shock.longitude) for one in cases]
    ).T
    linked = [
        (abs(times_s - case.shock.time_s) <= case.forecast.days * DAY_S)
        & (
            distances_km(case.shock.latitude, case.shock.longitude, latitudes, longitudes)
            <= case.forecast.zone_radius_km
        )
        for case in cases
    ]
    return np.asarray(connected_components(np.array(linked), directed=False)[1], dtype=np.int64)


def _coverage(counts: Sequence[JudgedCount]) -> Coverage:
    below = sum(one.observed < one.forecast.low for one in counts)
    above = sum(one.observed > one.forecast.high for one in counts)
    return Coverage(len(counts), below, above, share(len(counts) - below - above, len(counts)))


def _q_scores(resolved: Sequence[Case]) -> QScores | None:
    judged = [
        (case, case.issued.verdict)
        for case in resolved
        if case.followed_after_verdict is not None and case.issued.verdict
    ]
    if not judged:
        return None
    # Verdicts under different thresholds do not make one table.
    threshold = judged[-1][1].q_threshold
    cases, verdicts = zip(*(pair for pair in judged if pair[1].q_threshold == threshold), strict=True)
    outcomes: Flags = np.array([case.followed_after_verdict for case in cases], dtype=bool)
    sequences, anomalous = _sequences(cases), np.array([one.verdict == "anomalous" for one in verdicts])
    counted = independent(outcomes, sequences)
    cells = (counted & kind & said for kind in (outcomes, ~outcomes) for said in (anomalous, ~anomalous))
    with_q, without = np.array(
        [(one.assessment.p_combined, one.assessment.forecast.p_larger) for one in verdicts]
    ).T
    return QScores(
        threshold,
        SkillTable(*(int(cell.sum()) for cell in cells)),
        score(with_q, outcomes, sequences, without),
        tuple(case for case, is_counted in zip(cases, counted, strict=True) if is_counted),
    )


def _delays(delays_s: list[float]) -> Delays | None:
    """The median's interval comes from order statistics, and needs six values."""
    if not delays_s:
        return None
    ordered, n = sorted(delays_s), len(delays_s)
    outside = int((bdtr(np.arange(n), n, 0.5) <= 0.025).sum())
    low, high = (ordered[outside - 1], ordered[-outside]) if outside else (math.nan, math.nan)
    return Delays(n, Estimate(float(np.median(ordered)), low, high), ordered[-1])
