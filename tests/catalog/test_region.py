import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import InputError
from monitor.core.geo import EARTH_RADIUS_KM, distances_km

TRIANGLE = Region.polygon([(-30, 170), (-30, -170), (-10, 170)])


@pytest.mark.parametrize("text", ["-30,-10,170,-170", "-30 -10 170 190", "[−30, −10, -190, -170]"])
def test_a_box_crosses_the_antimeridian_however_it_is_written(text):
    box = Region.parse(text)
    assert box.bounds == (-30, -10, 170, 190) and Region.parse(str(box)) == box
    assert box.contains(-20, [170, 180, -180, -170, 185]).all()
    assert not box.contains([-20, -20, -20, -9], [169, -169, 0, 175]).any()


def test_the_whole_earth_holds_every_point():
    earth = Region.box(-90, 90, -180, 180)
    assert earth.area_km2 == pytest.approx(4 * np.pi * EARTH_RADIUS_KM**2)
    assert earth.contains([90, -90, 0], [180, -180, 359]).all()


def test_a_polygon_holds_its_edges_and_the_share_of_points_that_its_area_says():
    assert TRIANGLE.contains([-30, -20, -10], [-175, 180, 170]).all() and not TRIANGLE.contains(-12, -172)
    chance, box = np.random.default_rng(0), Region.box(*TRIANGLE.bounds)
    latitudes = np.degrees(np.arcsin(chance.uniform(*np.sin(np.radians([-30, -10])), 100_000)))
    inside = TRIANGLE.contains(latitudes, chance.uniform(170, 190, len(latitudes)))
    assert inside.mean() == pytest.approx(TRIANGLE.area_km2 / box.area_km2, abs=0.005)


@pytest.mark.parametrize(
    "content",
    [
        "-30 170\n-30 190\n-10 170\n",
        "# corners\n170,-30\n-170,-30\n170,-10\n",
        "name;lon;lat\na;170,0;-30\nb;-170,0;-30\nc;170,0;-10\n",
        json.dumps({"type": "Polygon", "coordinates": [[[170, -30], [-170, -30], [170, -10]]]}),
    ],
)
def test_polygon_files_give_the_same_region(tmp_path, content):
    (tmp_path / "region").write_text(content)
    settings = CatalogSettings.model_validate({"region": "region"}, context={"folder": tmp_path})
    assert settings.region == TRIANGLE == CatalogSettings(**settings.model_dump(mode="json")).region


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("40 10\n45 10\n45 15\n", "cannot tell latitude from longitude"),
        ("lat,lon\nabout 40,10\n45,10\n45,15\n40,15\n", "line 2"),
        ("lat,lon\n0,0\n1,1\n0,0\n", "no area"),
        ('{"type": "Point", "coordinates": [0, 0]}', "one polygon"),
    ],
)
def test_a_doubtful_polygon_is_refused(tmp_path, content, words):
    (tmp_path / "region").write_text(content)
    with pytest.raises(InputError, match=words):
        Region.parse(tmp_path / "region")


@pytest.mark.parametrize(
    "region", ["37,32,-122,-114", "-122,-114,32,37", "32,37,5,5", "32,37,nan,5", "32,37", [1]]
)
def test_an_impossible_box_is_refused(region):
    with pytest.raises(ValidationError):
        CatalogSettings(region=region)


@given(
    st.lists(st.tuples(st.floats(-89, 89), st.floats(-180, 180)), min_size=1, max_size=4), st.floats(1, 900)
)
def test_the_box_around_points_holds_all_that_is_near_them(points, radius_km):
    latitudes, longitudes = np.transpose(points)
    region = Region.around(latitudes, longitudes, radius_km)
    north, east = np.meshgrid(np.linspace(-9, 9, 37), np.linspace(-30, 30, 61))
    north, east = np.clip(north + latitudes[0], -90, 90), east + longitudes[0]
    near = distances_km(latitudes[0], longitudes[0], north, east) < radius_km
    assert region.contains(north[near], east[near]).all()
    assert Region.from_json(region.to_json()).bounds == pytest.approx(region.bounds)
