import numpy as np
import pytest

from monitor.catalog.bvalue import b_positive, b_value
from monitor.catalog.completeness import completeness_magnitude, find_holes
from monitor.catalog.events import Catalog, Event
from monitor.catalog.traffic_light import traffic_light
from monitor.core.times import DAY_S

SHOCK = Event("shock", 1e9, 35.0, -117.0, 6.5)


def magnitudes(b, count, seed=0, smallest=1.0):
    return smallest + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), count)


@pytest.mark.parametrize("b", [0.6, 1.4])
@pytest.mark.parametrize("decimals", [(1, 1), (2, 2), (9, 9), (1, 2)])
@pytest.mark.parametrize("mc", [1.2, 1.25])
def test_b_is_recovered_within_its_error_whatever_the_rounding(b, decimals, mc):
    halves = np.split(magnitudes(b, 100_000), 2)
    estimate = b_value(np.concatenate([*map(np.round, halves, decimals)]), mc)
    assert abs(estimate.b - b) < 3 * estimate.error < 0.03


def test_the_error_of_b_is_its_scatter():
    estimates = [b_value(magnitudes(1, 200, seed), 1.0) for seed in range(300)]
    assert np.mean([one.error for one in estimates]) == pytest.approx(
        np.std([one.b for one in estimates]), rel=0.1
    )


@pytest.mark.parametrize("values", [[], [3.0], [3.0] * 100, [1.0, 2.0]])
def test_magnitudes_without_a_slope_give_no_b(values):
    assert b_value(values, 3.0) is None


def test_b_positive_withstands_a_completeness_that_falls_with_time():
    true = magnitudes(1, 200_000)
    recorded = true[true > np.linspace(3, 1.5, len(true))]
    assert b_positive(recorded).b == pytest.approx(1, abs=0.05) and b_value(recorded, 1.5).b < 0.6


def test_completeness_lies_just_above_where_detection_fades():
    true = magnitudes(1, 200_000)
    recorded = true[true > np.random.default_rng(1).normal(2.0, 0.1, len(true))]
    assert 2.1 <= completeness_magnitude(recorded) <= 2.3
    assert completeness_magnitude(recorded[:49]) is None


def test_a_hole_is_found_and_the_quiet_beside_a_swarm_is_none():
    chance = np.random.default_rng(0)
    times_s = np.sort(np.concatenate([chance.uniform(0, 1000, 2000), chance.uniform(500, 501, 50_000)]))
    assert find_holes(times_s) == []
    (hole,) = find_holes(times_s[(times_s < 100) | (times_s > 160)])
    assert hole == pytest.approx((100, 160), abs=3)


def sequence(b_after, count=20_000, hidden=False):
    before_s = np.linspace(SHOCK.time_s - 3000 * DAY_S, SHOCK.time_s - 1, 20_000)
    days, after = np.linspace(0.001, 1, count), magnitudes(b_after, count, 1)
    seen = after > (0.8 - 0.75 * np.log10(days)) * hidden
    times_s = np.concatenate([before_s, SHOCK.time_s + days[seen] * DAY_S])
    return Catalog.from_columns(times_s, 35.0, -117.0, np.concatenate([magnitudes(1, 20_000), after[seen]]))


@pytest.mark.parametrize(
    ("b_after", "hidden", "colour"),
    [(0.8, False, "red"), (1, False, "yellow"), (1, True, "yellow"), (1.2, False, "green")],
)
def test_the_light_follows_b_and_not_the_aftershocks_that_went_unrecorded(b_after, hidden, colour):
    light = traffic_light(sequence(b_after, hidden=hidden), SHOCK, SHOCK.time_s + DAY_S)
    assert light.colour == colour and abs(light.ratio - b_after) < 3 * light.ratio_error


def test_the_light_uses_no_later_event_and_says_why_it_is_off():
    catalog = sequence(0.8)
    early = traffic_light(catalog, SHOCK, SHOCK.time_s + 200)
    assert early.colour is None and "since the shock" in early.why_not
    assert "before the shock" in traffic_light(catalog.between(SHOCK.time_s), SHOCK, 2e9).why_not
