"""The sums through trees, against the sums of every pair."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting import background, score, search
from monitor.forecast.etas.fitting.distant.smoothing import SmoothingSummary
from monitor.forecast.etas.fitting.distant.triggering import Summary, bounded_rate
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.fitting.kernels import smoothed_density, triggered_density
from monitor.forecast.etas.fitting.likelihood import FITTED, TOLERANCE
from monitor.forecast.etas.fitting.observations import positions_km
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.etas import LAWS as COMPLETE
from tests.support.etas import REGION, known_model, plain_triggered, simulated_catalog, simulated_fit

LAWS = replace(COMPLETE, gap=4.0)
ROUNDING = 1e-4
"""Of the loops in single precision, against double."""


def arrays(catalog):
    positions = positions_km(catalog.latitude, catalog.longitude, REGION)
    return catalog.time_s / DAY_S, positions, catalog.magnitude


def changed(**columns):
    catalog = simulated_catalog()
    names = ("time_s", "latitude", "longitude", "magnitude")
    return Catalog.from_columns(*(columns.get(name, np.copy)(getattr(catalog, name)) for name in names))


CATALOGS = {
    "as simulated": changed,
    "dated to 300 days": lambda: changed(time_s=lambda time_s: time_s - time_s % (300 * DAY_S)),
    "at few epicentres": lambda: changed(latitude=np.round, longitude=np.round),
    "within an hour": lambda: changed(time_s=lambda time_s: 1e9 + time_s * 1e-5),
    "with great shocks": lambda: changed(magnitude=lambda magnitude: 3 + 1.6 * (magnitude - 3)),
}


def assert_within_bound(laws, catalog, n_targets, tolerance, untriggered=0.0):
    summary = Summary.of(laws, *arrays(catalog), np.full(n_targets, untriggered), tolerance)
    some = np.linspace(0, n_targets - 1, 150).astype(int)
    targets = catalog.select(len(catalog) - n_targets + some)
    exact = plain_triggered(laws, catalog, targets.time_s, targets.latitude, targets.longitude)
    found, bound = summary.triggered_density(laws)[0][some], summary.bound[some]
    slack = ROUNDING * exact + 1e-17
    assert np.all(-slack <= exact - found) and np.all(exact - found <= bound + slack)
    assert np.all(bound <= tolerance * (exact + untriggered) + slack)
    assert summary.density[some] == pytest.approx(found, rel=ROUNDING, abs=1e-17)
    return exact, found


@pytest.mark.parametrize("kind", CATALOGS)
def test_the_exact_density_lies_within_the_bound_and_the_bound_within_the_tolerance(kind):
    catalog = CATALOGS[kind]()
    assert_within_bound(LAWS, catalog, len(catalog), TOLERANCE)


def test_the_bound_holds_for_any_laws_window_and_tolerance():
    rng, shortfalls = np.random.default_rng(0), []
    for _ in range(12):
        values = LAWS.values(FITTED) + rng.uniform(-1, 1, 11) * [1, 0.4, 0.3, 2, 1.5, 0.5, 2, 1, 1, 0.3, 0.8]
        catalog = simulated_catalog().select(slice(rng.integers(200, 2000)))
        n_targets, tolerance = rng.integers(1, len(catalog)), 10 ** rng.uniform(-3, -0.3)
        laws, untriggered = LAWS.with_values(FITTED, values), rng.choice([0, 1e-6])
        exact, found = assert_within_bound(laws, catalog, n_targets, tolerance, untriggered)
        shortfalls.append(np.max(1 - found / exact))
    assert max(shortfalls) > 10 * ROUNDING, "nothing was approximated, so nothing was checked"


def test_the_terms_for_each_event_grow_far_slower_than_the_catalog():
    def terms_an_event(days):
        catalog = simulate(known_model(), 0, days * DAY_S, 1).catalog
        summary = Summary.of(LAWS, *arrays(catalog), np.full(len(catalog), 1e-6), TOLERANCE)
        spans = [span for level in summary.levels for span in level]
        return len(catalog), sum(32 * len(span.choice.nodes) for span in spans) / len(catalog)

    (few, terms_of_few), (many, terms_of_many) = terms_an_event(4000), terms_an_event(60_000)
    assert many > 9 * few and terms_of_many < 2 * terms_of_few


def test_a_summary_serves_nearby_laws_with_the_gradient_of_its_own_density():
    catalog = simulated_catalog()
    summary = Summary.of(LAWS, *arrays(catalog), np.zeros(1000), TOLERANCE)
    values = LAWS.values(FITTED) + 0.03
    density, gradient = summary.triggered_density(LAWS.with_values(FITTED, values))
    exact, exact_gradient = triggered_density(LAWS.with_values(FITTED, values), *arrays(catalog), 1000)
    assert density == pytest.approx(exact, rel=TOLERANCE)
    assert gradient / exact[:, None] == pytest.approx(exact_gradient / exact[:, None], abs=0.05)

    coarse = Summary.of(LAWS, *arrays(catalog), np.zeros(1000), 100.0)
    density, gradient = coarse.triggered_density(LAWS.with_values(FITTED, values))
    for column, step in enumerate(0.002 * np.eye(len(values))):
        up, down = (coarse.triggered_density(LAWS.with_values(FITTED, values + s))[0] for s in (step, -step))
        assert gradient[:, column] / density == pytest.approx(np.log(up / down) / 0.004, abs=2e-3)


@pytest.mark.parametrize("kind", ["as simulated", "dated to 300 days"])
def test_the_rate_in_time_is_within_its_tolerance(kind):
    catalog = CATALOGS[kind]()
    found = bounded_rate(LAWS, catalog.time_s / DAY_S, catalog.magnitude, 300, 1e-3)
    exact = plain_triggered(LAWS, catalog, catalog.time_s[-300:])
    assert np.all(found >= (1 - 1e-3) * exact) and np.all(found <= (1 + ROUNDING) * exact)


@pytest.mark.parametrize("tolerance", [0.1, 0.003])
def test_the_smoothed_background_is_within_its_tolerance(tolerance):
    rng, places = np.random.default_rng(0), arrays(simulated_catalog())[1]
    widths, weights = rng.uniform(1, [3, 30], (len(places), 2)), rng.random((len(places), 2)) ** 4
    skipped = np.repeat([[0, 0], [0, 700], [500, 1500]], [1, 100, 200], axis=0)
    terms = (places[-301:], skipped, places, widths, weights)
    shortfall = 1 - SmoothingSummary(*terms, tolerance).density(weights) / smoothed_density(*terms)
    assert shortfall.min() > -ROUNDING and 1e-5 < shortfall.max() < tolerance


def test_a_fit_and_its_score_through_trees_equal_those_of_every_pair(monkeypatch):
    exact, window = simulated_fit().model, (500 * DAY_S, 4000 * DAY_S)
    exact_score = score.score_model(exact, simulated_catalog(2), *window)
    for module in (background, score, search):
        monkeypatch.setattr(module, "_MOST_EXACT_PAIRS", 0)
    model = fit_model(simulated_catalog(), mc=3.0, start_s=window[0], end_s=window[1], region=REGION).model
    errors = exact.standard_errors
    shifts = model.parameters.values(errors) - exact.parameters.values(errors)
    assert 0 < np.abs(shifts / list(errors.values())).max() < 0.5
    assert model.background.total_per_day == pytest.approx(exact.background.total_per_day, rel=0.01)
    found = score.score_model(exact, simulated_catalog(2), *window)
    assert found.temporal_ll == pytest.approx(exact_score.temporal_ll, abs=1e-4)
    assert found.spatial_ll == pytest.approx(exact_score.spatial_ll, abs=1e-4)
