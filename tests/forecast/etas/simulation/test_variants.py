import math

import numpy as np
import pytest
from scipy.stats import norm

from monitor.catalog.events import Catalog
from monitor.core.geo import KM_PER_DEGREE, distances_km
from monitor.core.times import DAY_S, YEAR_S
from monitor.forecast.etas.simulation.presets import PRESETS, preset_named
from monitor.forecast.etas.simulation.variants import (
    VARIANTS,
    Foreshocks,
    detected,
    draw_foreshocks,
    simulate_variants,
)
from tests.support.quakes import etas_model


@pytest.mark.parametrize(
    ("delay_s", "east_km", "chance"),
    [(100, 0, norm.cdf(-1)), (10_000, 99, norm.cdf(4)), (10**2.4, 0, 0.5), (100, 101, 1), (-1, 0, 1)],
)
def test_an_event_after_a_larger_one_is_kept_with_the_chance_of_detection(delay_s, east_km, chance):
    shocks_s = YEAR_S * np.arange(2000)
    catalog = Catalog.from_columns(
        np.append(shocks_s, shocks_s + delay_s),
        0,
        np.repeat([0, east_km / KM_PER_DEGREE], 2000),
        np.repeat([5, 2.4], 2000),
    )
    kept = detected(catalog, np.random.default_rng(0))
    assert np.sum(kept.magnitude == 5) == 2000
    assert np.sum(kept.magnitude < 5) / 2000 == pytest.approx(chance, abs=0.03)


def test_foreshocks_follow_the_productivity_the_inverse_omori_law_and_the_aftershock_kernel():
    laws, foreshocks = etas_model().parameters, Foreshocks()
    shocks = Catalog.from_columns(np.zeros(20_000), 0, 0, 4.0)
    drawn = draw_foreshocks(shocks, laws, foreshocks, -DAY_S, np.random.default_rng(0))

    def expected_within(span_s):
        return len(shocks) * 0.05 * 10 ** (0.54 * 3) * (1 - (1 + span_s / 100) ** -0.2)

    assert len(drawn) == pytest.approx(expected_within(DAY_S), rel=0.02)
    assert np.sum(drawn.time_s > -600) == pytest.approx(expected_within(600), rel=0.03)
    assert -DAY_S <= drawn.time_s.min() < drawn.time_s.max() < 0
    assert drawn.magnitude.max() < 4
    assert np.mean(drawn.magnitude > 2) == pytest.approx(0.099, abs=0.005)
    near = distances_km(0, 0, drawn.latitude, drawn.longitude) < 2
    assert near.mean() == pytest.approx(laws.share_within(2, 4.0), abs=0.01)


def test_the_variants_share_one_cascade_and_none_depends_on_which_others_are_asked_for():
    model = etas_model(c_days=1e-4, a=-2.2)
    arguments = (0, 3 * YEAR_S, 7, 2.0)
    together = simulate_variants(model, Foreshocks(0.5), VARIANTS, *arguments).catalogs
    etas, etasi2, etafs = (set(together[variant].time_s) for variant in VARIANTS)
    assert etasi2 < etas
    assert len(etafs - etas) > 50
    for variant, catalog in together.items():
        alone = simulate_variants(model, Foreshocks(0.5), [variant], *arguments).catalogs[variant]
        assert np.array_equal(alone.time_s, catalog.time_s)
        assert catalog.simulated
        assert catalog.magnitude.min() >= 2
        assert model.region.contains(catalog.latitude, catalog.longitude).all()


def test_the_2012_preset_gives_the_rate_of_the_papers_formula_in_its_own_units():
    laws = preset_named("lippiello2012").parameters
    days, degrees, area_deg2 = 0.3, 0.05, 9e-7
    temporal = 0.618 * 0.05 / 0.0024 * math.exp(1.198 * 2) * (1 + days / 0.0024) ** -1.05
    per_deg2 = 0.034 / (math.pi * area_deg2) * (1 + degrees**2 / area_deg2) ** -1.034
    assert laws.productivity(4.5) * laws.omori(days) == pytest.approx(temporal)
    assert laws.spatial_density((degrees * KM_PER_DEGREE) ** 2, 2.5) * KM_PER_DEGREE**2 == pytest.approx(
        per_deg2
    )
    lowered = preset_named("lippiello2012-m2").parameters
    assert (lowered.productivity(4.5), lowered.width_km(4.5)) == pytest.approx(
        (laws.productivity(4.5), laws.width_km(4.5))
    )


@pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: preset.name)
def test_no_preset_runs_away_within_a_century_and_a_thousand_kilometres(preset):
    laws = preset.parameters
    assert laws.branching_ratio(36525) * laws.share_within(1000, laws.mc) < 1
