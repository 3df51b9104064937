import pytest

from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.forecast.etas.simulation.presets import SOUTHERN_CALIFORNIA
from monitor.forecast.foreshocks.counts import count_sequences
from monitor.forecast.foreshocks.decay import distance_decay
from monitor.forecast.foreshocks.phi import phi_at
from monitor.forecast.foreshocks.study import Study
from tests.support.needs import real_data
from tests.support.quakes import along_equator


@pytest.fixture(scope="module")
def socal():
    return read_catalog(real_data("catalogs/socal-1981-2019-m2.csv.gz"))


def table(study):
    return {c.magnitude: (c.mainshocks, c.aftershocks, c.foreshocks) for c in count_sequences(study).classes}


def test_only_events_within_twelve_hours_and_three_kilometres_count():
    shock_s = 10 * DAY_S
    catalog = along_equator(
        (shock_s - 13 * HOUR_S, 1, 2.0),
        (shock_s - 11 * HOUR_S, 1, 2.1),
        (shock_s, 0, 3.9999999),
        (shock_s + 1, 2.9, 2.5),
        (shock_s + 2, 3.1, 2.5),
        (shock_s + 3, 0, 1.9),
        (shock_s + 11 * HOUR_S, 0, 3.0),
        (shock_s + 2 * DAY_S, 99, 3.5),
        (shock_s + 2 * DAY_S, -101, 3.5),
    )
    assert table(Study.of(catalog, 2.0)) == {3: (1, 0, 0), 4: (1, 2, 1)}


def test_a_study_shrinks_to_what_the_catalog_holds_and_refuses_an_empty_period():
    catalog = along_equator((100, 0, 4.53), (200, 0, 5))
    study = Study.of(catalog, 2.0, start_s=0, end_s=10_000)
    assert (study.start_s, study.end_s, study.min_magnitude) == (100, 201, 4.5)
    with pytest.raises(InputError, match="the catalog runs from 1970-01-01 00:01:40"):
        Study.of(catalog, 2.0, start_s=300)


def test_southern_california_counts_match_an_independent_computation(socal):
    counts = table(Study.of(socal, 2.0, SOUTHERN_CALIFORNIA, parse_time("1984"), parse_time("2003")))
    for magnitude, reference in {2: (8711, 902, 736), 3: (2256, 1697, 749), 4: (241, 1242, 305)}.items():
        assert counts[magnitude] == pytest.approx(reference, rel=0.03)


def test_southern_california_pairs_within_fifteen_minutes_match_an_independent_computation(socal):
    sides = distance_decay(Study.of(socal, 2.0, end_s=parse_time("2006")), errors=False)
    assert [side.events for side in sides] == pytest.approx([410, 181], rel=0.03)


@pytest.mark.parametrize(
    ("time", "latitude", "longitude", "reference"),
    [
        ("1987-11-24T13:15:56", 33.02, -115.86, 1.2),
        ("1992-04-23T04:50:23", 33.94, -116.30, 5.2),
        ("1994-01-17T12:30:55", 34.22, -118.54, 2.3),
        ("1999-10-16T09:46:44", 34.62, -116.26, 15.8),
    ],
)
def test_phi_in_the_cells_of_large_shocks_matches_an_independent_computation(
    socal, time, latitude, longitude, reference
):
    inside = Study.of(socal, 2.5, SOUTHERN_CALIFORNIA).catalog
    assert phi_at(inside, latitude, longitude, parse_time(time)) == pytest.approx(reference, abs=0.06)
