"""The server's buffer: one numbering for all stations, filled as the play clock advances."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, Self

from monitor.sources.miniseed import channel_of, encode_packet, record_span
from monitor.waveform.packet import Packet

_MAX_RECORDS = 1_000_000
_BATCH = 256
# Records enter by their end, so one that straddles a time may come this much later.
LONGEST_RECORD_S = 60.0


class Entry(NamedTuple):
    channel: str
    start_s: float
    end_s: float
    record: bytes

    @classmethod
    def of(cls, record: bytes) -> Self:
        """Return the entry of a record, with its channel and span read from its header."""
        return cls(channel_of(record) or "...", *record_span(record), record)


def entries_of(
    slabs: Iterable[tuple[float, list[Packet]]], version: int = 2, record_bytes: int = 512
) -> Iterator[Entry]:
    """Records of all channels in the order of their last samples, as digitisers would send them."""
    for _, packets in slabs:
        records = (record for packet in packets for record in encode_packet(packet, version, record_bytes))
        yield from sorted(map(Entry.of, records), key=lambda entry: entry.end_s)


class Ring:
    """A record enters when the clock passes its end. At infinite speed it enters when a client is ready."""

    def __init__(
        self,
        entries: Iterable[Entry],
        speed: float,
        start_s: float | None,
        buffer_s: float,
        first_sequence: int,
    ) -> None:
        self._lock = threading.Lock()
        self._coming = iter(entries)
        self._next = next(self._coming, None)
        self._held: deque[Entry] = deque()
        self._speed, self._buffer_s = speed, buffer_s
        self._oldest = first_sequence
        self._started_s: float | None = None
        self.origin_s = start_s if start_s is not None else self._next.start_s if self._next else 0.0
        self._admit(self.origin_s if start_s is not None else -math.inf)
        self._oldest = first_sequence

    @property
    def is_played_out(self) -> bool:
        """Whether the last record has entered the ring."""
        return self._next is None

    def start_clock(self) -> None:
        """Start playing, unless it has started."""
        with self._lock:
            if self._started_s is None:
                self._started_s = time.monotonic()

    def bounds(self) -> tuple[int, int]:
        """The number of the oldest record, and that which the next one will get."""
        with self._lock:
            self._follow_clock()
            return self._oldest, self._oldest + len(self._held)

    def read(self, sequence: int) -> tuple[int, list[Entry]]:
        """Some records from that number on, or from the oldest if it is gone, and the number of the first."""
        with self._lock:
            self._follow_clock()
            if math.isinf(self._speed) and sequence >= self._oldest + len(self._held):
                # What is read now must not be evicted by this very batch.
                self._evict()
                self._held += self._pull(_BATCH)
            first = max(sequence, self._oldest)
            return first, self._slice(first - self._oldest)

    def wait_s(self) -> float:
        """Wall time until the next record is due."""
        upcoming = self._next
        if upcoming is None or self._started_s is None:
            return math.inf
        return max((upcoming.end_s - self.origin_s) / self._speed - (time.monotonic() - self._started_s), 0.0)

    def has_passed(self, time_s: float) -> bool:
        """Whether no record that starts before that time is still to be expected."""
        upcoming = self._next
        return math.isfinite(time_s) and (upcoming is None or upcoming.end_s > time_s + LONGEST_RECORD_S)

    def contents(self) -> list[tuple[int, Entry]]:
        """Return the records now held, oldest first, each with its sequence number."""
        with self._lock:
            self._follow_clock()
            return list(enumerate(self._held, self._oldest))

    def _slice(self, index: int) -> list[Entry]:
        remaining = len(self._held) - index
        if remaining <= _BATCH:
            return list(islice(reversed(self._held), max(remaining, 0)))[::-1]
        return list(islice(self._held, index, index + 16 * _BATCH))

    def _follow_clock(self) -> None:
        if self._started_s is not None and math.isfinite(self._speed):
            self._admit(self.origin_s + (time.monotonic() - self._started_s) * self._speed)

    def _admit(self, clock_s: float) -> None:
        while self._next is not None and self._next.end_s <= clock_s:
            self._held += self._pull(1)
            self._evict()

    def _pull(self, most: int) -> list[Entry]:
        entries: list[Entry] = []
        while self._next is not None and len(entries) < most:
            entries.append(self._next)
            self._next = next(self._coming, None)
        return entries

    def _evict(self) -> None:
        held = self._held
        while held and (len(held) > _MAX_RECORDS or held[0].end_s < held[-1].end_s - self._buffer_s):
            held.popleft()
            self._oldest += 1
