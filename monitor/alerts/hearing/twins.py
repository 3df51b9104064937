"""Which known earthquake, if any, a heard one is: a listed aftershock, or an earthquake elsewhere."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.alerts.hearing.merging import Stations
from monitor.alerts.hearing.paths import USUAL_DEPTH_KM, p_delay_s, s_delay_s
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import distance_km, rupture_length_km
from monitor.waveform.hearing.heard import HeardEvent, Pick, Twin
from monitor.waveform.hearing.magnitude import SATURATION_MAGNITUDE, heard_magnitude

Places = Mapping[str, tuple[float, float]]

_LOUDER_AT_MOST, _WEAKER_AT_MOST = 1.0, 1.3
"""In magnitude. Wide, since a station's term is learnt from these very matches."""
_LOCATION_ERROR_S = 3.0
_REGIONAL_KM = 600.0


class TwinMatcher:
    """Matches one sequence. Only what lies near a change in either list is matched again."""

    def __init__(self) -> None:
        self._seen: set[tuple[object, ...]] = set()

    def match(
        self, events: Sequence[HeardEvent], listed: Catalog, stations: Stations, places: Places
    ) -> list[HeardEvent]:
        """Return the events, each with the listed aftershock that it is, or with none."""
        reach_s = 30 + 0.15 * max(one.distance_km for one in stations.values())
        columns = listed.time_s, listed.magnitude, listed.latitude, listed.longitude, listed.id
        seen: set[tuple[Any, ...]] = set(zip(*(column.tolist() for column in columns), strict=True))
        seen |= {(one.heard_time_s, one.heard_magnitude, one.twin) for one in events}
        changed_s = np.sort([entry[0] for entry in seen ^ self._seen])

        def is_near(times_s: ArrayLike, span_s: float) -> NDArray[np.bool_]:
            first, end = (changed_s.searchsorted(np.add(times_s, side)) for side in (-span_s, span_s))
            return end > first

        times_s = [event.heard_time_s for event in events]
        free = is_near(times_s, 2 * reach_s)
        twins = [None if is_free else event.twin for event, is_free in zip(events, free, strict=True)]
        held = set(twins)
        # The largest choose first: a small one is the likelier to have gone unheard.
        for one in sorted(listed.select(is_near(listed.time_s, 3 * reach_s)), key=lambda one: -one.magnitude):
            if (twin := Twin(one.id, one.time_s, one.magnitude)) in held:
                continue
            last_s = one.time_s + reach_s + _rupture_s(one)
            rows = range(bisect_left(times_s, one.time_s - reach_s), bisect_right(times_s, last_s))
            misfits = [(_misfit(one, events[row], stations, places), row) for row in rows if not twins[row]]
            misfit, row = min(misfits, default=(math.inf, 0))
            if misfit < math.inf:
                twins[row] = twin
        matched = [
            event if event.twin == twin else replace(event, twin=twin)
            for event, twin in zip(events, twins, strict=True)
        ]
        self._seen = {entry for entry in seen if len(entry) == len(columns)}
        self._seen |= {(one.heard_time_s, one.heard_magnitude, one.twin) for one in matched}
        return matched


def without_foreign(
    events: Sequence[HeardEvent], foreign: Sequence[Event], stations: Stations, places: Places
) -> list[HeardEvent]:
    """Return the events but for the unlisted ones that the waves of an earthquake elsewhere account for."""
    first_s = min((one.time_s for one in foreign), default=math.inf)
    first = bisect_left(events, first_s - 60, key=lambda event: event.heard_time_s)
    picks = sorted((pick for event in events[first:] for pick in event.picks), key=_pick_time_s)
    explained = set()
    for name in places if picks else ():
        own = [pick for pick in picks if pick.station == name]
        for one in foreign if own else ():
            explained |= _explained(one, own, stations, places)
    return [
        event
        for row, event in enumerate(events)
        if row < first or event.twin or 2 * len(explained.intersection(event.picks)) <= len(event.picks)
    ]


def _pick_time_s(pick: Pick) -> float:
    return pick.time_s


def _rupture_s(event: Event) -> float:
    return rupture_length_km(event.magnitude) / 2


def _path_km(event: Event, pick: Pick, stations: Stations, places: Places) -> float:
    if pick.station not in places:
        return stations[pick.station].distance_km
    epicentral_km = distance_km(event.latitude, event.longitude, *places[pick.station])
    return max(math.hypot(epicentral_km, USUAL_DEPTH_KM if event.depth_km is None else event.depth_km), 3.0)


def _arrivals(
    listed: Event, event: HeardEvent, stations: Stations, places: Places
) -> Iterator[tuple[float, float]]:
    """For each pick that came with the listed event's waves: its time misfit and its excess magnitude."""
    for pick in event.picks:
        path_km = _path_km(listed, pick, stations, places)
        delay_s, p_s, s_s = pick.time_s - listed.time_s, p_delay_s(path_km), s_delay_s(path_km)
        slack_s = _LOCATION_ERROR_S + 0.04 * path_km + (0 if pick.station in places else 0.15 * path_km)
        if p_s - slack_s <= delay_s <= s_s + slack_s + _rupture_s(listed):
            late = min(abs(delay_s - s_s), abs(delay_s - p_s - 1) + slack_s / 3) / slack_s
            yield late, heard_magnitude(pick.mu, path_km) + stations[pick.station].term - listed.magnitude


def _misfit(listed: Event, event: HeardEvent, stations: Stations, places: Places) -> float:
    arrivals = list(_arrivals(listed, event, stations, places))
    if 2 * len(arrivals) < len(event.picks):
        return math.inf
    late, excess = (sorted(values)[len(values) // 2] for values in zip(*arrivals, strict=True))
    saturated = max(listed.magnitude - SATURATION_MAGNITUDE, 0.0)
    clipped = all(pick.clipped for pick in event.picks)
    if excess > _LOUDER_AT_MOST or (excess < -_WEAKER_AT_MOST - saturated and not clipped):
        return math.inf
    return late + 2 * abs(excess)


def _explained(foreign: Event, picks: Sequence[Pick], stations: Stations, places: Places) -> set[Pick]:
    """Of one station's picks, those that came with the foreign P or S waves and are no louder than these."""
    path_km = _path_km(foreign, picks[0], stations, places)
    slack_s = _LOCATION_ERROR_S + min(0.04 * path_km, 40)
    phases_s = [p_delay_s(path_km), s_delay_s(path_km)][: 1 if path_km > 3 * _REGIONAL_KM else 2]
    timely: list[Pick] = []
    for arrival_s in (foreign.time_s + phase_s for phase_s in phases_s):
        first = bisect_left(picks, arrival_s - slack_s, key=_pick_time_s)
        timely += picks[
            first : bisect_right(picks, arrival_s + 2 * slack_s + _rupture_s(foreign), key=_pick_time_s)
        ]
    # Far waves travel in the mantle, and fade more slowly than the law has it.
    near_km = min(path_km, _REGIONAL_KM)
    most = (
        foreign.magnitude + _LOUDER_AT_MOST - stations[picks[0].station].term - math.log10(path_km / near_km)
    )
    return {pick for pick in timely if heard_magnitude(pick.mu, near_km) <= most}
