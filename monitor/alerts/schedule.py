"""When an episode must next be looked at if no news comes: at its deadlines, and for its forecast."""

import math

from monitor.alerts.assessment.size import STRONG_MOTION_KNOWN_S
from monitor.alerts.assessment.stations import DROPOUT_S
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.messaging.scheduled import update_times_s
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

VERDICT_OVERDUE_S = DROPOUT_S + MINUTE_S
"""So long after the window's end, the verdict is told as it stands."""
_LISTENING_STEP_S = 16 * MINUTE_S
_SMALL_KEPT_S = 26 * HOUR_S
"""Long enough for β, which takes a day."""


def forget_s(track: EpisodeState, settings: PipelineSettings) -> float:
    """Return when the episode is dropped: a closed shock is kept as long as those that follow it."""
    return track.episode.shock_s + (2 * settings.episode_s + DAY_S if track.was_large else _SMALL_KEPT_S)


def next_look_s(track: EpisodeState, settings: PipelineSettings, now_s: float) -> float:
    """Return the episode's first deadline after `now_s`, in seconds since 1970."""
    episode, alerts = track.episode, settings.alerts
    deciding = episode.deciding
    window_end_s = (deciding.reading.t_m_s if deciding else episode.shock_s) + episode.q_window_s
    deadlines_s = [forget_s(track, settings), window_end_s + VERDICT_OVERDUE_S]
    if not track.was_large:
        # Rounded, so that the stations of a large network share a few looks.
        peaks_s = (reading.t_m_s + STRONG_MOTION_KNOWN_S for reading in track.readings.values())
        deadlines_s += [_next_multiple(peak_s, 10.0) for peak_s in peaks_s]
    if track.review_s is not None:
        deadlines_s.append(track.review_s)
    if track.awaited_s:
        deadlines_s.append(_next_multiple(now_s, 5.0))
    if episode.origin is None:
        deadlines_s.append(episode.shock_s + alerts.catalog_delay_s)
    if track.is_large:
        deadlines_s.append(episode.shock_s + settings.episode_s)
    if track.is_active:
        deadlines_s.append(_next_multiple(now_s, _routine_step_s(track, now_s, window_end_s)))
        deadlines_s.append((track.origin_lost_s or episode.shock_s) + alerts.stand_down_minutes * MINUTE_S)
        deadlines_s += update_times_s(episode, alerts) if episode.sequence_id is None else []
        if track.held:
            deadlines_s.append(track.held.time_s + alerts.hold_hours * HOUR_S)
    return min(deadline_s for deadline_s in deadlines_s if deadline_s > now_s)


def _routine_step_s(track: EpisodeState, now_s: float, window_end_s: float) -> float:
    """A minute while a station may drop out or the first aftershocks come in, then longer with age."""
    episode = track.episode
    if len(track.readings) > 1 and now_s < window_end_s + VERDICT_OVERDUE_S:
        return MINUTE_S
    if episode.sequence_id:
        return HOUR_S
    listens = episode.heard is not None and not episode.heard.ended
    looks_per_age = 16 if episode.origin or listens else 2
    minutes = max((now_s - episode.shock_s) / MINUTE_S / looks_per_age, 1)
    return min(MINUTE_S * 2 ** math.floor(math.log2(minutes)), _LISTENING_STEP_S if listens else HOUR_S)


def _next_multiple(time_s: float, step_s: float) -> float:
    return (math.floor(time_s / step_s) + 1) * step_s
