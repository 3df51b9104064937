"""One borrowed station: its past from the archive, an hour at a time, and then its live stream."""

import logging
import math
import time
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Literal

from monitor.core.errors import InputError
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.sources.borrowing.centre_link import CentreLink
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.services import fetch_inventory
from monitor.sources.fdsn.site_requests import response_query, site_records
from monitor.sources.fdsn.stations import Site
from monitor.sources.http import HttpError, without_credentials
from monitor.sources.metadata.inventory import Epoch, by_channel, choose_epoch, epochs_of
from monitor.sources.miniseed import decode_records
from monitor.sources.streaming.positions import HISTORY_S
from monitor.waveform.packet import Packet

_log = logging.getLogger(__name__)

_ROUND_S = 62 * MINUTE_S
"""The background and the window of Q fit into this, and it fits into the envelope that hearing reads."""
_CAUGHT_UP_S = 60.0
_LONGEST_BUFFER_S = 3 * HOUR_S
_FIRST_TOP_UP_S, _LAST_TOP_UP_S = MINUTE_S, 11 * MINUTE_S
"""So long after a window's end, the archive is asked for what no stream has brought."""

Phase = Literal["due", "fetching", "joining", "ready", "following", "failed"]
"""Packets are held back while it is `fetching` the past, `joining` its stream, or `ready` to hand over."""


@dataclass(frozen=True, slots=True)
class SavedStation:
    """What a restart needs to go on without a search."""

    channels: tuple[str, ...]
    station_url: str
    dataselect_url: str
    in_eida: bool
    restricted: bool
    start_s: float
    epochs: tuple[Epoch, ...]


@dataclass(frozen=True, slots=True)
class _Answer:
    epochs: tuple[Epoch, ...]
    packets: list[Packet]
    problem: str | None = None


