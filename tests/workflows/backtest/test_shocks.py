import pytest

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.core.times import DAY_S
from monitor.workflows.backtest.reliability import larger_reliability
from monitor.workflows.backtest.shocks import etas_probability, label_shocks
from tests.support.needs import real_data

SETTINGS = PipelineSettings()


def catalog_of(*rows):
    """Rows of days, degrees north and magnitude. A far event on day 100 ends the catalog."""
    rows = (*rows, (100, -60, 5.0))
    return Catalog.from_events(
        Event(f"e{n}", d * DAY_S, north, 179.9, m) for n, (d, north, m) in enumerate(rows)
    )


def labelled(*rows):
    catalog = catalog_of(*rows)
    return label_shocks(catalog.at_least(6), catalog, SETTINGS)


@pytest.mark.parametrize(
    ("later", "foreshock"),
    [((9.9, 0.8, 6.3), True), ((10.1, 0, 7.0), False), ((1, 1.0, 7.0), False), ((1, 0, 6.2), False)],
    ids=["near", "too late", "too far", "equal"],
)
def test_a_foreshock_is_followed_by_a_strictly_larger_one_within_ten_days_and_100_km(later, foreshock):
    assert (labelled((0, 0, 6.2), later)[0].larger is not None) == foreshock


def test_within_a_sequence_larger_means_larger_than_its_largest():
    first, second, third, apart = labelled((0, 0, 7.0), (1, 0, 6.0), (2, 0, 6.5), (3, 30, 6.0))
    assert (second.first, second.to_exceed, second.larger) == (False, first.event, None)
    assert first.first and first.sequence == third.sequence != apart.sequence


def test_a_shock_exceeded_before_its_verdict_or_near_the_end_of_the_catalog_is_unfit():
    early, larger, last = labelled((0, 0, 6.0), (0.01, 0, 7.0), (95, 0, 6.0))
    assert "before the verdict" in early.unfit and larger.unfit is None and "catalog ends" in last.unfit


def test_the_forecast_sees_no_later_event():
    rows = [(-day, 0, 3.0) for day in range(1, 9)] + [(0, 0, 6.2)]
    (shock,) = labelled(*rows)
    quiet = etas_probability(shock, catalog_of(*rows), SETTINGS)
    assert etas_probability(shock, catalog_of(*rows, (0.04, 0, 6.1)), SETTINGS) == quiet
    assert etas_probability(shock, catalog_of(*rows, (0.02, 0, 6.1)), SETTINGS) > quiet


def test_the_mean_forecast_for_real_first_shocks_is_within_30_percent_of_what_followed():
    catalog = read_catalog(real_data("catalogs/global-1976-2019-m5-shallow.csv.gz"))
    result = larger_reliability(catalog)
    assert 0.7 < result.overall.forecast_over_observed < 1.3
    assert result.constant_rate == result.earlier.observed.value
    assert sum(one.n_shocks for one in result.later.by_magnitude) == result.later.n_shocks > 500
