"""Asks the stations whether a jump of the system clock was right."""

import time
from statistics import median_low

from monitor.core.clock import Clock
from monitor.core.times import duration_words
from monitor.waveform.packet import Packet, station_of

_BALLOT_S = 15.0


class ClockCheck:
    """Most of the stations that send must agree, so that one with a fast clock moves nothing."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._newest_s: dict[str, float] = {}
        self._opened_s: float | None = None

    def note(self, packet: Packet) -> None:
        if self._opened_s is not None:
            station = station_of(packet.channel)
            self._newest_s[station] = max(packet.end_s, self._newest_s.get(station, packet.end_s))

    def count(self) -> None:
        """Call it often. While a jump is held back, it moves the clock on to where the stations are."""
        if self._opened_s is not None and time.monotonic() - self._opened_s < _BALLOT_S:
            return
        if self._newest_s:
            self._clock.confirm(median_low(self._newest_s.values()))
        self._newest_s = {}
        self._opened_s = time.monotonic() if self._clock.ahead_s() else None

    @property
    def trouble(self) -> str | None:
        """Words for the operator while a jump is held back."""
        if not (ahead_s := self._clock.ahead_s()):
            return None
        return (
            f"it has jumped {duration_words(ahead_s)} ahead. Episodes and alerts go on by the time before "
            "the jump, until the clock is set back, or stations or earthquakes bear the new time out"
        )
