"""The aftershocks to expect, from few enough simulations that a message need not wait for them."""

import math
from dataclasses import replace

from monitor.alerts.episode import Episode, Outlook
from monitor.catalog.known import KnownCatalog
from monitor.forecast.forecaster import Forecaster, ForecastRequest

_MOST_RUNS, _FEWEST_RUNS = 500, 100
_FEWER_RUNS_FROM_MAGNITUDE = 7.7
"""Above it the number of aftershocks, not of runs, sets the cost."""


def with_quick_counts(
    episode: Episode, forecaster: Forecaster, request: ForecastRequest, known: KnownCatalog, now_s: float
) -> Episode:
    """Return the episode with the counts of its outlook as of `now_s`.

    Counts grow tenfold with each unit of magnitude, so a shock that has none yet gets them only from
    heard aftershocks.
    """
    if not request.located and not episode.assessments[-1].forecast.n_heard:
        return episode
    share = 10 ** min(0.0, _FEWER_RUNS_FROM_MAGNITUDE - request.shock.magnitude)
    runs = min(max(round(_MOST_RUNS * share), _FEWEST_RUNS), forecaster.settings.simulations)
    covered_s = known.coverage.end_s
    catalog = known.at(now_s) if covered_s > -math.inf else None
    forecast = forecaster.sequence(request, catalog, now_s, covered_s, simulations=runs)
    outlook = episode.outlook or Outlook(now_s, "")
    renewed = replace(outlook, issued_s=now_s, model=forecast.larger.model, counts=forecast.counts)
    return replace(episode, outlook=renewed)
