"""All live sources as one stream of packets."""

import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence

from monitor.core.errors import InputError
from monitor.core.health import PartHealth
from monitor.core.times import duration_words
from monitor.sources.miniseed import CorruptRecordError, decode_record
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.sources.streaming.backfill import Backfill, Hold
from monitor.sources.streaming.feed import Feed
from monitor.sources.streaming.inbox import Arrival, Inbox
from monitor.sources.streaming.positions import HISTORY_S, Positions
from monitor.waveform.packet import Packet

EARTHSCOPE_CONNECTIONS = 5
# About 300 MB: the quarter of an hour that 2,000 channels send again after a restart.
_QUEUE_LIMIT = 500_000
_DRILL_QUEUE_LIMIT = 5_000
_BATCH = 256
_BATCH_SPAN_S = 60.0
FUTURE_S = 60.0
_HOLD_CHECK_S = 0.05
_STOP_WAIT_S = 1.0
_COUNTERS = (
    "packets",
    "packets_duplicate",
    "packets_corrupt",
    "packets_future",
    "packets_backfilled",
    "gaps_backfilled",
    "gaps_not_backfilled",
)


class LiveSources:
    """The sources' threads only queue records. Decoding and all that follows happens in `take`.

    `resume_s` gives the time up to which a channel is not wanted again; one without starts `history_s` back.
    In a drill the data are old, nothing is shed, and packets keep the order in which they were served.
    """

    def __init__(
        self,
        sources: Sequence[SourceSettings],
        stations: Sequence[StationSettings],
        resume_s: Mapping[str, float],
        drill: bool = False,
        *,
        history_s: float = HISTORY_S,
        queue_limit: int = _QUEUE_LIMIT,
    ) -> None:
        self.dropped_as_future: dict[str, Packet] = {}
        """Of each channel whose clock runs ahead, the last packet dropped for that."""
        self._drill = drill
        self._inbox = Inbox(min(queue_limit, _DRILL_QUEUE_LIMIT) if drill else queue_limit)
        self._received = Positions(resume_s)
        self._taken = Positions(resume_s)
        self._counts = Counter(dict.fromkeys(_COUNTERS, 0))
        self._backfill = Backfill(self._counts, wait_for_stragglers=not drill)
        self._ready: deque[Packet] = deque()
        self._next_hold_check_s = 0.0
        self._feeds = {
            source.name: Feed(source, carried, self._inbox, self._received, None if drill else history_s)
            for source in sources
            if (carried := [station for station in stations if station.is_on(source)])
        }
        if sum(feed.source.streams_from_earthscope for feed in self._feeds.values()) > EARTHSCOPE_CONNECTIONS:
            raise InputError(
                f"EarthScope allows {EARTHSCOPE_CONNECTIONS} connections; put its stations on one source"
            )

    def start(self) -> None:
        """Connect every source."""
        for feed in self._feeds.values():
            feed.start()

    def stop(self) -> None:
        """Disconnect every source, waiting briefly for their threads."""
        deadline_s = time.monotonic() + _STOP_WAIT_S
        for feed in self._feeds.values():
            feed.interrupt()
        self._inbox.close()
        self._backfill.stop()
        for feed in self._feeds.values():
            feed.join(max(deadline_s - time.monotonic(), 0))

    def take(self, timeout_s: float) -> list[Packet]:
        """The next packets, about a minute of a channel at most. It may return none before the time is up."""
        if not self._ready:
            self._receive(timeout_s)
        batch: list[Packet] = []
        spans_s: dict[str, float] = {}
        while self._ready and len(batch) < _BATCH:
            packet = self._ready[0]
            span_s = spans_s.get(packet.channel, 0.0)
            if span_s >= _BATCH_SPAN_S:
                break
            spans_s[packet.channel] = span_s + packet.end_s - packet.start_s
            self._taken.add(packet)
            batch.append(self._ready.popleft())
        self._counts["packets"] += len(batch)
        return batch

    def set_priority(self, channels: set[str]) -> None:
        """Put these channels' stations first when the queue is full. A drill sheds nothing."""
        if not self._drill:
            self._inbox.set_priority(channels)

    @property
    def overloaded(self) -> bool:
        """Whether records are being shed or fall behind; never in a drill."""
        return not self._drill and self._inbox.overloaded

    def counters(self) -> dict[str, int]:
        """Return the counts since the start, by metric name."""
        feeds = self._feeds.values()
        return {
            **self._counts,
            "packets_corrupt": self._counts["packets_corrupt"] + sum(feed.unreadable for feed in feeds),
            "packets_shed": self._inbox.shed,
            "reconnects": sum(feed.reconnects for feed in feeds),
        }

    @property
    def backlog(self) -> int:
        """Packets that wait to be taken."""
        return len(self._inbox) + len(self._ready)

    def health(self) -> list[PartHealth]:
        """Return each source's state."""
        return [feed.health() for feed in self._feeds.values()]

    def positions(self) -> dict[str, float]:
        """The end of the newest good packet taken from each channel."""
        return self._taken.positions_s.copy()

    def _receive(self, timeout_s: float) -> None:
        holding = self._backfill.is_holding
        if holding:
            timeout_s = min(timeout_s, _HOLD_CHECK_S)
        if holding and self._drill:
            time.sleep(timeout_s)
        else:
            for arrival in self._inbox.get(_BATCH, timeout_s):
                feed = self._feeds[arrival.source]
                if packet := self._decode(feed, arrival):
                    self._admit(feed.source, packet)
        if self._backfill.is_holding and time.monotonic() >= self._next_hold_check_s:
            self._release(self._backfill.release(together=self._drill))
            self._next_hold_check_s = time.monotonic() + _HOLD_CHECK_S

    def _decode(self, feed: Feed, arrival: Arrival) -> Packet | None:
        try:
            packet = decode_record(arrival.record)
        except CorruptRecordError as error:
            self._counts["packets_corrupt"] += 1
            feed.note(f"dropped a record of {arrival.channel}: {error}", topic="corrupt")
            return None
        if packet is None:
            return None
        if not self._drill and (ahead_s := packet.end_s - time.time()) > FUTURE_S:
            self._counts["packets_future"] += 1
            self.dropped_as_future[packet.channel] = packet
            feed.note(
                f"dropped a record of {packet.channel} dated {duration_words(ahead_s)} ahead; "
                "check its clock and this machine's",
                topic="future",
            )
            return None
        if self._received.has(packet):
            self._counts["packets_duplicate"] += 1
            return None
        feed.brought_news(packet)
        return packet

    def _admit(self, source: SourceSettings, packet: Packet) -> None:
        if self._backfill.join_hold(packet):
            return
        if (since_s := self._received.gap_start_s(packet)) is not None:
            urgent = self._inbox.is_priority(packet.channel)
            # Past capacity, fetching what was shed would only add to the load.
            if (urgent or not self.overloaded) and self._backfill.open_hold(source, packet, since_s, urgent):
                return
        self._pass_on(packet)

    def _pass_on(self, packet: Packet) -> None:
        self._received.add(packet)
        self._ready.append(packet)

    def _release(self, holds: list[Hold]) -> None:
        waiting = [(packet, hold, True) for hold in holds for packet in hold.fetched or ()]
        waiting += [(packet, hold, False) for hold in holds for packet in hold.packets]
        for packet, hold, fetched in sorted(waiting, key=lambda item: item[0].start_s):
            if self._received.has(packet):
                self._counts["packets_duplicate"] += 1
            elif packet.start_s <= hold.end_s:
                self._counts["packets_backfilled"] += fetched
                self._pass_on(packet)
            elif time.monotonic() - hold.opened_s > hold.source.backfill_wait_s:
                # A channel riddled with gaps must not fall further and further behind.
                self._pass_on(packet)
            else:
                self._admit(hold.source, packet)
