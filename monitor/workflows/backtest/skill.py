"""From the cases of a backtest to ROC curves, cross-validated scores and a calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.stats import fisher_exact

from monitor.alerts.skill import SkillTable, combine
from monitor.forecast.scoring.limits import MIN_FORESHOCKS
from monitor.forecast.scoring.roc import Roc, independent, rank_p_value, roc
from monitor.forecast.scoring.scores import Flags, Floats, Labels, ReliabilityBin, Scores, reliability, score
from monitor.waveform.reading import Verdict
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.reliability import MAGNITUDE_EDGES

Finding = Literal["catalog_only", "too_few_foreshocks", "no_skill", "skill"]

_FOLDS = 10
_FORESHOCKS_TO_CHOOSE = 10
_P_VALUE_TO_CHOOSE = 0.01


@dataclass(frozen=True)
class Comparison:
    """Forecasts scored on the same shocks. Each `log_gain` is over the forecast before it."""

    n_shocks: int
    n_foreshocks: int
    scores: dict[str, Scores]
    """`base_rate` and `etas`; then `etas_with_q` on shocks with a Q, or `etas_with_heard` on those heard."""
    etas_by_magnitude: tuple[ReliabilityBin, ...]


@dataclass(frozen=True)
class QSkill:
    threshold: float
    threshold_chosen: bool
    table: SkillTable
    """Firm verdicts, each at a threshold that was set without the shock's own sequence."""
    table_p_value: float
    comparison: Comparison


@dataclass(frozen=True)
class Skill:
    finding: Finding
    all_shocks: Comparison | None
    q: QSkill | None
    rocs: dict[str, Roc]
    """Of `etas`, `etas_with_heard`, `q` and `q_beta`; `q_by_mu` and `q_beta_by_mu` use the labels by μ_M."""
    heard: Comparison | None = None
    """On the shocks whose aftershocks were listened for."""


@dataclass(frozen=True)
class _Sample:
    cases: Sequence[Case]
    outcomes: Flags
    sequences: Labels
    p_etas: Floats

    @classmethod
    def of(cls, cases: Sequence[Case], by_mu: bool = False) -> "_Sample":
        return cls(
            cases,
            np.array([case.foreshock_by_mu if by_mu else case.foreshock for case in cases], dtype=bool),
            np.array([case.shock.sequence for case in cases], dtype=np.int64),
            np.array([case.p_etas for case in cases], dtype=float),
        )

    def folds(self) -> list[Flags]:
        """Whole sequences, dealt out in turn, those with a foreshock first so that all folds are alike."""
        names, members = np.unique(self.sequences, return_inverse=True)
        turns = np.argsort(np.argsort(np.bincount(members, self.outcomes) == 0, kind="stable"))
        return [turns[members] % _FOLDS == fold for fold in range(min(_FOLDS, len(names)))]


def assess_skill(cases: Sequence[Case], threshold: float, may_choose: bool = True) -> Skill:
    """Return the ROC curves and the cross-validated scores of ETAS, of hearing and of Q.

    With `may_choose`, enough foreshocks and a clear ranking, the best threshold replaces `threshold`.
    """
    scored = _Sample.of([case for case in cases if case.p_etas is not None])
    measured = [case for case in cases if case.has_q]
    q = _q_skill(_Sample.of(measured), threshold, may_choose) if measured else None
    curves = {"etas": roc(scored.p_etas, scored.outcomes, scored.sequences, scored.p_etas)}
    listened, heard = _Sample.of([case for case in cases if case.has_heard]), None
    if listened.cases:
        p_heard = np.array([case.measurement.p_heard for case in listened.cases if case.measurement])
        curves["etas_with_heard"] = roc(p_heard, listened.outcomes, listened.sequences, listened.p_etas)
        heard = _compare(listened, etas_with_heard=p_heard)
    for suffix in ("", "_by_mu"):
        curves |= {name + suffix: _roc_of(name, measured, bool(suffix)) for name in ("q", "q_beta")}
    finding: Finding = "too_few_foreshocks"
    if all(case.measurement is None for case in cases):
        finding = "catalog_only"
    elif q and min(q.table.foreshocks, q.table.others) >= MIN_FORESHOCKS:
        finding = "skill" if q.table.shows_skill else "no_skill"
    rocs = {name: curve for name, curve in curves.items() if curve}
    return Skill(finding, _compare(scored) if scored.cases else None, q, rocs, heard)


