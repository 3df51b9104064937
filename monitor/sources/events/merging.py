"""One list of earthquakes from the lists of several agencies, each earthquake once."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from monitor.catalog.events import Event
from monitor.catalog.formats.parse import ParsedCatalog
from monitor.core.geo import distance_km

FAR_LARGER = 1.0
"""Agencies seldom differ by more, unless one's magnitude has saturated or is of a first few seconds."""
_LARGE = 4.5
_LARGE_S, _LARGE_KM = 30.0, 200.0
_SMALL_S, _SMALL_KM = 16.0, 100.0
_SAME_ORIGIN_S = 5.0


@dataclass
class Merged:
    reports: list[tuple[Event, int]] = field(default_factory=list)
    """The report that stands for each earthquake, with the position of its list; in time order."""
    aliases: dict[str, frozenset[str]] = field(default_factory=dict)
    """For each such report's id, the ids under which the same earthquake is or was listed."""
    overruled_ids: set[str] = field(default_factory=set)
    """Reports of what a more trusted list knows to be a blast or the like."""


def merge(
    listings: Sequence[ParsedCatalog],
    start_s: float,
    end_s: float,
    prevails: Callable[[Event, int, Event, int], bool] = lambda event, rank, trusted, trusted_rank: False,
) -> Merged:
    """Return the earthquakes with `start_s <= time <= end_s`. `listings` come the most trusted first.

    The most trusted report stands, unless `prevails` says that another should.
    """
    merged, blasts, withdrawn_ids = Merged(), list[Event](), set[str]()
    span_s = start_s - _LARGE_S, end_s + 1e-6
    for rank, listing in enumerate(listings):
        unique = {(event.id, event.time_s): event for event in listing.catalog.between(*span_s)}
        events = [event for event in unique.values() if event.id not in withdrawn_ids]
        merged.aliases |= {
            id: others | merged.aliases.get(id, frozenset()) for id, others in listing.aliases.items()
        }
        paired = _pairs(events, [event for event, _ in merged.reports], merged.aliases)
        for index, place in paired.items():
            event, (trusted, trusted_rank) = events[index], merged.reports[place]
            if prevails(event, rank, trusted, trusted_rank):
                merged.reports[place] = event, rank
            ids = {event.id, trusted.id}.union(*(merged.aliases.get(one.id, ()) for one in (event, trusted)))
            merged.aliases[merged.reports[place][0].id] = frozenset(ids - {merged.reports[place][0].id})
        rest = [event for index, event in enumerate(events) if index not in paired]
        overruled = {
            rest[index].id
            for index, place in _pairs(rest, blasts, {}).items()
            if rest[index].magnitude - blasts[place].magnitude <= FAR_LARGER
        }
        merged.overruled_ids |= overruled
        merged.reports += [(event, rank) for event in rest if event.id not in overruled]
        merged.reports.sort(key=lambda report: report[0].time_s)
        blasts = sorted([*blasts, *listing.blasts.between(*span_s)], key=lambda event: event.time_s)
        withdrawn_ids |= listing.withdrawn_ids
    merged.reports = [report for report in merged.reports if report[0].time_s >= start_s]
    return merged


def same_earthquake(one: Event, other: Event) -> bool:
    """Whether two agencies' reports can be of one earthquake. Those of a large one may lie further apart."""
    apart_s, large = abs(one.time_s - other.time_s), min(one.magnitude, other.magnitude) >= _LARGE
    alike = large or apart_s <= _SAME_ORIGIN_S or abs(one.magnitude - other.magnitude) <= FAR_LARGER
    within_s, within_km = (_LARGE_S, _LARGE_KM) if large else (_SMALL_S, _SMALL_KM)
    return (
        alike
        and apart_s <= within_s
        and distance_km(one.latitude, one.longitude, other.latitude, other.longitude) <= within_km
    )


def _pairs(events: list[Event], trusted: list[Event], aliases: dict[str, frozenset[str]]) -> dict[int, int]:
    """Positions in `events` to positions in `trusted`, one to one: by id, then the most alike first."""
    if not events or not trusted:
        return {}
    times_s = [event.time_s for event in trusted]
    places = {id: place for place, one in enumerate(trusted) for id in (one.id, *aliases.get(one.id, ()))}
    candidates = []
    for index, event in enumerate(events):
        for id in (event.id, *aliases.get(event.id, ())):
            # Two agencies may both number their events from 1.
            if id in places and abs(times_s[places[id]] - event.time_s) <= 10 * _LARGE_S and not id.isdigit():
                candidates.append((-1.0, index, places[id]))
        low, high = (
            bisect_left(times_s, event.time_s - _LARGE_S),
            bisect_right(times_s, event.time_s + _LARGE_S),
        )
        for place in range(low, high):
            if same_earthquake(event, other := trusted[place]):
                # A unit of magnitude weighs as much as ten seconds.
                apart = abs(event.time_s - other.time_s) + 10 * abs(event.magnitude - other.magnitude)
                candidates.append((apart, index, place))
    paired: dict[int, int] = {}
    taken: set[int] = set()
    for _, index, place in sorted(candidates):
        if index not in paired and place not in taken:
            paired[index] = place
            taken.add(place)
    return paired
