from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import distances_km
from monitor.core.times import DAY_S
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.rates import background_on_grid, expected_on_grid
from monitor.forecast.etas.simulation.sampling import draw_epicentres
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.etas import LAWS, REGION, SHOCK, known_model

MONTH_S = 30 * DAY_S


def test_a_seed_repeats_its_catalog_and_the_catalog_is_labelled():
    first, again, other = (simulate(known_model(5), 0, MONTH_S, seed).catalog for seed in (1, 1, 2))
    assert first.simulated
    assert list(first) == list(again) != list(other)


def test_the_family_tree_is_consistent():
    simulation = simulate(known_model(20), 0, MONTH_S, 1)
    catalog, parent, generation = simulation.catalog, simulation.parent, simulation.generation
    children = np.flatnonzero(parent >= 0)
    assert np.array_equal(children, np.flatnonzero(generation)) and generation.max() > 2
    assert (parent[children] < children).all()
    assert (generation[children] == generation[parent[children]] + 1).all()
    assert REGION.contains(catalog.latitude, catalog.longitude).all()
    assert (generation == 0).sum() == pytest.approx(600, abs=75)


def test_children_of_a_history_follow_the_laws_in_number_time_space_and_magnitude():
    laws = replace(LAWS, a=-2.5, tau_days=10.0)
    history = Catalog.from_events([SHOCK] * 1000)
    start_s = SHOCK.time_s + 0.1 * DAY_S
    simulation = simulate(EtasModel("", laws), start_s, start_s + MONTH_S, 1, history)
    children = simulation.catalog.select(simulation.generation == 1)
    low, high = laws.omori_integral([0.1, 30.1])
    expected = 1000 * laws.productivity(SHOCK.magnitude) * (high - low)
    assert len(children) == pytest.approx(expected, abs=3 * np.sqrt(expected))
    distance_km = distances_km(SHOCK.latitude, SHOCK.longitude, children.latitude, children.longitude)
    for quantiles in (
        (laws.omori_integral((children.time_s - SHOCK.time_s) / DAY_S) - low) / (high - low),
        laws.share_within(distance_km, SHOCK.magnitude),
        laws.share_above(children.magnitude),
    ):
        assert kstest(quantiles, "uniform").pvalue > 0.005


def test_history_after_the_start_is_not_used():
    assert not len(
        simulate(
            EtasModel("", LAWS), SHOCK.time_s - 1, SHOCK.time_s + DAY_S, 1, Catalog.from_events([SHOCK])
        ).catalog
    )


def test_events_left_out_by_magnitude_still_trigger():
    full, large = (simulate(known_model(20), 0, MONTH_S, 1, keep_magnitude=size) for size in (0, 4))
    assert list(large.catalog) == list(full.catalog.at_least(4))


def test_a_supercritical_cascade_is_bounded_and_says_so():
    simulation = simulate(known_model(5, replace(LAWS, a=-0.8)), 0, MONTH_S, 1, max_events=5000)
    assert simulation.bounded
    assert len(simulation.catalog) == pytest.approx(5000, rel=0.1)
    assert not simulate(known_model(5), 0, MONTH_S, 1).bounded
    with pytest.raises(InputError, match="background alone"):
        simulate(known_model(1000), 0, MONTH_S, 1, max_events=5000)


def test_a_region_may_cross_the_antimeridian():
    region = Region.box(-20, -16, 178, -178)
    model = EtasModel("", LAWS, Background.uniform(region, 20), region)
    longitude = simulate(model, 0, MONTH_S, 1).catalog.longitude
    assert np.abs(longitude).min() >= 178 and 0.3 < np.mean(longitude > 0) < 0.7
    assert background_on_grid(
        model.background, Grid.covering(-21, -15, -180, -177, 0.3)
    ).sum() == pytest.approx(10)


@pytest.mark.parametrize("magnitude", [3.0, 7.0])
def test_rates_on_a_grid_match_simulated_children_for_narrow_and_wide_kernels(magnitude):
    laws, grid = (
        replace(LAWS, a=2 - 0.8 * (magnitude - 3), m_max=3.001),
        Grid.covering(34.7, 35.3, -118.3, -117.7, 0.05),
    )
    history = Catalog.from_columns([0], 35.004, -117.983, magnitude)
    expected = expected_on_grid(EtasModel("", laws), history, grid, 0, DAY_S)
    rng = np.random.default_rng(1)
    size = round(float(laws.productivity(magnitude) * laws.omori_integral(1)) * 100)
    cells = grid.cell_of(
        *draw_epicentres(laws, np.full(size, 35.004), np.full(size, -117.983), np.full(size, magnitude), rng)
    )
    seen = np.bincount(cells[cells >= 0], minlength=expected.size) / 100
    assert np.abs(seen - expected.ravel()).sum() < 0.06 * seen.sum()
    assert expected.sum() == pytest.approx(seen.sum(), rel=0.01)
