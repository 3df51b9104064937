"""Simulated records: band-limited noise under the envelope of a catalog's shaking, through a digitiser."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.sources.simulation.shaking import STEP_S, shaking_power
from monitor.waveform.packet import ChannelInfo, ChannelLookup, Packet, is_simulated

_BLOCK_S = 600
_OVERLAP_S = 10
_FULL_SCALE_COUNTS = 2**23 - 1
_ACCELEROMETER_SENSITIVITY = 4e5
_MICROSEISM_NM_S, _MICROSEISM_HZ = 300.0, 0.17
_DIGITISER_NOISE_COUNTS = 0.7
_OFFSET_COUNTS = 1500
_IN_BAND_SHARE = 0.75
"""Of the carrier's power, what passes the 2–10 Hz filter."""


@dataclass(frozen=True, slots=True)
class SimulatedStation:
    code: str
    """`SIM` and up to two more characters: the label by which simulated records are known."""
    latitude: float
    longitude: float
    noise_nm_s: float = 5.0
    """Root mean square envelope of the 2–10 Hz noise. μ_B comes out about 1.7 under its logarithm."""
    sensitivity: float = 6e8
    """Counts per m/s. The 24-bit digitiser clips."""
    accelerometer: bool = False

    def __post_init__(self) -> None:
        if not (is_simulated(f"XX.{self.code}") and len(self.code) <= 5 and self.code.isalnum()):
            raise InputError(f"{self.code!r} is no code for a simulated station; use SIM1, SIM2 and so on")

    def channels(self, rate_hz: float) -> list[ChannelInfo]:
        """The accelerometer, if any, then the seismometer."""
        prefix = f"XX.{self.code}..{'H' if rate_hz >= 80 else 'B'}"
        place = (self.latitude, self.longitude, float(rate_hz))
        return [
            ChannelInfo(f"{prefix}NZ", _ACCELEROMETER_SENSITIVITY, "acceleration", *place, simulated=True),
            ChannelInfo(f"{prefix}HZ", self.sensitivity, "velocity", *place, simulated=True),
        ][0 if self.accelerometer else 1 :]


def simulated_lookup(stations: Sequence[SimulatedStation], rate_hz: float) -> ChannelLookup:
    """Return the look-up of the stations' metadata, for a stage that is fed their packets directly."""
    known = {info.channel: info for station in stations for info in station.channels(rate_hz)}

    def lookup(channel: str, time_s: float) -> ChannelInfo:
        if channel not in known:
            raise InputError("it is not among the simulated stations")
        return known[channel]

    return lookup


def simulate_records(
    catalog: Catalog,
    stations: Sequence[SimulatedStation],
    start_s: float,
    end_s: float,
    rate_hz: float = 100,
    seed: int = 0,
) -> Iterator[Packet]:
    """Packets of up to ten minutes, in time order. Overlapping spans with one seed agree where they meet."""
    if rate_hz != int(rate_hz) or rate_hz < 20:
        raise InputError(f"cannot simulate records at {rate_hz:g} Hz; use a whole number from 20 up")
    rate, size = int(rate_hz), _BLOCK_S * int(rate_hz)
    first, end = math.ceil(start_s * rate), math.ceil(end_s * rate)
    for block in range(first // size, -(-end // size) if end > first else first // size):
        part = slice(max(first - block * size, 0), end - block * size)
        for station in stations:
            entropy = (seed, zlib.crc32(station.code.encode()))
            velocity_nm_s = _ground_velocity(catalog, station, block, rate, entropy)
            for info in station.channels(rate):
                counts = _digitise(velocity_nm_s, info, rate, _generator(entropy, block, info.channel))
                packet_s = block * _BLOCK_S + part.start / rate
                yield Packet(info.channel, packet_s, float(rate), counts[part], simulated=True)


def _generator(entropy: tuple[int, int], block: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([*entropy, block % 2**32, zlib.crc32(purpose.encode())])


def _ground_velocity(
    catalog: Catalog, station: SimulatedStation, block: int, rate: int, entropy: tuple[int, int]
) -> NDArray[np.float64]:
    """One block with `_OVERLAP_S` more at each end."""
    overlap = _OVERLAP_S * rate
    seams = [_generator(entropy, b, "seam").standard_normal(2 * overlap) for b in (block, block + 1)]
    middle = _generator(entropy, block, "middle").standard_normal(_BLOCK_S * rate - 2 * overlap)
    white = np.concatenate([seams[0], middle, seams[1]])
    frequency_hz = np.fft.rfftfreq(len(white), 1 / rate)
    shape = frequency_hz**2 / (1 + frequency_hz**2) / (1 + (frequency_hz / 8) ** 4)
    shape *= math.sqrt(0.5 / _IN_BAND_SHARE / np.mean(shape**2))
    carrier = np.fft.irfft(np.fft.rfft(white) * shape, len(white))

    start_s = block * _BLOCK_S - _OVERLAP_S
    steps = round((_BLOCK_S + 2 * _OVERLAP_S) / STEP_S) + 1
    noise = station.noise_nm_s**2
    place = (station.latitude, station.longitude)
    power = noise + shaking_power(catalog, *place, round(start_s / STEP_S), steps, noise / 100)
    since_s, steps_s = np.arange(len(white)) / rate, np.arange(steps) * STEP_S
    # A whole number of cycles a block, so that the blocks join.
    microseism = _MICROSEISM_NM_S * np.sin(2 * np.pi * _MICROSEISM_HZ * since_s + entropy[1] % 7)
    return carrier * np.interp(since_s, steps_s, np.sqrt(power)) + microseism


def _digitise(
    velocity_nm_s: NDArray[np.float64], info: ChannelInfo, rate: int, generator: np.random.Generator
) -> NDArray[np.int32]:
    motion = velocity_nm_s
    if info.quantity == "acceleration":
        motion = np.convolve(motion, np.array([-1, 8, 0, -8, 1]) * rate / 12, "same")
    counts = motion[_OVERLAP_S * rate : -_OVERLAP_S * rate] * (info.sensitivity * 1e-9) + _OFFSET_COUNTS
    counts += _DIGITISER_NOISE_COUNTS * generator.standard_normal(len(counts))
    return np.rint(counts).clip(-_FULL_SCALE_COUNTS, _FULL_SCALE_COUNTS).astype(np.int32)
