from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

from monitor.core.times import DAY_S
from monitor.forecast.etas.simulation.simulate import simulate
from monitor.forecast.etas.simulation.variants import Foreshocks, simulate_variants
from monitor.forecast.foreshocks.alarm import SpatialAlarm
from monitor.forecast.foreshocks.study import Study
from monitor.forecast.scoring.molchan import Molchan, score_alarm
from tests.support.quakes import etas_model

START_S, END_S = 300 * DAY_S, 2500 * DAY_S


def alarm_of(model, catalog):
    return SpatialAlarm(Study(catalog, model.region, START_S, END_S, 2.0), model, 0.1)


@pytest.fixture(scope="module")
def on_etas():
    model = etas_model()
    alarm = alarm_of(model, simulate(model, 0, END_S, 1).catalog)
    return alarm, score_alarm(alarm, 3.5)


def test_the_gain_is_the_papers_mean_hit_rate_over_mean_tau():
    assert Molchan.of("alarm", "etas", [0.1, 0.3]).gain == pytest.approx((0.5 + 1) / 2 / 0.2)
    assert Molchan.of("alarm", "etas", [0.03]).p_value == pytest.approx(0.03)


def test_on_a_true_etas_catalog_the_alarm_gains_over_relative_intensity_but_not_over_etas(on_etas):
    _, score = on_etas
    over_etas, over_intensity = score.molchan[:2]
    assert len(score.targets) > 80
    assert kstest(over_etas.tau, "uniform").pvalue > 0.01
    assert over_etas.gain == pytest.approx(1, abs=0.15)
    assert over_intensity.p_value < 1e-10
    assert score.etas_over_observed == pytest.approx(1, abs=0.05)


def test_tau_and_the_constant_follow_their_definitions(on_etas):
    alarm, score = on_etas
    maps = list(alarm.sweep())
    values = np.vstack([issues.phi * issues.recent_per_day for issues in maps])
    etas = np.vstack([issues.etas_expected for issues in maps]).astype(float)
    intensity = np.outer(np.concatenate([issues.days for issues in maps]), alarm.relative_intensity)
    until_s = np.concatenate([issues.until_s for issues in maps])
    assert len(score.targets) > 10 and len(score.molchan) == 4
    for index, target in list(enumerate(score.targets))[::10]:
        cell = alarm.grid.cell_of(target.event.latitude, target.event.longitude)
        raised = values >= values[np.searchsorted(until_s, target.event.time_s), cell]
        for row, reference in zip(score.molchan, (etas, intensity), strict=False):
            assert row.tau[index] == pytest.approx(reference[raised].sum() / reference.sum(), rel=0.002)
    assert score.constant * sum(issues.alarm_expected.sum() for issues in maps) == pytest.approx(
        etas.sum(), rel=1e-4
    )


def test_planted_foreshocks_give_a_gain_over_etas():
    model = etas_model(a=-2.6)
    plenty = Foreshocks(productivity=0.01, alpha=1.5, mc=2.0, c_days=0.1, p=2.0)
    model = replace(model, parameters=replace(model.parameters, m_max=4.5))
    catalog = simulate_variants(model, plenty, ["etafs"], 0, END_S, 2, 2.0).catalogs["etafs"]
    over_etas = score_alarm(alarm_of(model, catalog), 3.7).molchan[0]
    assert over_etas.gain > 3
    assert over_etas.p_value < 1e-6
