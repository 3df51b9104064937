from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.rates import expected_on_grid
from monitor.forecast.etas.simulation.simulate import simulate
from monitor.forecast.foreshocks.alarm import SpatialAlarm
from monitor.forecast.foreshocks.cells import aftershock_shares, squared_distances_km2
from monitor.forecast.foreshocks.phi import phi_at
from monitor.forecast.foreshocks.study import Study
from monitor.forecast.scoring.molchan import score_alarm
from tests.support.quakes import etas_model, scattered

START_S, END_S = 200 * DAY_S, 300 * DAY_S


def alarm_of(model, catalog=None, n=20, region=None):
    catalog = catalog or simulate(model, 0, END_S, 1).catalog
    return SpatialAlarm(Study(catalog, region or model.region, START_S, END_S, 2.0), model, 0.1, n)


def swept(alarm, name):
    return np.concatenate([getattr(issues, name) for issues in alarm.sweep()])


@pytest.mark.parametrize("q", [1.034, 1.5])
@pytest.mark.parametrize("place", [(0.5, 0.5), (0.523, 0.4999), (0.55, 0.55)])
def test_cell_shares_add_up_to_the_kernel_wherever_the_epicentre_lies_in_its_cell(q, place):
    laws, grid = etas_model(q=q, d_km=0.1).parameters, Grid(0, 0, 0.04, 25, 25)
    event = Catalog.from_columns([0], *place, 2.0)
    shares = aftershock_shares(event, grid, laws, squared_distances_km2(event, grid))
    assert laws.share_within(50, 2.0) < shares.sum() < laws.share_within(80, 2.0)
    assert shares.argmax() in grid.cell_of(place[0] + np.array([-1e-6, 1e-6]), place[1])


@pytest.mark.parametrize(
    "changes", [{}, {"p": 0.9, "tau_days": 30.0}, {"region": Region.box(60, 61, 179.5, -179.5)}], ids=str
)
def test_the_sweep_gives_the_etas_rates_of_a_direct_sum(changes):
    model = etas_model(**changes)
    alarm = alarm_of(model)
    expected, until_s = swept(alarm, "etas_expected"), swept(alarm, "until_s")
    assert swept(alarm, "days").sum() == pytest.approx(100)
    for row in (1, 47, 48, 49, len(until_s) - 1):
        direct = expected_on_grid(
            model, alarm.study.catalog, alarm.grid, until_s[row - 1], until_s[row]
        ).ravel()
        assert expected[row].sum() == pytest.approx(direct.sum(), rel=0.01)
        assert np.abs(expected[row] - direct).sum() < 0.03 * direct.sum()


def test_a_map_holds_phi_and_the_rate_of_the_last_n_events_alone():
    model = etas_model()
    alarm = alarm_of(model)
    at_s, cell = 250 * DAY_S, 37
    standing = alarm.map_before(at_s)
    latitude, longitude = (axis.flat[cell] for axis in alarm.grid.centres())
    assert standing.phi[cell] == pytest.approx(phi_at(_all_large(alarm), latitude, longitude, at_s), rel=1e-3)
    earlier, instant_days = alarm.study.catalog.between(end_s=at_s), 1e-6
    span = (standing.issued_s, standing.issued_s + instant_days * DAY_S)
    recent = expected_on_grid(model, earlier.select(slice(-20, None)), alarm.grid, *span) / instant_days
    assert np.abs(standing.recent_per_day - recent.ravel()).sum() < 0.03 * recent.sum()
    whole = expected_on_grid(model, earlier, alarm.grid, *span) / instant_days
    assert alarm.etas_per_day(at_s, cell) == pytest.approx(whole.flat[cell], rel=0.03)
    row = np.searchsorted(swept(alarm, "until_s"), at_s)
    assert swept(alarm, "phi")[row] == pytest.approx(standing.phi, rel=1e-5)
    assert swept(alarm, "recent_per_day")[row] == pytest.approx(standing.recent_per_day, rel=1e-5)


def _all_large(alarm):
    return replace(alarm.study.catalog, magnitude=alarm.study.catalog.magnitude + 1)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1, 20, 60]), st.booleans())
def test_neither_a_target_nor_anything_after_it_changes_its_alarm(seed, n, fitted):
    model = etas_model()
    past, at_s = simulate(model, 0, 250 * DAY_S, seed).catalog, 250 * DAY_S
    model = model if fitted else replace(model, background=None)
    later = scattered(seed, 80, 40 * DAY_S, side_deg=0.1)
    futures = [
        Catalog.from_columns([at_s], 0.5, 0.5, 5.5),
        Catalog.concatenate(
            [Catalog.from_columns([at_s], 0.5, 0.5, 5.9), replace(later, time_s=later.time_s + at_s)]
        ),
    ]
    seen = []
    for future in futures:
        score = score_alarm(alarm_of(model, Catalog.concatenate([past, future]), n), 5.0)
        (target,) = [target for target in score.targets if target.event.time_s == at_s]
        seen.append([target.phi, target.alarm_per_day, target.etas_per_day, target.map.peak_per_day])
        assert target.map.issued_s < at_s
    assert seen[0] == pytest.approx(seen[1], rel=1e-5)


def test_nothing_is_expected_outside_a_polygon():
    triangle = Region.polygon([(0, 0), (1, 0), (0, 1)])
    expected = swept(alarm_of(etas_model(), region=triangle), "etas_expected").sum(axis=0).reshape(10, 10)
    assert expected[0, 0] > 0 == expected[-1, -1]


def test_too_little_history_or_too_many_cells_is_refused_with_the_remedy():
    model = etas_model()
    with pytest.raises(InputError, match=r"needs 40 earthquakes of history.*later start"):
        alarm_of(model, scattered(0, 30, END_S))
    with pytest.raises(InputError, match="smaller region or larger cells"):
        alarm_of(model, region=Region.box(-90, 90, -180, 180))
