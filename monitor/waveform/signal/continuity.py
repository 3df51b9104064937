"""Puts one channel's packets in order: drops duplicates and wild times, and waits briefly for late ones."""

import bisect
import math
from operator import attrgetter

from monitor.core.times import HOUR_S
from monitor.waveform.packet import Packet

_WAIT_S = 20.0
"""A gap, a start or a jump in time is believed once this much has followed the first packet after it."""
_LONGER_THAN_A_RECORD_S = 300.0
"""Such a packet comes from a file, already in order, and is not kept waiting."""
_FAR_S = HOUR_S
_OVERTAKEN_S, _OVERTAKEN_PACKETS = 120.0, 4
_REWIND_AFTER_S = 600.0
_MOST_HELD = 5000

_start = attrgetter("start_s")


class Continuity:
    """Gives packets in time order; each reaches past the one before, and may overlap it.

    The one exception is a rewind, when the stream proves to have been running on a wrong clock.
    """

    def __init__(self) -> None:
        self.end_s: float | None = None
        self.dropped_packets = 0
        self._since_s = math.nan
        """When the stream began, or last jumped far."""
        self._held: list[Packet] = []
        self._overtaken_s, self._overtaken_packets = 0.0, 0
        self._earlier: tuple[float, float] | None = None
        """The span of an unbroken run of packets from long before the stream began."""

    def push(self, packet: Packet) -> list[Packet]:
        """Return the packets that can now be passed on, in time order."""
        if self.end_s is None or packet.start_s > self.end_s + _tolerance_s(packet):
            self._hold(packet)
            return self._release(patient=True)
        if packet.end_s < self.end_s + _tolerance_s(packet):
            return self._take_old(packet, self.end_s)
        self.end_s, self._earlier = packet.end_s, None
        if not self._held:
            return [packet]
        ready = [packet, *self._drain()]
        self._overtaken_s += packet.end_s - packet.start_s
        self._overtaken_packets += 1
        if self._overtaken_s > _OVERTAKEN_S and self._overtaken_packets >= _OVERTAKEN_PACKETS:
            self._drop(len(self._held))
        return ready

    def release(self) -> list[Packet]:
        """Stop waiting for late packets. A short one far from all others stays held."""
        return self._release(patient=False)

    def finish(self) -> list[Packet]:
        """Return the packets that were still held when the record ended."""
        ready = self.release()
        self._drop(len(self._held))
        return ready

    def _hold(self, packet: Packet) -> None:
        if not self._held:
            self._overtaken_s, self._overtaken_packets = 0.0, 0
        at = bisect.bisect(self._held, packet.start_s, key=_start)
        duplicate = at > 0 and packet.end_s <= self._held[at - 1].end_s
        if duplicate:
            self.dropped_packets += 1
            return
        if len(self._held) >= _MOST_HELD:
            self._drop(len(self._held))
        self._held.insert(at, packet)

    def _release(self, patient: bool) -> list[Packet]:
        ready: list[Packet] = []
        while (first := self._first_believed(patient)) is not None:
            if self._is_near(self._held[0]):
                first = 0
            self._drop(first)
            if not self._is_near(self._held[0]):
                self._since_s = self._held[0].start_s
            self.end_s = self._held[0].start_s
            ready += self._drain()
            self._overtaken_s, self._overtaken_packets = 0.0, 0
        return ready

    def _first_believed(self, patient: bool) -> int | None:
        at = 0
        while at < len(self._held):
            first = self._held[at]
            beyond = bisect.bisect(self._held, first.end_s + _FAR_S, key=_start)
            followed = self._held[beyond - 1].end_s - first.end_s >= _WAIT_S or beyond - at > _MOST_HELD // 2
            length_s = first.end_s - first.start_s
            from_file = length_s >= _LONGER_THAN_A_RECORD_S
            plausible = self._is_near(first) or (self.end_s is None and length_s >= _WAIT_S)
            if followed or ((from_file and plausible) if patient else (from_file or plausible)):
                return at
            at = max(beyond, at + 1)
        return None

    def _is_near(self, packet: Packet) -> bool:
        return self.end_s is not None and packet.start_s - self.end_s <= _FAR_S

    def _drain(self) -> list[Packet]:
        """The held packets that now join on."""
        ready, taken = [], 0
        for packet in self._held:
            if self.end_s is None or packet.start_s > self.end_s + _tolerance_s(packet):
                break
            taken += 1
            if packet.end_s >= self.end_s + _tolerance_s(packet):
                self.end_s = packet.end_s
                ready.append(packet)
            else:
                self.dropped_packets += 1
        del self._held[:taken]
        return ready

    def _take_old(self, packet: Packet, end_s: float) -> list[Packet]:
        """Drop a packet from the past, unless the past has gone on for longer than the present did."""
        if packet.end_s < self._since_s - _FAR_S:
            joins = self._earlier is not None and abs(packet.start_s - self._earlier[1]) < _OVERTAKEN_S
            start_s = self._earlier[0] if self._earlier and joins else packet.start_s
            self._earlier = (start_s, packet.end_s)
            if packet.start_s - start_s >= min(end_s - self._since_s, _REWIND_AFTER_S):
                self._drop(len(self._held))
                self._since_s, self.end_s, self._earlier = packet.start_s, packet.end_s, None
                return [packet]
        self.dropped_packets += 1
        return []

    def _drop(self, count: int) -> None:
        self.dropped_packets += count
        del self._held[:count]


def _tolerance_s(packet: Packet) -> float:
    return 0.5 / packet.rate_hz
