"""Finds what is not ground motion in raw counts: flat runs, spikes, steps and clipping.

Each decision rests on at most a second of samples on either side.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

CLIP_FRACTION = 0.8

_STUCK_S = 0.5
_FLAT_TOP_SAMPLES = 3
_FLAT_TOP_SWING_STEPS, _FLAT_TOP_EDGE_STEPS = 2000, 50
_CHANCE_OF_A_TRUE_RUN = 1e-9
_GLITCH_CONTEXT_S = 0.9
_GLITCH_RATIO = 20
_GLITCH_LOUD_SHARE = 0.25
_LARGEST_COUNT = 1e-5
"""Of the clipping level. In scaled samples, a change up to this may be a single count."""
_FEW_COUNTS = 4.5


def clean(
    counts: NDArray[np.float64], rate_hz: float, full_scale_counts: float
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The counts with NaN in place of faults, and the positions of clipped samples."""
    context, clip_counts = int(_GLITCH_CONTEXT_S * rate_hz), CLIP_FRACTION * full_scale_counts
    bend, suspect = np.zeros(len(counts), np.float32), np.zeros(len(counts), np.bool_)
    _screen(counts, context, clip_counts, bend, suspect)
    suspects = suspect.nonzero()[0]
    if not len(suspects):
        return counts, suspects
    faulty, clipped = np.zeros((2, len(counts)), np.bool_)
    _mark_glitches(counts, bend, suspects, context, _LARGEST_COUNT * clip_counts, faulty)
    _mark_runs(counts, suspects, int(_STUCK_S * rate_hz), clip_counts, faulty, clipped)
    return np.where(faulty, np.nan, counts) if faulty.any() else counts, clipped.nonzero()[0]


@njit(cache=True)
def _screen(
    counts: NDArray[np.float64],
    context: int,
    clip_counts: float,
    bend: NDArray[np.float32],
    suspect: NDArray[np.bool_],
) -> None:
    """Clears nearly every sample with a few vector operations. `bend` is the second difference."""
    size = len(counts)
    # Views at offsets unknown to the compiler, which would otherwise carry loads over and not vectorise.
    second, third = counts[min(size, 1) :], counts[min(size, 2) :]
    for n in range(size - 2):
        bend[n + 1] = abs(counts[n] - 2 * second[n] + third[n])
        repeats = (counts[n] == second[n]) & (counts[n] == third[n])
        suspect[n] = repeats | (abs(counts[n]) >= clip_counts)
    here, marks = bend[context:], suspect[context:]
    near, far = context * 3 // 10, context * 8 // 10
    a, b, c, d = bend[context - far :], bend[context - near :], here[near:], here[far:]
    for n in range(size - 2 * context):
        limit = here[n] * np.float32(1 / _GLITCH_RATIO)
        # Three of four probes are quiet, or in a gap.
        a_loud, b_loud, c_loud, d_loud = a[n] > limit, b[n] > limit, c[n] > limit, d[n] > limit
        two_loud = (a_loud & b_loud) | (c_loud & d_loud) | ((a_loud | b_loud) & (c_loud | d_loud))
        marks[n] |= (limit > 0) & (not two_loud)


@njit(cache=True)
def _mark_glitches(
    counts: NDArray[np.float64],
    bend: NDArray[np.float32],
    suspects: NDArray[np.intp],
    context: int,
    largest_count: float,
    faulty: NDArray[np.bool_],
) -> None:
    """A spike, a step and the edge of a pulse bend the trace far more than what precedes and follows.

    The onset of an earthquake does so only against what precedes it.
    """
    for n in suspects:
        limit = bend[n] * np.float32(1 / _GLITCH_RATIO)
        if limit > 0 and context <= n < len(bend) - context:
            faulty[n] = (
                _loud_share(bend[n + 2 : n + context + 1], limit) <= _GLITCH_LOUD_SHARE
                and _loud_share(bend[n - context : n - 1], limit) <= _GLITCH_LOUD_SHARE
                and not _barely_moves(counts[n - context : n + context + 1], largest_count)
            )


@njit(cache=True)
def _barely_moves(around: NDArray[np.float64], largest_count: float) -> bool:
    """Whether the trace moves, but only ever by a few counts: quiet ground at a low gain."""
    least, most = math.inf, 0.0
    for n in range(len(around) - 1):
        change = abs(around[n + 1] - around[n])
        if change > 0:
            least, most = min(least, change), max(most, change)
    return least <= largest_count and most <= _FEW_COUNTS * least


