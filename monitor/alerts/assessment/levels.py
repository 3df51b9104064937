"""The level that the evidence supports, and how long it holds."""

from dataclasses import dataclass

from monitor.alerts.episode import Level, Size, rank
from monitor.alerts.settings import AlertSettings
from monitor.alerts.skill import combine

_RELEASE = 0.8
"""A level is kept until its probability falls below this share of the threshold, so it does not flap."""


@dataclass(frozen=True, slots=True)
class Evidence:
    size: Size
    q_above: bool
    """Q is firm: above its threshold, not marginal, and at a qualifying station."""
    q_trusted: bool
    """It is also trusted."""
    likelihood_ratio: float


@dataclass(frozen=True, slots=True)
class Conditions:
    """What passes with time."""

    time_s: float
    p_etas: float
    catalog_down: bool
    q_is_recent: bool
    """Within the hold a firm Q raises a watch by itself; later only through the probability."""


def _supported(evidence: Evidence, conditions: Conditions, settings: AlertSettings, share: float) -> Level:
    if evidence.size == "small":
        return "info"
    p_combined = combine(conditions.p_etas, evidence.likelihood_ratio)
    confirmed = evidence.size == "large" or conditions.catalog_down
    if confirmed and evidence.q_trusted and p_combined >= share * settings.warning_probability:
        return "warning"
    if max(conditions.p_etas, p_combined) >= share * settings.watch_probability:
        return "watch"
    return "watch" if evidence.q_above and conditions.q_is_recent else "advisory"


def next_level(
    level: Level, evidence: Evidence, now: Conditions, held: Conditions | None, settings: AlertSettings
) -> Level:
    """`held` is the moment when `level` was raised, for as long as it holds.

    The hold freezes only the passing of time: today's evidence is weighed under that moment's conditions,
    so a revised origin or another deciding station can still lower the level.
    """
    fresh = _supported(evidence, now, settings, share=1.0)
    moments = (now, held) if held else (now,)
    kept = max((_supported(evidence, moment, settings, _RELEASE) for moment in moments), key=rank)
    return max(fresh, min(kept, level, key=rank), key=rank)
