from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.geo import distances_km
from monitor.forecast.foreshocks import selection
from monitor.forecast.foreshocks.selection import Window, mainshocks, pairs_within
from tests.support.quakes import along_equator, scattered

windows = st.builds(Window, st.floats(0, 500), st.floats(0, 500), st.sampled_from([5, 40, np.inf]))


def neighbours_by_definition(catalog, window):
    delay_s = catalog.time_s - catalog.time_s[:, None]
    apart_km = distances_km(
        catalog.latitude[:, None], catalog.longitude[:, None], catalog.latitude, catalog.longitude
    )
    near = (delay_s >= -window.before_s) & (delay_s <= window.after_s) & (apart_km <= window.radius_km)
    return near & ~np.eye(len(catalog), dtype=bool), apart_km


@given(st.integers(0, 1000), windows)
def test_mainshocks_follow_the_definition_with_ties_and_across_the_antimeridian(seed, window):
    catalog = scattered(seed, 200, 1000, west=179.5)
    catalog = replace(catalog, magnitude=catalog.magnitude.round(1))
    near, _ = neighbours_by_definition(catalog, window)
    beaten = (near & (catalog.magnitude > catalog.magnitude[:, None])).any(axis=1)
    assert mainshocks(catalog, window).tolist() == np.flatnonzero(~beaten).tolist()
    large = np.flatnonzero(~beaten & (catalog.magnitude >= 2.5))
    assert mainshocks(catalog, window, 2.5).tolist() == large.tolist()


@given(st.integers(0, 1000), windows, st.sampled_from([7, 1000, 10**6]))
def test_pairs_follow_the_definition_whatever_the_batch_size(seed, window, batch):
    catalog = scattered(seed, 100, 1000, west=179.5)
    near, apart_km = neighbours_by_definition(catalog, window)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "PAIRS_AT_ONCE", batch)
        patch.setattr("monitor.catalog.pairs.PAIRS_AT_ONCE", batch)
        pairs = pairs_within(catalog, np.arange(100), window)
    assert [pairs.centre.tolist(), pairs.other.tolist()] == [rows.tolist() for rows in np.nonzero(near)]
    assert pairs.distance_km == pytest.approx(apart_km[near])


def test_no_centres_give_no_pairs():
    catalog = along_equator((0, 0, 3))
    assert len(pairs_within(catalog, mainshocks(catalog, Window(1, 1, 1), 5), Window(1, 1, 1)).other) == 0
