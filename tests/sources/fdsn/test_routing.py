import time
from contextlib import ExitStack
from pathlib import Path

import obspy.clients.fdsn
import pytest
from obspy.clients.fdsn.routing.eidaws_routing_client import EIDAWSRoutingClient
from obspy.clients.fdsn.routing.federator_routing_client import FederatorRoutingClient

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.sources.fdsn import download, routers
from monitor.sources.fdsn.centres import KNOWN_CENTRES, centre_at
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.records import RecordFetcher, Services
from monitor.sources.fdsn.routers import Search, find_routes
from monitor.sources.fdsn.settings import ServiceSettings
from monitor.sources.files.records import Records
from monitor.sources.http import HttpError, fetch
from monitor.workflows.config.stations_toml import parse_config
from tests.support.fdsn import ScriptedService
from tests.support.record_files import START_S, counts, epoch, inventory, trace
from tests.support.routing import DataCentre, Router

SHOCK = Event("one", START_S, 35.0, -117.0, 6.5)
SEARCH = Search(35.0, -117.0, 150, START_S, START_S + 3600)
TOKEN = (Path(obspy.clients.fdsn.__file__).parent / "tests/data/eida_token.txt").read_text().strip()


def holding(km_by_station, without_data=(), closed=(), start_s=START_S, **options):
    status = {name: "closed" if name in closed else "open" for name in km_by_station}
    epochs = (
        epoch(f"{name}..HHZ", at=(35 + km / 111.2, -117.0), restricted_status=status[name])
        for name, km in km_by_station.items()
    )
    traces = [
        trace(counts(500), f"{name}..HHZ", start_s) for name in km_by_station if name not in without_data
    ]
    return DataCentre([inventory(*epochs)], traces, **options)


@pytest.fixture
def run():
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def world(run):
    """Two federated centres and an EIDA node. The first lists BB.B, but only the node has its data."""
    first = run(holding({"AA.A": 10, "BB.B": 20, "AA.FAR": 900}, without_data=["BB.B"]))
    second = run(holding({"CC.C": 30, "CC.D": 40}))
    node = run(
        holding({"BB.B": 20, "BB.SHUT": 5}, closed=["BB.SHUT"], users={"duty": "hunter2"}, token=TOKEN)
    )
    return run(Router([first, second], [node])), first, second, node


def fetched(settings, folder, shock=SHOCK, **options):
    fetcher = RecordFetcher(Services(settings=settings), folder, day_stations=0, routed=True, **options)
    paths, problems = fetcher.fetch(shock)
    return [channel[:-5] for channel in Records.scan(paths).channels] if paths else [], problems


def test_the_open_stations_of_every_centre_come_nearest_first_and_once(world):
    router, first, _, node = world
    early = []
    nearby = StationFinder(router.settings()).near(SEARCH, early.extend)
    assert ([site.name for site in nearby.sites], nearby.problems) == (["AA.A", "BB.B", "CC.C", "CC.D"], [])
    assert {centre.dataselect.partition("/fdsnws")[0] for centre in nearby.sites[1].centres} == {
        first.url,
        node.url,
    }
    assert len(early) == 5


def test_each_station_comes_from_a_centre_that_has_it_one_request_at_a_time_and_then_from_the_cache(
    world, tmp_path
):
    router, *centres = world
    assert fetched(router.settings(), tmp_path) == (["AA.A", "BB.B", "CC.C", "CC.D"], [])
    assert [centre.most_at_once for centre in centres] == [1, 1, 1]
    router.stop()
    assert fetched(router.settings(), tmp_path) == (["AA.A", "BB.B", "CC.C", "CC.D"], [])


@pytest.mark.parametrize("fault", ["dead", "station", "dataselect"])
def test_a_dead_or_hanging_centre_is_waited_for_once_and_others_take_its_places(run, tmp_path, fault):
    bad, good = run(holding({"AA.A": 10, "AA.B": 11, "AA.C": 12})), run(holding({"CC.C": 30, "CC.D": 40}))
    bad.stop() if fault == "dead" else bad.hangs.add(fault)
    stations, problems = fetched(run(Router([bad, good])).settings(timeout_s=5), tmp_path, max_stations=2)
    assert stations == ["CC.C", "CC.D"]
    assert len(problems) == 1 and bad.url in problems[0]
    assert len(bad.asked(fault)) <= 1


