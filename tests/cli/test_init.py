import socket
import time
from contextlib import ExitStack

import pytest

from monitor.sources.drill.server import DrillServer
from monitor.workflows.config.stations_toml import load_config
from monitor.workflows.setup import discovery, draft
from tests.support.fdsn import StationService
from tests.support.record_files import epoch, inventory, write_inventory
from tests.support.seedlink import entries, noise
from tests.support.waiting import free_port

LIVE = ["XX.NEAR..HHZ", "XX.NEAR..HHN", "XX.NEAR..BHZ", "XX.NEAR.10.HNZ", "YY.FAR.00.EHZ", "XX.SLOW..LHZ"]
EPOCHS = [
    *(epoch(channel, at=(35.1, -117.0)) for channel in LIVE if "FAR" not in channel),
    epoch("YY.FAR.00.EHZ", at=(37.0, -117.0)),
    epoch("XX.MUTE..HHZ", at=(35.2, -117.0)),
    epoch("XX.GONE..HHZ", at=(35.0, -117.0), end="2010"),
]


@pytest.fixture(autouse=True)
def in_an_empty_folder_with_no_public_server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(discovery, "_OPEN_SERVERS", {})


@pytest.fixture(scope="module")
def servers():
    with ExitStack() as stack:
        packets = [noise(channel, 5, time.time() - 10) for channel in LIVE]
        seedlink = stack.enter_context(DrillServer(entries(*packets), LIVE))
        yield seedlink.address, stack.enter_context(StationService([inventory(*EPOCHS)])).url


def ids():
    return [station.id for station in load_config("stations.toml").stations]


def test_a_place_gives_the_live_stations_within_the_radius_and_a_catalog_region(cli, servers):
    outcome = cli("init", "--place", "35,-117", "--seedlink", servers[0], "--fdsn", servers[1], "--json")
    assert ids() == ["XX.NEAR..HHZ", "XX.NEAR.10.HNZ"]
    assert outcome.json["stations"][0] == {"id": "XX.NEAR..HHZ", "source": "local", "distance_km": 11.1}
    config = load_config("stations.toml")
    assert (config.sources[0].seedlink, config.sources[0].fdsn, config.catalog.fdsn) == (*servers, "USGS")
    assert list(config.catalog.region.contains([37.1, 38.0], [-117, -117])) == [True, False]


@pytest.mark.parametrize("place", ["ridgecrest2019", "35.7N 117.5W", "35.7, −117.5", "35.7,242.5"])
def test_a_place_is_an_event_or_coordinates_however_written(cli, servers, place):
    assert (
        cli("init", "--place", place, "--radius", 200, "--seedlink", servers[0], "--fdsn", servers[1]).code
        == 0
    )
    assert ids() == ["XX.NEAR..HHZ", "XX.NEAR.10.HNZ", "YY.FAR.00.EHZ"]


def test_a_place_alone_asks_the_open_data_centres_and_does_without_one_that_is_down(
    cli, servers, monkeypatch
):
    dead = f"127.0.0.1:{free_port()}"
    monkeypatch.setattr(discovery, "_OPEN_SERVERS", {f"http://{dead}": dead, servers[1]: servers[0]})
    outcome = cli("init", "--place", "35,-117")
    assert (outcome.code, ids()[0]) == (0, "XX.NEAR..HHZ")
    assert "could not be reached" in outcome.err


def test_a_server_alone_gives_its_own_streams_and_says_where_the_responses_go(cli, servers, tmp_path):
    outcome = cli("init", "--seedlink", servers[0])
    assert ids() == ["XX.NEAR..HHZ", "XX.NEAR.10.HNZ", "YY.FAR.00.EHZ"]
    assert "put the stations' StationXML in responses" in outcome.out
    assert load_config("stations.toml").stations[0].inventory.samefile(tmp_path / "responses")


def test_local_files_give_positions_responses_and_the_catalog(cli, servers, tmp_path):
    write_inventory(tmp_path / 'my "net".xml', *EPOCHS)
    (tmp_path / "events.csv").touch()
    files = "--inventory", 'my "net".xml', "--catalog", "events.csv", "--config", "etc/a.toml"
    assert cli("init", "--place", "37,-117", "--radius", 50, "--seedlink", servers[0], *files).code == 0
    config = load_config("etc/a.toml")
    assert [(each.id, each.inventory) for each in config.stations] == [
        ("YY.FAR.00.EHZ", tmp_path / 'my "net".xml')
    ]
    assert config.catalog.files == (tmp_path / "events.csv",)


def test_the_choice_can_be_narrowed(cli, servers):
    assert "chose 1 of 2" in cli("init", "--seedlink", servers[0], "--max-stations", 1).err
    cli("init", "--seedlink", servers[0], "--match", "yy.*", "--force")
    assert ids() == ["YY.FAR.00.EHZ"]


def test_polling_is_written_only_when_asked_for(cli, servers):
    assert "--poll" in cli("init", "--place", "35,-117", "--fdsn", servers[1]).err
    assert cli("init", "--place", "35,-117", "--fdsn", servers[1], "--poll").code == 0
    assert load_config("stations.toml").sources[0].poll


def test_an_existing_file_is_replaced_only_by_force_and_only_on_success(cli, servers, tmp_path):
    (tmp_path / "stations.toml").write_text("mine")
    assert cli("init", "--seedlink", servers[0]).code == 2
    assert cli("init", "--seedlink", f"127.0.0.1:{free_port()}", "--force").code == 1
    assert (tmp_path / "stations.toml").read_text() == "mine"
    assert cli("init", "--seedlink", servers[0], "--force").code == 0
    assert ids()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--place", "Paris"], "give LAT,LON"),
        (["--place", "demo"], "give LAT,LON"),
        (["--place=-117,35"], "the latitude comes first"),
        (["--place", "35,-117", "--radius", "nan"], "--radius"),
        (["--place", "0,0"], "try a larger --radius"),
        (["--client", "other"], "--client"),
        (["--catalog", "IRIS"], "retired"),
    ],
)
def test_a_mistake_writes_nothing(cli, servers, tmp_path, arguments, words):
    outcome = cli("init", "--seedlink", servers[0], "--fdsn", servers[1], *arguments)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert words in outcome.err


def test_it_says_which_catalog_it_chose_and_gives_the_dashboard_a_free_port(cli, servers, monkeypatch):
    free = free_port()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(draft, "_WEB_PORTS", [taken.getsockname()[1], free])
        said = " ".join(cli("init", "--seedlink", servers[0]).out.split())
    assert "event service of USGS, the default" in said
    assert f"Dashboard: http://127.0.0.1:{free}" in said
    assert load_config("stations.toml").web.port == free
    named = cli(
        "init", "--seedlink", servers[0], "--catalog", "http://me:hunter2@127.0.0.1:9", "--force", "--json"
    )
    assert named.json["catalog"] == "http://127.0.0.1:9"
