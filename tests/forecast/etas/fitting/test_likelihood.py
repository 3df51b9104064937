from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from monitor.catalog.events import Catalog
from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting.kernels import smoothed_density, triggered_density, triggered_rate
from monitor.forecast.etas.fitting.likelihood import FITTED, Likelihood
from monitor.forecast.etas.fitting.observations import positions_km, select_observations
from tests.support.etas import LAWS as COMPLETE
from tests.support.etas import REGION, plain_triggered, simulated_catalog

LAWS = replace(COMPLETE, gap=4.0)
PER_DAY = np.array([0.1, 0.05, 0.08])


def likelihood_of(catalog, start_days, end_days):
    observed = select_observations(catalog, LAWS.mc, REGION, start_days * DAY_S, end_days * DAY_S)
    positions = positions_km(observed.catalog.latitude, observed.catalog.longitude, REGION)
    return Likelihood(observed, positions, LAWS, incomplete=True)


@pytest.mark.parametrize(
    "changes",
    [{}, {"gap": np.inf, "p": 0.7, "q": 1.05}, {"p": 1.6, "q": 3.5, "c_days": 1e-6, "tau_days": 5.0}],
)
def test_compiled_rates_match_plain_numpy(changes):
    laws, catalog = replace(LAWS, **changes), simulated_catalog()
    catalog = Catalog.concatenate([catalog, catalog.select(slice(-3, None))])
    targets, days = catalog.select(slice(-300, None)), catalog.time_s / DAY_S
    positions = positions_km(catalog.latitude, catalog.longitude, REGION)
    density, _ = triggered_density(laws, days, positions, catalog.magnitude, 300)
    plain = plain_triggered(laws, catalog, targets.time_s, targets.latitude, targets.longitude)
    assert density == pytest.approx(plain, rel=1e-4, abs=1e-19)
    rate = triggered_rate(laws, days, catalog.magnitude, 300)
    assert rate == pytest.approx(plain_triggered(laws, catalog, targets.time_s), rel=1e-5)


def test_the_log_likelihood_matches_plain_numpy():
    catalog = simulated_catalog().between(end_s=500 * DAY_S)
    likelihood, targets = likelihood_of(catalog, 100, 500), catalog.between(100 * DAY_S)
    shapes = np.full((len(targets), 3), 1 / REGION.area_km2)
    found = likelihood.evaluate(likelihood.triggering(LAWS.values(FITTED)), shapes, PER_DAY).log_likelihood

    density = plain_triggered(LAWS, catalog, targets.time_s, targets.latitude, targets.longitude)
    expected = PER_DAY.sum() * 400
    for event in catalog:
        own = replace(LAWS, c_days=LAWS.c_days + LAWS.masked_days(event.magnitude))
        limits = np.log(np.maximum(np.array([100, 500]) - event.time_s / DAY_S, 1e-10))
        expected += (
            LAWS.productivity(event.magnitude)
            * quad(lambda u, own=own: own.omori(np.exp(u)) * np.exp(u), *limits)[0]
        )
    assert found == pytest.approx(
        np.log(density + PER_DAY.sum() / REGION.area_km2).sum() - expected, abs=0.01
    )


def test_the_analytic_gradient_matches_finite_differences():
    likelihood = likelihood_of(simulated_catalog(), 500, 2000)
    shapes = np.random.default_rng(0).exponential(1 / REGION.area_km2, (likelihood.observations.n_targets, 3))

    def at(values):
        return likelihood.evaluate(likelihood.triggering(values[:-3]), shapes, 10 ** values[-3:])

    values = np.append(LAWS.values(FITTED) + 0.1, np.log10(PER_DAY))
    slopes = [
        (at(values + step).objective - at(values - step).objective) / 0.004
        for step in 0.002 * np.eye(len(values))
    ]
    assert at(values).gradient == pytest.approx(slopes, rel=2e-3, abs=0.05)


def test_compiled_smoothing_matches_plain_numpy():
    rng = np.random.default_rng(0)
    points, sources = rng.uniform(0, 200, (40, 3)), rng.uniform(0, 200, (333, 3))
    widths, weights = rng.uniform(1, 30, (333, 2)), rng.random((333, 2))
    skipped = np.sort(rng.integers(0, 334, (40, 2)))
    used = (np.arange(333) < skipped[:, :1]) | (np.arange(333) >= skipped[:, 1:])
    squared = ((points[:, None] - sources) ** 2).sum(axis=2)[..., None]
    plain = (used[..., None] * weights * widths**2 / np.pi / (squared + widths**2) ** 2).sum(axis=1)
    assert smoothed_density(points, skipped, sources, widths, weights) == pytest.approx(plain, rel=1e-4)
