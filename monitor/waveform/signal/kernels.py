"""The compiled loops that turn clean samples into μ. NaN in gives NaN out, as far as a filter reaches."""

import math
from typing import Any

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from monitor.waveform.signal.filters import CORE_TAPS, RATE_HZ, REACH, SMOOTHER, STRIDE, TAIL_START, TAIL_TAPS
from monitor.waveform.signal.simd import (
    LANES,
    greater,
    greatest,
    least,
    lesser,
    load,
    multiply_add,
    spread,
    store,
    widen,
)

# Columns of the table of seconds.
LOW, HIGH, MEAN, HIGH_AT, STEEP_LOW, CLIPPED = range(6)
COLUMNS = 6
# Values of the column CLIPPED, besides 0.
AT_LIMIT, LENT = 1, 2

_SMOOTHING = 5
_SMOOTHER_TAPS = len(SMOOTHER)
_SECONDS_AT_ONCE = 20
_MU_PER_LOG = 1 / (2 * _SMOOTHING * math.log(10))
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023

_Sums = tuple[Any, Any, Any, Any]
"""Lanes of the real and imaginary parts, for the usual filter and for the steep one."""


@njit(cache=True, fastmath={"contract"})
def resample(
    samples: NDArray[np.float64], taps: NDArray[np.float64], first: int, step: int, out: NDArray[np.float64]
) -> None:
    """Output n lies at input position (first + n * step) / len(taps)."""
    phases, width = taps.shape
    for n in range(len(out)):
        whole, phase = divmod(first + n * step, phases)
        start = uint64(whole + 1 - width // 2)
        total = 0.0
        for j in range(width):
            total += taps[uint64(phase), j] * samples[start + uint64(j)]
        out[n] = total


@njit(cache=True)
def summarise_seconds(
    samples: NDArray[np.float64],
    scale: float,
    taps: NDArray[np.float32],
    table: NDArray[np.float32],
) -> None:
    """Fill a row for each second. The 100 Hz samples reach 2 + the filter's reach beyond both ends."""
    # Lanes run past the last sample into this spare room, and what they compute there is never used.
    room = min(_SECONDS_AT_ONCE, len(table)) * RATE_HZ + _SMOOTHING + 2 * REACH + 2 * LANES
    steps, smooth = np.zeros(room, np.float32), np.zeros(room, np.float32)
    squares, steep_squares = np.empty(room), np.empty(room)
    power, steep_power = np.empty(RATE_HZ), np.empty(RATE_HZ)
    for first in range(0, len(table), _SECONDS_AT_ONCE):
        seconds = min(_SECONDS_AT_ONCE, len(table) - first)
        count = seconds * RATE_HZ + _SMOOTHING - 1
        # A view at an offset unknown to the compiler, which would otherwise not vectorise.
        earlier, later = samples[first * RATE_HZ :], samples[first * RATE_HZ + min(seconds, 1) :]
        for n in range(count + 2 * REACH - 1):
            steps[n] = (later[n] - earlier[n]) * scale
        _smooth(steps, count + 2 * REACH - _SMOOTHER_TAPS, smooth)
        _filter(steps, smooth, taps, count, squares, steep_squares)
        for second in range(seconds):
            row = first + second
            low, high = _multiply_up(squares, second * RATE_HZ, power)
            steep_low, _ = _multiply_up(steep_squares, second * RATE_HZ, steep_power)
            if not (low > 0 and steep_low > 0):
                for column in range(CLIPPED):
                    table[row, column] = np.nan
                continue
            high_at = 0
            while power[high_at] != high:
                high_at += 1
            table[row, LOW] = math.log(low) * _MU_PER_LOG
            table[row, HIGH] = math.log(high) * _MU_PER_LOG
            table[row, MEAN] = _mean_log(power) * _MU_PER_LOG
            table[row, HIGH_AT] = high_at
            table[row, STEEP_LOW] = math.log(steep_low) * _MU_PER_LOG


@njit(cache=True)
def _smooth(steps: NDArray[np.float32], count: int, smooth: NDArray[np.float32]) -> None:
    for n in range(0, count, LANES):
        total = spread(np.float32(0))
        for tap in range(_SMOOTHER_TAPS):
            total = multiply_add(spread(SMOOTHER[tap]), load(steps, n + tap), total)
        store(smooth, n + _SMOOTHER_TAPS // 2, total)


@njit(cache=True)
def _filter(
    steps: NDArray[np.float32],
    smooth: NDArray[np.float32],
    taps: NDArray[np.float32],
    count: int,
    squares: NDArray[np.float64],
    steep_squares: NDArray[np.float64],
) -> None:
    """The squared modulus of both filters' output."""
    zero = spread(np.float32(0))
    for n in range(0, count, LANES):
        sums = (zero, zero, zero, zero)
        for lag in range(CORE_TAPS):
            sums = _add_tap(sums, steps, n + REACH, lag, taps, lag)
        for tap in range(TAIL_TAPS):
            sums = _add_tap(sums, smooth, n + REACH, TAIL_START + STRIDE * tap, taps, CORE_TAPS + tap)
        x, y, steep_x, steep_y = widen(sums[0]), widen(sums[1]), widen(sums[2]), widen(sums[3])
        store(squares, n, x * x + y * y)
        store(steep_squares, n, steep_x * steep_x + steep_y * steep_y)


@njit(cache=True)
def _add_tap(
    sums: _Sums, source: NDArray[np.float32], centre: int, lag: int, taps: NDArray[np.float32], tap: int
) -> _Sums:
    after, before = load(source, centre + lag), load(source, centre - 1 - lag)
    odd, even = after - before, after + before
    return (
        multiply_add(spread(taps[tap, 0]), odd, sums[0]),
        multiply_add(spread(taps[tap, 1]), even, sums[1]),
        multiply_add(spread(taps[tap, 2]), odd, sums[2]),
        multiply_add(spread(taps[tap, 3]), even, sums[3]),
    )


@njit(cache=True)
def _multiply_up(squares: NDArray[np.float64], start: int, power: NDArray[np.float64]) -> tuple[float, float]:
    """Fill in a second of 10^(10 μ), and give its least and greatest: NaN unless all of it is finite.

    A product stands for the mean of five logarithms, so that few logarithms are taken.
    """
    low, high, total = spread(math.inf), spread(0.0), spread(0.0)
    for step in range(0, RATE_HZ, LANES):
        n = min(step, RATE_HZ - LANES)
        product = load(squares, start + n)
        for k in range(1, _SMOOTHING):
            product = product * load(squares, start + n + k)
        store(power, n, product)
        low, high, total = lesser(low, product), greater(high, product), total + product
    # A lane that met NaN or infinity turns to NaN here, then to infinity.
    if greatest(lesser(total - total, spread(math.inf))) > 0:
        return math.nan, math.nan
    return least(low), greatest(high)


@njit(cache=True)
def _mean_log(power: NDArray[np.float64]) -> float:
    """Every fifth product covers the second once. Their exponents are summed apart, to stay within range."""
    exponents, fractions = np.int64(0), 1.0
    for n in range(_SMOOTHING // 2, RATE_HZ, _SMOOTHING):
        bits = np.float64(power[n]).view(np.int64)
        exponent = (bits >> _FRACTION_BITS) - _EXPONENT_BIAS
        exponents += exponent
        fractions *= np.int64(bits - (exponent << _FRACTION_BITS)).view(np.float64)
    return (math.log(fractions) + float(exponents) * math.log(2)) * _SMOOTHING / RATE_HZ
