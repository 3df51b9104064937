"""Fills gaps from FDSN dataselect. A channel's live packets wait meanwhile, so that it stays in order."""

import itertools
import logging
import queue
import threading
import time
from collections import Counter
from dataclasses import dataclass, field

from monitor.core.errors import MonitorError
from monitor.core.times import HOUR_S, duration_words, to_words
from monitor.sources.fdsn.logins import login_of
from monitor.sources.fdsn.services import fetch_waveforms
from monitor.sources.miniseed import decode_records
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.positions import leaves_gap
from monitor.waveform.packet import Packet

_log = logging.getLogger(__name__)
_WORKERS = 2
_LONGEST_GAP_S = 6 * HOUR_S
# Some servers trim to the request, whose times are rounded.
_MARGIN_S = 0.1
_MAX_HELD_PACKETS = 20_000
_REORDER_WAIT_S = 2.0
_RETRY_WAITS_S = (0.5, 2.0)
_REST_AFTER_FAILURE_S = 60.0


@dataclass(eq=False)
class Hold:
    source: SourceSettings
    channel: str
    start_s: float
    end_s: float
    urgent: bool
    opened_s: float = field(default_factory=time.monotonic)
    packets: list[Packet] = field(default_factory=list)
    fetched: list[Packet] | None = None
    """Set by a worker; empty when the service failed or had nothing."""
    requested: bool = False
    released: bool = False


class Backfill:
    """All but the fetching happens on the caller's thread."""

    def __init__(self, counts: Counter[str], wait_for_stragglers: bool) -> None:
        self._counts = counts
        self._reorder_wait_s = _REORDER_WAIT_S if wait_for_stragglers else 0.0
        self._holds: dict[str, Hold] = {}
        self._jobs: queue.PriorityQueue[tuple[int, int, Hold | None]] = queue.PriorityQueue()
        self._job_numbers = itertools.count()
        self._resting_until_s: dict[str, float] = {}
        self._stopping = threading.Event()
        self._workers: list[threading.Thread] = []

    @property
    def is_holding(self) -> bool:
        """Whether any channel's live packets wait for a gap to be fetched."""
        return bool(self._holds)

    def stop(self) -> None:
        """Let the workers end, without waiting for their requests."""
        self._stopping.set()
        for _ in self._workers:
            self._jobs.put((-1, next(self._job_numbers), None))

    def join_hold(self, packet: Packet) -> bool:
        """Keep the packet back if its channel is waiting."""
        if hold := self._holds.get(packet.channel):
            hold.packets.append(packet)
        return hold is not None

    def open_hold(self, source: SourceSettings, packet: Packet, since_s: float, urgent: bool) -> bool:
        """Keep the packet back while the gap before it is fetched, if the source allows."""
        if not source.fdsn or not source.backfill_wait_s or self._is_resting(source):
            return False
        start_s = max(since_s, packet.start_s - _LONGEST_GAP_S)
        hold = Hold(source, packet.channel, start_s, packet.start_s, urgent, packets=[packet])
        self._holds[packet.channel] = hold
        return True

    def release(self, together: bool) -> list[Hold]:
        """The holds that are over. `together` keeps all until the last is, so that no channel runs ahead."""
        crowded = sum(len(hold.packets) for hold in self._holds.values()) > _MAX_HELD_PACKETS
        over = [hold for hold in self._holds.values() if crowded or self._advance(hold)]
        if together and len(over) < len(self._holds):
            return []
        for hold in over:
            hold.released = True
            del self._holds[hold.channel]
            if hold.requested:
                self._counts["gaps_backfilled" if hold.fetched else "gaps_not_backfilled"] += 1
        return over

    def _advance(self, hold: Hold) -> bool:
        waited_s = time.monotonic() - hold.opened_s
        if hold.fetched is not None or waited_s > hold.source.backfill_wait_s or _closed_by_stragglers(hold):
            return True
        if not hold.requested and waited_s >= min(self._reorder_wait_s, hold.source.backfill_wait_s / 4):
            hold.requested = True
            self._jobs.put((0 if hold.urgent else 1, next(self._job_numbers), hold))
            if len(self._workers) < _WORKERS:
                self._workers.append(threading.Thread(target=self._work, name="backfill", daemon=True))
                self._workers[-1].start()
        return False

    def _is_resting(self, source: SourceSettings) -> bool:
        return time.monotonic() < self._resting_until_s.get(source.name, 0.0)

    def _work(self) -> None:
        while hold := self._jobs.get()[2]:
            try:
                hold.fetched = self._fetch(hold)
            except Exception:
                _log.exception("backfill of %s failed unexpectedly", hold.channel)
                hold.fetched = []

    def _fetch(self, hold: Hold) -> list[Packet]:
        source = hold.source
        assert source.fdsn
        gap = f"{duration_words(hold.end_s - hold.start_s)} of {hold.channel} from {to_words(hold.start_s)}"
        for retry_wait_s in (*_RETRY_WAITS_S, None):
            if hold.released or self._is_resting(source) or self._stopping.is_set():
                break
            try:
                content = fetch_waveforms(
                    source.fdsn,
                    hold.channel,
                    hold.start_s - _MARGIN_S,
                    hold.end_s + _MARGIN_S,
                    source.timeout_s,
                    login_of(source),
                )
            except MonitorError as error:
                asked_wait_s = getattr(error, "retry_after_s", None)
                refused = getattr(error, "status", None) in (400, 401, 403, 404, 413)
                if retry_wait_s and not asked_wait_s and not refused:
                    self._stopping.wait(retry_wait_s)
                    continue
                _log.warning("source %s: cannot backfill %s: %s", source.name, gap, error)
                if not refused:
                    rest_s = min(asked_wait_s or _REST_AFTER_FAILURE_S, HOUR_S)
                    self._resting_until_s[source.name] = time.monotonic() + rest_s
                break
            packets = [
                packet
                for packet in decode_records(content)
                if packet.channel == hold.channel
                and packet.end_s > hold.start_s
                and packet.start_s < hold.end_s
            ]
            _log.debug("source %s: %d records for %s", source.name, len(packets), gap)
            return packets
        return []


def _closed_by_stragglers(hold: Hold) -> bool:
    reached_s = hold.start_s
    for packet in sorted(hold.packets, key=lambda packet: packet.start_s):
        if leaves_gap(reached_s, packet):
            return False
        reached_s = max(reached_s, packet.end_s)
        if reached_s >= hold.end_s:
            break
    return True
