import math

import numpy as np
import pytest

from monitor.forecast.scoring.roc import roc
from monitor.forecast.scoring.scores import score


def test_scores_of_a_small_sample_match_the_formulas():
    forecasts, outcomes = np.array([0.5, 0.1, 0.1, 0.03]), np.array([True, False, True, False])
    scores = score(forecasts, outcomes, np.arange(4), np.full(4, 0.5))
    assert scores.brier == pytest.approx((0.25 + 0.01 + 0.81 + 0.0009) / 4)
    assert scores.log_score == pytest.approx(math.log(0.5 * 0.9 * 0.1 * 0.97) / 4)
    assert scores.log_gain.value == pytest.approx(scores.log_score - math.log(0.5))
    assert math.isnan(scores.log_gain.low)
    bins = [(one.low, one.n_shocks, one.n_foreshocks) for one in scores.reliability]
    assert bins == [(0.02, 1, 0), (0.1, 2, 1), (0.4, 1, 1)]


def test_copies_of_a_shock_within_its_sequence_do_not_narrow_the_interval():
    chance = np.random.default_rng(1)
    columns = chance.uniform(0.1, 0.9, 60), chance.random(60) < 0.5, np.arange(60), np.full(60, 0.5)
    once, tenfold = score(*columns).log_gain, score(*(np.repeat(column, 10) for column in columns)).log_gain
    assert once.low < once.value < once.high
    assert (tenfold.low, tenfold.high) == pytest.approx((once.low, once.high))


def test_the_area_is_the_chance_that_a_foreshock_ranks_higher_with_ties_as_half():
    chance = np.random.default_rng(2)
    outcomes = chance.random(80) < 0.3
    index = np.round(chance.normal(outcomes, 1.0))
    curve = roc(index, outcomes, np.arange(80), np.full(80, 0.1))
    assert curve.area.value == pytest.approx(
        np.mean(np.sign(index[outcomes, None] - index[~outcomes])) / 2 + 0.5
    )
    assert 0.5 < curve.area.low < curve.area.value < curve.area.high and curve.p_value < 0.01
    last = curve.points[-1]
    assert (last.hit_rate.value, last.false_alarm_rate.value, last.etas_share) == (1, 1, 1)


def test_there_is_no_curve_without_foreshocks():
    assert roc(np.arange(3.0), np.zeros(3, dtype=bool), np.arange(3), np.full(3, 0.1)) is None
