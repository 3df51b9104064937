from dataclasses import replace

import pytest

from monitor import Catalog, Event, ForecastRequest, PipelineSettings, replay_records
from monitor.core.times import DAY_S, parse_time
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.workflows.backtest.shocks import etas_probability, label_shocks

SETTINGS = PipelineSettings()
SHOCK = Event("shock", parse_time("2020-02-02T02:14:07"), 10.0, 20.0, 6.4, 9.0)


def sequence(smallest):
    """With earlier events on both sides of the year that counts, since they bear on the completeness."""
    earlier = [
        Event(f"e{days}", SHOCK.time_s - days * DAY_S, 10.1, 20.0, 2 + days / 300)
        for days in range(20, 900, 40)
    ]
    aftershocks = simulate_aftershocks(SHOCK, DAY_S, seed=3).at_least(smallest)
    return Catalog.concatenate(
        [Catalog.from_events([*earlier, Event("end", SHOCK.time_s + 20 * DAY_S, 0, 0, 5)]), aftershocks]
    )


@pytest.mark.parametrize("smallest", [2.5, 4.2])
def test_replay_and_backtest_give_one_probability_for_one_shock_and_moment(smallest):
    catalog = sequence(smallest)
    (shock,) = label_shocks(catalog.at_least(6), catalog, SETTINGS)
    (episode,) = replay_records(
        None, catalog, SETTINGS, start_s=SHOCK.time_s - 60, end_s=SHOCK.time_s + 3600
    ).episodes
    assert len(episode.assessments) > 3
    for assessment in episode.assessments:
        at_that_moment = replace(shock, issued_s=assessment.forecast.issued_s)
        assert etas_probability(at_that_moment, catalog, SETTINGS) == assessment.forecast.p_larger


def test_counts_come_with_the_same_probability_as_the_headline():
    forecaster, request, at_s = SETTINGS.forecaster(), ForecastRequest(SHOCK), SHOCK.time_s + 2700
    listed = forecaster.as_listed(sequence(2.5), SHOCK, at_s)
    whole = forecaster.sequence(request, listed, at_s, simulations=100)
    assert whole.larger == forecaster.larger(request, listed, at_s) and whole.larger.n_aftershocks > 0
