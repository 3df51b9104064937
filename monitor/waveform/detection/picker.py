"""Finds earthquakes in the table of seconds.

An *arrival* is a summit of μ that rose out of what came before and lasted: a P wave, an S wave or both.
Arrivals within the S–P delay of each other are one earthquake.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.waveform.reading import Peak
from monitor.waveform.signal.envelope import Table
from monitor.waveform.signal.kernels import CLIPPED, HIGH, HIGH_AT, LOW, MEAN

AHEAD_S = 3
"""An arrival is the highest second this far on either side."""
BEHIND_S = 120
"""How far back its rise and its onset are sought."""

_RISE = 0.3
_LASTING_RISE = 0.2
_LASTING_WITHIN = 2.0
_STEADY_TONE = 0.01
_ONSET_SHARE = 0.35
_ONSET_WITHIN = 2.5
_LULL = 1.0

_NONE, _BESIDE_GAP, _CLEAR = range(3)


class Arrival(NamedTuple):
    second: int
    time_s: float
    mu: float
    clear: bool
    """Seen whole. One beside a gap may open a reading, but is never counted as an aftershock."""


def find_arrivals(table: Table, first_second: int, start: int, end: int, min_mu: float) -> list[Arrival]:
    """The arrivals in rows `start` to `end`. The table must reach `BEHIND_S` + 1 and `AHEAD_S` beyond."""
    kinds = np.zeros(end - start, np.int8)
    if not _classify(table, start, min_mu, kinds):
        return []
    found = kinds.nonzero()[0]
    rows = table[found + start]
    columns = (found + start + first_second, rows[:, HIGH_AT], rows[:, HIGH], kinds[found] == _CLEAR)
    return [
        Arrival(second, second + sample / 100, mu, clear)
        for second, sample, mu, clear in zip(*(column.tolist() for column in columns), strict=True)
    ]


@njit(cache=True)
def _classify(table: Table, start: int, min_mu: float, kinds: NDArray[np.int8]) -> int:
    found = 0
    for n in range(len(kinds)):
        if table[start + n, HIGH] >= min_mu:
            kinds[n] = _kind(table, start + n)
            found += kinds[n] != _NONE
    return found


@njit(cache=True)
def _kind(table: Table, row: int) -> int:
    # Masking a second can only turn a clear arrival into none or into one beside a gap, never the reverse.
    high = table[row, HIGH]
    whole, lasts = True, False
    for apart in range(1, AHEAD_S + 1):
        before, after = table[row - apart, HIGH], table[row + apart, HIGH]
        if before >= high or after > high:
            return _NONE
        whole &= not np.isnan(before + after)
        lasts |= apart > 1 and (before > high - _LASTING_WITHIN or after > high - _LASTING_WITHIN)
    if not lasts or _is_steady(table, row + 2) or _is_steady(table, row - 3):
        return _NONE
    if not whole:
        return _BESIDE_GAP
    valley_below = min(_level(table, row) - _RISE, _level(table, row + 2) - _LASTING_RISE)
    for back in range(row - 2, row - BEHIND_S, -1):
        if table[back, HIGH] > high:
            break
        level = _level(table, back)
        if np.isnan(level):
            return _BESIDE_GAP
        if level <= valley_below:
            return _CLEAR
    return _NONE


@njit(cache=True)
def _level(table: Table, row: int) -> float:
    return (table[row - 1, MEAN] + table[row, MEAN] + table[row + 1, MEAN]) / 3


@njit(cache=True)
def _is_steady(table: Table, row: int) -> bool:
    """Two seconds of constant amplitude: a calibration tone."""
    return (
        table[row, HIGH] - table[row + 1, LOW] < _STEADY_TONE
        and table[row + 1, HIGH] - table[row, LOW] < _STEADY_TONE
    )


def rise_seconds(table: Table, row: int) -> int:
    """How many seconds before this summit its earthquake's first waves came."""
    rows = table[row - BEHIND_S : row + 1][::-1]
    # A sensor held at its limit looks quiet.
    means = np.where(rows[:, CLIPPED] > 0, np.fmax(rows[:, MEAN], rows[0, MEAN]), rows[:, MEAN])
    lowest = np.fmin.accumulate(means)
    quiet = max(lowest[-1] + _ONSET_SHARE * (means[0] - lowest[-1]), means[0] - _ONSET_WITHIN)
    end = int(np.argmax(means <= quiet))
    # μ sags between P and S, but a deeper lull parts two earthquakes.
    for earlier in np.flatnonzero(means[:end] - lowest[:end] > _LULL)[:1]:
        end = int(np.nanargmin(means[:earlier]))
    # Masked seconds may hide the onset: it is put at the first waves that were seen.
    return int(np.flatnonzero(~np.isnan(means[: max(end, 1)]))[-1])


class Earthquakes:
    """Merges arrivals as they come. Each new earthquake takes in those of the next `delay_s`."""

    def __init__(self, delay_s: float) -> None:
        self.peaks: list[Peak] = []
        self._delay_s = delay_s
        self._merges_until_s = -np.inf
        self._sealed = 0

    def add(self, arrival: Arrival) -> None:
        """Start a new earthquake, or merge the arrival into the last one."""
        if arrival.time_s > self._merges_until_s:
            self._merges_until_s = arrival.time_s + self._delay_s
            self.peaks.append(Peak(arrival.time_s, arrival.mu))
        elif arrival.mu > self.peaks[-1].mu and len(self.peaks) > self._sealed:
            self.peaks[-1] = Peak(arrival.time_s, arrival.mu)

    def seal(self) -> None:
        """Keep the peaks so far as they are, so that none moves past the end of a window."""
        self._sealed = len(self.peaks)
