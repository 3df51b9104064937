"""The b-value traffic light of Gulia and Wiemer (2019), on a circle round the epicentre.

As in its revision (Gulia and others 2024), b is b-positive: the usual estimator takes the small aftershocks
that a young catalog lacks for a fall in b, and turns the light red.
"""

from dataclasses import dataclass
from math import hypot
from typing import Literal

import numpy as np

from monitor.catalog.bvalue import BValue, b_positive
from monitor.catalog.completeness import MIN_EVENTS, completeness_magnitude
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import rupture_length_km
from monitor.core.times import DAY_S

Colour = Literal["red", "yellow", "green"]

_RED_BELOW, _GREEN_ABOVE = 0.9, 1.1
_SMALLEST_RADIUS_KM = 15.0
_SEQUENCE_S = 10 * DAY_S


@dataclass(frozen=True, slots=True)
class TrafficLight:
    colour: Colour | None = None
    ratio: float | None = None
    """The sequence's b-value over the background's."""
    ratio_error: float | None = None
    sequence: BValue | None = None
    background: BValue | None = None
    why_not: str | None = None
    """A sentence, where there is no colour."""


def traffic_light(catalog: Catalog, shock: Event, at_s: float) -> TrafficLight:
    """Compare the b-value since `shock`, within its rupture length, with that of the time before.

    The background ends ten days before the shock, so that no foreshocks enter it, and its circle grows to
    the shock's zone where it must. Nothing after `at_s` is used.
    """
    zone = catalog.between(end_s=np.nextafter(at_s, np.inf)).in_zone(shock)
    radius_km = max(rupture_length_km(shock.magnitude), _SMALLEST_RADIUS_KM)
    source = zone.near(shock.latitude, shock.longitude, radius_km)
    quiet_until_s = shock.time_s - _SEQUENCE_S
    background = _b_value(source.between(end_s=quiet_until_s)) or _b_value(zone.between(end_s=quiet_until_s))
    sequence = _b_value(source.between(shock.time_s + 1))
    if background is None or sequence is None:
        when = "before" if background is None else "since"
        why_not = f"No b-value light: too few events above completeness {when} the shock."
        return TrafficLight(sequence=sequence, background=background, why_not=why_not)
    ratio = sequence.b / background.b
    colour: Colour = "red" if ratio < _RED_BELOW else "green" if ratio > _GREEN_ABOVE else "yellow"
    error = ratio * hypot(sequence.error / sequence.b, background.error / background.b)
    return TrafficLight(colour, ratio, error, sequence, background)


def _b_value(events: Catalog) -> BValue | None:
    mc = completeness_magnitude(events.magnitude)
    estimate = None if mc is None else b_positive(events.at_least(mc).magnitude)
    return estimate if estimate and estimate.n_events >= MIN_EVENTS else None
