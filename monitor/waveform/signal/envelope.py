"""The streaming envelope: counts in, one row of μ statistics out for each whole second of UTC."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.waveform.packet import Quantity
from monitor.waveform.signal.cleaning import clean
from monitor.waveform.signal.filters import RATE_HZ, REACH, envelope_taps, resampling_taps
from monitor.waveform.signal.kernels import (
    AT_LIMIT,
    CLIPPED,
    COLUMNS,
    HIGH,
    LOW,
    STEEP_LOW,
    resample,
    summarise_seconds,
)

MARGIN_S = 3
"""Raw data that a second needs on each side: 1 s to judge faults, 0.5 s to resample, 1.5 s to filter."""

STRONG_MU = 4.0

_OVERHANG = REACH + 2
_SECONDS_AT_ONCE = 300

Table = NDArray[np.float32]
"""A row a second, with the columns named in `kernels`. NaN where the data were unusable."""


def blank_table(seconds: int) -> Table:
    """Return this many rows of unusable seconds."""
    table = np.full((seconds, COLUMNS), np.nan, np.float32)
    table[:, CLIPPED] = 0
    return table


class Envelope:
    """μ of one unbroken stretch of samples. Sample number n lies at n / rate seconds since 1970."""

    def __init__(
        self, first_sample: int, rate_hz: Fraction, scale: float, quantity: Quantity, full_scale_counts: float
    ) -> None:
        self._rate_hz = rate_hz
        self._samples, self._per_seconds = rate_hz.numerator, rate_hz.denominator
        self._scale = scale
        self._full_scale_counts = full_scale_counts
        self._taps = envelope_taps(quantity)
        self.next_second = first_sample * self._per_seconds // self._samples
        self.next_sample = first_sample
        self._counts = np.full(first_sample - self._sample_at(self.next_second - MARGIN_S), np.nan)

    def push(self, counts: NDArray[Any]) -> Table:
        """The rows, from `next_second` on, that these samples complete."""
        self._counts = np.concatenate([self._counts, counts])
        self.next_sample += len(counts)
        # Rounded as the sample numbers are, so that no second waits for a sample past its margin.
        end = ((self.next_sample + 1) * self._per_seconds - 1) // self._samples - MARGIN_S
        table = np.zeros((max(end - self.next_second, 0), COLUMNS), np.float32)
        for row in range(0, len(table), _SECONDS_AT_ONCE):
            self._fill(table[row : row + _SECONDS_AT_ONCE])
        if len(table):
            self._counts = self._counts.copy()  # Lets go of the packet.
        return table

    def finish(self) -> Table:
        """The rows that were still waiting for their margin."""
        return self.push(np.full(math.floor(MARGIN_S * self._rate_hz), np.nan))

    def _sample_at(self, second: int) -> int:
        return second * self._samples // self._per_seconds

    def _fill(self, table: Table) -> None:
        first = self._sample_at(self.next_second - MARGIN_S)
        size = self._sample_at(self.next_second + len(table) + MARGIN_S) - first
        rate_hz = self._samples / self._per_seconds
        counts, clipped = clean(self._counts[:size], rate_hz, self._full_scale_counts)
        summarise_seconds(self._on_grid(counts, first, len(table)), self._scale, self._taps, table)
        if len(clipped):
            seconds = np.unique((clipped + first) * self._per_seconds // self._samples) - self.next_second
            rows = (seconds[:, None] + np.arange(-1, 2)).ravel()
            rows = rows[(rows >= 0) & (rows < len(table))]
            table[rows, CLIPPED] = AT_LIMIT
            # A flat top lowers the envelope, and must not pass for a minimum. Where the band is quiet,
            # the sensor is stuck at its limit or swamped by long periods.
            floor = np.where(table[rows, HIGH] >= STRONG_MU, STRONG_MU, np.nan)
            for column in (LOW, STEEP_LOW):
                table[rows, column] = np.maximum(table[rows, column], floor)
        self.next_second += len(table)
        self._counts = self._counts[self._sample_at(self.next_second - MARGIN_S) - first :]

    def _on_grid(self, counts: NDArray[np.float64], first: int, seconds: int) -> NDArray[np.float64]:
        start = self.next_second * RATE_HZ - _OVERHANG
        if self._samples == RATE_HZ * self._per_seconds:
            return counts[start - first :]
        step = self._rate_hz / RATE_HZ
        out = np.empty(seconds * RATE_HZ + 2 * _OVERHANG)
        position = start * step.numerator - first * step.denominator
        resample(counts, resampling_taps(self._rate_hz), position, step.numerator, out)
        return out
