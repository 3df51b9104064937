"""The catalog as the alert rules may know it at a moment, and how far it can be relied on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.core.times import DAY_S, MINUTE_S, to_words

_STALE_AFTER_S = 30 * MINUTE_S
BLIP_S = 5 * MINUTE_S
"""A catalog that fails for longer is down."""


@dataclass(frozen=True, slots=True)
class Coverage:
    """The span in which the absence of an event from the catalog means something."""

    start_s: float = -math.inf
    end_s: float = -math.inf
    problem: str | None = None
    """Why the feed fails now, as a sentence for the alerts."""


NO_CATALOG = Coverage(problem="No catalog is in use, so no origin or listed aftershock updates the forecast.")


class KnownCatalog:
    """`hold_back_s` hides each event for that long after its origin time, as a live feed would."""

    def __init__(self, hold_back_s: float = 0.0, simulated: bool = False) -> None:
        self.coverage = NO_CATALOG
        self.simulated = simulated
        self.revisions = 0
        self._hold_back_s = hold_back_s
        self._failing_since_s: float | None = None
        self._events: dict[str, Event] = {}
        self._withdrawn_s: dict[str, float] = {}
        self._rebuild()

    def update(self, versions: Iterable[EventVersion]) -> None:
        for version in versions:
            self.revisions += version.key in self._events
            if version.deleted:
                self._events.pop(version.key, None)
                self._withdrawn_s[version.key] = version.known_s
            else:
                self._events[version.key] = version.event
                self._withdrawn_s.pop(version.key, None)
        self._rebuild()

    def forget_before(self, time_s: float) -> None:
        if self._catalog.time_s.min(initial=math.inf) >= time_s - DAY_S:
            return
        self._events = {key: event for key, event in self._events.items() if event.time_s >= time_s}
        self._withdrawn_s = {key: known_s for key, known_s in self._withdrawn_s.items() if known_s >= time_s}
        self._rebuild()

    def _rebuild(self) -> None:
        self._keys = sorted(self._events, key=lambda key: (self._events[key].time_s, key))
        self._catalog = Catalog.from_events((self._events[key] for key in self._keys), self.simulated)

    def _count_known(self, now_s: float) -> int:
        return int(np.searchsorted(self._catalog.time_s, now_s - self._hold_back_s, side="right"))

    def at(self, now_s: float) -> Catalog:
        return self._catalog.select(slice(self._count_known(now_s)))

    def entries(
        self, start_s: float, end_s: float, now_s: float, min_magnitude: float = -math.inf
    ) -> dict[str, Event]:
        """The events known at `now_s` whose origin time lies in the span, by key."""
        first, last = np.searchsorted(self._catalog.time_s, [start_s, end_s])
        magnitudes = self._catalog.magnitude[first : min(last, self._count_known(now_s))]
        keys = (self._keys[row] for row in first + np.flatnonzero(magnitudes >= min_magnitude - 1e-6))
        return {key: self._events[key] for key in keys}

    def find(self, key: str) -> Event | None:
        return self._events.get(key)

    def is_withdrawn(self, key: str) -> bool:
        return key in self._withdrawn_s

    def next_arrival_s(self, now_s: float, min_magnitude: float) -> float:
        """When the next held-back event of this size becomes known."""
        known = self._count_known(now_s)
        later = np.flatnonzero(self._catalog.magnitude[known:] >= min_magnitude - 1e-6)
        return float(self._catalog.time_s[known + later[0]]) + self._hold_back_s if len(later) else math.inf

    def covers(self, start_s: float, end_s: float) -> bool:
        return (
            self.coverage.problem is None
            and self.coverage.start_s <= start_s
            and end_s <= self.coverage.end_s
        )

    def note_time(self, now_s: float) -> bool:
        """Returns whether an outage has begun or ended since the last call."""
        failing = self.outage(now_s) is not None
        if failing == (self._failing_since_s is not None):
            return False
        self._failing_since_s = now_s if failing else None
        return True

    def is_down(self, now_s: float) -> bool:
        """An outage that is more than a failed poll or a restart."""
        return self._failing_since_s is not None and now_s - self._failing_since_s >= BLIP_S

    def outage(self, now_s: float) -> str | None:
        """A sentence for the alerts while the catalog is not working; else None."""
        coverage = self.coverage
        if coverage.problem:
            return coverage.problem
        if now_s < coverage.start_s:
            return f"The catalog only starts at {to_words(coverage.start_s)}."
        if not self._events and coverage.end_s == -math.inf:
            return "The catalog holds no event."
        if now_s - coverage.end_s > _STALE_AFTER_S:
            return f"The catalog has nothing after {to_words(coverage.end_s)}."
        return None
