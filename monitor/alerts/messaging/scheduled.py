"""Updates at set times after a shock, whether or not anything has changed."""

from monitor.alerts.episode import Episode
from monitor.alerts.settings import AlertSettings
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

HEARD = "heard"
"""The slug of the update that brings the first heard aftershocks."""
_FIRST_COUNTS_S, _HEARD_ENOUGH_S = 10 * MINUTE_S, 30 * MINUTE_S


def update_times_s(episode: Episode, settings: AlertSettings) -> list[float]:
    """Return the times of the scheduled updates, in order, in seconds since 1970."""
    after_s = sorted(hours * HOUR_S for hours in settings.update_hours)
    return [episode.shock_s + delay_s for delay_s in after_s if delay_s < settings.episode_days * DAY_S]


def heard_update_is_due(episode: Episode, now_s: float, verdict_follows: bool) -> bool:
    """Return whether heard aftershocks call for a message of their own, which they do once at most.

    They do after 10 minutes if no message could give counts, and after 30 if none on Q will bring them.
    """
    told = [alert for alert in episode.alerts if alert.answer and alert.level != "info"]
    if not (told and episode.assessments and episode.assessments[-1].forecast.n_heard):
        return False
    if any(f"-{HEARD}-" in alert.id for alert in told):
        return False
    if episode.origin is None and not any(alert.answer and alert.answer["counts"] for alert in told):
        return now_s >= episode.shock_s + _FIRST_COUNTS_S
    return not verdict_follows and told[-1].created_s < episode.shock_s + _HEARD_ENOUGH_S <= now_s


def due_update_hours(episode: Episode, settings: AlertSettings, now_s: float) -> float | None:
    """Return the hour of the latest update whose time has come with no message since; else None.

    So any message serves as the update, and a daemon that was down sends one, not all that it missed.
    """
    passed_s = [time_s for time_s in update_times_s(episode, settings) if time_s <= now_s]
    if not passed_s or not episode.alerts or episode.alerts[-1].created_s >= passed_s[-1]:
        return None
    return sorted(settings.update_hours)[len(passed_s) - 1]
