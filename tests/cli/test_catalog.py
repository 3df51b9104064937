import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalog
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, parse_time
from tests.support.event_service import FakeEventService
from tests.support.needs import real_data

DAYS = np.concatenate([np.arange(0, 100, 0.25), np.arange(160, 260, 0.25)])
SIZES = np.round(2.45 + np.random.default_rng(0).exponential(1 / np.log(10), len(DAYS)), 1)
EVENTS = Catalog.from_columns(parse_time("2019") + DAYS * DAY_S, -20.0, 179.5, SIZES, simulated=True)


@pytest.fixture
def path(tmp_path):
    write_catalog(EVENTS, tmp_path / "catalog.csv")
    return tmp_path / "catalog.csv"


def test_info_describes_the_southern_california_catalog(cli):
    info = cli("catalog", "info", real_data("catalogs/socal-1981-2019-m2.csv.gz"), "--json").json
    assert (info["n_events"], info["left_out"]["blasts"], info["max_magnitude"]) == (122_024, 7355, 7.3)
    assert (info["start"], info["end"]) == ("1981-01-01T01:49:29.230Z", "2019-08-23T05:59:22.560Z")
    assert 2 <= info["mc"] <= 2.5 and info["b"] == pytest.approx(1, abs=0.05) and info["holes"] == []


def test_info_warns_of_a_hole_and_labels_simulated_events(cli, path):
    outcome = cli("catalog", "info", path)
    assert "a hole of 60 days" in outcome.err
    assert "SIMULATED earthquakes: 800" in outcome.out and "±" in outcome.out


def test_info_cuts_and_converts(cli, path, tmp_path):
    flags = ("--end", "2019-01-02", "--region=-30,-10,170,-170", "--out", tmp_path / "cut.csv", "--json")
    info = cli("catalog", "info", path, *flags).json
    assert (info["n_events"], info["mc"], info["b"]) == (4, None, None)
    assert len(read_catalog(tmp_path / "cut.csv")) == 4
    assert cli("catalog", "info", path, "--region=0,1,0,1", "--json").json["start"] is None
    assert cli("catalog", "info", path, "--out", path).code == 2


def test_fetch_writes_all_pages_and_a_failure_leaves_the_file_alone(cli, tmp_path):
    out = tmp_path / "new" / "fetched.csv.gz"
    with FakeEventService(EVENTS, "geonet", max_events=150) as service:
        command = ("catalog", "fetch", "--service", service.url, "--out", out, "--region=-30,-10,170,-170")
        assert cli(*command, "--start", "2019", "--json").json["n_events"] == 800
        assert cli(*command, "--start", "2020").code == 2
    outcome = cli(*command, "--start", "2019")
    assert outcome.code == 1 and "could not be reached" in outcome.err
    assert list(read_catalog(out)) == list(EVENTS)
