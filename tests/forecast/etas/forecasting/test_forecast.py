from dataclasses import replace

import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.forecast.etas.forecasting import simulated_sequences
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.etas import LAWS, SHOCK, aftershocks, known_model

AT_S = SHOCK.time_s + 2700
MODEL = replace(known_model(), shock_sigma=0.3)
CATALOG = aftershocks(MODEL, 2, seed=1, offset=0.4)


@pytest.mark.parametrize(
    ("catalog", "options"),
    [(None, {}), (CATALOG, {}), (CATALOG, {"model": MODEL}), (None, {"model": MODEL, "days": 40})],
)
def test_simulation_agrees_with_the_solved_chance_of_a_larger_shock(catalog, options):
    forecast = forecast_sequence(SHOCK, catalog, AT_S, simulations=8000, **options)
    chance = forecast.larger.p_larger
    simulated = np.mean(forecast.samples(forecast.larger.days, SHOCK.magnitude) > 0)
    assert simulated == pytest.approx(chance, abs=3.3 * np.sqrt(chance / 8000))


def test_count_ranges_hold_the_true_future_as_often_as_stated():
    rng, ranks = np.random.default_rng(0), []
    for seed in range(30):
        catalog = aftershocks(MODEL, 7.25, seed, offset=rng.normal(0, 0.3))
        at_s = SHOCK.time_s + DAY_S / 4
        samples = forecast_sequence(SHOCK, catalog, at_s, model=MODEL, mc=3.0, simulations=100).samples(
            7, 3.0
        )
        true = len(catalog.between(at_s).near(SHOCK.latitude, SHOCK.longitude, 100))
        ranks.append(np.mean(samples < true) + np.mean(samples == true) / 2)
    assert np.mean(ranks) == pytest.approx(0.5, abs=0.16)
    assert np.mean(np.abs(np.array(ranks) - 0.5) <= 0.475) >= 0.85


def test_counts_match_the_catalog_simulator():
    model, history = replace(known_model(), background=None, region=None), Catalog.from_events([SHOCK])
    counts = [
        len(simulate(model, SHOCK.time_s, SHOCK.time_s + DAY_S, seed, history).catalog) for seed in range(200)
    ]
    samples = forecast_sequence(SHOCK, None, SHOCK.time_s, model=model).samples(1, 3.0)
    assert np.median(samples) == pytest.approx(np.median(counts), rel=0.05)


def test_counts_nest_in_time_and_magnitude_and_follow_b_below_the_models_mc():
    forecast = forecast_sequence(SHOCK, CATALOG, AT_S, simulations=4000)
    counts = forecast.futures.counts
    assert (np.diff(counts, axis=1) >= 0).all() and (np.diff(counts, axis=2) <= 0).all()
    assert generic_model().parameters.mc > 4
    means = [forecast.samples(7, size).mean() for size in (3, 4, 5)]
    assert means[:2] == pytest.approx([100 * means[2], 10 * means[2]], rel=0.05)
    assert {(count.days, count.magnitude) for count in forecast.counts} >= {(1, 3), (7, 5), (30, 7)}
    assert all(count.low <= count.median <= count.high for count in forecast.counts)


def test_a_seed_repeats_and_neither_later_events_nor_keeping_catalogs_change_it():
    def forecast(catalog=CATALOG, **options):
        result = forecast_sequence(SHOCK, catalog, AT_S, model=MODEL, simulations=200, **options)
        return result.counts, result.rate_map

    assert forecast() == forecast(CATALOG.between(end_s=AT_S)) == forecast(keep_magnitude=3.0)
    assert forecast() != forecast(seed=1)


