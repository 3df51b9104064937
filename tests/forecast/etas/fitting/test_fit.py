from dataclasses import replace

import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError, MonitorError
from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.rates import background_on_grid
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.etas import LAWS, REGION, SHOCK, known_model, simulated_catalog, simulated_fit, thinned

WINDOW = {"mc": 3.0, "start_s": 500 * DAY_S, "end_s": 4000 * DAY_S, "region": REGION}


def sigmas_off(model):
    """A complete catalog has no finite `gap` to recover."""
    errors = {name: error for name, error in model.standard_errors.items() if name != "gap"}
    return (model.parameters.values(errors) - LAWS.values(errors)) / np.array(list(errors.values()))


def test_fits_of_simulated_catalogs_recover_their_parameters_within_the_stated_errors():
    fits = [simulated_fit(seed) for seed in range(1, 6)]
    sigmas = np.array([sigmas_off(fit.model) for fit in fits])
    assert np.abs(sigmas).max() < 3.5
    assert 0.6 < np.sqrt(np.mean(sigmas**2)) < 1.3
    for fit in fits:
        laws, record = fit.model.parameters, fit.record
        assert fit.background.total_per_day == pytest.approx(0.25, abs=3 * record.background_per_day_error)
        ratio = replace(laws, m_max=LAWS.m_max).branching_ratio()
        assert ratio == pytest.approx(LAWS.branching_ratio(), abs=3 * record.branching_ratio_error)
        assert abs(fit.model.shock_offset) <= 0.2


def test_declustering_finds_the_background_events_and_their_map():
    fit, truth = simulated_fit(), simulate(known_model(), 0, 4000 * DAY_S, 1)
    untriggered = truth.generation[fit.observed.first_target :] == 0
    assert (
        fit.background_weights[untriggered].mean() > 0.8 > 0.3 > fit.background_weights[~untriggered].mean()
    )
    true = known_model().background
    assert (
        np.corrcoef(background_on_grid(fit.background, true.grid).ravel(), true.per_day.ravel())[0, 1] > 0.9
    )


def test_modelling_incompleteness_removes_most_of_its_bias():
    shocks = Catalog.from_events(replace(SHOCK, time_s=days * DAY_S, magnitude=7.0) for days in (1000, 2500))
    barren = replace(known_model(), background=None)
    sequences = [
        simulate(barren, shock.time_s, 4000 * DAY_S, 1, Catalog.from_events([shock])).catalog
        for shock in shocks
    ]
    catalog = thinned(Catalog.concatenate([simulated_catalog(), shocks, *sequences]), gap=3.8)
    aware, naive = (fit_model(catalog, incomplete=choice, **WINDOW).model for choice in (True, False))
    assert aware.parameters.gap == pytest.approx(3.8, abs=0.5)
    for name, tolerance in (("b", 0.05), ("alpha_large", 0.1), ("log10_c_days", 0.35)):
        error, naive_error = (
            abs(model.parameters.values([name]) - LAWS.values([name])) for model in (aware, naive)
        )
        assert error < min(tolerance, naive_error)


def test_the_background_is_that_of_the_last_years_where_it_has_drifted():
    earlier = simulate(known_model(0.25), 0, 2000 * DAY_S, 7).catalog
    drifting = fit_model(Catalog.concatenate([simulated_catalog(), earlier]), **WINDOW)
    assert drifting.background.total_per_day == pytest.approx(0.25, rel=0.3)
    assert drifting.record.background_trend < 0.9
    assert simulated_fit().record.background_trend == 1


def test_rounded_magnitudes_and_epicentres_do_not_mislead():
    exact = simulated_catalog().at_least(3.05)
    rounded = Catalog.from_columns(
        exact.time_s, exact.latitude.round(1), exact.longitude.round(1), exact.magnitude.round(1)
    )
    laws = fit_model(rounded, **WINDOW | {"mc": 3.1}).model.parameters
    assert laws.mc == 3.05
    assert laws.b == pytest.approx(1.0, abs=0.07)
    assert 1 < laws.width_km(3.5) < 15


def test_a_fit_across_the_antimeridian_equals_the_same_fit_elsewhere():
    here = simulated_catalog()
    moved = Catalog.from_columns(here.time_s, here.latitude, here.longitude + 298, here.magnitude)
    model = fit_model(moved, **WINDOW | {"region": Region.box(33, 37, 178, -178)}).model
    assert sigmas_off(model) == pytest.approx(sigmas_off(simulated_fit().model), abs=0.05)


def test_a_polygon_gets_no_background_outside():
    triangle = Region.polygon([(33, -120), (37, -120), (33, -116)])
    background = fit_model(simulated_catalog(), **WINDOW | {"region": triangle}).background
    assert background.density(34, -119) > 0 == background.density(36, -117)


def test_events_after_the_window_do_not_change_the_fit():
    later = Catalog.from_columns([4000 * DAY_S, 4001 * DAY_S], 35, -118, 7.4)
    model = fit_model(Catalog.concatenate([simulated_catalog(), later]), **WINDOW).model
    assert (model.parameters, model.shock_sigma) == (
        simulated_fit().model.parameters,
        simulated_fit().model.shock_sigma,
    )


def test_a_hole_in_the_catalog_is_warned_of():
    catalog, warnings = simulated_catalog(), []
    fit_model(catalog.select(abs(catalog.time_s / DAY_S - 2000) > 300), warn=warnings.append, **WINDOW)
    assert any("no events from 1974" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mc": 5.5}, "too little data to fit"),
        ({"region": Region.box(0, 1, 0, 1)}, "too little data to fit: 0 events"),
        ({"end_s": 0}, "must end after it starts"),
        ({"m_max": 4.0}, "must exceed"),
    ],
)
def test_what_cannot_be_fitted_is_said_plainly(options, words):
    with pytest.raises(InputError, match=words):
        fit_model(simulated_catalog(), **WINDOW | options)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_catalog_without_aftershocks_is_refused(seed):
    poisson = simulate(known_model(laws=replace(LAWS, a=-9.0)), 0, 4000 * DAY_S, seed).catalog
    with pytest.raises(InputError, match="declustered"):
        fit_model(poisson, **WINDOW)


def test_no_convergence_gives_no_model(monkeypatch):
    monkeypatch.setattr("monitor.forecast.etas.fitting.search._MOST_STEPS", 3)
    with pytest.raises(MonitorError, match="did not converge"):
        fit_model(simulated_catalog(), **WINDOW)
