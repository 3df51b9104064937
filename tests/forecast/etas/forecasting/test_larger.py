import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.forecast.etas.forecasting.larger import forecast_larger
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.model import EtasModel
from tests.support.etas import SHOCK, aftershocks, known_model, thinned
from tests.support.needs import real_data

AT_S = SHOCK.time_s + 2700
CALIFORNIA = generic_model("CALIFORNIA")
SEQUENCE = aftershocks(CALIFORNIA, 3, seed=3)


def unupdated(at_s=AT_S, **options):
    return forecast_larger(SHOCK, None, at_s, **options).p_larger


def earlier_events(magnitudes, latitude=35.2):
    times_s = SHOCK.time_s - DAY_S * np.linspace(300, 100, len(magnitudes))
    return Catalog.from_columns(times_s, latitude, -118.0, magnitudes)


def with_shock(*parts):
    return Catalog.concatenate([Catalog.from_events([SHOCK]), *parts])


def test_an_m6_4_without_a_catalog_has_the_generic_chance():
    forecast = forecast_larger(SHOCK, None, AT_S)
    assert 0.025 < forecast.p_larger < 0.045
    assert 0.031 <= round(unupdated(model=generic_model()), 3) <= 0.034
    assert (forecast.model, forecast.n_aftershocks, forecast.zone_radius_km) == (
        "generic GLOBAL-AVERAGE",
        0,
        100,
    )
    assert "No catalog" in forecast.notes[0]


def test_without_cascades_the_chance_is_that_of_a_poisson_process():
    laws = replace(generic_model().parameters, mc=SHOCK.magnitude, m_max=30.0)
    direct = 10**laws.a * ((10 + 1 / 32 + laws.c_days) ** 0.034 - (1 / 32 + laws.c_days) ** 0.034) / 0.034
    assert unupdated(model=EtasModel("bare", laws)) == pytest.approx(-np.expm1(-direct), rel=1e-9)


def test_the_chance_falls_with_time_and_grows_with_the_window():
    by_time = [unupdated(SHOCK.time_s + hours * HOUR_S) for hours in (0, 0.5, 1, 2, 24, 240)]
    assert by_time == sorted(by_time, reverse=True)
    assert 0 < unupdated(days=1) < unupdated(days=10) < unupdated(days=100)


@given(st.floats(0, 2), st.floats(1e-3, 1e5), st.floats(2, 8), st.sampled_from([None, 2.5]))
def test_later_events_do_not_change_a_forecast(days, later_s, magnitude, mc):
    at_s = SHOCK.time_s + days * DAY_S
    known = SEQUENCE.select(SEQUENCE.time_s <= at_s)
    more = Catalog.concatenate([SEQUENCE, Catalog.from_columns([at_s + later_s], 35.0, -118.0, magnitude)])
    assert forecast_larger(SHOCK, more, at_s, mc=mc) == forecast_larger(SHOCK, known, at_s, mc=mc)


@pytest.mark.parametrize("offset", [-0.5, 0.0, 0.6])
@pytest.mark.parametrize("gap", [None, 4.5, 3.7])
def test_the_update_finds_the_productivity_however_incomplete_the_first_hours(offset, gap):
    errors = []
    for seed in range(6):
        catalog = aftershocks(CALIFORNIA, 0.5, seed, offset=offset)
        catalog = catalog if gap is None else thinned(catalog, gap, seed)
        open_minded = replace(CALIFORNIA, shock_sigma=0.8)
        found = forecast_larger(SHOCK, catalog, SHOCK.time_s + DAY_S / 2, model=open_minded).parameters
        errors.append(found["shock_a"] - found["a"] - offset)
    assert -0.2 < np.mean(errors) < 0.25


def test_a_file_that_holds_only_the_shock_is_no_quiet_sequence():
    forecast = forecast_larger(SHOCK, with_shock(), AT_S)
    assert forecast.p_larger == unupdated()
    assert "too few events" in forecast.notes[0]


@pytest.mark.parametrize("mc", [None, 1.0])
def test_a_local_catalog_that_ends_at_the_shock_is_no_quiet_sequence(mc):
    forecast = forecast_larger(SHOCK, with_shock(earlier_events(np.linspace(1, 2, 200))), AT_S, mc=mc)
    assert forecast.p_larger == pytest.approx(unupdated())
    assert "not taken for quiet" in forecast.notes[0]


def test_small_events_elsewhere_do_not_vouch_for_the_zone():
    far = Catalog.from_columns(np.linspace(SHOCK.time_s - DAY_S, AT_S, 500), 60.0, -150.0, 1.0)
    forecast = forecast_larger(SHOCK, with_shock(far), AT_S)
    assert forecast.parameters["catalog_mc"] == 4.6
    trusting = forecast_larger(SHOCK, with_shock(far), AT_S, mc=1)
    assert forecast.p_larger > 0.5 * unupdated() > 2 * trusting.p_larger


def test_a_coarse_catalog_of_the_same_sequence_gives_much_the_same_chance():
    ratios = []
    for catalog in (aftershocks(CALIFORNIA, 1, seed) for seed in range(8)):
        full, coarse = (
            forecast_larger(SHOCK, catalog.at_least(size), SHOCK.time_s + DAY_S, regime="CALIFORNIA")
            for size in (2.5, 4)
        )
        assert coarse.n_aftershocks < full.n_aftershocks / 4
        ratios.append(coarse.p_larger / full.p_larger)
    assert 0.85 < np.median(ratios) < 1.4