def test_a_centre_that_has_had_its_share_of_time_is_asked_for_no_more(world, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_CENTRE_SHARE_S", 0.0)
    router, first, *_ = world
    first.inventories = holding({"AA.A": 10, "AA.B": 11, "AA.C": 12, "AA.D": 13}).inventories
    answer = first.answer
    first.answer = lambda path, query: time.sleep(0.3 * (query["level"] == "response")) or answer(path, query)
    assert any(
        "its other stations were left out" in problem for problem in fetched(router.settings(), tmp_path)[1]
    )


def test_a_broken_router_costs_only_its_own_centres(world, run, tmp_path):
    router, broken = world[0], run(ScriptedService(lambda path, query: (200, {}, b"down for maintenance")))
    settings = router.settings(routers=[f"{broken.url}/irisws/fedcatalog/1", router.routing])
    stations, (problem,) = fetched(settings, tmp_path)
    assert stations == ["BB.B"] and "did not answer with routes" in problem


def test_centres_can_be_added_skipped_or_pinned(world, run, tmp_path):
    router, first, second, _ = world
    own = run(holding({"OO.OWN": 50}))
    settings = router.settings({"fdsn": own.url}, {"fdsn": second.url, "skip": True})
    assert fetched(settings, tmp_path / "a")[0] == ["AA.A", "BB.B", "OO.OWN"]
    assert second.requests == []
    router.requests.clear()
    pinned = RecordFetcher(Services(first.url, first.url, None, settings), tmp_path / "b", routed=True)
    assert (Records.scan(pinned.fetch(SHOCK)[0]).channels, router.requests) == (["AA.A..HHZ"], [])


def test_a_later_record_comes_from_the_centre_that_has_the_station(world, tmp_path):
    fetcher = RecordFetcher(Services(settings=world[0].settings()), tmp_path, routed=True)
    assert fetcher.later_record(SHOCK, "BB.B..HHZ", START_S, START_S + 5)
    assert not fetcher.later_record(SHOCK, "BB.B..HHZ", START_S + 60, START_S + 65)


@pytest.mark.parametrize("how", ["password", "own token", "token for all"])
def test_a_login_opens_restricted_stations_and_goes_to_no_other_centre(world, tmp_path, how):
    router, first, second, node = world
    fetched(router.settings(), tmp_path)
    settings = {
        "password": router.settings({"fdsn": node.url, "fdsn_user": "duty", "fdsn_password": "hunter2"}),
        "own token": router.settings({"fdsn": node.url, "eida_token": TOKEN}),
        "token for all": router.settings(eida_token=TOKEN),
    }[how]
    assert fetched(settings, tmp_path) == (["AA.A", "BB.B", "BB.SHUT", "CC.C", "CC.D"], [])
    assert not [path for path, _ in first.requests + second.requests if path.endswith("auth")]
    node.users = {"duty": "hunter2"}
    assert "BB.SHUT" in fetched(settings, tmp_path / "after the bought password has expired")[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fdsn_user": "duty", "fdsn_password": "wrong-one"}, "login was refused"),
        ({"eida_token": "wrong-one"}, "expired"),
    ],
)
def test_a_wrong_login_costs_only_the_restricted_stations_and_is_not_shown(world, tmp_path, keys, words):
    router, *_, node = world
    stations, (problem,) = fetched(router.settings({"fdsn": node.url, **keys}), tmp_path)
    assert stations == ["AA.A", "BB.B", "CC.C", "CC.D"]
    assert words in problem and "wrong-one" not in problem


def test_the_records_of_a_shock_in_progress_are_fetched_again_and_replace_the_old(run, tmp_path):
    shock = Event("now", round(time.time()) - 600, 35.0, -117.0, 6.5)
    centre = run(holding({"AA.A": 10}, start_s=shock.time_s))
    fetcher = RecordFetcher(Services(centre.url, centre.url), tmp_path)
    paths, _ = fetcher.fetch(shock)
    centre.traces = [trace(counts(9000), "AA.A..HHZ", shock.time_s)]
    assert fetcher.fetch(shock)[0] == paths
    assert Records.scan(paths).end_s == pytest.approx(shock.time_s + 90, abs=0.1)


