"""The faults that stand now. Each episode keeps those that it showed, so they survive a restart."""

from collections.abc import Collection
from dataclasses import replace

from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults.fault import FaultKind, StationFault
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

BURSTS_LAST_S = 25 * HOUR_S
"""Over a day, so that a daily calibration keeps its station aside."""
_OTHERS_LAST_S = 10 * DAY_S
_ONE_BURST_S = 5 * MINUTE_S


def standing_faults(tracks: Collection[EpisodeState], now_s: float) -> list[StationFault]:
    """Return the faults in force, by channel: bursts from the second on, others until a shock clears them."""
    latest: dict[tuple[str, FaultKind], tuple[StationFault, EpisodeState]] = {}
    for track in tracks:
        for fault in track.faults.values():
            key = fault.channel, fault.kind
            if key not in latest or fault.last_s > latest[key][0].last_s:
                latest[key] = fault, track
    return [fault for _, (fault, track) in sorted(latest.items()) if _stands(fault, track, tracks, now_s)]


def continued(fault: StationFault, tracks: Collection[EpisodeState]) -> StationFault:
    """Return a new fault as the sequel of the channel's last one of that kind, if that was recent."""
    span_s = BURSTS_LAST_S if fault.kind == "bursts" else _OTHERS_LAST_S
    starts_s = [
        earlier.since_s
        for track in tracks
        if (earlier := track.faults.get(fault.channel))
        and earlier.kind == fault.kind
        and 0 < fault.last_s - earlier.last_s <= span_s
    ]
    return replace(fault, since_s=min(starts_s, default=fault.since_s))


def _stands(
    fault: StationFault, shown_by: EpisodeState, tracks: Collection[EpisodeState], now_s: float
) -> bool:
    if fault.kind == "bursts":
        return fault.last_s - fault.since_s > _ONE_BURST_S and now_s < fault.last_s + BURSTS_LAST_S
    later = (track for track in tracks if track.episode.shock_s > fault.last_s + _ONE_BURST_S)
    return now_s < fault.last_s + _OTHERS_LAST_S and not any(_clears(one, fault, shown_by) for one in later)


def _clears(track: EpisodeState, fault: StationFault, shown_by: EpisodeState) -> bool:
    reading, then = track.readings.get(fault.channel), shown_by.readings.get(fault.channel)
    if reading is None or track.review_s is not None or fault.channel in (*track.faults, *track.mistimed):
        return False
    if fault.kind == "clock":
        return track.episode.origin is not None
    return track.episode.size == "large" or then is None or reading.sensitivity != then.sensitivity
