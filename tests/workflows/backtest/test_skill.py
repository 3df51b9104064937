import numpy as np
import pytest

from monitor.catalog.events import Event
from monitor.forecast.scoring import scores
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.measuring import Measurement
from monitor.workflows.backtest.shocks import Shock
from monitor.workflows.backtest.skill import assess_skill


def case(sequence, foreshock, q, spread=1.1, flags=()):
    event = Event(f"e{sequence}", 1e7 * sequence, 0.0, 0.0, 6.2)
    shock = Shock(event, event.time_s, event, True, event if foreshock else None, (), sequence, None)
    return Case(shock, 0.2, Measurement(station="X", q=q, q_range=(q / spread, q * spread), flags=flags))


def sample(seed, foreshock_q, other_q, count=100):
    scatter = 10 ** np.random.default_rng(seed).normal(0, 0.4, count)
    return [case(n, n % 5 == 0, scatter[n] * (other_q if n % 5 else foreshock_q)) for n in range(count)]


def test_a_threshold_far_from_the_published_one_is_found():
    skill = assess_skill(sample(0, foreshock_q=300, other_q=3), 0.18)
    assert skill.finding == "skill" and skill.q.threshold_chosen
    assert 10 < skill.q.threshold < 100
    assert skill.q.comparison.scores["etas_with_q"].log_gain.low > 0


def test_a_fixed_threshold_is_kept():
    skill = assess_skill(sample(0, foreshock_q=300, other_q=3), 0.18, may_choose=False)
    assert (skill.finding, skill.q.threshold) == ("no_skill", 0.18)


def test_noise_passes_for_skill_no_more_often_than_chance_allows(monkeypatch):
    monkeypatch.setattr(scores, "_RESAMPLES", 2)
    findings = [assess_skill(sample(seed, 0.18, 0.18, count=60), 0.18).finding for seed in range(20)]
    assert findings.count("no_skill") >= 18


def test_many_foreshocks_of_one_sequence_count_once():
    skill = assess_skill([case(0, True, 5.0)] * 12 + [case(n, False, 0.01) for n in range(1, 40)], 0.18)
    assert skill.finding == "too_few_foreshocks"
    assert skill.q.table.hits == 1 and not skill.q.table.shows_skill


def test_a_held_out_shock_does_not_vouch_for_itself():
    skill = assess_skill([case(0, True, 5.0), case(1, False, 0.01)], 0.18)
    # Trained on the other shock alone, with Jeffreys priors, each verdict has the ratio 2 or 1/2.
    forecasts = [0.2 * 2 / (0.8 + 0.2 * 2), 0.2 * 0.5 / (0.8 + 0.2 * 0.5)]
    assert skill.q.comparison.scores["etas_with_q"].mean_forecast == pytest.approx(np.mean(forecasts))
    assert skill.q.comparison.scores["base_rate"].log_score == pytest.approx(np.log(0.25))


def test_marginal_readings_enter_the_curve_but_not_the_table():
    cases = [
        case(0, True, 0.2, spread=2),
        case(1, True, 5.0, flags=("short_background",)),
        case(2, False, 0.01),
    ]
    skill = assess_skill(cases, 0.18)
    assert (skill.q.table.foreshocks, skill.q.table.others, skill.rocs["q"].n_foreshocks) == (0, 1, 2)