def test_true_quiet_in_a_working_catalog_lowers_the_chance():
    at_s = SHOCK.time_s + DAY_S
    small = Catalog.from_columns(np.linspace(SHOCK.time_s + 600, at_s, 50), 35.0, -118.0, 1.5)
    assert forecast_larger(SHOCK, with_shock(small), at_s).p_larger < unupdated(at_s) / 3


def test_a_burst_in_the_first_minutes_moves_the_forecast_less_than_the_same_excess_for_a_day():
    catalog = aftershocks(CALIFORNIA, 1, seed=1, offset=0.8)
    early, late = (
        forecast_larger(SHOCK, catalog, SHOCK.time_s + elapsed_s, regime="CALIFORNIA").parameters
        for elapsed_s in (300, DAY_S)
    )
    assert early["shock_a_prior"] < early["shock_a"] < late["shock_a"] - 0.1
    assert early["shock_a_sigma"] > late["shock_a_sigma"] > 0.1


def test_an_outage_is_not_counted_as_quiet():
    until_s, at_s = SHOCK.time_s + HOUR_S, SHOCK.time_s + 2 * DAY_S
    before = SEQUENCE.between(end_s=until_s)
    then, now = (
        forecast_larger(SHOCK, before, time_s, observed_until_s=until_s) for time_s in (until_s, at_s)
    )
    assert now.parameters["shock_a"] == pytest.approx(then.parameters["shock_a"], abs=0.01)


@pytest.mark.parametrize("observed_until_s", [None, SHOCK.time_s])
def test_a_large_aftershock_adds_its_own_cascade_if_it_is_in_the_zone(observed_until_s):
    def chance(latitude):
        second = Catalog.from_columns([AT_S - 60], latitude, -118.0, 6.2)
        return forecast_larger(SHOCK, with_shock(second), AT_S, observed_until_s=observed_until_s).p_larger

    assert chance(35.5) > 1.25 * unupdated()
    assert chance(36.5) == unupdated()


def test_the_shock_is_not_its_own_aftershock_under_another_id_or_time():
    for entry in (
        replace(SHOCK, id="other", time_s=SHOCK.time_s + 1),
        replace(SHOCK, time_s=SHOCK.time_s + 20),
    ):
        assert forecast_larger(SHOCK, Catalog.from_events([entry]), AT_S).p_larger == unupdated()


def test_only_part_of_an_earlier_great_earthquakes_aftershocks_fall_in_the_zone():
    def added_hazard(magnitude):
        earlier = Catalog.from_columns([SHOCK.time_s - 300 * DAY_S], 35.0, -118.0, magnitude)
        chance = forecast_larger(SHOCK, with_shock(earlier), AT_S, model=generic_model()).p_larger
        return np.log((1 - unupdated(model=generic_model())) / (1 - chance))

    assert added_hazard(7) == pytest.approx(10 * added_hazard(6), rel=0.05)
    assert added_hazard(9) < 0.2 * 100 * added_hazard(7)


def test_a_usgs_regime_from_m7_up_says_that_it_runs_high():
    great = replace(SHOCK, magnitude=7.0)
    assert "twice too high" in forecast_larger(great, None, AT_S, regime="SZ-GENERIC").notes[0]
    assert "twice too high" not in forecast_larger(great, None, AT_S).notes[0]
    assert "twice too high" not in forecast_larger(great, None, AT_S, model=known_model()).notes[0]


def test_a_deep_shock_is_flagged():
    assert "120 km deep" in forecast_larger(replace(SHOCK, depth_km=120.0), None, AT_S).notes[0]
    assert not any(
        "deep" in note for note in forecast_larger(replace(SHOCK, depth_km=None), None, AT_S).notes
    )


def test_a_model_serves_only_inside_its_region():
    assert forecast_larger(SHOCK, None, AT_S, model=known_model()).model == "known"
    north = replace(SHOCK, latitude=50.0)
    outside, default = (forecast_larger(north, None, AT_S, model=one) for one in (known_model(), None))
    assert (outside.model, outside.p_larger) == ("generic GLOBAL-AVERAGE", default.p_larger)


@pytest.mark.parametrize(
    "options", [{}, {"regime": "CALIFORNIA"}, {"regime": "SZ-GENERIC"}, {"model": known_model()}]
)
def test_after_the_greatest_shocks_the_chance_is_small_but_never_nil(options):
    chances = [
        forecast_larger(replace(SHOCK, magnitude=size), None, AT_S, **options).p_larger for size in (9.1, 9.6)
    ]
    assert 0.005 > chances[0] > chances[1] > 0


@pytest.mark.parametrize("days", [0, -1, 1000, np.nan])
def test_a_window_out_of_range_is_refused(days):
    with pytest.raises(InputError, match="at most 366 days"):
        unupdated(days=days)


def test_a_forecast_before_its_shock_is_refused():
    with pytest.raises(InputError, match="would come before its shock"):
        unupdated(SHOCK.time_s - 60)
    assert unupdated(SHOCK.time_s - 0.4) == unupdated(SHOCK.time_s)


def test_the_catalog_as_published_gives_the_revised_productivity_within_a_factor_of_three():
    found = []
    for name in ("scedc-2019-as-published-07-06T23.catalog.gz", "socal-benchmark-m2.5.csv.gz"):
        catalog = read_catalog(real_data(f"catalogs/{name}"))
        shock = catalog.between(parse_time("2019-07-06")).at_least(7).event(0)
        found.append(forecast_larger(shock, catalog, shock.time_s + 4 * HOUR_S).parameters)
    published, revised = found
    assert published["shock_a"] < revised["shock_a"] < published["shock_a"] + 0.48


def test_forecasts_need_no_compiler():
    modules = "monitor.forecast.etas.forecasting.forecast, monitor.forecast.etas.model_file"
    code = f"import sys, {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
