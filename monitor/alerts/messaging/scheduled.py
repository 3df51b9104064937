"""Updates at set times after a shock, whether or not anything has changed."""

from monitor.alerts.episode import Episode
from monitor.alerts.settings import AlertSettings
from monitor.core.times import DAY_S, HOUR_S


def update_times_s(episode: Episode, settings: AlertSettings) -> list[float]:
    """Return the times of the scheduled updates, in order, in seconds since 1970."""
    after_s = sorted(hours * HOUR_S for hours in settings.update_hours)
    return [episode.shock_s + delay_s for delay_s in after_s if delay_s < settings.episode_days * DAY_S]


def due_update_hours(episode: Episode, settings: AlertSettings, now_s: float) -> float | None:
    """Return the hour of the latest update whose time has come with no message since; else None.

    So any message serves as the update, and a daemon that was down sends one, not all that it missed.
    """
    passed_s = [time_s for time_s in update_times_s(episode, settings) if time_s <= now_s]
    if not passed_s or not episode.alerts or episode.alerts[-1].created_s >= passed_s[-1]:
        return None
    return sorted(settings.update_hours)[len(passed_s) - 1]
