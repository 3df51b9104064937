"""Runs: stretches of samples that are known to lie in a file, and their merging into time order."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from monitor.core.times import DAY_S
from monitor.waveform.packet import Packet

Warn = Callable[[str], None]

RUN_SAMPLES = 2**18
"""The most that is decoded at once of one channel."""

_MISDATED_RECORDS = 3


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    channel: str
    start_s: float
    rate_hz: float
    n_samples: int
    read: Callable[["Run", Warn], list[Packet]]
    """The samples, less those that prove damaged."""
    n_records: float = math.inf
    """How many miniSEED records it spans; other formats have one header, so no time of theirs is a stray."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.n_samples / self.rate_hz


def without_misdated(runs: Iterable[Run], warn: Warn) -> list[Run]:
    """Drop the odd record that lies over a day from the rest of its channel."""
    episodes: defaultdict[str, list[list[Run]]] = defaultdict(list)
    reach_s: defaultdict[str, float] = defaultdict(lambda: -math.inf)
    for run in sorted(runs, key=lambda run: run.start_s):
        if run.start_s > reach_s[run.channel] + DAY_S:
            episodes[run.channel].append([])
        episodes[run.channel][-1].append(run)
        reach_s[run.channel] = max(reach_s[run.channel], run.end_s)
    kept: list[Run] = []
    for channel, groups in episodes.items():
        sizes = [sum(run.n_records for run in group) for group in groups]
        limit = _MISDATED_RECORDS if max(sizes) > _MISDATED_RECORDS else 0
        kept += [run for group, size in zip(groups, sizes, strict=True) if size > limit for run in group]
        if dropped := sum(size for size in sizes if size <= limit):
            warn(f"{channel}: dropped {dropped:.0f} record(s) dated over a day from all the others")
    return sorted(kept, key=lambda run: run.start_s)


def merge_slabs(
    runs: list[Run], slab_s: float, start_s: float, end_s: float, warn: Warn
) -> Iterator[tuple[float, list[Packet]]]:
    """Cut runs, sorted by start, at the multiples of `slab_s`. Each sample comes once."""
    waiting = [run for run in reversed(runs) if run.end_s > start_s and run.start_s < end_s]
    decoded: list[Packet] = []
    given_until_s: dict[str, float] = {}
    slab_end_s = start_s
    while (waiting or decoded) and slab_end_s < end_s:
        first_s = min([packet.start_s for packet in decoded] + [run.start_s for run in waiting[-1:]])
        slab = math.floor(max(first_s, slab_end_s) / slab_s + 1e-6)
        slab_end_s = min((slab + 1) * slab_s, end_s)
        while waiting and waiting[-1].start_s < slab_end_s:
            run = waiting.pop()
            decoded += [_part(packet, _count_before(packet, start_s)) for packet in run.read(run, warn)]
        packets, later = [], []
        for packet in sorted(decoded, key=lambda packet: packet.start_s):
            seen = _count_before(packet, given_until_s.get(packet.channel, -math.inf) - 0.5 / packet.rate_hz)
            due = _count_before(packet, slab_end_s)
            if due > seen:
                packets.append(_part(packet, seen, due))
                given_until_s[packet.channel] = packets[-1].end_s
            if due < len(packet.samples):
                later.append(_part(packet, due))
        decoded = later
        if packets:
            yield slab_end_s, packets


def _count_before(packet: Packet, time_s: float) -> int:
    # The margin absorbs the rounding of epoch seconds, so a sample on a boundary falls after it.
    count = (time_s - packet.start_s - 1e-5) * packet.rate_hz
    return math.ceil(min(max(count, 0), len(packet.samples)))


def _part(packet: Packet, first: int, stop: int | None = None) -> Packet:
    start_s = packet.start_s + first / packet.rate_hz
    return Packet(packet.channel, start_s, packet.rate_hz, packet.samples[first:stop], None, packet.simulated)
