"""A short look at a source, for setting up and checking."""

import time
from collections.abc import Sequence

from monitor.core.errors import InputError, MonitorError, ServiceError
from monitor.sources.drill.server import is_drill_server
from monitor.sources.seedlink.choice import seedlink_client
from monitor.sources.seedlink.subscriptions import has_wildcard
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.sources.streaming.live import LiveSources
from monitor.waveform.packet import Packet

_SETTLE_S = 2.0
_CATCH_UP_S, _CAUGHT_UP_AFTER_S = 3.0, 0.3
_MAX_SAMPLES = 50_000_000


def list_streams(source: SourceSettings, timeout_s: float) -> list[str]:
    """The data channels that the SeedLink server has, as `NET.STA.LOC.CHA`."""
    if source.seedlink is None:
        raise InputError(f"source {source.name} has no SeedLink server to list streams")
    client = seedlink_client(source)
    try:
        return client.list_streams(timeout_s)
    except (MonitorError, OSError) as error:
        raise ServiceError(f"{source.seedlink}: {error}") from None


def sample_source(
    source: SourceSettings, stations: Sequence[StationSettings], duration_s: float, timeout_s: float
) -> list[Packet]:
    """Up to `duration_s` of each channel, from that long ago where the server has it.

    Returns once every station has that much, or else what came by `timeout_s` (or within 200 MB). Raises
    `ServiceError` when the source fails before any packet. A drill's server gives the start of its records.
    Of a channel dated in the future, which the daemon would drop, the newest packet comes last.
    """
    carried = [station for station in stations if station.is_on(source)]
    if not carried:
        return []
    source = source.model_copy(update={"backfill_wait_s": 0})
    deadline_s = time.monotonic() + timeout_s
    sample = _Sample(carried, duration_s)
    replayed = source.seedlink is not None and not source.uses_tls and is_drill_server(*source.address)
    live = LiveSources([source], carried, {}, history_s=duration_s)
    patience_s = min(_SETTLE_S, timeout_s / 2) if replayed else timeout_s
    _fill(sample, live, source, deadline_s, patience_s, catch_up=True)
    if replayed and not sample.packets and not live.dropped_as_future:
        _fill(sample, LiveSources([source], carried, {}, drill=True), source, deadline_s, timeout_s)
    return [*sample.packets, *live.dropped_as_future.values()]


class _Sample:
    def __init__(self, stations: Sequence[StationSettings], duration_s: float) -> None:
        self.packets: list[Packet] = []
        self._unseen = list(stations)
        self._has_wildcards = any(has_wildcard(station.id) for station in stations)
        self._duration_s = duration_s
        self._spans_s: dict[str, float] = {}
        self._samples = 0
        self._last_new_channel_s = 0.0

    def give_up_on(self, channel: str) -> None:
        self._note(channel)
        self._spans_s[channel] = self._duration_s

    def _note(self, channel: str) -> None:
        if channel not in self._spans_s:
            self._spans_s[channel] = 0.0
            self._unseen = [station for station in self._unseen if not station.matches(channel)]
            self._last_new_channel_s = time.monotonic()

    def add(self, packet: Packet) -> None:
        self._note(packet.channel)
        if self._spans_s[packet.channel] < self._duration_s:
            self._spans_s[packet.channel] += packet.end_s - packet.start_s
            self._samples += len(packet.samples)
            self.packets.append(packet)

    def is_complete(self) -> bool:
        if self._samples > _MAX_SAMPLES:
            return True
        settled = not self._has_wildcards or time.monotonic() - self._last_new_channel_s > _SETTLE_S
        return settled and not self._unseen and min(self._spans_s.values()) >= self._duration_s


def _fill(
    sample: _Sample,
    live: LiveSources,
    source: SourceSettings,
    deadline_s: float,
    patience_s: float,
    catch_up: bool = False,
) -> None:
    """`patience_s` is how long to wait for a first packet."""
    first_by_s = min(time.monotonic() + patience_s, deadline_s)
    live.start()
    try:
        while time.monotonic() < (deadline_s if sample.packets else first_by_s) and not sample.is_complete():
            for packet in live.take(0.1):
                sample.add(packet)
            for channel in live.dropped_as_future:
                sample.give_up_on(channel)
            if not sample.packets and not (health := live.health()[0]).ok:
                raise ServiceError(f"{source.seedlink or source.name}: {health.detail}")
        if not sample.packets and first_by_s == deadline_s and live.health()[0].detail == "connecting":
            raise ServiceError(f"{source.seedlink or source.name}: no answer in time")
        if catch_up and (sample.packets or live.dropped_as_future):
            _catch_up(live, min(time.monotonic() + _CATCH_UP_S, deadline_s))
    finally:
        live.stop()


def _catch_up(live: LiveSources, deadline_s: float) -> None:
    """A clock that runs ahead shows only at the end of the server's backlog."""
    seen = -1
    while time.monotonic() < deadline_s and seen < (seen := _packets_seen(live)):
        pause_s = time.monotonic() + _CAUGHT_UP_AFTER_S
        while time.monotonic() < pause_s:
            live.take(0.1)


def _packets_seen(live: LiveSources) -> int:
    counters = live.counters()
    return counters["packets"] + counters["packets_future"]
