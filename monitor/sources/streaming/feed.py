"""One source on its own thread: connect, pass on what is wanted, and after any failure try again."""

import logging
import random
import threading
import time
from collections.abc import Sequence
from functools import lru_cache

from monitor.core.clock import CLOCK
from monitor.core.errors import InputError, MonitorError, ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import HOUR_S, duration_words
from monitor.sources.drill.server import has_played_out
from monitor.sources.miniseed import channel_of
from monitor.sources.seedlink.choice import seedlink_client
from monitor.sources.seedlink.subscriptions import has_wildcard
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.sources.streaming.inbox import Arrival, Inbox
from monitor.sources.streaming.link import Link
from monitor.sources.streaming.polling import PollingLink
from monitor.sources.streaming.positions import Positions, resume_times
from monitor.waveform.packet import Packet, station_of

_log = logging.getLogger(__name__)
_FIRST_RETRY_S = 0.5
_MAX_NOTES = 200
_ASK_DRILL_AFTER_S = 1.0


class Feed:
    def __init__(
        self,
        source: SourceSettings,
        stations: Sequence[StationSettings],
        inbox: Inbox,
        progress: Positions,
        history_s: float | None,
    ) -> None:
        """`history_s` is how far back a new channel starts; None, in a drill, takes all that is served."""
        if source.poll and history_s is None:
            raise InputError(f"source {source.name} polls for the present, so it cannot take part in a drill")
        self.source = source
        self.ids = sorted({station.id for station in stations})
        self.wants = lru_cache(maxsize=65536)(self._wants)
        self.reconnects = 0
        self.unreadable = 0
        self._by_site: dict[str, list[StationSettings]] = {}
        for station in stations:
            site = station_of(station.id)
            self._by_site.setdefault("*" if has_wildcard(site) else site, []).append(station)
        self._inbox, self._progress, self._history_s = inbox, progress, history_s
        self._link: Link = PollingLink(source) if source.poll else seedlink_client(source)
        self._thread = threading.Thread(target=self._run, name=f"source {source.name}", daemon=True)
        self._stopping = threading.Event()
        self._noted_s: dict[str, float] = {}
        self._is_connected = False
        self._problem: str | None = None
        self._failures = 0
        self._last_record_s = time.monotonic()
        self._last_news_s: float | None = None
        self._front_s: float | None = None
        self._may_end = history_s is None and not source.uses_tls
        self._asked_drill_s = 0.0
        self._ended = False

    def start(self) -> None:
        """Connect on a thread of its own, and again after each failure."""
        self._thread.start()

    def interrupt(self) -> None:
        """Make the thread end soon."""
        self._stopping.set()
        self._link.interrupt()

    def join(self, timeout_s: float) -> None:
        """Wait at most that long for the thread to end."""
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def health(self) -> PartHealth:
        """Return the connection's state. After a failure it is good once a new packet has come."""
        if self._ended:
            return PartHealth(self.source.name, True, "all records are played", self._last_news_s, ended=True)
        detail = self._problem or ("connected" if self._is_connected else "connecting")
        return PartHealth(self.source.name, self._problem is None, detail, self._last_news_s)

    def brought_news(self, packet: Packet) -> None:
        """A connection has recovered when it yields a new, sound packet; a repeated one is no proof."""
        self._last_news_s = time.time()
        # The position, not the packet's own time, which may be wrong.
        reached_s = min(self._progress.positions_s.get(packet.channel, packet.end_s), packet.end_s)
        self._front_s = max(self._front_s or reached_s, reached_s)
        if self._problem and self._is_connected:
            _log.info("source %s: data flow again", self.source.name)
            self._problem, self._failures = None, 0

    def _wants(self, channel: str) -> bool:
        sites = (station_of(channel), "*")
        return any(station.matches(channel) for site in sites for station in self._by_site.get(site, ()))

    def starts_s(self, patterns: Sequence[str]) -> dict[str, float]:
        """Return from when to ask for each pattern, in seconds since 1970."""
        positions_s = {
            channel: time_s
            for channel, time_s in self._progress.positions_s.copy().items()
            if self.wants(channel)
        }
        return resume_times(patterns, positions_s, CLOCK.now_s(), self._history_s, self._front_s)

    def connected(self) -> None:
        """Note that the link is up, and start counting its idle time."""
        if not self._is_connected and not self._failures:
            _log.info("source %s: connected", self.source.name)
        self._is_connected, self._last_record_s = True, time.monotonic()

    def deliver(self, records: Sequence[bytes], unreadable: int = 0) -> None:
        """Queue the wanted records, and count the unreadable. Blocks while the queue is full."""
        arrivals = []
        for record in records:
            channel = channel_of(record)
            if channel is None:
                unreadable += 1
            elif self.wants(channel):
                arrivals.append(Arrival(self.source.name, channel, record))
        self.unreadable += unreadable
        if arrivals:
            self._ended = False
            self._inbox.put(arrivals)
            self._last_record_s = time.monotonic()

    def _look_for_end_of_drill(self) -> None:
        """Silence alone cannot tell the end of the records from an outage, so the server is asked."""
        if time.monotonic() - max(self._last_record_s, self._asked_drill_s) > _ASK_DRILL_AFTER_S:
            played_out = has_played_out(*self.source.address)
            self._asked_drill_s, self._may_end = time.monotonic(), played_out is not None
            if played_out:
                _log.info("source %s: all records of the drill are played", self.source.name)
                self._ended = True

    def check_idle(self) -> None:
        """Raise `ServiceError` when no good record has come for `idle_timeout_s`."""
        if self._may_end and not self._ended and self._last_news_s is not None:
            self._look_for_end_of_drill()
        if not self._ended and time.monotonic() - self._last_record_s > self.source.idle_timeout_s:
            raise ServiceError(f"no good packet for {duration_words(self.source.idle_timeout_s)}")

    def note(self, message: str, topic: str | None = None) -> None:
        """Log the message, at most once an hour for each topic."""
        now_s, topic = time.monotonic(), topic or message
        if now_s - self._noted_s.get(topic, -HOUR_S) >= HOUR_S:
            if len(self._noted_s) >= _MAX_NOTES:
                self._noted_s.clear()
            self._noted_s[topic] = now_s
            _log.warning("source %s: %s", self.source.name, message)

    def _run(self) -> None:
        while not self._stopping.is_set():
            asked_wait_s = 0.0
            try:
                self._link.run(self)
                continue
            except (MonitorError, OSError) as error:
                problem = "".join(letter if letter.isprintable() else " " for letter in str(error))
                asked_wait_s = min(getattr(error, "retry_after_s", None) or 0.0, HOUR_S)
            except Exception as error:
                _log.exception("source %s failed unexpectedly", self.source.name)
                problem = repr(error)
            self._is_connected = False
            if self._stopping.is_set():
                return
            if problem != self._problem and not self._ended:
                _log.warning("source %s: %s; trying again", self.source.name, problem)
            self._problem = problem
            wait_s = min(_FIRST_RETRY_S * 2 ** min(self._failures, 20), self.source.max_retry_s)
            self._failures += 1
            self.reconnects += 1
            self._stopping.wait(max(wait_s * random.uniform(0.75, 1.0), asked_wait_s))
