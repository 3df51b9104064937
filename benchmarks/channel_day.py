"""The waveform stage's speed and memory on real samples. All times are CPU seconds, the best of seven.

The days are made of the six hours of CM.PRA that hold the Mesetas M6.0 and its aftershocks. All six come
never, once or four times, and their last two hours, with aftershocks alone, fill the rest.
"""

import time
import tracemalloc
from functools import partial

import numpy as np
import obspy
from obspy.signal.filter import envelope

from monitor.alerts.engine import RunContext
from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.pipeline import Pipeline
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.known import KnownCatalog
from monitor.core.times import DAY_S
from monitor.waveform.packet import ChannelInfo, Packet
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.stage import WaveformStage
from tests.support.needs import DATA_FOLDER

RATE_HZ = 100
SENSITIVITY = 6.25853e8
START_S = 1577214000.0
SLAB_S = 600
CHANNELS, IN_EPISODE, PACKET_SAMPLES = 2000, 200, 400
WARM_UP_S, MEASURED_S = 640, 120


def lookup(channel, time_s):
    return ChannelInfo(channel, SENSITIVITY)


def real_days():
    (trace,) = obspy.read(DATA_FOLDER / "waveforms/mesetas-m6.0/CM.PRA*.mseed").merge()
    hours = trace.data[: 6 * 3600 * RATE_HZ].reshape(6, -1)
    return hours[[4, 5] * 12].ravel(), hours[[*range(6), *[4, 5] * 9]].ravel(), np.tile(hours.ravel(), 4)


def slabs(days):
    for number, day in enumerate(days):
        for second in range(0, round(DAY_S), SLAB_S):
            samples = day[second * RATE_HZ : (second + SLAB_S) * RATE_HZ]
            yield Packet("CM.PRA.00.HHZ", START_S + number * DAY_S + second, RATE_HZ, samples)


def with_obspy(day):
    trace = obspy.Trace(day, {"sampling_rate": RATE_HZ})
    trace.filter("bandpass", freqmin=2, freqmax=10, corners=2, zerophase=True)
    np.log10(envelope(trace.data))


def through_stage(*days):
    stage = WaveformStage(lookup, WaveformSettings(), print)
    for packet in slabs(days):
        stage.push(packet)
    stage.finish()


def through_pipeline(*days, hears=False):
    settings = PipelineSettings(heard=HeardSettings(enabled=hears))
    pipeline = Pipeline(settings, lookup, KnownCatalog(0), RunContext(), print)
    for packet in slabs(days):
        pipeline.push(packet)
        pipeline.advance(packet.end_s)
    pipeline.finish(START_S + len(days) * DAY_S)


def ten_times(work, day):
    for _ in range(10):
        work(day)


def cpu_s(*calls):
    """The calls take turns, so that a slow spell of the machine falls on all alike."""

    def once(work, *arguments):
        before_s = time.process_time()
        work(*arguments)
        return time.process_time() - before_s

    return np.min([[once(*call) for call in calls] for _ in range(7)], axis=0)


def peak_mb(work, *arguments):
    tracemalloc.start()
    work(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def network(day, channels, in_episode):
    """The share of a core that live packets take, and the memory that the channels hold."""
    quiet = 4 * 3600 * RATE_HZ
    stage = WaveformStage(lookup, WaveformSettings(), print)
    feeds = [(f"XX.S{n:04}..HHZ", 0 if n < in_episode else quiet + n) for n in range(channels)]

    def feed(first, size):
        for channel, offset in feeds:
            samples = day[offset + first : offset + first + size]
            stage.push(Packet(channel, START_S + first / RATE_HZ, RATE_HZ, samples))

    tracemalloc.start()
    feed(0, WARM_UP_S * RATE_HZ)
    held_mb = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    assert len(stage.active_channels()) == in_episode
    before_s = time.process_time()
    for first in range(WARM_UP_S * RATE_HZ, (WARM_UP_S + MEASURED_S) * RATE_HZ, PACKET_SAMPLES):
        feed(first, PACKET_SAMPLES)
    return (time.process_time() - before_s) / MEASURED_S, held_mb


def main():
    no_m6, day, four_m6 = real_days()
    print(f"ObsPy filter + envelope + log: {peak_mb(with_obspy, day):.0f} MB")
    works = {"waveform stage": through_stage, "pipeline without hearing": through_pipeline}
    for name, work in (works | {"whole pipeline": partial(through_pipeline, hears=True)}).items():
        for kind, samples in (("one M6", day), ("four M6", four_m6)):
            baseline_s, own_s = cpu_s((with_obspy, samples), (work, samples))
            print(f"{name}, {kind}: {own_s:.2f} s, ObsPy {baseline_s:.2f} s, ratio {baseline_s / own_s:.1f}")
    for name, work in works.items():
        for kind, days in (("one M6", [day, *[no_m6] * 9]), ("an M6 each day", [day] * 10)):
            together_s, apart_s = cpu_s((work, *days), (ten_times, work, day))
            print(
                f"{name}, ten days with {kind} against one: {10 * together_s / apart_s:.1f} times the time, "
                f"{peak_mb(work, *days):.1f} MB against {peak_mb(work, day):.1f} MB"
            )
    for scale in (10, 1):
        share, held_mb = network(day, CHANNELS // scale, IN_EPISODE // scale)
        print(
            f"waveform stage, {CHANNELS // scale} live channels, {IN_EPISODE // scale} in an episode: "
            f"{share:.1%} of a core, {held_mb:.0f} MB"
        )


if __name__ == "__main__":
    main()
