"""What followed each forecast, as far as a catalog can tell."""

from dataclasses import dataclass
from typing import Literal

from monitor.alerts.assessment.association import same_origin
from monitor.alerts.assessment.sequence import largest_of_sequence
from monitor.alerts.scorecard.issued import Issued
from monitor.catalog.completeness import completeness_magnitude
from monitor.catalog.events import Catalog, Event
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast

State = Literal["resolved", "open", "unverified"]

_MAY_LACK_S = 2 * HOUR_S
"""An episode ends ten days after its shock, and the forecast's days a little later."""
_SURROUNDINGS_KM = 500.0
_WORLD_COMPLETENESS = 4.5
_SAME_MAGNITUDE = 1.0


@dataclass(frozen=True, slots=True)
class JudgedCount:
    forecast: CountForecast
    observed: int


@dataclass(frozen=True, slots=True)
class Case:
    issued: Issued
    shock: Event
    """As the judging catalog has it, where it lists the shock."""
    to_exceed: Event
    """The largest of its sequence so far: itself, unless it follows a larger one."""
    forecast: LargerForecast
    state: State
    """`open` while its days run; `unverified` if they are over, but the catalog does not cover them."""
    larger: Event | None
    """The first larger earthquake in the forecast's days and zone."""
    followed_after_verdict: bool | None
    """Whether one came in the days from Q's verdict on. None without a verdict, or if one came before it."""
    counts: tuple[JudgedCount, ...]
    """Those whose days are over and covered, at magnitudes that the catalog is complete for."""


def judge(issued: Issued, catalog: Catalog, covered_s: float, now_s: float) -> Case:
    """Return the outcome by `catalog`, which lacks nothing up to `covered_s`.

    "Larger" goes by that catalog's magnitudes on both sides, so that neither a revision of the shock's own
    magnitude nor another scale counts as a larger earthquake.
    """
    assert issued.origin and issued.first
    forecast, twin = issued.first.forecast, _twin(issued.origin, catalog)
    shock, span_s = twin or issued.origin, forecast.days * DAY_S
    to_exceed = largest_of_sequence(shock, catalog, span_s)
    zone = catalog.between(shock.time_s + 1e-3).near(
        to_exceed.latitude, to_exceed.longitude, forecast.zone_radius_km
    )
    # A catalog of another region or of later years would show every forecast as not followed.
    belongs = twin is not None or (len(zone) > 0 and catalog.time_s[0] <= forecast.issued_s + _MAY_LACK_S)

    def is_covered(end_s: float) -> bool:
        return bool(belongs) and end_s <= now_s and end_s - _MAY_LACK_S <= covered_s

    def larger_from(start_s: float, end_s: float) -> Event | None:
        return next(iter(zone.between(start_s, end_s).at_least(to_exceed.magnitude + 1e-3)), None)

    end_s = forecast.issued_s + span_s
    larger = larger_from(forecast.issued_s, min(end_s, now_s))
    state: State = "open" if now_s < end_s else "resolved" if larger or is_covered(end_s) else "unverified"

    followed = None
    if state == "resolved" and (verdict := issued.verdict) and not larger_from(shock.time_s, verdict.time_s):
        followed = larger_from(verdict.time_s, verdict.time_s + span_s) is not None

    counts = []
    if outlook := issued.outlook:
        complete_from = _completeness(catalog, shock)
        for count in outlook.counts:
            until_s = outlook.issued_s + count.days * DAY_S
            if count.magnitude >= complete_from - 1e-6 and is_covered(until_s):
                counts.append(
                    JudgedCount(count, len(zone.between(outlook.issued_s, until_s).at_least(count.magnitude)))
                )
    return Case(issued, shock, to_exceed, forecast, state, larger, followed, tuple(counts))


def _twin(origin: Event, catalog: Catalog) -> Event | None:
    near = catalog.between(origin.time_s - MINUTE_S, origin.time_s + MINUTE_S).at_least(
        origin.magnitude - _SAME_MAGNITUDE
    )
    alike = [event for event in near if event.id == origin.id or same_origin(origin, event)]
    return min(alike, key=lambda event: abs(event.time_s - origin.time_s), default=None)


def _completeness(catalog: Catalog, shock: Event) -> float:
    magnitudes = catalog.near(shock.latitude, shock.longitude, _SURROUNDINGS_KM).magnitude
    measured = completeness_magnitude(magnitudes)
    if measured is None:
        return max(float(catalog.magnitude.min(initial=10)), _WORLD_COMPLETENESS)
    # Where the lowest magnitude is also the most frequent, the catalog was cut there, above its completeness.
    lowest = float(magnitudes.min())
    return round(lowest, 1) if measured < lowest + 0.25 else measured