def test_stations_across_the_antimeridian_are_found_through_eida(run):
    epochs = epoch("AA.W..HHZ", at=(-20, 179.5)), epoch("BB.E..HHZ", at=(-20, -179.5))
    router = run(Router(eida=[run(DataCentre([inventory(each)])) for each in epochs]))
    nearby = StationFinder(router.settings()).near(Search(-20, 179.9, 150, START_S, START_S + 1))
    assert [site.name for site in nearby.sites] == ["AA.W", "BB.E"]


def test_obspy_reads_the_loopback_router_as_this_client_does(world):
    router, first, second, node = world
    federated = fetch(f"{router.federator}/query").decode()
    assert list(FederatorRoutingClient._split_routing_response(federated, "station")) == [
        first.url,
        second.url,
    ]
    posted = fetch(f"{router.routing}/query", {"format": "post"}).decode()
    assert list(EIDAWSRoutingClient._split_routing_response(posted)) == [node.url]


def test_a_centre_may_keep_its_services_on_two_hosts_and_a_bad_entry_costs_no_other(monkeypatch):
    span = "2017-01-01T00:00:00 2599-12-31T23:59:59"
    replies = {
        None: f"level=channel\r\n\r\nDATACENTER=BAD,x\r\nSTATIONSERVICE=file:///x\r\nXX A -- HHZ {span}\r\n"
        "DATACENTER=TWO,http://two.example\r\nDATASELECTSERVICE=http://data.example/fdsnws/dataselect/1/\r\n"
        f"STATIONSERVICE=http://meta.example/fdsnws/station/1/\r\nEVENTSERVICE=x\r\nYY B * * {span}\r\n",
        "station": f"http://meta.example/fdsnws/station/1/\nYY * * * {span}",
        "dataselect": f"ftp://x\nXX * * * {span}\n\n"
        f"http://data.example/fdsnws/dataselect/1/query\nYY * * * {span}",
    }
    monkeypatch.setattr(routers, "fetch", lambda url, query, *_: replies[query.get("service")].encode())
    for name in routers.USUAL_ROUTERS:
        (route,) = find_routes(name, SEARCH, 1)
        assert route.station == "http://meta.example/fdsnws/station/1/query"
        assert route.dataselect == "http://data.example/fdsnws/dataselect/1/query"
        assert route.covers("YY.B") and not route.covers("XX.A")


def test_when_the_public_routers_fail_the_known_centres_are_asked_directly():
    class Offline:
        def ask(self, request, url, *arguments):
            raise HttpError(url)

    nearby = StationFinder(ServiceSettings(routers=routers.USUAL_ROUTERS), patience=Offline()).near(SEARCH)
    assert len(nearby.problems) == 3 and all(known.name in nearby.problems[2] for known in KNOWN_CENTRES)


def test_a_centre_is_followed_by_seedlink_where_it_has_one_and_polled_only_where_allowed():
    text = '[[centre]]\nfdsn = "INGV"\npoll = true\nfdsn_user = "duty"\nfdsn_password = "hunter2"'
    settings = parse_config(text, Path("stations.toml"), need_sources=False).services
    old_host = "http://service.iris.edu/fdsnws/station/1/"
    assert centre_at(old_host, old_host, settings).source().seedlink == "rtserve.earthscope.org:18000"
    assert centre_at("SCEDC", "SCEDC", settings).source() is None
    polled = centre_at("INGV", "http://webservices.rm.ingv.it", settings).source()
    assert (polled.poll, polled.fdsn_user) == (True, "duty") and polled.fdsn.startswith(
        "https://webservices.ingv.it"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[services]\nrouters = ["GEOFON"]', "line 2.*is no router"),
        ('[[centre]]\nfdsn = "IRIS"\npoll = true', "forbids polling"),
        ('[[centre]]\nfdsn = "INGV"\nfdsn_user = "duty"', "both fdsn_user and fdsn_password"),
        ('[[source]]\nname = "a"\nseedlink = "a:1"\nseedlink_token = "x"', 'client = "earthscope"'),
    ],
)
def test_settings_that_cannot_work_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_config(text, Path("stations.toml"), need_sources=False)
