"""A forecast at any moment, asked of the forecaster as the alert rules ask it."""

import math

from monitor.alerts.assessment.sequence import largest_of_sequence
from monitor.alerts.episode import Assessment, Episode, Outlook
from monitor.alerts.messaging.wording import origin_title
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.known import Coverage, KnownCatalog
from monitor.core.errors import InputError
from monitor.core.times import to_words
from monitor.forecast.forecaster import ForecastRequest
from monitor.workflows.notebook.results import Forecast


def check_order(shock_s: float, at_s: float) -> None:
    """Raise `InputError` for a forecast before its shock."""
    if at_s < shock_s:
        raise InputError(
            f"a forecast at {to_words(at_s)} would come before its shock, at {to_words(shock_s)}"
        )


def largest_recent(catalog: Catalog, at_s: float, settings: PipelineSettings) -> Event:
    """Return the largest earthquake of the days for which an episode stays open, up to `at_s`."""
    recent = catalog.between(at_s - settings.episode_s, math.nextafter(at_s, math.inf))
    if not len(recent):
        later = catalog.between(at_s)
        hint = f"; its next is at {to_words(later.time_s[0])}" if len(later) else ""
        raise InputError(
            f"the catalog has no earthquake in the {settings.alerts.episode_days:g} days "
            f"up to {to_words(at_s)}{hint}"
        )
    return recent.event(int(recent.magnitude.argmax()))


def forecast_at(
    shock: Event,
    catalog: Catalog | None,
    at_s: float,
    settings: PipelineSettings,
    request: ForecastRequest | None = None,
    simulated: bool = False,
) -> Forecast:
    """Return the forecast for the shock's sequence. `request` brings what was heard in a replay."""
    forecaster, known, covered_s = settings.forecaster(), None, math.inf
    feed = KnownCatalog()
    if catalog is not None:
        catalog = catalog.between(end_s=math.nextafter(at_s, math.inf))
        known = forecaster.as_listed(catalog, shock, at_s)
        covered_s = float(catalog.time_s.max(initial=-math.inf)) + settings.alerts.catalog_delay_s
        feed.coverage = Coverage(end_s=covered_s)
        request = request or ForecastRequest(largest_of_sequence(shock, known, settings.episode_s))
        if request.located:
            _refuse_overtaken(request.shock, known)
    request = request or ForecastRequest(shock)
    sequence = forecaster.sequence(request, known, at_s, covered_s)
    p = sequence.larger.p_larger
    episode = Episode(
        shock.id,
        shock.time_s,
        at_s,
        size="large",
        origin=shock if request.located else None,
        assessments=(Assessment(at_s, sequence.larger, 1.0, p, (p, p), "", False, request.located),),
        outlook=Outlook(
            at_s, sequence.larger.model, sequence.counts, sequence.rate_map, notes=sequence.notes
        ),
        notes=tuple(filter(None, [feed.outage(at_s)])),
        simulated=simulated or (catalog is not None and catalog.simulated),
        heard=request.heard,
    )
    return Forecast(episode, known)


def _refuse_overtaken(shock: Event, known: Catalog) -> None:
    """The chance of a larger one is no longer in question once it has come."""
    later = known.between(shock.time_s).in_zone(shock)
    if len(later) and later.magnitude.max() > shock.magnitude:
        larger = later.event(int(later.magnitude.argmax()))
        raise InputError(
            f"a larger earthquake had followed, at {to_words(larger.time_s)}: {origin_title(larger)}; "
            "ask for its forecast, or for an earlier time"
        )
