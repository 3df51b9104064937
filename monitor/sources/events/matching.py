"""Which listed event is which known one, through revisions and changes of id."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from math import isclose

from monitor.catalog.events import Event, EventVersion
from monitor.core.geo import distance_km
from monitor.core.times import to_iso

_NEAR_S = 30.0
_NEAR_KM = 100.0
_TWIN_S = 16.0
_TWIN_MIN_MAGNITUDE = 5.0
_TWIN_MAGNITUDE_SPREAD = 1.0


@dataclass(frozen=True, slots=True)
class Matching:
    known: dict[str, Event]
    """Listed events under the keys that they already have."""
    new: list[Event]
    unlisted: list[EventVersion]
    """Known events of the period, not yet deleted, that nothing listed matches."""


class EventMatching:
    """The latest version of every event. A key is the id under which the event was first seen."""

    def __init__(self, versions: Iterable[EventVersion]) -> None:
        self._latest = {version.key: version for version in sorted(versions, key=lambda v: v.known_s)}

    def latest(self, key: str) -> EventVersion | None:
        """Return the latest version under a key; None for an event that is unknown or forgotten."""
        return self._latest.get(key)

    def forget_before(self, time_s: float) -> None:
        """Drop the events that happened before that time."""
        self._latest = {
            key: version for key, version in self._latest.items() if version.event.time_s >= time_s
        }

    def match(
        self, listed: list[Event], aliases: Mapping[str, frozenset[str]], start_s: float, end_s: float
    ) -> Matching:
        """By id and time; then by a former id; then by time and place; last by id alone."""
        free = {
            k: v for k, v in self._latest.items() if start_s - _NEAR_S <= v.event.time_s <= end_s + _NEAR_S
        }
        known: dict[str, Event] = {}
        keys_by_id: dict[str, list[str]] = {}
        for key, version in sorted(self._latest.items(), key=lambda item: item[1].deleted):
            for id in {key, version.event.id}:
                keys_by_id.setdefault(id, []).append(key)

        def claim(event: Event, keys: Iterable[str]) -> bool:
            key = next((key for key in keys if key not in known), None)
            if key is not None:
                known[key] = event
            return key is not None

        def same_id_and_time(event: Event) -> Iterable[str]:
            keys = keys_by_id.get(event.id, ())
            return (key for key in keys if abs(self._latest[key].event.time_s - event.time_s) <= _NEAR_S)

        rest = [event for event in listed if not claim(event, same_id_and_time(event))]
        rest = [
            event
            for event in rest
            if not claim(
                event, (k for id in sorted(aliases.get(event.id, ())) for k in keys_by_id.get(id, ()))
            )
        ]
        orphans = sorted((v for key, v in free.items() if key not in known), key=lambda v: v.event.time_s)
        paired = _closest_first(rest, orphans, known)
        rest = [event for index, event in enumerate(rest) if index not in paired]
        new = [
            event
            for event in rest
            if not claim(event, (k for k in keys_by_id.get(event.id, ()) if k in free))
        ]
        unlisted = [
            version
            for key, version in free.items()
            if key not in known and not version.deleted and start_s + _NEAR_S <= version.event.time_s <= end_s
        ]
        return Matching(known, new, unlisted)

    def add(self, event: Event, now_s: float) -> EventVersion:
        """Return the first version of a new event, under a key that no other has."""
        key = event.id if event.id not in self._latest else f"{event.id}_{to_iso(event.time_s)}"
        self._latest[key] = EventVersion(key, now_s, event)
        return self._latest[key]

    def revise(self, key: str, event: Event, now_s: float, deleted: bool = False) -> list[EventVersion]:
        """The new version, or none where nothing has changed."""
        latest = self._latest[key]
        if latest.deleted == deleted and _alike(latest.event, event):
            return []
        self._latest[key] = EventVersion(key, now_s, event, deleted)
        return [self._latest[key]]


def are_near(one: Event, other: Event, within_s: float = _NEAR_S) -> bool:
    """Whether two origins lie within `within_s` and 100 km of each other."""
    return abs(one.time_s - other.time_s) <= within_s and (
        distance_km(one.latitude, one.longitude, other.latitude, other.longitude) <= _NEAR_KM
    )


def twins(listed: list[Event]) -> set[Event]:
    """Second reports of a large shock, as when two networks' solutions have yet to be merged.

    `listed` is in time order. The report with the larger magnitude is not among the twins.
    """
    large = [event for event in listed if event.magnitude >= _TWIN_MIN_MAGNITUDE]
    seconds: set[Event] = set()
    for index, event in enumerate(large):
        for other in large[index + 1 : index + 6]:
            alike = abs(event.magnitude - other.magnitude) <= _TWIN_MAGNITUDE_SPREAD
            if alike and event != other and are_near(event, other, _TWIN_S):
                seconds.add(min(event, other, key=lambda report: (report.magnitude, report.id)))
    return seconds


def _closest_first(events: list[Event], orphans: list[EventVersion], known: dict[str, Event]) -> set[int]:
    """Give each orphan's key to the nearest event, and return the positions of the events that got one."""
    times_s = [orphan.event.time_s for orphan in orphans]
    pairs = []
    for index, event in enumerate(events):
        low, high = (
            bisect_left(times_s, event.time_s - _NEAR_S),
            bisect_right(times_s, event.time_s + _NEAR_S),
        )
        for orphan in orphans[low:high]:
            if are_near(event, orphan.event):
                # A unit of magnitude weighs as much as ten seconds.
                apart = abs(event.time_s - orphan.event.time_s) + 10 * abs(
                    event.magnitude - orphan.event.magnitude
                )
                pairs.append((orphan.deleted, apart, index, orphan.key))
    paired: set[int] = set()
    for _, _, index, key in sorted(pairs):
        if index not in paired and key not in known:
            known[key] = events[index]
            paired.add(index)
    return paired


def _alike(one: Event, other: Event) -> bool:
    """Equal but for the rounding of a trip through the database."""
    return one == other or all(
        isclose(a, b, rel_tol=1e-12, abs_tol=1e-6)
        if isinstance(a, float) and isinstance(b, float)
        else a == b
        for a, b in zip(astuple(one), astuple(other), strict=True)
    )
