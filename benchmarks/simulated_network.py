"""A large simulated network around the present moment, for `network_load`.

Most channels are quiet. A tenth record one large shock and its aftershocks. Each probe stands alone, far from
all others, and records a shock of its own whose verdict falls in another second of the measurement.
"""

import heapq
import itertools
import string
from collections.abc import Iterator
from dataclasses import dataclass, replace

from monitor.catalog.events import Catalog, Event
from monitor.sources.drill.ring import Entry, entries_of
from monitor.sources.miniseed import decode_record
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.packet import ChannelInfo, Packet
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.stage import WaveformStage

HISTORY_S = 660
# So low that the first counted aftershock settles a verdict, 5 minutes after a shock and not 45.
Q_THRESHOLD = 1e-9
EPICENTRE = 10.0, 20.0
_SHAKEN_GAIN, _QUIET_GAIN = 1e8, 5e9
_VERDICT_AFTER_S = 345
_TEMPLATES = 16
_CODES = [
    "SIM" + "".join(pair) for pair in itertools.product(string.digits + string.ascii_uppercase, repeat=2)
]


@dataclass(frozen=True)
class Site:
    channel: str
    latitude: float
    longitude: float
    sensitivity: float


def _renamed(entry: Entry, channel: str) -> Entry:
    _, station, location, _ = channel.split(".")
    record = entry.record[:8] + f"{station:5}{location:2}".encode() + entry.record[15:]
    return Entry(channel, entry.start_s, entry.end_s, record)


def _records(catalog: Catalog, station: SimulatedStation, start_s: float, end_s: float) -> list[Entry]:
    return list(entries_of((0, [packet]) for packet in simulate_records(catalog, [station], start_s, end_s)))


class Network:
    def __init__(
        self, channels: int, probes: int, start_s: int, measure_s: int, end_s: int, quiet_history_s: int
    ) -> None:
        """Play begins at `start_s`; the probes' verdicts come from `measure_s` on."""
        self.shock = Event("simulated", start_s - 200, *EPICENTRE, 6.7, 10.0)
        self.sites: list[Site] = []
        self.settled_s: dict[str, float] = {}
        """For each probe, when the record that settles its verdict is complete and leaves the server."""
        self._copies: list[tuple[list[Entry], list[str]]] = []
        self._codes = iter(_CODES)
        self.shaken = min(channels // 10, 200)
        self._add_shaken(start_s - HISTORY_S, end_s)
        self._add_probes(probes, start_s - HISTORY_S, measure_s, end_s)
        self._add_quiet(channels - len(self.sites), start_s - quiet_history_s, end_s)

    def entries(self) -> Iterator[Entry]:
        streams = [zip(records, itertools.repeat(channels)) for records, channels in self._copies]
        for entry, channels in heapq.merge(*streams, key=lambda pair: pair[0].end_s):
            yield from (_renamed(entry, channel) for channel in channels)

    def count(self, since_s: float = 0) -> int:
        return sum(
            len(channels) * sum(one.end_s > since_s for one in records) for records, channels in self._copies
        )

    def _add(self, records: list[Entry], sites: list[Site]) -> None:
        self.sites += sites
        self._copies.append((records, [site.channel for site in sites]))

    def _add_shaken(self, start_s: float, end_s: float) -> None:
        sequence = simulate_aftershocks(self.shock, end_s - self.shock.time_s, seed=1)
        for number in range(_TEMPLATES):
            place = EPICENTRE[0] + 0.3 + 0.04 * number, EPICENTRE[1]
            station = SimulatedStation(_CODES[number], *place, sensitivity=_SHAKEN_GAIN)
            codes = itertools.islice(self._codes, len(range(number, self.shaken, _TEMPLATES)))
            sites = [Site(f"XX.{code}..HHZ", *place, _SHAKEN_GAIN) for code in codes]
            self._add(_records(sequence, station, start_s, end_s), sites)

    def _add_probes(self, probes: int, start_s: float, measure_s: float, end_s: float) -> None:
        shock = replace(self.shock, time_s=measure_s - _VERDICT_AFTER_S + 15)
        pair = Catalog.from_events(
            [shock, replace(shock, id="after", time_s=shock.time_s + 310, magnitude=5.6)]
        )
        station = SimulatedStation("SIM", EPICENTRE[0] + 0.4, EPICENTRE[1], sensitivity=_SHAKEN_GAIN)
        pieces = list(simulate_records(pair, [station], start_s - probes, end_s))
        for number in range(probes):
            channel = f"XX.{next(self._codes)}..HHZ"
            site = Site(channel, -20.0 + 8 * (number % 6), 60.0 + 7 * (number // 6), _SHAKEN_GAIN)
            shifted = [Packet(channel, piece.start_s + number, 100.0, piece.samples) for piece in pieces]
            records = [
                one for one in entries_of([(0, shifted)]) if start_s <= one.start_s and one.end_s <= end_s
            ]
            self._add(records, [site])
            self.settled_s[channel] = _settling_time_s(records)

    def _add_quiet(self, count: int, start_s: float, end_s: float) -> None:
        codes = list(self._codes)
        names = [f"XX.{codes[index % len(codes)]}.{index // len(codes):02}.HHZ" for index in range(count)]
        for number in range(_TEMPLATES):
            station = SimulatedStation(_CODES[number], 60, -100, noise_nm_s=20, sensitivity=_QUIET_GAIN)
            # Staggered, so that the records do not all end together.
            records = _records(Catalog.from_events([]), station, start_s + number / 5, end_s)
            self._add(records, [Site(name, 60, -100, _QUIET_GAIN) for name in names[number::_TEMPLATES]])


def _settling_time_s(records: list[Entry]) -> float:
    settings = WaveformSettings(q_threshold=Q_THRESHOLD)
    stage = WaveformStage(lambda channel, time_s: ChannelInfo(channel, _SHAKEN_GAIN), settings, print)
    for entry in records:
        for reading in stage.push(decode_record(entry.record)):
            if reading.verdict == "anomalous" and "marginal" not in reading.flags:
                return entry.end_s
    raise RuntimeError("a probe reaches no verdict; measure for longer")
