from dataclasses import replace

import numpy as np
import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, YEAR_S, parse_time
from monitor.forecast.etas.forecasting.larger import forecast_larger
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.worldwide.calibrate import ISSUED_DAYS, calibrate
from monitor.forecast.etas.worldwide.first_shocks import first_shocks
from monitor.forecast.etas.worldwide.past_sequences import tabulate
from monitor.forecast.etas.worldwide.prior import worldwide_model
from monitor.forecast.etas.worldwide.shipped import read_worldwide, write_worldwide
from monitor.forecast.scoring.scores import log_scores, share
from tests.support.needs import real_data

LATER = Event("later", parse_time("2020"), 30.0, 50.0, 6.0, 10.0)


def two_belts(n_shocks=900, start="2002", end="2010"):
    """Shocks at 30°N have five times the aftershocks of those at 30°S, and deep ones a tenth as many."""
    rng = np.random.default_rng(0)
    time_s = rng.uniform(parse_time(start), parse_time(end), n_shocks)
    latitude, longitude = rng.choice([-30.0, 30.0], n_shocks), rng.uniform(40, 60, n_shocks)
    magnitude, depth_km = 5.3 + rng.exponential(0.4, n_shocks), rng.choice([10, 10, 10, 200], n_shocks)
    expected = (
        10 ** (0.9 * (magnitude - 4.3) - 1.3) * np.where(latitude > 0, 5, 1) / np.where(depth_km > 70, 10, 1)
    )
    parent = np.repeat(np.arange(n_shocks), rng.poisson(expected))
    delay_s, size = DAY_S * 10 ** rng.uniform(-2.5, 1, len(parent)), 4.3 + rng.exponential(0.42, len(parent))
    shocks = Catalog.from_columns(time_s, latitude, longitude, magnitude, depth_km)
    after = Catalog.from_columns(
        time_s[parent] + delay_s, latitude[parent], longitude[parent], size, depth_km[parent]
    )
    return Catalog.concatenate([shocks, after])


def test_a_calibration_finds_what_made_the_catalog_and_survives_its_files(tmp_path):
    write_worldwide(calibrate([two_belts()]), tmp_path)
    found = read_worldwide(tmp_path)
    north, south, deep = (
        worldwide_model(shock, None, found).shock_offset
        for shock in (LATER, replace(LATER, latitude=-30.0), replace(LATER, depth_km=200.0))
    )
    assert north - south == pytest.approx(np.log10(5), abs=0.25)
    assert north - deep > 0.7


def test_what_comes_after_a_shock_does_not_change_what_the_table_says_of_it():
    catalog, shock = two_belts(), replace(LATER, time_s=parse_time("2005-01-02"))
    swarm = Catalog.from_columns(
        parse_time("2005") + np.arange(300) * 600, 30.0, 50.0, np.linspace(6, 5, 300)
    )
    plain, with_swarm = tabulate([catalog]), tabulate([Catalog.concatenate([catalog, swarm])])
    assert plain.around(shock) == with_swarm.around(shock)
    assert plain.around(LATER).productivity < with_swarm.around(LATER).productivity


@pytest.mark.parametrize("size", [0, 1, 200])
def test_too_small_a_catalog_is_refused(size):
    with pytest.raises(InputError, match="a calibration needs"):
        calibrate([two_belts().select(slice(size))])


@pytest.fixture(scope="module")
def real():
    names = "global-1976-2019-m5-shallow", "global-2004-2019-m3.5"
    return [read_catalog(real_data(f"catalogs/{name}.csv.gz")) for name in names]


def test_the_shipped_table_is_that_of_its_catalogs(real):
    rebuilt, shipped = tabulate(real), read_worldwide().past
    assert rebuilt.periods == shipped.periods
    assert np.allclose(rebuilt.rows, shipped.rows, atol=0.011)


def test_the_shipped_constants_suit_the_code_that_uses_them(real):
    """In sample: this notices a change to the forecast that calls for `monitor etas calibrate`."""
    shocks = first_shocks(real[1], 6.0, parse_time("2013"), parse_time("2019-12"))
    shocks = [shock for shock in shocks if shock.exceeded_days > ISSUED_DAYS]
    exceeded = np.array([shock.exceeded_days <= 10 + ISSUED_DAYS for shock in shocks])

    def chance(shock, model):
        known = real[1].between(shock.time_s - YEAR_S / 10, shock.time_s + 2700)
        return forecast_larger(shock, known, shock.time_s + 2700, model=model).p_larger

    default, usgs = (
        np.array([chance(shock.event, one) for shock in shocks]) for one in (None, generic_model())
    )
    observed = share(exceeded.sum(), len(shocks))
    assert observed.low < default.mean() < observed.high
    assert log_scores(default, exceeded).mean() > log_scores(usgs, exceeded).mean()
