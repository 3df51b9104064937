"""An ObsPy Stream in memory, read as its files would be, with what ObsPy has noted of its processing."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from obspy.core.inventory import Channel, Inventory, Network, Station

from monitor.sources.files.runs import RUN_SAMPLES, Run, Warn
from monitor.sources.files.traces import HeaderFacts, described
from monitor.sources.files.units import SI_NAMES, Units
from monitor.sources.metadata.inventory import is_accelerometer
from monitor.waveform.packet import Packet, is_simulated

_STEP = re.compile(r"ObsPy \S+: (\w+)\(")
_OUTPUT = re.compile(r"output='(DISP|VEL|ACC)'", re.IGNORECASE)
_TAPER_SHARE = re.compile(r"taper=True::taper_fraction=([\d.e-]+)|max_percentage=([\d.e-]+)")
_TAPER_LENGTH = re.compile(r"max_length=([\d.e-]+)")
_ORDERS = {"DISP": 0, "VEL": 1, "ACC": 2}
_ORDER_CHANGES = {"integrate": -1, "differentiate": 1}
_CHANGES_AMPLITUDES = {"filter", "normalize", "simulate", *_ORDER_CHANGES}


def stream_runs(stream: Any, warn: Warn) -> list[tuple[list[Run], dict[str, HeaderFacts]]]:
    """Return each trace's runs, and what its header tells of its channel. Masked samples are gaps."""
    found = []
    for trace in stream:
        stats = trace.stats
        if not (len(trace.data) and 0 < stats.sampling_rate < math.inf and trace.data.dtype.kind in "iuf"):
            continue
        channel, rate_hz, facts = described(stats)
        facts = _after_processing(channel, facts, stats.get("processing", ()), warn)
        if facts.latitude is None and {"latitude", "longitude"} <= set(place := stats.get("coordinates", ())):
            facts = replace(facts, latitude=float(place.latitude), longitude=float(place.longitude))
        usable = _without_tapers(trace, warn)
        runs = [
            Run(channel, stats.starttime.timestamp + first / rate_hz, rate_hz, len(part), _HeldSamples(part))
            for piece in np.ma.clump_unmasked(usable)
            for first in range(piece.start, piece.stop, RUN_SAMPLES)
            for part in [usable.data[first : min(first + RUN_SAMPLES, piece.stop)]]
        ]
        found.append((runs, {channel: facts}))
    return found


def attached_responses(stream: Any, known: set[str]) -> Any:
    """Return the responses that traces carry, but for `known` channels, as an inventory without places."""
    networks = []
    for stats in (trace.stats for trace in stream):
        if not stats.get("response") or described(stats)[0] in known:
            continue
        entry = Channel(stats.channel, stats.location, 0, 0, 0, 0, response=stats.response)
        entry.sample_rate = stats.sampling_rate
        # The traces of one channel may lie in different epochs.
        entry.start_date, entry.end_date = stats.starttime, stats.endtime + stats.delta
        networks.append(Network(stats.network, [Station(stats.station, 0, 0, 0, [entry])]))
    return Inventory(networks)


def _without_tapers(trace: Any, warn: Warn) -> Any:
    """A taper's quiet end would pass for the envelope's minimum, and raise Q many times over."""
    n, tapered = len(trace.data), 0.0
    for note in map(str, trace.stats.get("processing", ())):
        lengths = [float(found[1]) * trace.stats.sampling_rate for found in _TAPER_LENGTH.finditer(note)]
        # The fraction of `remove_response` is that of both ends together.
        lengths += [n * (float(both or 0) / 2 + float(one or 0)) for both, one in _TAPER_SHARE.findall(note)]
        tapered = max(tapered, min(lengths, default=0.0))
    samples = np.ma.asarray(trace.data)
    if not (cut := math.ceil(tapered)):
        return samples
    warn("the tapered ends of traces are left out")
    mask = np.ma.getmaskarray(samples).copy()
    mask[:cut] = mask[-cut:] = True
    return np.ma.array(samples.data, mask=mask)


def _after_processing(channel: str, facts: HeaderFacts, processing: Any, warn: Warn) -> HeaderFacts:
    order, doubtful = None, []
    for note in map(str, processing):
        step = found[1] if (found := _STEP.match(note)) else ""
        if step in ("remove_response", "remove_sensitivity"):
            output = _OUTPUT.search(note)
            order = _ORDERS[output[1].upper()] if output else 1 + is_accelerometer(channel)
        elif order is not None and step in _ORDER_CHANGES and 0 <= order + _ORDER_CHANGES[step] <= 2:
            order += _ORDER_CHANGES[step]
        elif step in _CHANGES_AMPLITUDES:
            doubtful.append(step)
    if doubtful:
        steps = ", ".join(dict.fromkeys(doubtful))
        warn(f"traces have been through {steps}; Q and magnitudes hold only if 2–10 Hz is as recorded")
    if order is None:
        return facts
    warn("the response has been removed, which can hide clipping; raw counts and an inventory are safer")
    return replace(facts, units=Units(SI_NAMES[order], 1.0, order), in_nm_per_s=False, scale=None)


@dataclass(frozen=True, slots=True, eq=False)
class _HeldSamples:
    samples: NDArray[Any]

    def __call__(self, run: Run, warn: Warn) -> list[Packet]:
        copy = self.samples.astype(self.samples.dtype.newbyteorder("="))
        return [Packet(run.channel, run.start_s, run.rate_hz, copy, simulated=is_simulated(run.channel))]
