"""Coefficients of the resampler and of the envelope filter.

Both are finite, so μ at one moment depends only on the samples around it: not on packet cuts, on where
the record starts, or on a gap some seconds away.
"""

from fractions import Fraction
from functools import cache, lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from monitor.waveform.packet import Quantity

RATE_HZ = 100
BAND_HZ = (2.0, 10.0)

# The envelope filter is sparse, at a third of the cost of a full one. Close to its centre it has a tap on
# every sample. Its long tails hold only low frequencies, so they take every sixth sample of a smoothed copy.
CORE_TAPS, TAIL_TAPS = 24, 20
TAIL_START, STRIDE = 12, 6
SMOOTHER = reduce(np.convolve, [np.ones(STRIDE) / STRIDE] * 4).astype(np.float32)
REACH = TAIL_START + STRIDE * (TAIL_TAPS - 1) + 1 + len(SMOOTHER) // 2
"""Samples that the envelope filter sees on each side."""

_ORDER, _STEEP_ORDER = 2, 4
_SINC_LOBES = 10
_KAISER_BETA = 7.0


def butterworth_gain(frequency_hz: NDArray[np.float64], order: int) -> NDArray[np.float64]:
    """Gain of the digital Butterworth band-pass, run forward and backward."""
    warped = np.tan(np.pi * frequency_hz / RATE_HZ)
    low, high = np.tan(np.pi * np.array(BAND_HZ) / RATE_HZ)
    return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * order))


@cache
def envelope_taps(quantity: Quantity) -> NDArray[np.float32]:
    """A row for each tap: its real and imaginary parts in the usual filter, then in the steep one."""
    return np.vstack([_analytic_taps(order, quantity) for order in (_ORDER, _STEEP_ORDER)]).T.copy()


def _analytic_taps(order: int, quantity: Quantity) -> NDArray[np.float32]:
    """Two rows of taps that give the real and imaginary parts of the band-passed analytic velocity.

    They act on first differences, which hold no offset and so fit single precision. A tap at lag j of the
    first row multiplies d[n + j] − d[n − 1 − j]; of the second, their sum. A least-squares fit brings
    the gain within 0.1% of the Butterworth filter's at order 2, and within 2% at order 4.
    """
    frequency_hz = np.concatenate([np.arange(0.02, 1, 0.02), np.arange(1, RATE_HZ / 2, 0.1)])
    gain = butterworth_gain(frequency_hz, order)
    if quantity == "acceleration":
        gain /= 2 * np.pi * frequency_hz
    # Microseisms and surface waves can be thousands of times stronger than the band.
    weight = 1 + (BAND_HZ[0] / frequency_hz) ** 2
    angle = 2 * np.pi * frequency_hz[:, None] / RATE_HZ
    lags = np.concatenate([np.arange(CORE_TAPS), TAIL_START + STRIDE * np.arange(TAIL_TAPS)])
    phase = angle * (lags + 0.5)
    smoothing = np.cos(angle * (np.arange(len(SMOOTHER)) - len(SMOOTHER) // 2)) @ SMOOTHER[:, None]
    scale = 4 * np.sin(angle / 2) * weight[:, None] * np.where(np.arange(len(lags)) < CORE_TAPS, 1, smoothing)
    rows = [np.linalg.lstsq(scale * wave(phase), gain * weight, rcond=None)[0] for wave in (np.sin, np.cos)]
    return np.array(rows, dtype=np.float32)


@lru_cache(maxsize=16)
def resampling_taps(rate_hz: Fraction) -> NDArray[np.float64]:
    """A windowed sinc for each position that an output sample can take between two input samples."""
    phases = (rate_hz / RATE_HZ).denominator
    stretch = max(1.0, float(rate_hz) / RATE_HZ)
    half = int(_SINC_LOBES * stretch)
    offsets = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    taps = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    return taps / taps.sum(axis=1, keepdims=True)
