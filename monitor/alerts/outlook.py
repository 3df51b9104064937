"""The slower results beside an episode: simulated counts and a map, φ_n, and the b-value traffic light."""

import math
from dataclasses import replace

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
) -> Outlook:
    """Without `simulate` it holds only the context, as for a shock whose sequence has its counts already."""
    forecaster = settings.forecaster()
    known = forecaster.as_listed(catalog, origin, at_s)
    light = traffic_light(known, origin, at_s)
    phi = phi_at(known, origin.latitude, origin.longitude, origin.time_s)
    notes = (light.why_not,) if light.why_not else ()
    outlook = Outlook(at_s, "", phi=phi, b_light=light.colour, b_ratio=light.ratio, notes=notes)
    if not simulate:
        return outlook
    forecast = forecaster.sequence(ForecastRequest(origin), known, max(at_s, origin.time_s), covered_s)
    return replace(
        outlook,
        model=forecast.larger.model,
        counts=forecast.counts,
        rate_map=forecast.rate_map,
        notes=(*forecast.notes, *notes),
    )


def with_outlooks(
    episodes: list[Episode], catalog: Catalog, settings: PipelineSettings, now_s: float | None = None
) -> list[Episode]:
    """Return each large shock with its outlook: at `now_s` if it is open, else as of its last forecast."""

    def completed(episode: Episode) -> Episode:
        if episode.size != "large" or episode.origin is None or not episode.assessments:
            return episode
        at_s, leads = episode.assessments[-1].time_s, episode.sequence_id is None
        if now_s is not None and episode.status == "open":
            at_s = now_s
        covered_s = float(catalog.time_s.max(initial=-math.inf)) + settings.alerts.catalog_delay_s
        return replace(
            episode, outlook=make_outlook(episode.origin, catalog, at_s, settings, leads, covered_s)
        )

    return list(map(completed, episodes))
