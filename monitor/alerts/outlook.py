"""The slower results beside an episode: simulated counts and a map, φ_n, and the b-value traffic light."""

import math
from collections.abc import Collection
from dataclasses import replace

from monitor.alerts.assessment.forecasts import forecast_request
from monitor.alerts.episode import Episode, Outlook
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.traffic_light import traffic_light
from monitor.forecast.forecaster import ForecastRequest
from monitor.forecast.foreshocks.phi import phi_at


def make_outlook(
    origin: Event,
    catalog: Catalog,
    at_s: float,
    settings: PipelineSettings,
    simulate: bool = True,
    covered_s: float = math.inf,
    request: ForecastRequest | None = None,
) -> Outlook:
    """Return the counts, the map and the context at `at_s`. `request` defaults to the origin alone.

    Without `simulate` it holds only the context, as for a shock whose sequence has its counts already.
    """
    forecaster = settings.forecaster()
    known = forecaster.as_listed(catalog, origin, at_s)
    light = traffic_light(known, origin, at_s)
    phi = phi_at(known, origin.latitude, origin.longitude, origin.time_s)
    notes = (light.why_not,) if light.why_not else ()
    outlook = Outlook(at_s, "", phi=phi, b_light=light.colour, b_ratio=light.ratio, notes=notes)
    if not simulate:
        return outlook
    forecast = forecaster.sequence(
        request or ForecastRequest(origin), known, max(at_s, origin.time_s), covered_s
    )
    return replace(
        outlook,
        model=forecast.larger.model,
        counts=forecast.counts,
        rate_map=forecast.rate_map,
        notes=(*forecast.notes, *notes),
    )


def has_outlook(episode: Episode) -> bool:
    """Return whether there is enough to go on: an origin, or else heard aftershocks in its place."""
    if episode.size == "small" or not episode.assessments:
        return False
    return episode.origin is not None or bool(episode.heard and episode.assessments[-1].forecast.n_heard)


def episode_outlook(
    episode: Episode,
    episodes: Collection[Episode],
    catalog: Catalog,
    at_s: float,
    settings: PipelineSettings,
    covered_s: float,
) -> Outlook:
    """Return the outlook of an episode that `has_outlook`, for the same request as its headline."""
    request = forecast_request(episode, episodes, catalog.between(end_s=at_s), settings)
    if episode.origin:
        return make_outlook(
            episode.origin, catalog, at_s, settings, not episode.sequence_id, covered_s, request
        )
    forecast = settings.forecaster().sequence(request, None, at_s)
    return Outlook(at_s, forecast.larger.model, forecast.counts, notes=forecast.notes)


def with_outlooks(
    episodes: list[Episode], catalog: Catalog, settings: PipelineSettings, now_s: float | None = None
) -> list[Episode]:
    """Return each large shock with its outlook: at `now_s` if it is open, else as of its last forecast."""
    covered_s = float(catalog.time_s.max(initial=-math.inf)) + settings.alerts.catalog_delay_s

    def completed(episode: Episode) -> Episode:
        at_s = now_s if now_s is not None and episode.status == "open" else episode.assessments[-1].time_s
        return replace(
            episode, outlook=episode_outlook(episode, episodes, catalog, at_s, settings, covered_s)
        )

    return [completed(episode) if has_outlook(episode) else episode for episode in episodes]
