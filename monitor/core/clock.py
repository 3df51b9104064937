"""The time of day for a daemon: the system clock's, less a jump forward that nothing else confirms.

A clock that leaps ahead would close open episodes, expire unsent alerts and prune the evidence. But the
leap may be right, as after a virtual machine was paused. So it is held back, and given up as far as the
times of samples and earthquakes show that it was right.
"""

import threading
import time
from dataclasses import dataclass
from pathlib import Path

_JUMP_S = 120.0
_NEAR_ENOUGH_S = 900.0
_CONFIRMS_BEYOND_S = 30.0


@dataclass(frozen=True, slots=True)
class Hold:
    """What lets a restart go on holding a jump back, until the machine boots anew."""

    boot_id: str
    booted_s: float
    """When the machine booted, by the clock that is believed."""


def _uptime_s() -> float:
    """Unlike `time.monotonic`, this counts the time for which a Linux machine sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


class Clock:
    """It is the system clock until `guard` is called. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._booted_s: float | None = None

    def guard(self, hold: Hold | None = None) -> None:
        """Hold jumps back from now on, and the one of `hold` too."""
        if hold and hold.boot_id and hold.boot_id == _boot_id():
            self._booted_s = hold.booted_s
        elif self._booted_s is None:
            self._booted_s = time.time() - _uptime_s()

    def now_s(self) -> float:
        """Return the time that is believed, in seconds since 1970."""
        return self._read()[0]

    def ahead_s(self) -> float:
        """Return how far the system clock is ahead of that: 0, unless a jump is being held back."""
        return self._read()[1]

    def hold(self) -> Hold | None:
        """Return what `guard` needs after a restart; None while the system clock is believed."""
        return Hold(_boot_id(), self._booted_s) if self.ahead_s() and self._booted_s is not None else None

    def confirm(self, past_s: float) -> None:
        """Take note that this moment has come. With little of the jump left in doubt, all is believed."""
        now_s, ahead_s = self._read()
        with self._lock:
            if self._booted_s is not None and ahead_s and past_s - now_s > _CONFIRMS_BEYOND_S:
                self._booted_s += ahead_s if now_s + ahead_s - past_s < _NEAR_ENOUGH_S else past_s - now_s

    def _read(self) -> tuple[float, float]:
        with self._lock:
            system_s = time.time()
            if self._booted_s is None:
                return system_s, 0.0
            uptime_s = _uptime_s()
            if (ahead_s := system_s - uptime_s - self._booted_s) > _JUMP_S:
                return self._booted_s + uptime_s, ahead_s
            self._booted_s = system_s - uptime_s
            return system_s, 0.0


CLOCK = Clock()
"""The one of this process."""
