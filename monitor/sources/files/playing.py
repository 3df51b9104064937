"""Stored records through the waveform stage, or through the whole pipeline, a slab of time at once."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from monitor.sources.metadata.inventory import is_accelerometer
from monitor.waveform.packet import Packet
from monitor.waveform.reading import Reading
from monitor.waveform.stage import WaveformStage

Slab = tuple[float, list[Packet]]


class Stage(Protocol):
    def push(self, packet: Packet) -> list[Reading]: ...
    def release_held(self) -> list[Reading]: ...


def play_slab(stage: Stage, packets: list[Packet]) -> list[Reading]:
    """Return the snapshots that a slab gives. Accelerometers go first, to stand in where others clip."""
    ordered = sorted(packets, key=lambda packet: not is_accelerometer(packet.channel))
    return [reading for packet in ordered for reading in stage.push(packet)] + stage.release_held()


def all_readings(stage: WaveformStage, slabs: Iterable[Slab]) -> Iterator[Reading]:
    """Yield every snapshot, up to those that the end of the records gives."""
    for _, packets in slabs:
        yield from play_slab(stage, packets)
    yield from stage.finish()
