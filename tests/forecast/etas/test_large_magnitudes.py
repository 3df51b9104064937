from dataclasses import replace

import numpy as np
import pytest

from monitor.forecast.etas.large_magnitudes import tapered
from monitor.forecast.etas.simulation.sampling import draw_magnitudes
from tests.support.etas import LAWS


@pytest.mark.parametrize(("mc", "b_large"), [(4.5, None), (4.5, 1.3), (5.5, 1.3)])
def test_draws_shares_and_mean_productivity_follow_one_law(mc, b_large):
    laws = replace(tapered(replace(LAWS, mc=mc), b_large), m_corner=6.5)
    drawn = draw_magnitudes(laws, 400_000, np.random.default_rng(0))
    sizes = np.array([mc, mc + 0.3, 6.0, 6.5, 6.8])
    expected = len(drawn) * laws.share_above(sizes)
    assert (np.abs((drawn[:, None] >= sizes).sum(axis=0) - expected) < 4 * np.sqrt(expected)).all()
    productivity = laws.productivity(drawn)
    assert laws.mean_productivity([6.0, np.inf]) == pytest.approx(
        [np.mean(productivity * (drawn < 6)), productivity.mean()], rel=0.01
    )


def test_the_taper_leaves_small_earthquakes_alone():
    sizes = [1.0, 3.0, 5.0]
    assert tapered(LAWS, 1.3).share_above(sizes) == pytest.approx(LAWS.share_above(sizes))
