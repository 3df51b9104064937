"""All traffic with one data centre: one download at a time, and one live connection for all its stations."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import TypeVar

from monitor.core.errors import InputError
from monitor.sources.deadline import in_background
from monitor.sources.fdsn.centres import Centre
from monitor.sources.fdsn.patience import Patience
from monitor.sources.seedlink.choice import seedlink_client
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.sources.streaming.live import LiveSources
from monitor.waveform.packet import Packet

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

_SETTLE_S = 5.0
_MOST_AT_ONCE = 5000
# A server may accept a station and not carry it, so silence is no reason to knock every minute.
_POLITE = {"idle_timeout_s": 180.0, "max_retry_s": 60.0}


def live_source(centre: Centre) -> SourceSettings | None:
    """Return the source that follows the centre live; None if it has none. `InputError` names a lack."""
    source = centre.source()
    if source and source.seedlink:
        seedlink_client(source)
    return source and source.model_copy(update=_POLITE)


class CentreLink:
    """Its methods belong to one thread, and never wait for the network."""

    def __init__(self, centre: Centre, patience: Patience, earthscope_is_full: bool = False) -> None:
        self._centre, self._patience = centre, patience
        try:
            self._source = live_source(centre)
        except InputError as error:
            _log.warning("%s", error)
            self._source = None
        if self._source and self._source.streams_from_earthscope and earthscope_is_full:
            self._source = None
        self._turn = threading.Lock()
        self._requests: list[Future[object]] = []
        self._live: LiveSources | None = None
        self._channels: set[str] = set()
        self._outdated_s: float | None = None
        self._switching: Future[None] | None = None

    @property
    def is_live(self) -> bool:
        """Whether the centre has SeedLink, or may be polled."""
        return self._source is not None

    @property
    def problem(self) -> str | None:
        """What is wrong with the live connection."""
        parts = self._live.health() if self._live else []
        return next((f"{part.name}: {part.detail}" for part in parts if not part.ok), None)

    def in_turn(self, work: Callable[[], _Result]) -> Future[_Result]:
        """Return the future of `work()`, which runs when no other request to the centre does."""

        def run() -> _Result:
            with self._turn:
                return work()

        request = in_background(run)
        self._requests.append(request)  # type: ignore[arg-type]
        return request

    def follow(self, positions_s: Mapping[str, float]) -> None:
        """Stream these channels, each from its time on. Changes are gathered: each costs a connection."""
        self._requests = [request for request in self._requests if not request.done()]
        if self._source is None or positions_s.keys() == self._channels:
            self._outdated_s = None
            return
        self._outdated_s = self._outdated_s or time.monotonic()
        if self._requests and time.monotonic() < self._outdated_s + _SETTLE_S:
            return
        source = self._source
        if self._patience.why_resting(self._centre.dataselect):
            if source.poll and positions_s:
                return
            source = source.model_copy(update={"backfill_wait_s": 0.0})
        self._channels = set(positions_s)
        stations = [StationSettings.model_construct(id=channel) for channel in positions_s]
        self._switch(LiveSources([source], stations, positions_s) if stations else None)

    def take(self) -> list[Packet]:
        """Return the live packets that have come."""
        packets: list[Packet] = []
        while self._live and len(packets) < _MOST_AT_ONCE and (more := self._live.take(0)):
            packets += more
        return packets

    def close(self) -> Future[None]:
        """Hang up; the future is done once that has happened."""
        self._channels = set()
        return self._switch(None)

    def _switch(self, new: LiveSources | None) -> Future[None]:
        old, self._live, before = self._live, new, self._switching

        def switch() -> None:
            wait([before] if before else [])
            if old:
                old.stop()
            if new:
                new.start()

        self._switching = in_background(switch)
        return self._switching
