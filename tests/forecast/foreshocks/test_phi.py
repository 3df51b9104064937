import pytest

from monitor.catalog.events import Catalog
from monitor.forecast.foreshocks.phi import phi_at
from tests.support.quakes import along_equator


def closing_in(from_km, to_km):
    return along_equator(*[(t, from_km if t < 20 else to_km, 3) for t in range(40)])


def test_phi_is_the_ratio_of_mean_inverse_distances():
    assert phi_at(closing_in(50, 10), 0, 0, 100) == pytest.approx(5)
    assert phi_at(closing_in(10, 50), 0, 0, 100) == pytest.approx(0.2)


def test_an_event_on_the_very_spot_counts_as_one_location_error_away():
    assert phi_at(closing_in(50, 0), 0, 0, 100) == pytest.approx(50)


def test_the_shock_itself_later_small_and_distant_events_do_not_count():
    others = along_equator((100, 0, 7), (101, 0, 4), (50, 0, 2.4), (60, 600, 5))
    assert phi_at(Catalog.concatenate([closing_in(50, 10), others]), 0, 0, 100) == pytest.approx(5)


def test_fewer_than_forty_events_give_no_value():
    assert phi_at(closing_in(50, 10), 0, 0, 39) is None
    assert phi_at(Catalog.from_events([]), 0, 0, 39) is None
