"""A channel's envelope over the last 80 minutes, a value a second."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.waveform.packet import ChannelInfo
from monitor.waveform.signal.envelope import Table
from monitor.waveform.signal.kernels import CLIPPED, HIGH, MEAN

KEPT_S = 4800


class EnvelopeSpan(NamedTuple):
    """μ, in log10(nm/s), for each second from `first_second` on; NaN where there are no usable data."""

    first_second: int
    high: NDArray[np.float64]
    mean: NDArray[np.float64]
    clipped: NDArray[np.bool_]


class EnvelopeHistory:
    """Of a seismometer, or of an accelerometer integrated to velocity. It holds 24 kB."""

    def __init__(self, info: ChannelInfo, first_second: int) -> None:
        self.info = info
        self.next_second = self._started_second = first_second
        self._mu = np.full((KEPT_S, 2), np.nan, np.float16)
        self._clipped = np.zeros(KEPT_S, np.bool_)

    @property
    def first_second(self) -> int:
        """The oldest second that is still held."""
        return max(self._started_second, self.next_second - KEPT_S)

    def push(self, first_second: int, rows: Table) -> None:
        """Keep rows of the table of seconds. Those before `next_second` are held already."""
        if first_second > self.next_second:
            skipped = np.arange(max(self.next_second, first_second - KEPT_S), first_second) % KEPT_S
            self._mu[skipped], self._clipped[skipped] = np.nan, False
            self.next_second = first_second
        rows = rows[self.next_second - first_second :]
        while len(rows):
            start = self.next_second % KEPT_S
            part, rows = rows[: KEPT_S - start], rows[KEPT_S - start :]
            self._mu[start : start + len(part)] = part[:, HIGH : MEAN + 1]
            self._clipped[start : start + len(part)] = part[:, CLIPPED]
            self.next_second += len(part)

    def span(self, first_second: int, end_second: int) -> EnvelopeSpan:
        """Return the seconds from `first_second` up to `end_second`, held or not."""
        seconds = np.arange(first_second, end_second)
        held = (seconds >= self.first_second) & (seconds < self.next_second)
        high, mean = np.where(held, self._mu[seconds % KEPT_S].T.astype(np.float64), np.nan)
        return EnvelopeSpan(first_second, high, mean, held & self._clipped[seconds % KEPT_S])
