"""How well an index ranks foreshocks above other shocks: the ROC curve, its area and its significance."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import mannwhitneyu

from monitor.forecast.scoring.scores import (
    Estimate,
    Flags,
    Floats,
    Labels,
    resampled_weights,
    share,
    with_interval,
)

_MOST_POINTS = 200


@dataclass(frozen=True, slots=True)
class RocPoint:
    """The alarm stands for an index of at least `threshold`."""

    threshold: float
    hit_rate: Estimate
    false_alarm_rate: Estimate
    etas_share: float
    """The share of the foreshocks expected by ETAS that is under alarm: τ of a Molchan diagram."""


@dataclass(frozen=True, slots=True)
class Roc:
    """Hits against false alarms, at every threshold."""

    n_foreshocks: int
    n_others: int
    area: Estimate
    """0.5 without skill."""
    p_value: float
    """Of so high a ranking by chance."""
    points: tuple[RocPoint, ...]


def independent(outcomes: Flags, sequences: Labels) -> Flags:
    """Return a mask of the first foreshock and the first other shock of each sequence."""
    chosen = np.zeros(len(outcomes), dtype=bool)
    chosen[np.unique(2 * sequences + outcomes, return_index=True)[1]] = True
    return chosen


def rank_p_value(index: Floats, outcomes: Flags) -> float:
    """Return the chance that foreshocks would rank so high by luck: a one-sided Mann–Whitney test."""
    if outcomes.all() or not outcomes.any() or np.ptp(index) == 0:
        return 1.0
    return float(mannwhitneyu(index[outcomes], index[~outcomes], alternative="greater").pvalue)


def roc(index: Floats, outcomes: Flags, sequences: Labels, p_etas: Floats) -> Roc | None:
    """Return the ROC curve of `index` with 95% intervals; None unless there are shocks of both kinds.

    `outcomes` marks the foreshocks, `sequences` labels each shock's sequence, and `p_etas` is its P(larger).
    """
    n_foreshocks, n_others = int(outcomes.sum()), int((~outcomes).sum())
    if not n_foreshocks or not n_others:
        return None
    levels, ranks = np.unique(index, return_inverse=True)

    def area(weights: Labels) -> float:
        ours, others = (np.bincount(ranks, weights * kind, len(levels)) for kind in (outcomes, ~outcomes))
        return float(ours @ (np.cumsum(others) - others / 2) / (ours.sum() * others.sum()))

    samples = (w for w in resampled_weights(sequences, outcomes) if w[outcomes].any() and w[~outcomes].any())
    shown = np.unique(np.linspace(0, len(levels) - 1, _MOST_POINTS).round().astype(int))
    points = []
    for threshold in levels[shown][::-1].tolist():
        alarm = index >= threshold
        hits, false_alarms = int((alarm & outcomes).sum()), int((alarm & ~outcomes).sum())
        tau = float(p_etas[alarm].sum() / p_etas.sum())
        points.append(RocPoint(threshold, share(hits, n_foreshocks), share(false_alarms, n_others), tau))
    alone = independent(outcomes, sequences)
    estimate = with_interval(area(np.ones_like(sequences)), list(map(area, samples)))
    if estimate.low == 1:
        # Every resample of a perfect ranking is perfect. This is the least area that could well give one.
        estimate = replace(estimate, low=0.025 ** (1 / min(outcomes[alone].sum(), (~outcomes[alone]).sum())))
    return Roc(
        n_foreshocks,
        n_others,
        estimate,
        rank_p_value(index[alone], outcomes[alone]),
        tuple(points),
    )
