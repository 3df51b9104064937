"""What the dashboard shows of each station beyond its health: its last hour, and where it would clip."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.health import RecentEnvelope, StationHealth
from monitor.core.times import HOUR_S
from monitor.waveform.clipping import clip_distances_km
from monitor.waveform.hearing.history import EnvelopeHistory

_MOST_AT_ONCE = 200
"""So many envelopes are renewed at a heartbeat, and a network larger than this gets coarser ones."""
_FINE_STEP_S, _COARSE_STEP_S = 15, 60


def last_hour(history: EnvelopeHistory, step_s: int) -> RecentEnvelope:
    """Return the highest μ in each step of the hour that ends with the channel's newest second."""
    end_s = math.ceil(history.next_second / step_s) * step_s
    span = history.span(end_s - int(HOUR_S), end_s)
    highest = np.fmax.reduce(span.high.reshape(-1, step_s), axis=1)
    clipped = span.clipped.reshape(-1, step_s).max(axis=1)
    return RecentEnvelope.pack(end_s, step_s, highest.tolist(), clipped.tolist())


class StationViews:
    def __init__(self) -> None:
        self._envelopes: dict[str, tuple[int, RecentEnvelope]] = {}

    def added_to(
        self,
        stations: Sequence[StationHealth],
        histories: Mapping[str, EnvelopeHistory],
        full_scale_counts: float,
    ) -> list[StationHealth]:
        """Return the stations with `envelope` and `clip_km`. The envelopes most behind are renewed."""

        def behind_s(channel: str) -> float:
            kept = self._envelopes.get(channel)
            return abs(histories[channel].next_second - kept[0]) if kept else math.inf

        self._envelopes = {channel: kept for channel, kept in self._envelopes.items() if channel in histories}
        step_s = _FINE_STEP_S if len(histories) <= _MOST_AT_ONCE else _COARSE_STEP_S
        for channel in sorted(filter(behind_s, histories), key=behind_s, reverse=True)[:_MOST_AT_ONCE]:
            self._envelopes[channel] = histories[channel].next_second, last_hour(histories[channel], step_s)

        def viewed(station: StationHealth) -> StationHealth:
            if (history := histories.get(station.channel)) is None:
                return station
            _, envelope = self._envelopes.get(station.channel, (0, None))
            return replace(
                station, envelope=envelope, clip_km=clip_distances_km(history.info, full_scale_counts)
            )

        return list(map(viewed, stations))
