"""Which forecast an episode asks for, and when it is computed anew. A sequence's episodes share one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from monitor.alerts.assessment.sequence import largest_of_sequence
from monitor.alerts.episode import Episode
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.known import KnownCatalog
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.forecast.etas.forecasting.results import LargerForecast
from monitor.forecast.forecaster import Forecaster, ForecastRequest


def forecast_request(
    episode: Episode, episodes: Collection[Episode], listed: Catalog, settings: PipelineSettings
) -> ForecastRequest:
    """Return the request for this shock's sequence, which says what "larger" means for it."""
    leader = next((one for one in episodes if one.id == episode.sequence_id), episode)
    origin, threshold = leader.origin or episode.origin, settings.alerts.large_magnitude
    if origin is None:
        stand_in = Event(leader.id, leader.shock_s, 0.0, 0.0, threshold)
        if leader.heard is None:
            stand_in = replace(stand_in, id=episode.id, time_s=episode.shock_s)
        return ForecastRequest(stand_in, located=False, heard=leader.heard)
    shock = largest_of_sequence(origin, listed, settings.episode_s)
    unlisted = tuple(
        replace(shock, id=one.id, time_s=one.shock_s, magnitude=threshold)
        for one in episodes
        if one.sequence_id == leader.id and one.size == "probably_large"
    )
    return ForecastRequest(shock, unlisted=unlisted, heard=leader.heard)


@dataclass(frozen=True, slots=True)
class _Answer:
    forecast: LargerForecast
    catalog_state: tuple[int, int, float | None]
    urgent_state: tuple[float, bool]
    """The time of the last strong event, and whether the catalog works."""


class Forecasts:
    """Renews a forecast at once after a strong event, soon after any other, and ever more rarely with age."""

    def __init__(self, forecaster: Forecaster) -> None:
        self.forecaster = forecaster
        self._answers: dict[ForecastRequest, _Answer] = {}

    def latest(
        self, question: ForecastRequest, known: KnownCatalog, now_s: float, fresh: bool
    ) -> LargerForecast:
        """Return the last forecast for this request, or a new one if it is due or `fresh` is set."""
        answer = self._answers.get(question)
        if answer and answer.forecast.issued_s == now_s:
            return answer.forecast
        shock = question.shock
        sequence = known.at(now_s).between(shock.time_s).in_zone(shock)
        last_strong_s = float(sequence.at_least(shock.magnitude - 1).time_s.max(initial=shock.time_s))
        heard = question.heard
        # Silence is news too, where stations listen.
        catalog_state = len(sequence), known.revisions, heard.until_s if heard else None
        urgent_state = last_strong_s, known.outage(now_s) is None
        if answer and not fresh and answer.urgent_state == urgent_state:
            quiet_s = now_s - last_strong_s
            if catalog_state == answer.catalog_state:
                interval_s = min(max(quiet_s / 3, 10 * MINUTE_S), 6 * HOUR_S)
            else:
                interval_s = min(max(quiet_s / 30, MINUTE_S), HOUR_S)
            if now_s - answer.forecast.issued_s < interval_s:
                return answer.forecast
        forecast = self.forecaster.compute(question, known, now_s, now_s)
        self._answers = {
            asked: kept for asked, kept in self._answers.items() if now_s - kept.forecast.issued_s < DAY_S
        }
        self._answers[question] = _Answer(forecast, catalog_state, urgent_state)
        return forecast
