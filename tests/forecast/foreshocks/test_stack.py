import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.core.geo import KM_PER_DEGREE
from monitor.core.times import DAY_S, YEAR_S
from monitor.forecast.etas.simulation.simulate import simulate
from monitor.forecast.foreshocks.blocks import block_weights
from monitor.forecast.foreshocks.magnitude_law import magnitude_law
from monitor.forecast.foreshocks.migration import migration
from monitor.forecast.foreshocks.stack import stack_sequences
from monitor.forecast.foreshocks.study import Study
from tests.support.quakes import along_equator, etas_model, scattered


def test_type_two_foreshocks_may_be_the_larger_and_type_one_may_not():
    catalog = along_equator((0, 0, 3.2), (DAY_S, 10, 5.5), (2 * DAY_S, 0, 4.2), (3 * DAY_S, 200, 4.2))
    stacks = stack_sequences(Study.of(catalog, 3.0), mainshock_magnitude=3.0, errors=False).stacks
    found = {
        s.kind: {c.magnitude: (c.mainshocks, c.events) for c in s.classes if c.mainshocks} for s in stacks
    }
    assert found == {
        "foreshocks_ii": {3: (1, 0), 4: (2, 2), 5: (1, 1)},
        "foreshocks_i": {3: (1, 0), 4: (1, 0), 5: (1, 1)},
        "aftershocks": {3: (1, 2), 4: (1, 0), 5: (1, 1)},
    }


def test_independent_events_give_a_flat_rate_even_where_windows_pass_the_catalogs_ends():
    catalog = scattered(1, 1500, 2 * YEAR_S, side_deg=0.2, min_magnitude=3.0)
    result = stack_sequences(Study.of(catalog, 3.0))
    type_two = result.stacks[0]
    assert type_two.classes[0].rate_per_day[result.days > 1] == pytest.approx(1500 / 730.5, rel=0.1)
    assert [type_two.p.value, type_two.alpha.value, result.migration.h.value] == pytest.approx(
        [0, 0, 0], abs=0.06
    )


def test_triggering_alone_gives_an_inverse_omori_law_that_ignores_the_mainshocks_size():
    model = etas_model(0.02, mc=3.0, m_max=5.0, a=-1.7, alpha=0.5, p=1.2, c_days=0.001, gamma=0.0)
    catalog = simulate(model, 0, 1000 * YEAR_S, 2).catalog
    figures = stack_sequences(Study.of(catalog, 3.0), radius_km=5, errors=False).figures
    assert figures["p_first_day_foreshocks_ii"] == pytest.approx(1.0, abs=0.2)
    assert figures["alpha_foreshocks_ii"] == pytest.approx(0, abs=0.15)
    assert figures["alpha_aftershocks"] == pytest.approx(0.5, abs=0.2)


def test_a_planted_migration_is_recovered():
    rng = np.random.default_rng(3)
    days = 10 ** rng.uniform(-2, np.log10(3652), 3000)
    east_deg = 10 * days**0.3 * rng.lognormal(0, 0.3, len(days)) / KM_PER_DEGREE
    catalog = Catalog.from_columns(
        np.append(-days * DAY_S, 0), 0, np.append(east_deg, 0), [3.0] * len(days) + [5]
    )
    assert migration(Study.of(catalog, 3.0), 4.5, block_weights(0, 0)).h.value == pytest.approx(0.3, abs=0.02)


def test_a_planted_deviatoric_law_and_its_growing_share_are_recovered():
    rng = np.random.default_rng(4)
    count = 60_000
    days = 10 ** rng.uniform(-2, np.log10(365), count)
    deviant = rng.random(count) < 0.6 * (days / 0.01) ** -0.2
    slope = np.where(deviant, 0.3, 1.0)
    foreshock = 4 - np.log10(1 - rng.random(count) * (1 - 10 ** (-3 * slope))) / slope
    # Lone events two years apart, some with a foreshock. Their magnitude brings the catalog's b to 1.
    lone = np.full(5 * count, 3 + (6 * count / np.log(10) - np.sum(foreshock - 3)) / (5 * count))
    lone[-1] = 3
    time_s = 2 * YEAR_S * np.arange(5 * count)
    catalog = Catalog.from_columns(
        np.append(time_s, time_s[:count] - days * DAY_S), 0, 0, np.append(lone, foreshock)
    )
    law = magnitude_law(Study.of(catalog, 3.0), 3.0, block_weights(20, 0))
    assert law.b == pytest.approx(1, abs=0.01)
    assert law.b_prime.value == pytest.approx(0.3, abs=0.08)
    assert law.q_exponent.value == pytest.approx(0.2, abs=0.04)
