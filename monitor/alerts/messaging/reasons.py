"""Why a message goes out, and how its subject says so."""

from collections.abc import Sequence

from monitor.alerts.documents import Reason
from monitor.alerts.episode import Alert, AlertKind, Episode, Level, rank

_REASONS: dict[str, Reason] = {
    "origin": "origin",
    "anomalous": "q",
    "verdict": "q",
    "named": "aftershock",
    "aftershocks": "aftershock",
    "after": "scheduled",
    "heard": "scheduled",
}
"""By the first word of the news's slug."""


def reason_for(
    episode: Episode, kind: AlertKind, slug: str, level: Level, earlier: Sequence[Alert]
) -> Reason:
    """Return why a message goes out, for one who has read the `earlier` ones."""
    if kind in ("cancel", "close"):
        return "stand_down" if kind == "cancel" else "closed"
    if episode.size == "small":
        return "small"
    if episode.status == "closed":
        return "foreshock"
    # Without a shock to follow, the other episodes that it updates are those that it outgrew.
    outgrown = [sent.episode for sent in earlier if sent.episode and sent.episode_id != episode.id]
    if outgrown and episode.sequence_id is None and slug != "named":
        sure = episode.origin is not None and any(other["origin"] for other in outgrown)
        reason: Reason = "larger" if sure else "possibly_larger"
        if not {reason, "larger"} & {sent.answer["reason"] for sent in episode.alerts if sent.answer}:
            return reason
    if kind == "level":
        if not earlier or earlier[-1].level == "info":
            return "first"
        step = rank(level) - rank(earlier[-1].level)
        return "raised" if step > 0 else "lowered" if step < 0 else "other"
    return _REASONS.get(slug.partition("-")[0], "other")


def subject_lead(episode: Episode, reason: Reason, kind: AlertKind, level: Level) -> str:
    """Return the words before the subject's colon."""
    name = level.upper()
    leads = {
        "stand_down": "STAND-DOWN",
        "closed": "CLOSED",
        "larger": f"LARGER SHOCK, {name}",
        "possibly_larger": f"POSSIBLY LARGER, {name}",
        "lowered": f"{name} (lowered)",
    }
    if reason not in leads and (episode.sequence_id or reason == "foreshock"):
        # Under a bare "update", its magnitude would pass for a revision of the largest shock's.
        return f"{name}, {'foreshock' if reason == 'foreshock' else 'aftershock'}"
    return leads.get(reason, name if kind == "level" else f"{name} update")


def level_caveat(reason: Reason, level: Level, earlier: Sequence[Alert]) -> str:
    """Return the sentence that keeps a lower level after a larger shock from reading as good news."""
    if reason in ("larger", "possibly_larger") and rank(level) < rank(earlier[-1].level):
        return "The lower level is no relief: it rates the chance of a still larger shock, not the damage."
    return ""