@njit(cache=True)
def _loud_share(bend: NDArray[np.float32], limit: float) -> float:
    # Zeros count for little: on a channel that barely moves, one count would otherwise be a glitch.
    loud = moving = 0
    for n in range(len(bend)):
        loud += bend[n] > limit
        moving += bend[n] > 0
    return loud / max(moving, len(bend) // 2)


@njit(cache=True)
def _mark_runs(
    counts: NDArray[np.float64],
    suspects: NDArray[np.intp],
    stuck: int,
    clip_counts: float,
    faulty: NDArray[np.bool_],
    clipped: NDArray[np.bool_],
) -> None:
    size, end, largest_count = len(counts), 0, _LARGEST_COUNT * clip_counts
    for start in suspects:
        if abs(counts[start]) >= clip_counts:
            clipped[start] = not faulty[start]
            continue
        if start < end or not counts[start] == counts[start + 1] == counts[start + 2]:
            continue
        value = counts[start]
        end = start + _FLAT_TOP_SAMPLES
        while end < size and counts[end] == value:
            end += 1
        around = counts[max(start - stuck, 0) : end + stuck]
        edge = min(abs(counts[max(start - 1, 0)] - value), abs(counts[min(end, size - 1)] - value))
        # Gaps are filled with zeros, while the ground gives them no more often than another value.
        coincidences = end - start - (value != 0)
        short = end - start < stuck
        if short and _is_flat_top(around, value, edge):
            for n in range(start, end):
                clipped[n] = True
        elif not short:
            reach = 2 * stuck - 1
            for n in range(start, end):
                deep = start + reach <= n < end - reach
                faulty[n] = deep or not (
                    _beside_quiet(counts, n, n + 1, reach, largest_count)
                    or _beside_quiet(counts, n, n + 1, stuck, largest_count)
                )
        elif (
            coincidences > 2
            and _is_unnatural(around, value, coincidences)
            and not _beside_quiet(counts, start, end, stuck, largest_count)
        ):
            for n in range(start, end):
                faulty[n] = True


@njit(cache=True)
def _beside_quiet(
    counts: NDArray[np.float64], start: int, end: int, reach: int, largest_count: float
) -> bool:
    """Whether the trace barely moves up to these samples, or from them on. An onset may lie on one side."""
    return _barely_moves(counts[max(start - reach, 0) : end], largest_count) or _barely_moves(
        counts[start : end + reach], largest_count
    )


@njit(cache=True)
def _is_flat_top(around: NDArray[np.float64], value: float, edge: float) -> bool:
    """Whether a wide swing ends sharply at this value and never passes it."""
    swing = 0.0
    for n in range(len(around)):
        inward = math.copysign(1.0, value) * (value - around[n])
        if inward < 0:
            return False
        swing = max(swing, inward)
    if abs(value) <= swing / 4:
        return False
    step = _digitiser_step(around, value)
    return swing >= _FLAT_TOP_SWING_STEPS * step and edge >= _FLAT_TOP_EDGE_STEPS * step


@njit(cache=True)
def _is_unnatural(around: NDArray[np.float64], value: float, coincidences: int) -> bool:
    """Whether rounding alone would hardly ever repeat a value so often, in a trace as rough as this."""
    total, moving = 0.0, 0
    least, repeats = math.inf, 0
    for n in range(len(around) - 1):
        change = abs(around[n + 1] - around[n])
        if change > 0:
            total += math.log(change)
            moving += 1
            if change < 0.95 * least:
                least, repeats = change, 0
            repeats += change < 1.05 * least
    # Euclid's algorithm can fail on rounded floats, where a least change that recurs shows the count.
    step = max(_digitiser_step(around, value), least if repeats >= 4 else 0.0)
    # The geometric mean, so that the onset of a shock nearby does not pass for roughness.
    roughness = math.exp(total / max(moving, 1))
    return moving == 0 or (step / roughness) ** coincidences < _CHANCE_OF_A_TRUE_RUN


@njit(cache=True)
def _digitiser_step(around: NDArray[np.float64], value: float) -> float:
    """One count, by Euclid's algorithm, since the samples may have been scaled."""
    largest = abs(value)
    for n in range(len(around)):
        largest = max(largest, abs(around[n]))
    step, rounding = 0.0, 1e-5 * largest
    for n in range(len(around)):
        rest = abs(value - around[n])
        while rest > rounding:
            step, rest = rest, abs(step - rest * np.rint(step / rest))
    return max(step, rounding)
