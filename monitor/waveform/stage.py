"""The waveform stage: packets of any channels in, snapshots of readings out. It runs on data time alone."""

from collections.abc import Callable, Collection
from operator import attrgetter

import numpy as np

from monitor.core.health import StationHealth
from monitor.core.times import parse_time
from monitor.waveform.channel import Channel
from monitor.waveform.detection.measurement import LOOK_AHEAD_S
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.packet import ChannelInfo, ChannelLookup, Packet, station_of
from monitor.waveform.reading import Reading
from monitor.waveform.settings import WaveformSettings

MIN_RATE_HZ, MAX_RATE_HZ = 20, 5000

_EARLIEST_S, _LATEST_S = parse_time("1900"), parse_time("2200")


def compile_kernels() -> None:
    """Run every compiled loop once, so that none is first compiled, for seconds, during an earthquake."""
    counts = np.random.default_rng(0).normal(0, 100, 2400).round()
    counts[600:606], counts[1200:1500] = 0, 1e4 * counts[1200:1500]
    stage = WaveformStage(lambda channel, _: ChannelInfo(channel, 1e9), WaveformSettings(), lambda _: None)
    stage.push(Packet("XX.SIM..BHZ", 0.0, 40.0, counts))
    stage.finish()


def _end_s(channel: Channel) -> float:
    return channel.stream.end_s or _EARLIEST_S


class WaveformStage:
    look_ahead_s = float(LOOK_AHEAD_S)
    """A snapshot reflects everything up to this long before its `as_of_s`."""

    def __init__(
        self, lookup: ChannelLookup, settings: WaveformSettings, warn: Callable[[str], None]
    ) -> None:
        self._lookup, self._settings, self._warn = lookup, settings, warn
        self._channels: dict[str, Channel] = {}
        self._sites: dict[str, list[Channel]] = {}
        self._refused: dict[str, str] = {}
        self._newest: Channel | None = None

    @property
    def clock_s(self) -> float | None:
        """End of the newest accepted data."""
        return self._newest.stream.end_s if self._newest else None

    @property
    def skipped(self) -> dict[str, str]:
        """The channels that cannot be used at present, and why."""
        lacking = {name: it.stream.problem for name, it in self._channels.items() if it.stream.problem}
        return lacking | self._refused

    def push(self, packet: Packet) -> list[Reading]:
        """The new snapshots, each channel's in time order."""
        channel = self._channels.get(packet.channel) or self._add_channel(packet.channel)
        if channel is None or not len(packet.samples):
            return []
        if not MIN_RATE_HZ * 0.999 <= packet.rate_hz <= MAX_RATE_HZ:
            channel.continuity.dropped_packets += 1
            if channel.stream.end_s is None:
                needed = f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
                self._refuse(channel.name, f"its rate is {packet.rate_hz:g} Hz, and Q needs {needed}")
            return []
        if not _EARLIEST_S < packet.start_s < _LATEST_S or packet.samples.dtype.kind not in "iuf":
            channel.continuity.dropped_packets += 1
            return []
        self._refused.pop(channel.name, None)
        return self._take(channel, channel.continuity.push(packet))

    def release_held(self) -> list[Reading]:
        """Stop waiting for late packets and accelerometers: for a caller that knows that none will come."""
        channels = self._channels.values()
        readings = [r for channel in channels for r in self._take(channel, channel.continuity.release())]
        return readings + [reading for channel in channels for reading in channel.track(patient=False)]

    def finish(self) -> list[Reading]:
        """End the records. Running readings become `ended`, and β is fitted to the peaks so far."""
        return self._finish(self._channels.values())

    def forget(self, names: Collection[str]) -> list[Reading]:
        """End the records of these channels, and free their memory. Return their last snapshots."""
        gone = [self._channels[name] for name in names if name in self._channels]
        readings = self._finish(gone)
        for name in names:
            self._refused.pop(name, None)
        for channel in gone:
            del self._channels[channel.name]
            site = self._sites[station_of(channel.name)]
            site.remove(channel)
            if not site:
                del self._sites[station_of(channel.name)]
        if self._newest in gone:
            self._newest = max(self._channels.values(), key=_end_s, default=None)
        return readings

    def _finish(self, channels: Collection[Channel]) -> list[Reading]:
        readings = [r for it in channels for r in self._take(it, it.continuity.finish())]
        for channel in sorted(channels, key=lambda channel: channel.lender is None):
            readings += channel.finish()
        return sorted(readings, key=attrgetter("as_of_s"))

    def active_channels(self) -> set[str]:
        """The channels inside a window, and the accelerometers beside them."""
        clock_s, active = self.clock_s or 0.0, set()
        for site in self._sites.values():
            for channel in site:
                running = channel.tracker.running if channel.tracker else []
                # A window more, for a channel that lags; one that has died must not stay active for ever.
                if running and clock_s < running[-1].last_second + self._settings.window_s:
                    active |= {channel.name, *(other.name for other in site if other.lender)}
        return active

    def histories(self) -> dict[str, EnvelopeHistory]:
        """Return each channel's recent envelope. In a replay it runs ahead of the rules' clock."""
        return {name: channel.history for name, channel in self._channels.items() if channel.history}

    def health(self, now_s: float, stale_after_s: float) -> list[StationHealth]:
        """Return the state of every channel seen, by name."""
        return [
            channel.health(now_s, stale_after_s, self._refused.get(name))
            for name, channel in sorted(self._channels.items())
        ]

    def _take(self, channel: Channel, packets: list[Packet]) -> list[Reading]:
        if not packets:
            return []
        clock_s = self.clock_s
        readings = channel.take(packets)
        if clock_s is None or packets[-1].end_s >= clock_s:
            self._newest = channel
        elif channel is self._newest:
            self._newest = max(self._channels.values(), key=_end_s)
        return readings

    def _add_channel(self, name: str) -> Channel | None:
        # Hi-net names its vertical component U.
        if not name.endswith(("Z", "U")) or (name.endswith("U") and len(name.rpartition(".")[2]) == 3):
            self._refuse(name, "it is not a vertical component")
            return None
        site = self._sites.setdefault(station_of(name), [])
        channel = self._channels[name] = Channel(name, site, self._lookup, self._settings, self._warn)
        site.append(channel)
        return channel

    def _refuse(self, name: str, why: str) -> None:
        if name not in self._refused:
            self._warn(f"{name} is skipped: {why}")
            self._refused[name] = why
