"""The large shocks of a catalog, and what followed each."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from monitor.alerts.assessment.sequence import largest_of_sequence
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import distances_km, zone_radius_km
from monitor.core.times import duration_words
from monitor.forecast.forecaster import ForecastRequest


@dataclass(frozen=True, slots=True)
class Shock:
    """A shock as judged when its Q is final, with "larger" in the sense that alerts give it."""

    event: Event
    issued_s: float
    to_exceed: Event
    """The largest of its sequence so far: itself, unless it follows a larger one."""
    first: bool
    """Nothing as large came in its zone in the ten days before."""
    larger: Event | None
    """The first earthquake to exceed `to_exceed` in the ten days from `issued_s`."""
    successors: tuple[Event, ...]
    """The zone's earthquakes in those days that come within a magnitude unit of the shock."""
    sequence: int
    """Shocks within ten days and a zone of each other share this number."""
    unfit: str | None
    """Why the shock cannot be scored."""


def label_shocks(
    events: Catalog, catalog: Catalog, settings: PipelineSettings, catalog_end_s: float | None = None
) -> list[Shock]:
    """Label `events` from `catalog`, which is complete up to `catalog_end_s`: by default, its last event."""
    end_s = catalog.time_s.max(initial=-np.inf) if catalog_end_s is None else catalog_end_s
    span_s, window_s = settings.episode_s, settings.waveform.window_s
    shocks = []
    for event, sequence in zip(events, number_sequences(events, span_s), strict=True):
        issued_s = event.time_s + window_s
        nearby = catalog.between(event.time_s - 2 * span_s, issued_s + span_s)
        before = nearby.between(end_s=event.time_s)
        to_exceed = largest_of_sequence(event, before, span_s)
        rivals = before.between(event.time_s - span_s).in_zone(event).at_least(event.magnitude)
        later = nearby.between(np.nextafter(event.time_s, np.inf)).in_zone(to_exceed)
        successors = tuple(later.at_least(event.magnitude - 1))
        larger = next((one for one in successors if one.magnitude > to_exceed.magnitude + 1e-6), None)
        unfit = None
        if larger and larger.time_s <= issued_s:
            unfit = f"a larger one came within {duration_words(window_s)}, before the verdict"
        elif issued_s + span_s > end_s:
            unfit = f"the catalog ends within {duration_words(span_s)} of it"
        first = to_exceed == event and not len(rivals)
        successors = tuple(one for one in successors if one.time_s > issued_s)
        shocks.append(Shock(event, issued_s, to_exceed, first, larger, successors, sequence, unfit))
    return shocks


def etas_probability(shock: Shock, catalog: Catalog, settings: PipelineSettings) -> float:
    """What an alert would have given at `issued_s`, from the events listed by then."""
    forecaster = settings.forecaster()
    listed = forecaster.as_listed(catalog, shock.event, shock.issued_s)
    return forecaster.larger(ForecastRequest(shock.to_exceed), listed, shock.issued_s).p_larger


def number_sequences(events: Catalog, span_s: float) -> list[int]:
    """Return a number for each event, shared by those that lie within `span_s` and a zone of each other."""
    linked = DisjointSet(range(len(events)))
    zones_km = np.array([zone_radius_km(magnitude) for magnitude in events.magnitude])
    for row, first in enumerate(np.searchsorted(events.time_s, events.time_s - span_s)):
        earlier = slice(first, row)
        apart_km = distances_km(
            events.latitude[row], events.longitude[row], events.latitude[earlier], events.longitude[earlier]
        )
        for other in np.flatnonzero(apart_km <= np.maximum(zones_km[earlier], zones_km[row])):
            linked.merge(row, int(first + other))
    numbers: dict[int, int] = {}
    return [numbers.setdefault(linked[row], len(numbers)) for row in range(len(events))]
