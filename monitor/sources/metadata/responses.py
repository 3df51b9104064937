"""The daemon's metadata: from the configuration, from files and from FDSN, all held in memory."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from monitor.core.errors import InputError
from monitor.sources.fdsn.responses import ServedResponses
from monitor.sources.metadata.files import InventoryFiles
from monitor.sources.metadata.inventory import (
    Epoch,
    by_channel,
    choose_epoch,
    is_accelerometer,
    near_miss,
    with_sensitivity,
)
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.waveform.packet import ChannelInfo

_log = logging.getLogger(__name__)


class ResponseCache:
    """Making one reads files but never the network. `lookup` may run while another thread refreshes."""

    def __init__(
        self, sources: Sequence[SourceSettings], stations: Sequence[StationSettings], folder: Path
    ) -> None:
        self._stations = sorted(stations, key=_vagueness)
        self._exact = defaultdict(list)
        self._patterns = [station for station in self._stations if _vagueness(station)]
        for station in stations:
            self._exact[station.id].append(station)
        self._files = {
            station.inventory: InventoryFiles(station.inventory) for station in stations if station.inventory
        }
        unknown = [
            station
            for station in stations
            if not station.inventory and not (station.sensitivity and station.latitude is not None)
        ]
        self._services = [
            (
                source,
                ServedResponses(source, [station for station in unknown if station.is_on(source)], folder),
            )
            for source in sources
            if source.fdsn
        ]
        self._served = self._gather_served()
        self._refreshing = threading.Lock()
        self._remarks: dict[str, str] = {}

    def lookup(self, channel: str, time_s: float) -> ChannelInfo:
        """A `ChannelLookup`. Where several `[[station]]` sections match, the most specific speaks first."""
        stations = self._matching(channel)
        info = self._response(channel, time_s, stations)
        if placed := next((station for station in stations if station.longitude is not None), None):
            info = replace(info, latitude=placed.latitude, longitude=_signed(placed.longitude or 0.0))
        limits = (station.full_scale_counts for station in stations if station.full_scale_counts)
        return replace(info, full_scale_counts=next(limits, info.full_scale_counts))

    def covers(self, channel: str) -> bool:
        """Whether a `[[station]]` section names the channel."""
        return bool(self._matching(channel))

    def remark(self, channel: str) -> str | None:
        """What lookups have found odd about the channel's response."""
        return self._remarks.get(channel)

    def refresh(self, force: bool = False) -> list[str]:
        """Read changed files again, and fetch what is missing or a day old (with `force`, everything).

        It is cheap when nothing is due. Returns the problems, and keeps what was known before them.
        """
        with self._refreshing:
            for files in self._files.values():
                files.reread()
            for _, service in self._services:
                service.refresh(time.time(), force)
                self._served = self._gather_served()
        failures = [files.failure for files in self._files.values()]
        return [failure for failure in failures + [each.failure for _, each in self._services] if failure]

    def channels(self) -> list[str]:
        """The configured vertical channels that are named outright, or that the metadata list."""
        listed = {*self._served, *(channel for files in self._files.values() for channel in files.epochs)}
        named = {station.id for station in self._stations if not _vagueness(station)}
        return sorted(named | {channel for channel in listed if self._matching(channel)})

    def positions(self) -> tuple[list[float], list[float]]:
        """Latitudes and longitudes of the configured channels, as far as they are known."""
        places = {
            (station.latitude, _signed(station.longitude))
            for station in self._stations
            if station.latitude is not None and station.longitude is not None
        }
        for channel in self.channels():
            stations = self._matching(channel)
            info = with_sensitivity(channel, 1.0, self._epochs(channel, stations), math.inf)
            overridden = any(station.latitude is not None for station in stations)
            if not overridden and info.latitude is not None and info.longitude is not None:
                places.add((info.latitude, info.longitude))
        ordered = sorted(places)
        return [place[0] for place in ordered], [place[1] for place in ordered]

    def _matching(self, channel: str) -> list[StationSettings]:
        return self._exact.get(channel, []) + [each for each in self._patterns if each.matches(channel)]

    def _gather_served(self) -> dict[str, list[Epoch]]:
        """Each channel's epochs from the first service that has any."""
        served: dict[str, list[Epoch]] = {}
        for _, service in reversed(self._services):
            served |= by_channel(service.epochs())
        return served

    def _epochs(self, channel: str, stations: list[StationSettings]) -> list[Epoch]:
        for station in stations:
            if station.inventory and (epochs := self._files[station.inventory].epochs.get(channel)):
                return epochs
        return self._served.get(channel, [])

    def _response(self, channel: str, time_s: float, stations: list[StationSettings]) -> ChannelInfo:
        if not stations:
            raise InputError("no [[station]] covers it")
        epochs = self._epochs(channel, stations)
        for station in stations:
            # Counts per m/s, set for a wildcard, say nothing of an accelerometer that it happens to cover.
            if station.sensitivity and is_accelerometer(channel) == is_accelerometer(station.id):
                return with_sensitivity(channel, station.sensitivity, epochs, time_s)
            if station.inventory:
                break
        try:
            info, remark = choose_epoch(epochs, time_s)
        except InputError as error:
            listed = [name for one in stations if one.inventory for name in self._files[one.inventory].epochs]
            other = None if epochs else near_miss(channel, listed)
            reasons = [f"{error}: {other}" if other else str(error), *self._note_miss(stations, time_s)]
            advice = "set inventory or sensitivity in its [[station]]"
            raise InputError(f"{'; '.join(dict.fromkeys(reasons))}; {advice}") from None
        if remark and remark != self.remark(channel):
            self._remarks[channel] = remark
            _log.warning("%s: %s", channel, remark)
        return info

    def _note_miss(self, stations: list[StationSettings], time_s: float) -> list[str]:
        """Returns what has kept these stations' metadata away."""
        failures = []
        for station in stations:
            if station.inventory:
                failures.append(self._files[station.inventory].failure)
                continue
            for source, service in self._services:
                if station.is_on(source):
                    service.note_miss(station, time_s)
                    failures.append(service.failure)
        return [failure for failure in failures if failure]


def _vagueness(station: StationSettings) -> int:
    return 4 * station.id.count("*") + station.id.count("?")


def _signed(longitude: float) -> float:
    return longitude - 360 if longitude > 180 else longitude
