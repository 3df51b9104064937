"""When the ETAS probability is computed anew. All episodes of a sequence share one forecast."""

from dataclasses import dataclass

from monitor.catalog.known import KnownCatalog
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S
from monitor.forecast.etas.forecasting.results import LargerForecast
from monitor.forecast.forecaster import Forecaster, ForecastRequest


@dataclass(frozen=True, slots=True)
class _Answer:
    forecast: LargerForecast
    catalog_state: tuple[int, int]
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
        catalog_state = len(sequence), known.revisions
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