def test_a_large_sequence_keeps_the_catalogs_of_its_first_runs_only(monkeypatch):
    def forecast():
        return forecast_sequence(SHOCK, CATALOG, AT_S, model=MODEL, simulations=200, keep_magnitude=3.0)

    whole = forecast()
    monkeypatch.setattr(simulated_sequences, "_DIRECT_EVENTS_KEPT", 1000)
    cut = forecast()
    assert (whole.futures.n_kept, cut.futures.n_kept, cut.counts) == (200, 100, whole.counts)
    assert np.array_equal(np.bincount(cut.futures.quakes.run), whole.samples(30, 3)[:100])
    assert "only 100 simulations" in cut.notes[-1]


def test_parameter_uncertainty_widens_the_range():
    unsure = replace(MODEL, uncertain=("p",), covariance=((0.1**2,),))
    sure_range, unsure_range = (
        np.ptp(np.quantile(forecast_sequence(SHOCK, CATALOG, AT_S, model=model).samples(30, 3), [0.1, 0.9]))
        for model in (MODEL, unsure)
    )
    assert unsure_range > 1.1 * sure_range


def test_the_map_matches_the_simulated_epicentres():
    forecast = forecast_sequence(SHOCK, CATALOG, AT_S, model=MODEL, simulations=500, keep_magnitude=3.0)
    quakes, rates = forecast.futures.quakes, np.array(forecast.rate_map.rows).ravel()
    cells = forecast.grid.cell_of(quakes.latitude, quakes.longitude)[quakes.days <= 10]
    simulated = np.bincount(cells[cells >= 0], minlength=len(rates)) / 500
    assert rates.min() > 0
    assert rates.sum() == pytest.approx(simulated.sum(), rel=0.02)
    assert np.abs(rates - simulated).sum() < 0.25 * rates.sum()


def test_the_map_follows_the_aftershocks_across_the_antimeridian():
    shock = replace(SHOCK, longitude=179.9)
    east = Catalog.from_columns(np.linspace(shock.time_s + 600, AT_S, 40), 35.02, -179.72, 3.6)
    forecast = forecast_sequence(shock, east, AT_S, mc=3.0, simulations=100)
    assert np.argmax(forecast.rate_map.rows) == forecast.grid.cell_of(35.02, -179.72)


def test_supercritical_simulations_are_bounded_and_the_forecast_says_so():
    explosive = replace(MODEL, parameters=replace(LAWS, a=-1.0))
    forecast = forecast_sequence(SHOCK, None, SHOCK.time_s, model=explosive, simulations=10)
    assert "10 of 10 simulations hit the bound" in forecast.notes[-1]
    assert forecast.futures.counts.max() < 1.05 * forecast.futures.limit


def test_too_many_simulations_are_refused():
    with pytest.raises(InputError, match="from 1 to 1,000,000"):
        forecast_sequence(SHOCK, None, AT_S, simulations=10**9)


@pytest.mark.parametrize("options", [{}, {"regime": "CALIFORNIA"}, {"model": MODEL}])
def test_headline_and_counts_are_one_forecast_however_few_the_simulations(options):
    forecast = forecast_sequence(replace(SHOCK, magnitude=6.0), None, AT_S, simulations=100, **options)
    chances = {(count.days, count.magnitude): count.probability for count in forecast.counts}
    larger = forecast.larger
    assert [chances[days, 6] for days in (1, 7, 10)] == [
        larger.p_larger_day,
        larger.p_larger_week,
        larger.p_larger,
    ]
    assert 0 < chances[1, 7] < chances[30, 7] < 0.01
    for count in forecast.counts:
        assert (count.low > 0, count.median > 0, count.high > 0) == tuple(
            count.probability > level for level in (0.975, 0.5, 0.025)
        )


def test_every_computed_chance_agrees_with_the_simulations():
    forecast = forecast_sequence(SHOCK, CATALOG, AT_S, simulations=8000)
    for count in forecast.counts:
        simulated = np.mean(forecast.samples(count.days, count.magnitude) > 0)
        spread = np.sqrt(count.probability * (1 - count.probability) / 8000)
        assert simulated == pytest.approx(count.probability, abs=4 * spread + 3e-4)
