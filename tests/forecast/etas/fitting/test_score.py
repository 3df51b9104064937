from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, parse_time
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.fitting.score import score_model
from monitor.forecast.etas.generic import generic_model
from tests.support.etas import LAWS, known_model, plain_triggered, simulated_catalog, simulated_fit
from tests.support.needs import real_data

MASKED = known_model(laws=replace(LAWS, gap=4.0))
SHORT = Catalog.from_columns(
    DAY_S * np.array([-50, -0.1, 1.0, 1.01, 1.02, 3.0]),
    [34.5, 35.3, 35.0, 35.02, 34.97, 35.1],
    [-117.6, -118.2, -118.0, -118.03, -117.9, -118.1],
    [5.0, 5.5, 6.5, 4.2, 4.8, 3.2],
)


def test_the_score_follows_its_definition():
    model, catalog = known_model(), simulated_catalog()
    score, targets = score_model(model, catalog, 3000 * DAY_S, 4000 * DAY_S), catalog.between(3000 * DAY_S)
    rate = 0.25 + plain_triggered(LAWS, catalog, targets.time_s)
    density = plain_triggered(LAWS, catalog, targets.time_s, targets.latitude, targets.longitude)
    density += model.background.density(targets.latitude, targets.longitude)
    durations = np.diff(LAWS.omori_integral(np.array([[3000], [4000]]) - catalog.time_s / DAY_S), axis=0)
    expected = 250 + (durations * LAWS.productivity(catalog.magnitude)).sum()
    assert score.temporal_ll == pytest.approx(np.log(rate).mean() - expected / len(targets), abs=2e-5)
    assert score.spatial_ll == pytest.approx(np.log(density / rate).mean(), abs=1e-4)


def test_the_spatial_density_integrates_to_one():
    """Probes at one instant do not trigger each other, so the scorer itself gives the density at each."""
    model = simulated_fit().model
    model = replace(model, parameters=replace(model.parameters, floor_km=4.0, gap=4.0, q=2.5))
    grid = model.background.grid
    latitude, longitude = (values[1::2, 1::2].ravel() for values in grid.centres())
    for days in (-60, 1.5):
        probes = Catalog.from_columns(np.full(len(latitude), days * DAY_S), latitude, longitude, 3.0)
        score = score_model(model, Catalog.concatenate([SHORT, probes]), days * DAY_S, days * DAY_S + 1)
        assert score.density_per_km2 @ (4 * grid.areas_km2()[1::2, 1::2].ravel()) == pytest.approx(
            1, abs=0.005
        )


def test_the_expected_count_is_the_integral_of_the_scored_rate_with_incompleteness_too():
    score, days = score_model(MASKED, SHORT, 0, 5 * DAY_S), SHORT.time_s / DAY_S

    def rate(at_days):
        return 0.25 + plain_triggered(MASKED.parameters, SHORT, at_days * DAY_S)

    assert score.rate_per_day == pytest.approx(rate(days[2:]), rel=1e-5)
    edges = np.unique(np.clip(days[:, None] + np.append(0, np.geomspace(1e-7, 60, 3000)), 0, 5))
    assert score.expected_events == pytest.approx(
        rate((edges[1:] + edges[:-1]) / 2) @ np.diff(edges), rel=2e-3
    )
    assert score.expected_events < 0.8 * score_model(known_model(), SHORT, 0, 5 * DAY_S).expected_events


@settings(max_examples=10)
@given(st.floats(3100, 3900), st.floats(3, 7.4))
def test_no_later_event_changes_the_rate_at_an_earlier_one(days, magnitude):
    catalog = simulated_catalog().between(2500 * DAY_S)
    known = catalog.between(end_s=days * DAY_S)
    more = Catalog.concatenate([catalog, Catalog.from_columns([days * DAY_S], 35, -118, magnitude)])
    short, long = (score_model(MASKED, events, 3000 * DAY_S, 4000 * DAY_S) for events in (known, more))
    assert np.array_equal(short.rate_per_day, long.rate_per_day[: len(short.events)])
    assert np.array_equal(short.density_per_km2, long.density_per_km2[: len(short.events)])
    without, beyond = (score_model(MASKED, events, 3000 * DAY_S, days * DAY_S) for events in (known, more))
    assert (without.temporal_ll, without.spatial_ll) == (beyond.temporal_ll, beyond.spatial_ll)


def test_what_cannot_be_scored_is_said():
    with pytest.raises(InputError, match="no event of M ≥ 3"):
        score_model(known_model(), SHORT, 10 * DAY_S, 20 * DAY_S)
    with pytest.raises(InputError, match="no region and background"):
        score_model(generic_model(), SHORT, 0, DAY_S)


def test_a_fit_forecasts_a_new_catalog_nearly_as_well_as_the_true_model():
    fitted, true = (
        score_model(model, simulated_catalog(2), 500 * DAY_S, 4000 * DAY_S)
        for model in (simulated_fit().model, known_model())
    )
    assert fitted.temporal_ll == pytest.approx(true.temporal_ll, abs=0.02)
    assert true.spatial_ll - 0.08 < fitted.spatial_ll < true.spatial_ll


def test_southern_california_at_m3_beats_the_published_benchmark():
    catalog = read_catalog(real_data("catalogs/socal-benchmark-m2.5.csv.gz"))
    start_s, split_s, end_s = map(parse_time, ("1985", "2014", "2019-08-23"))
    fit = fit_model(catalog, mc=3.0, start_s=start_s, end_s=split_s, region=Region.box(32, 37, -122, -114))
    score = score_model(fit.model, catalog, split_s, end_s)
    assert (fit.record.n_events, len(score.events)) == (11_153, 1961)
    assert score.temporal_ll + score.spatial_ll > -5.544 + 0.10
    assert score.temporal_ll > 2.013 - 0.01
    assert score.spatial_ll > -7.557 - 0.01
