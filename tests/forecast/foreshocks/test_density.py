import numpy as np
import pytest

from monitor.core.times import DAY_S
from monitor.forecast.foreshocks.decay import distance_decay
from monitor.forecast.foreshocks.density import spatial_density
from monitor.forecast.foreshocks.study import Study
from tests.support.quakes import planted, scattered


def power_law(gamma):
    return lambda rng, magnitudes: 0.06 * rng.uniform(0.03, 1, len(magnitudes)) ** (1 / (1 - gamma))


@pytest.mark.parametrize("eta", [0.0, 0.4])
def test_the_growth_of_the_zone_is_recovered_despite_the_cut_at_three_kilometres(eta):
    def draw_km(rng, magnitudes):
        return 0.2 * 10 ** (eta * (magnitudes - 2)) * np.sqrt(rng.uniform(1e-3, 1, len(magnitudes)) ** -2 - 1)

    fits = spatial_density(Study.of(planted(1, 200, 5, draw_km), 2.0)).scaling
    assert [fit.side for fit in fits] == ["aftershocks", "foreshocks"]
    for fit in fits:
        assert 0.01 < fit.eta.error < 0.05
        assert fit.eta.value == pytest.approx(eta, abs=3 * fit.eta.error)
        assert (fit.length_km, fit.q) == pytest.approx((0.2, 1.5), rel=0.3)


def test_a_ring_of_events_gives_the_density_zeta_and_inverse_distance_of_the_formulas():
    catalog = planted(2, 30, 4, lambda rng, magnitudes: np.full(len(magnitudes), 1.1), magnitudes=(3, 4))
    density = spatial_density(Study.of(catalog, 2.0), errors=False)
    widths_km = density.distance_km * 0.2 / np.sqrt(1.2)
    rings = [profile for profile in density.profiles if profile.magnitude == 3]
    assert [(ring.side, ring.events) for ring in rings] == [("aftershocks", 120), ("foreshocks", 120)]
    for ring in rings:
        assert ring.rho_per_km @ widths_km == pytest.approx(1)
        assert ring.zeta == pytest.approx((density.distance_km > 1.1) * 1.1 / density.distance_km, rel=1e-3)
        assert np.nanmean(ring.inverse_distance_per_km) == pytest.approx(1 / 1.1, rel=1e-3)


@pytest.mark.parametrize("step_deg", [None, 0.001])
def test_both_estimators_recover_the_decay_whether_or_not_epicentres_are_rounded(step_deg):
    catalog = planted(3, 400, 25, power_law(1.5), magnitudes=(3, 4), step_deg=step_deg)
    fits = distance_decay(Study.of(catalog, 2.0), fit_km=(0.3, 30), errors=False)
    assert [fit.side for fit in fits] == ["aftershocks", "foreshocks"]
    for fit in fits:
        assert fit.gamma.value == pytest.approx(1.5, abs=0.1)
        assert fit.gamma_likelihood.value == pytest.approx(1.5, abs=0.06)


def test_bootstrap_errors_match_the_scatter_between_catalogs():
    studies = [Study.of(planted(seed, 60, 4, power_law(1.5), magnitudes=(3, 4)), 2.0) for seed in range(10)]
    fits = [side for study in studies for side in distance_decay(study, errors=False)]
    stated = distance_decay(studies[0]) + distance_decay(studies[1])
    assert np.mean([fit.gamma.error for fit in stated]) == pytest.approx(
        np.std([fit.gamma.value for fit in fits]), rel=0.6
    )
    scatter = np.std([fit.gamma_likelihood.value for fit in fits])
    assert np.mean([fit.gamma_likelihood.error for fit in stated]) == pytest.approx(scatter, rel=0.6)


def test_independent_events_look_like_their_shuffled_background_and_planted_ones_do_not():
    independent = distance_decay(Study.of(scattered(4, 4000, 2000 * DAY_S), 2.0), window_s=DAY_S / 2)[0]
    far = (independent.distance_km > 20) & (independent.distance_km < 100)
    assert independent.events_per_km[far] == pytest.approx(independent.shuffled_per_km[far], rel=0.4)
    clustered = distance_decay(Study.of(planted(5, 100, 1, power_law(1.5), magnitudes=(3, 4)), 2.0))[0]
    near = clustered.distance_km < 1
    assert clustered.events_per_km[near].sum() > 20 * clustered.shuffled_per_km[near].sum()
