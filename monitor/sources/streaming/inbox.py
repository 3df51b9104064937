"""The bounded queue between the sources' threads and the loop."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from monitor.waveform.packet import station_of

_BEHIND_AFTER_S = 60.0
_SHEDDING_LINGERS_S = 30.0


class Arrival(NamedTuple):
    source: str
    channel: str
    record: bytes


class Inbox:
    """When it is full the sources wait, and the servers buffer: nothing is lost.

    Waiting would hold up the stations in an episode too. So while there are any, their records are taken
    first, and those of the others are shed when there is no room.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._changed = threading.Condition()
        self._urgent: deque[Arrival] = deque()
        self._ordinary: deque[Arrival] = deque()
        self._priority: frozenset[str] = frozenset()
        self._closed = False
        self._waiting_since_s: float | None = None
        self._last_shed_s: float | None = None
        self.shed = 0

    def __len__(self) -> int:
        return len(self._urgent) + len(self._ordinary)

    @property
    def overloaded(self) -> bool:
        """Whether it has shed records lately, or has not been empty for a minute."""
        now_s, waiting_since_s, last_shed_s = time.monotonic(), self._waiting_since_s, self._last_shed_s
        behind = waiting_since_s is not None and now_s - waiting_since_s > _BEHIND_AFTER_S
        return behind or (last_shed_s is not None and now_s - last_shed_s < _SHEDDING_LINGERS_S)

    def is_priority(self, channel: str) -> bool:
        """Whether the channel's station is in an episode."""
        return station_of(channel) in self._priority

    def set_priority(self, channels: Iterable[str]) -> None:
        """The whole station gets priority, for the sake of its accelerometer."""
        stations = frozenset(map(station_of, channels))
        with self._changed:
            promoted, self._priority = stations - self._priority, stations
            if promoted:
                waiting, self._ordinary = self._ordinary, deque()
                for arrival in waiting:
                    (self._urgent if self.is_priority(arrival.channel) else self._ordinary).append(arrival)
                self._changed.notify_all()

    def put(self, arrivals: Iterable[Arrival]) -> None:
        """Add the records, waiting for room unless others can be shed."""
        with self._changed:
            for arrival in arrivals:
                while not self._closed and not self._admit(arrival):
                    self._changed.notify_all()
                    self._changed.wait()
            self._changed.notify_all()

    def _admit(self, arrival: Arrival) -> bool:
        if self._waiting_since_s is None:
            self._waiting_since_s = time.monotonic()
        urgent = self.is_priority(arrival.channel)
        if len(self) >= self._limit:
            if not (self._priority and self._ordinary):
                return False
            self._ordinary.popleft()
            self.shed += 1
            self._last_shed_s = time.monotonic()
        (self._urgent if urgent else self._ordinary).append(arrival)
        return True

    def get(self, most: int, timeout_s: float) -> list[Arrival]:
        """Return up to `most` records, the urgent first; none if nothing comes within `timeout_s`."""
        with self._changed:
            self._changed.wait_for(lambda: len(self) or self._closed, timeout_s)
            arrivals: list[Arrival] = []
            for queue in (self._urgent, self._ordinary):
                arrivals += [queue.popleft() for _ in range(min(most - len(arrivals), len(queue)))]
            if not len(self):
                self._waiting_since_s = None
            self._changed.notify_all()
            return arrivals

    def close(self) -> None:
        """Release all who wait, and take no more."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
