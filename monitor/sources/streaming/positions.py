"""How far each channel has come, and so what is a duplicate and where a new connection must start.

Streams resume by time, never by sequence number: after a server's crash an old number may exist again and
mean another packet, and one that it lacks silently means "now".
"""

import bisect
import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.sources.seedlink.subscriptions import has_wildcard
from monitor.waveform.packet import Packet, station_of

HISTORY_S = 12 * MINUTE_S
_OVERLAP_S = 10.0
_LEAP_S = HOUR_S
_MAX_SPANS = 32


def leaves_gap(position_s: float, packet: Packet) -> bool:
    """Whether samples are missing between that position and the packet."""
    return (packet.start_s - position_s) * packet.rate_hz > 0.75


class Positions:
    def __init__(self, resume_s: Mapping[str, float]) -> None:
        self.positions_s = dict(resume_s)
        self._spans = {channel: [(-math.inf, time_s)] for channel, time_s in resume_s.items()}

    def has(self, packet: Packet) -> bool:
        """Whether all its samples have been seen."""
        slack_s = 0.5 / packet.rate_hz
        start_s, end_s = packet.start_s + slack_s, packet.end_s - slack_s
        return any(
            first_s <= start_s and end_s <= last_s for first_s, last_s in self._spans.get(packet.channel, ())
        )

    def gap_start_s(self, packet: Packet) -> float | None:
        """Where the gap before the packet starts, if there is one."""
        position_s = self.positions_s.get(packet.channel)
        if position_s is None or not leaves_gap(position_s, packet):
            return None
        earlier_s = max(
            end_s
            for start_s, end_s in [(-math.inf, position_s), *self._spans[packet.channel]]
            if start_s <= packet.start_s
        )
        return earlier_s if leaves_gap(earlier_s, packet) else None

    def add(self, packet: Packet) -> None:
        """Note the packet's span as seen, and move its channel's position on."""
        start_s, end_s, slack_s = packet.start_s, packet.end_s, 0.5 / packet.rate_hz
        spans = self._spans.setdefault(packet.channel, [])
        if spans and abs(start_s - spans[-1][1]) <= slack_s:
            spans[-1] = spans[-1][0], end_s
            self.positions_s[packet.channel] = end_s
            return
        touching = [span for span in spans if span[0] - slack_s <= end_s and start_s <= span[1] + slack_s]
        for span in touching:
            spans.remove(span)
            start_s, end_s = min(start_s, span[0]), max(end_s, span[1])
        bisect.insort(spans, (start_s, end_s))
        if len(spans) > _MAX_SPANS:
            del spans[0]
        # A leap counts once a second packet bears it out, so that one misdated record moves nothing.
        position_s = self.positions_s.get(packet.channel)
        if position_s is None or 0 < end_s - position_s <= _LEAP_S or (touching and end_s > position_s):
            self.positions_s[packet.channel] = end_s


def resume_times(
    patterns: Sequence[str],
    positions_s: Mapping[str, float],
    now_s: float,
    history_s: float | None,
    front_s: float | None,
) -> dict[str, float]:
    """From when to ask for each pattern of stations or channels. `history_s` is None in a drill.

    `front_s` is how far the source has delivered in this run. Until it has, all positions are taken at their
    word, and a wildcard may cover channels that have none.
    """
    fresh_s = 0.0 if history_s is None else min(now_s, front_s or now_s) - history_s
    by_name: dict[str, list[float]] = {}
    for channel, position_s in positions_s.items():
        start_s = position_s - _OVERLAP_S
        if front_s is not None and position_s < front_s - _LEAP_S:
            # Many servers rewind all stations to the earliest request, so a long-dead one is treated as new.
            start_s = front_s - HISTORY_S
        by_name[channel] = [start_s]
        by_name.setdefault(station_of(channel), []).append(start_s)
    starts_s = {}
    for pattern in patterns:
        known_s = by_name.get(pattern, [])
        if has_wildcard(pattern):
            known_s = [min(times_s) for name, times_s in by_name.items() if fnmatchcase(name, pattern)]
            known_s += [fresh_s] if front_s is None else []
        start_s = min(known_s, default=fresh_s)
        starts_s[pattern] = start_s if history_s is None else min(max(start_s, now_s - DAY_S), now_s)
    return starts_s
