from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import ForecastRequest, PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.core.times import DAY_S, parse_time
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
from monitor.forecast.etas.forecasting.larger import forecast_larger

VANUATU = Event("shock", parse_time("2024"), -13.5, 166.6, 6.2, 20.0)
RIDGE = replace(VANUATU, latitude=-55.0, longitude=-128.0)


def forecast(shock, catalog=None):
    return forecast_larger(shock, catalog, shock.time_s + 2700)


def history(n_foreshocks, smallest=4.5, days=20):
    """A working catalog far away, and foreshocks of the last two days."""
    far = Catalog.from_columns(VANUATU.time_s - DAY_S * np.linspace(days, 0.1, 50), 40.0, 20.0, smallest)
    near_s = VANUATU.time_s - DAY_S * np.linspace(2, 1, n_foreshocks)
    return Catalog.concatenate([far, Catalog.from_columns(near_s, -13.4, 166.6, 4.8)])


def test_a_busy_subduction_zone_outranks_an_ocean_ridge_and_a_deep_shock():
    busy, ridge, deep = (forecast(shock) for shock in (VANUATU, RIDGE, replace(VANUATU, depth_km=200.0)))
    assert busy.p_larger > 2 * ridge.p_larger and busy.p_larger > 2 * deep.p_larger
    assert busy.parameters["shock_a_by_region"] > 0 > ridge.parameters["shock_a_by_region"]
    assert busy.parameters["background_per_day"] > 3 * ridge.parameters["background_per_day"]
    assert forecast(replace(VANUATU, depth_km=None)).p_larger == pytest.approx(busy.p_larger, rel=0.05)


def test_the_trace_adds_up_to_the_prior():
    trace = forecast(VANUATU, history(2)).parameters
    parts = [trace[f"shock_a_by_{name}"] for name in ("magnitude", "depth", "region", "foreshocks")]
    assert trace["a"] + sum(parts) == pytest.approx(trace["shock_a_prior"])


def test_foreshocks_raise_the_chance_and_only_a_catalog_that_could_show_them_lowers_it():
    def term(catalog):
        return forecast(VANUATU, catalog).parameters["shock_a_by_foreshocks"]

    assert 0 == term(history(0)) < term(None) < term(history(1)) < term(history(5)) == term(history(50))
    assert term(history(0, days=1)) == term(history(0, smallest=6.0)) == term(None)
    assert forecast(VANUATU, history(3)).p_larger > 2 * forecast(VANUATU, history(0)).p_larger


def test_the_shocks_own_entry_with_an_earlier_time_is_no_foreshock():
    entry = Catalog.from_events([replace(VANUATU, time_s=VANUATU.time_s - 20)])
    assert forecast(VANUATU, Catalog.concatenate([history(0), entry])) == forecast(VANUATU, history(0))


@pytest.mark.parametrize(
    ("year", "until"), [("1985", None), ("2011", 2009), ("2019-07", 2014), ("2031", 2019)]
)
def test_a_shock_is_told_only_of_the_periods_that_ended_before_it(year, until):
    trace = forecast(replace(VANUATU, time_s=parse_time(year))).parameters
    assert trace.get("past_sequences_until_year") == until


def test_a_shock_without_an_origin_gets_the_same_chance_wherever_it_is_put():
    busy, ridge = (
        PipelineSettings().forecaster().larger(ForecastRequest(shock, located=False), None, shock.time_s + 60)
        for shock in (VANUATU, RIDGE)
    )
    assert busy.p_larger == pytest.approx(ridge.p_larger) and 0.03 < busy.p_larger < 0.08


@settings(max_examples=25, deadline=None)
@given(
    st.sampled_from([-90.0, 90.0, 89.5]) | st.floats(-90, 90),
    st.sampled_from([-180.0, 180.0]) | st.floats(-180, 180),
    st.floats(3, 9.7),
    st.none() | st.floats(-5, 750),
)
def test_any_shock_on_earth_gets_chances_that_nest(latitude, longitude, magnitude, depth_km):
    larger = forecast(Event("any", VANUATU.time_s, latitude, longitude, magnitude, depth_km))
    assert 0 < larger.p_larger_day <= larger.p_larger_week <= larger.p_larger <= 1


@pytest.mark.parametrize("place", [(-17.0, 179.9), (89.9, 0.0)])
def test_the_map_holds_the_background_across_the_antimeridian_and_at_the_pole(place):
    deep = replace(VANUATU, latitude=place[0], longitude=place[1], depth_km=550.0)
    whole = forecast_sequence(deep, None, deep.time_s + 2700, simulations=500)
    assert np.sum(whole.rate_map.rows) == pytest.approx(whole.samples(10, 3).mean(), rel=0.2)
