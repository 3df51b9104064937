"""The units of samples in files: their names, what the samples show of them, and displacement to velocity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.sources.files.runs import Run, Warn
from monitor.sources.metadata.gain import parse_units
from monitor.waveform.packet import Packet


class Units(NamedTuple):
    name: str
    metres: float
    """The unit of length."""
    order: int | None
    """0 for displacement, 1 for velocity, 2 for acceleration; None for counts."""


COUNTS = Units("counts", math.nan, None)
QUANTITIES = ("displacement", "velocity", "acceleration")
SI_NAMES = ("m", "m/s", "m/s²")

_OTHER_UNITS = {"count": COUNTS, "counts": COUNTS, "gal": Units("gal", 1e-2, 2), "g": Units("g", 9.80665, 2)}
# By order, in SI: a tenth or less of the quietest ground on Earth, and more than the strongest shaking.
_QUIETEST = (1e-12, 1e-11, 1e-9)
_STRONGEST = (50.0, 10.0, 100.0)
_WINDOW_S = 2.0
_MOST_RUNS_SURVEYED = 100
_REACH = 12
_LAGS = np.arange(-_REACH, _REACH + 1)
# The ideal differentiator under a Kaiser window: within 0.1% up to 0.4 of the sampling rate.
_DIFFERENTIATOR = np.cos(np.pi * _LAGS) / np.where(_LAGS, _LAGS, np.inf) * np.kaiser(len(_LAGS), 7.0)


def units_named(name: str) -> Units:
    """Return the units of a name such as `counts`, `nm/s`, `m/s2` or `gal`."""
    if other := _OTHER_UNITS.get(name.strip().lower()):
        return other
    if parsed := parse_units(name):
        return Units(name.strip(), *parsed)
    raise InputError(
        f"--units {name}: write counts, or a unit of ground motion such as m/s, nm/s, m/s2 or gal"
    )


@dataclass(frozen=True, slots=True)
class Survey:
    """What a channel's samples show of their units. The levels are standard deviations over two seconds."""

    counted: bool = True
    """Whether they differ by whole numbers, as counts do even once their mean is removed."""
    quiet: float = math.nan
    loud: float = math.nan

    def impossibility(self, per_si_unit: float, order: int) -> str | None:
        """Return why these cannot be ground motion at that many to the SI unit; None if they can."""
        quiet, loud, unit = self.quiet / per_si_unit, self.loud / per_si_unit, SI_NAMES[order]
        if not self.counted and quiet < _QUIETEST[order]:
            return f"its background would be {quiet:.1g} {unit}, quieter than any ground"
        # A digitiser at its limit or a few corrupt records are loud, but its units are not wrong for that.
        if (quiet if self.counted else loud) > _STRONGEST[order] / (10 if self.counted else 1):
            return f"it would move by {loud:.1g} {unit}, more than any ground"
        return None


def survey(runs: Sequence[Run]) -> Survey:
    """Return what the samples show. Counts are known by the first run that moves, and no more is read."""
    levels: list[NDArray[np.float64]] = []
    for run in runs[:: 1 + len(runs) // _MOST_RUNS_SURVEYED]:
        for packet in run.read(run, lambda message: None):
            samples = packet.samples[np.isfinite(packet.samples)].astype(np.float64)
            size = max(min(round(_WINDOW_S * run.rate_hz), len(samples)), 1)
            spreads = samples[: len(samples) // size * size].reshape(-1, size).std(axis=1)
            if spreads.any():
                if not levels and (packet.samples.dtype.kind != "f" or _in_whole_steps(samples)):
                    return Survey(True, *np.quantile(spreads[spreads > 0], [0.2, 1]))
                levels.append(spreads[spreads > 0])
    if not levels:
        return Survey()
    ranked = np.sort(np.concatenate(levels))
    return Survey(False, ranked[len(ranked) // 5], ranked[-3:][0])


def _in_whole_steps(samples: NDArray[np.float64]) -> bool:
    """Single precision holds no fraction of a large number, so only small ones can tell."""
    small = np.abs(samples) < 1e5
    if small.sum() < 100:
        return bool(np.array_equal(samples, np.round(samples)))
    steps = np.diff(samples[small])
    moves = np.abs(steps[steps != 0])
    whole = (moves > 0.5) & (np.abs(moves - np.round(moves)) < 0.02)
    return bool(len(moves) and whole.mean() > 0.99)


def differentiated(run: Run) -> Run:
    """Return the run with its samples' rate of change, per second, in their place."""

    def read(moved: Run, warn: Warn) -> list[Packet]:
        return [replace(packet, samples=_slope(packet)) for packet in run.read(moved, warn)]

    return replace(run, read=read)


def _slope(packet: Packet) -> NDArray[np.float64]:
    # An odd reflection keeps the slope at the ends, so one run joins the next without a step.
    padded = np.pad(packet.samples.astype(np.float64), _REACH, "reflect", reflect_type="odd")
    return np.convolve(padded, _DIFFERENTIATOR, "valid") * packet.rate_hz