def _roc_of(name: str, cases: list[Case], by_mu: bool) -> Roc | None:
    cases = [case for case in cases if getattr(case.measurement, name) is not None]
    sample = _Sample.of([case for case in cases if not by_mu or case.foreshock_by_mu is not None], by_mu)
    index = np.array([getattr(case.measurement, name) for case in sample.cases], dtype=float)
    return roc(index, sample.outcomes, sample.sequences, sample.p_etas)


def _compare(sample: _Sample, **beyond_etas: Floats) -> Comparison:
    outcomes, base_rate = sample.outcomes, np.empty(len(sample.cases))
    for held_out in sample.folds():
        base_rate[held_out] = (outcomes[~held_out].sum() + 0.5) / ((~held_out).sum() + 1)
    steps = {"base_rate": (base_rate, base_rate), "etas": (sample.p_etas, base_rate)}
    steps |= {name: (own, sample.p_etas) for name, own in beyond_etas.items()}
    magnitudes = np.array([case.shock.to_exceed.magnitude for case in sample.cases])
    edges = (min(MAGNITUDE_EDGES[0], float(magnitudes.min())), *MAGNITUDE_EDGES[1:])
    return Comparison(
        len(outcomes),
        int(outcomes.sum()),
        {name: score(own, outcomes, sample.sequences, before) for name, (own, before) in steps.items()},
        reliability(sample.p_etas, outcomes, magnitudes, edges),
    )


def _q_skill(sample: _Sample, given: float, may_choose: bool) -> QSkill:
    measurements = [case.measurement for case in sample.cases if case.measurement]
    outcomes, counted = sample.outcomes, independent(sample.outcomes, sample.sequences)
    q = np.array([one.q for one in measurements], dtype=float)
    choose = may_choose and _ranks_beyond_chance(q[counted], outcomes[counted])
    candidates = [given]
    if choose:
        candidates = [float(f"{value:.2g}") for value in np.geomspace(q[q > 0].min() / 2, q.max(), 100)]
    verdicts_at = {
        candidate: np.array([one.verdict_at(candidate) for one in measurements], dtype=object)
        for candidate in candidates
    }
    held_out_verdicts, with_q = np.empty(len(q), dtype=object), sample.p_etas.copy()
    for held_out in sample.folds():
        verdicts = verdicts_at[_best_threshold(verdicts_at, outcomes, counted & ~held_out)]
        trained = _table(verdicts, outcomes, counted & ~held_out)
        held_out_verdicts[held_out] = verdicts[held_out]
        for row in np.flatnonzero(held_out):
            verdict: Verdict = verdicts[row]
            with_q[row] = combine(sample.p_etas[row], trained.ratio(verdict).value)
    threshold, table = (
        _best_threshold(verdicts_at, outcomes, counted),
        _table(held_out_verdicts, outcomes, counted),
    )
    counts = [[table.hits, table.misses], [table.false_alarms, table.correct_negatives]]
    p_value = float(fisher_exact(counts, alternative="greater").pvalue)
    return QSkill(threshold, choose, table, p_value, _compare(sample, etas_with_q=with_q))


def _table(verdicts: np.ndarray, outcomes: Flags, rows: Flags) -> SkillTable:
    kinds = (rows & outcomes, rows & ~outcomes)
    return SkillTable(
        *(int(np.sum(verdicts[kind] == word)) for kind in kinds for word in ("anomalous", "normal"))
    )


def _ranks_beyond_chance(q: Floats, outcomes: Flags) -> bool:
    """A search among thresholds finds some skill even in noise, so Q must first pass a test without one."""
    enough = min(outcomes.sum(), (~outcomes).sum()) >= _FORESHOCKS_TO_CHOOSE
    return bool(enough and rank_p_value(q, outcomes) <= _P_VALUE_TO_CHOOSE)


def _best_threshold(verdicts_at: dict[float, np.ndarray], outcomes: Flags, rows: Flags) -> float:
    """The one with the most right verdicts less wrong ones, as shares of each kind; of equals, the middle."""
    n_foreshocks, n_others = max(outcomes[rows].sum(), 1), max((~outcomes[rows]).sum(), 1)
    tables = [_table(verdicts, outcomes, rows) for verdicts in verdicts_at.values()]
    merits = np.array(
        [
            (t.hits - t.misses) / n_foreshocks + (t.correct_negatives - t.false_alarms) / n_others
            for t in tables
        ]
    )
    best = np.flatnonzero(merits >= merits.max() - 1e-9)
    return list(verdicts_at)[best[len(best) // 2]]
