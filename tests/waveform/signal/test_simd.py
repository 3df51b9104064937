import numpy as np
import pytest
from numba import njit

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


@njit
def arithmetic(values, out):
    a, b = load(values, 1), load(values, 4)
    store(out, 1, widen(multiply_add(spread(values[0]), a - b, a * b + a)))


@njit
def extremes(values):
    a, b = load(values, 0), load(values, LANES)
    return least(lesser(a, b)), greatest(greater(a, b))


def test_lanes_compute_as_numpy_does_and_store_nothing_beside_them():
    values = np.random.default_rng(0).integers(-99, 99, 2 * LANES).astype(np.float32)
    out = np.zeros(LANES + 2)
    arithmetic(values, out)
    a, b = values[1 : 1 + LANES], values[4 : 4 + LANES]
    assert out.tolist() == [0, *(values[0] * (a - b) + a * b + a), 0]


def test_extremes_are_found_in_every_lane():
    for shift in range(2 * LANES):
        assert extremes(np.roll(np.arange(2.0 * LANES), shift)) == (0, 2 * LANES - 1)


def test_an_array_with_strides_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        extremes(np.zeros(4 * LANES)[::2])
