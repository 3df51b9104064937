"""An accelerometer's envelope stands in for the seconds in which the seismometer beside it clips."""

import numpy as np

from monitor.waveform.signal.envelope import Table
from monitor.waveform.signal.kernels import AT_LIMIT, CLIPPED, HIGH, HIGH_AT, LENT, MEAN

_KEPT_S = 4000
"""More than the longest packet, so that the accelerometer's may come first."""
_LENT_COLUMNS = [HIGH, HIGH_AT, MEAN]


class ClipRepair:
    """The last hour of an accelerometer's seconds, integrated to velocity."""

    def __init__(self, channel: str, first_second: int) -> None:
        self.channel = channel
        self.next_second = first_second
        self._ring = np.full((_KEPT_S, len(_LENT_COLUMNS)), np.nan, np.float32)

    def push(self, rows: Table) -> None:
        """Keep the accelerometer's rows from `next_second` on."""
        kept = rows[-_KEPT_S:]
        self.next_second += len(rows)
        usable = np.where(kept[:, CLIPPED, None] == 0, kept[:, _LENT_COLUMNS], np.nan)
        self._ring[np.arange(self.next_second - len(kept), self.next_second) % _KEPT_S] = usable

    def skip_to(self, second: int) -> None:
        """Pass over a gap that ends at this second."""
        self._ring[np.arange(max(self.next_second, second - _KEPT_S), second) % _KEPT_S] = np.nan
        self.next_second = second

    def rows_ready(self, rows: Table, first_second: int) -> int:
        """How many rows come before the first clipped one that this channel is still expected to cover."""
        seconds = np.flatnonzero(rows[:, CLIPPED] == AT_LIMIT) + first_second
        awaited = seconds[(seconds >= self.next_second) & (seconds < self.next_second + _KEPT_S)]
        return int(awaited[0]) - first_second if len(awaited) else len(rows)

    def mend(self, rows: Table, first_second: int) -> None:
        """Replace the peak and mean of the seismometer's clipped rows, in place, where this has them."""
        for row in np.flatnonzero(rows[:, CLIPPED] == AT_LIMIT).tolist():
            second = first_second + row
            lent = self._ring[second % _KEPT_S]
            if self.next_second - _KEPT_S <= second < self.next_second and not np.isnan(lent[0]):
                rows[row, _LENT_COLUMNS] = lent
                rows[row, CLIPPED] = LENT
