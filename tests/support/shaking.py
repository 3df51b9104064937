"""Records for the tests of the waveform stage, and ways to cut them up and run them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from monitor.catalog.events import Catalog, Event
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.packet import ChannelInfo
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.stage import WaveformStage

SHOCK_S = 1_600_000_000.0
START_S, END_S = SHOCK_S - 800, SHOCK_S + 2900
STATION = SimulatedStation("SIM1", 10.4, 10.2)


def event(after_s=0.0, magnitude=6.5):
    return Event(f"at-{after_s}", SHOCK_S + after_s, 10.0, 10.0, magnitude, 10.0)


def records(catalog, station=STATION, rate_hz=100, start_s=START_S, end_s=END_S, seed=0):
    """One packet a channel, the accelerometer's first."""
    if not isinstance(catalog, Catalog):
        catalog = Catalog.from_events(catalog)
    packets = list(simulate_records(catalog, [station], start_s, end_s, rate_hz, seed))
    whole = []
    for info in station.channels(rate_hz):
        own = [packet for packet in packets if packet.channel == info.channel]
        whole.append(replace(own[0], samples=np.concatenate([packet.samples for packet in own])))
    return whole


def record(catalog, **options):
    return records(catalog, **options)[-1]


@cache
def usual(rate_hz=100):
    """A sequence whose Q is normal."""
    return record(simulate_aftershocks(event(), 2900, seed=0), rate_hz=rate_hz)


@cache
def sawtooth(rate_hz=100):
    """A sequence whose Q is anomalous."""
    return record(simulate_aftershocks(event(), 2900, seed=1, sawtooth=True), rate_hz=rate_hz)


@cache
def noise(rate_hz=100):
    return record([], rate_hz=rate_hz, end_s=START_S + 400)


def position(packet, time_s):
    return max(round((time_s - packet.start_s) * packet.rate_hz), 0)


def part(packet, first, end=None):
    start_s = packet.start_s + first / packet.rate_hz
    return replace(packet, start_s=start_s, samples=packet.samples[first:end])


def between(packet, start_s, end_s=END_S):
    return part(packet, position(packet, start_s), position(packet, end_s))


def cut(packet, size):
    return [part(packet, first, first + size) for first in range(0, len(packet.samples), size)]


def altered(packet, time_s, length, change):
    """A copy in which `change` has been applied to `length` samples (None: all) from `time_s` on."""
    samples, first = packet.samples.astype(float), position(packet, time_s)
    span = slice(first, None if length is None else first + length)
    samples[span] = change(samples[span])
    return replace(packet, samples=samples)


def constant_lookup(sensitivity=STATION.sensitivity, **more):
    return lambda channel, time_s: ChannelInfo(channel, sensitivity, **more)


@dataclass
class Run:
    stage: WaveformStage
    snapshots: list
    warnings: list

    @property
    def readings(self):
        """The last snapshot of each, in the order of their peaks."""
        return sorted({it.id: it for it in self.snapshots}.values(), key=lambda it: it.t_m_s)

    @property
    def main(self):
        return max(self.readings, key=lambda it: it.mu_m)

    @property
    def main_snapshots(self):
        main = self.main
        return [it for it in self.snapshots if it.id == main.id]

    @property
    def health(self):
        return self.stage.health(self.stage.clock_s or 0.0, 60)[-1]


def run(packets, lookup=None, finish=True, **settings):
    warnings = []
    stage = WaveformStage(lookup or constant_lookup(), WaveformSettings(**settings), warnings.append)
    snapshots = [reading for packet in packets for reading in stage.push(packet)]
    return Run(stage, snapshots + (stage.finish() if finish else []), warnings)