class BorrowedStation:
    def __init__(
        self,
        site: Site,
        link: CentreLink,
        finder: StationFinder,
        start_s: float,
        epochs: tuple[Epoch, ...] = (),
    ) -> None:
        """`site` has one centre. Without `epochs`, its responses are fetched first."""
        self.site, self.link, self.start_s, self.epochs = site, link, start_s, epochs
        self.name, self.centre = site.name, site.centres[0]
        self.phase: Phase = "due"
        self.problem: str | None = None
        """The last request's failure."""
        self.streams = False
        self.is_late = False
        """The other stations have gone ahead without it."""
        self.since_s = time.monotonic()
        """When its phase began."""
        self.passed_s: dict[str, float] = {}
        """How far each channel's packets have been handed over."""
        self._finder = finder
        self._received_s: dict[str, float] = {}
        self._held: list[Packet] = []
        self._request: Future[_Answer] | None = None
        self._asked_until_s, self._asked_at_s = start_s, -math.inf
        self._is_behind = self._is_released = False

    def resume(self, positions_s: Mapping[str, float]) -> None:
        """After a restart: go on from where each channel's evidence ends."""
        self.passed_s = {channel: positions_s.get(channel, self.start_s) for channel in self.channels}
        self._received_s = dict(self.passed_s)
        self._asked_until_s = max(self.reached_s, self.start_s)

    def saved(self) -> SavedStation:
        """Return its record for the checkpoint, which holds no secret."""
        centre = self.centre
        urls = without_credentials(centre.station), without_credentials(centre.dataselect)
        in_eida = centre.login is not None and centre.login.user is None
        return SavedStation(self.channels, *urls, in_eida, self.site.restricted, self.start_s, self.epochs)

    @property
    def channels(self) -> tuple[str, ...]:
        """The seismometer, then any accelerometer."""
        return self.site.channels

    @property
    def place(self) -> tuple[float, float] | None:
        """Latitude and longitude, once its response is known."""
        places = ((one.latitude, one.longitude) for one in self.epochs)
        return next(((lat, lon) for lat, lon in places if lat is not None and lon is not None), None)

    @property
    def reached_s(self) -> float:
        """How far the seismometer's packets have been handed over."""
        return self.passed_s.get(self.channels[0], -math.inf)

    @property
    def stream_from_s(self) -> dict[str, float]:
        """The channels to stream, and from when."""
        channels = self.channels if self.streams else ()
        # A silent accelerometer must not make each new connection start hours back.
        oldest_s = max(self._received_s.get(self.channels[0], 0.0) - HISTORY_S, self.start_s)
        return {channel: max(self._received_s.get(channel, 0.0), oldest_s) for channel in channels}

    def owes(self, end_s: float, to_the_last: bool = False) -> bool:
        """Whether records up to that time are missing, and the first (or last) try for them is to come."""
        top_up_s = end_s + (_LAST_TOP_UP_S if to_the_last else _FIRST_TOP_UP_S)
        return self.reached_s < end_s and (self.phase != "following" or self._asked_at_s < top_up_s)

    def advance(self, now_s: float, until_s: float, window_ends_s: Collection[float]) -> None:
        """Take in an answer, or make the request that is due. Records are wanted up to `until_s`."""
        if self.phase == "following" and self.link.is_live and not self.streams:
            self.phase = "due" if self._asked_until_s < until_s else self.phase
        if self.phase == "due":
            end_s = min(self._asked_until_s + _ROUND_S, until_s, now_s)
            self._is_behind = end_s < min(until_s, now_s)
            self._ask(self._asked_until_s, end_s, now_s)
        elif self.phase == "following":
            for end_s in window_ends_s:
                due = (
                    self._asked_at_s < end_s + lag_s <= now_s for lag_s in (_FIRST_TOP_UP_S, _LAST_TOP_UP_S)
                )
                if self.reached_s < end_s and any(due):
                    self._ask(max(self.reached_s, end_s - _ROUND_S), min(now_s, end_s + _ROUND_S / 4), now_s)
                    break
        elif self._request and self._request.done():
            request, self._request = self._request, None
            self._take_answer(request.result(), until_s)
        if self.phase == "joining":
            caught_up = self._received_s.get(self.channels[0], -math.inf) > now_s - _CAUGHT_UP_S
            if caught_up or time.monotonic() > self.since_s + self._finder.settings.timeout_s:
                self._be_ready()

    def receive(self, packet: Packet) -> None:
        """Hold a packet of its own until `hand_over`."""
        if packet.channel in self.channels:
            self._held.append(packet)
            reached_s = self._received_s.get(packet.channel, packet.end_s)
            self._received_s[packet.channel] = max(reached_s, packet.end_s)

    def hand_over(self) -> list[Packet]:
        """Return the packets held. Call it when it is `ready` or `following`."""
        packets, self._held = self._held, []
        self.passed_s = dict(self._received_s)
        if self.phase == "ready":
            self._enter("due" if self._is_behind else "following")
            self.is_late &= self._is_behind
        return packets

    def release(self) -> None:
        """Make no request that has not started."""
        self._is_released = True

    def _enter(self, phase: Phase) -> None:
        self.phase, self.since_s = phase, time.monotonic()

    def _be_ready(self) -> None:
        self._enter("ready" if self.channels[0] in self._received_s else "failed")

    def _ask(self, start_s: float, end_s: float, now_s: float) -> None:
        self._asked_until_s, self._asked_at_s = max(self._asked_until_s, end_s), now_s
        self._request = self.link.in_turn(lambda: self._fetch(start_s, end_s))
        self._enter("fetching")

    def _take_answer(self, answer: _Answer, until_s: float) -> None:
        self.epochs, self.problem = answer.epochs, answer.problem
        if answer.problem:
            _log.warning("%s: %s", self.name, answer.problem)
        if not self.epochs:
            self._enter("failed")
            return
        seen_s = dict(self.passed_s)
        for packet in answer.packets:
            if packet.end_s > seen_s.get(packet.channel, -math.inf):
                self.receive(packet)
        # Where the archive has failed, or has nothing yet, the server's buffer may hold the same.
        if self.channels[0] in self._received_s:
            wants_stream = self._asked_until_s < until_s and (answer.problem or not self._is_behind)
        else:
            wants_stream = self._asked_at_s - self.start_s < _LONGEST_BUFFER_S
        if self.link.is_live and not self.streams and wants_stream:
            self.streams, self._is_behind = True, False
            self._enter("joining")
        else:
            self._be_ready()

    def _fetch(self, start_s: float, end_s: float) -> _Answer:
        """On a thread of its own."""
        epochs, packets = self.epochs, list[Packet]()
        try:
            epochs = epochs or (() if self._is_released else self._fetch_epochs())
            for channel in self.channels if epochs and start_s < end_s else ():
                if self._is_released or (channel != self.channels[0] and not packets):
                    break
                content = site_records(self._finder, self.site, self.centre, channel, start_s, end_s)
                own = (packet for packet in decode_records(content) if packet.channel == channel)
                packets += [packet for packet in own if packet.start_s < end_s and packet.end_s > start_s]
        except (HttpError, InputError) as error:
            return _Answer(epochs, packets, str(error))
        except Exception as error:
            _log.exception("fetching %s failed unexpectedly", self.name)
            return _Answer(epochs, packets, f"internal error: {error!r}")
        return _Answer(epochs, packets)

    def _fetch_epochs(self) -> tuple[Epoch, ...]:
        finder, query = self._finder, response_query(self.channels, self.start_s, self.start_s + _ROUND_S)
        networks = finder.patience.ask(fetch_inventory, self.centre.station, query, finder.settings.timeout_s)
        epochs = epochs_of(networks, self.channels.__contains__)
        try:
            choose_epoch(by_channel(epochs).get(self.channels[0], []), self.start_s)
        except InputError as error:
            _log.info("%s is not borrowed: %s", self.channels[0], error)
            return ()
        return tuple(epochs)
