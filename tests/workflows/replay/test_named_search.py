import json
import time
from dataclasses import replace

import pytest
from obspy.clients.fdsn.header import URL_MAPPINGS

from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError, ServiceError
from monitor.core.times import parse_time
from monitor.sources.fdsn.records import Services
from monitor.sources.fdsn.settings import ServiceSettings
from monitor.workflows.replay.named_events import fetch_named_event
from monitor.workflows.replay.named_search import find_event
from tests.support.event_service import KINDS, FakeEventService
from tests.support.fdsn import ScriptedService


def shock(id, when, magnitude, latitude=37.2):
    return Event(id, parse_time(when), latitude, 37.0, magnitude, 10.0, "mw", "Somewhere")


SHOCKS = [
    shock("us6000jllz", "2023-02-06T01:17:34", 7.8),
    shock("us6000jlm1", "2023-02-06T01:28:15", 6.7),
    shock("us6000jlqa", "2023-02-06T10:24:48", 7.5),
    shock("tie1", "2023-03-01T05:00", 6.1),
    shock("tie2", "2023-03-01T17:00", 6.1, latitude=-20),
    shock("20230310_0000008", "2023-03-10T00:00", 6.3),
    shock("small1", "2023-03-20T00:00", 5.0),
]


@pytest.fixture
def agency():
    with FakeEventService(SHOCKS) as service:
        yield service


@pytest.fixture
def find(agency, tmp_path):
    return lambda text, **options: find_event(text, Services(event=agency.url), tmp_path, **options).name


@pytest.mark.parametrize(
    ("text", "id"),
    [
        (" US6000JLQA\n", "us6000jlqa"),
        ("https://earthquake.usgs.gov/earthquakes/eventpage/us6000jlqa/executive?a=b", "us6000jlqa"),
        ("earthquake.usgs.gov/earthquakes/eventpage/us6000jlqa#map", "us6000jlqa"),
        ("https://earthquake.usgs.gov/earthquakes/map/?currentFeatureId=us6000jlqa&extent=1,2", "us6000jlqa"),
        ("https://www.seismicportal.eu/eventdetails.html?unid=20230310_0000008", "20230310_0000008"),
        ("2023-02-06", "us6000jllz"),
        ("2023-02-06T01:29", "us6000jlm1"),
        ("2023-02-06 13:22+03:00", "us6000jlqa"),
        ("2023-02-06 10:24:48 UTC", "us6000jlqa"),
        ("2023-02-06T10", "us6000jlqa"),
        ("Latest", "20230310_0000008"),
        ("Kos 2017", "kos2017"),
    ],
)
def test_each_way_to_name_an_earthquake(find, text, id):
    assert find(text) == id


@pytest.mark.parametrize("like", KINDS)
def test_an_id_is_found_whatever_the_service_speaks(like, tmp_path):
    with FakeEventService(SHOCKS, like) as service:
        assert find_event("us6000jlqa", Services(event=service.url), tmp_path).shocks == (SHOCKS[2],)
        with pytest.raises(InputError, match="no earthquake 'us9' is listed"):
            find_event("us9", Services(event=service.url), tmp_path)


def test_the_number_on_an_emsc_page_is_converted(agency, tmp_path):
    def answer(path, query):
        if path == "/eventid/api/convert" and (query["source_id"], query["out_catalog"]) == (
            "1218444",
            "UNID",
        ):
            return 200, {}, json.dumps([{"catalog": "UNID", "id": "20230310_0000008"}]).encode()
        status, body, headers = agency.answer(query)
        return status, headers, body

    with ScriptedService(answer) as portal:
        page = "https://www.emsc-csem.org/Earthquake_information/earthquake.php?id=1218444"
        assert find_event(page, Services(event=portal.url), tmp_path).name == "20230310_0000008"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2023-03-01", r"share the largest(?s:.*)tie1  M6\.1(?s:.*)tie2"),
        ("2023-02", r"more than a day(?s:.*)us6000jllz(?s:.*)us6000jlqa"),
        ("2023-02-06T04:17", r"is UTC(?s:.*)us6000jllz"),
        ("2999-01-01", "future"),
        ("2023-02-30", "not a time"),
        ("https://earthquake.usgs.gov/earthquakes/map/", "names no earthquake"),
        ("tohoko2011", "did you mean tohoku2011"),
        ("us1&minmagnitude=1", "is not a name"),
    ],
)
def test_an_ambiguous_or_wrong_request_lists_the_candidates_or_says_why(find, text, words):
    with pytest.raises(InputError, match=words):
        find(text)


def test_a_former_id_is_followed_and_a_deleted_one_is_named_as_such(agency, find):
    agency.rename("tie1", "new1")
    agency.delete("tie2")
    assert find("tie1") == "new1"
    with pytest.raises(InputError, match="deleted"):
        find("tie2")


def test_the_other_large_shocks_of_a_day_are_named_and_latest_looks_back_from_until(find):
    warnings = []
    find("2023-02-06", warn=warnings.append)
    assert ["us6000jlqa" in warning for warning in warnings] == [True, False]
    assert find("latest", until_s=parse_time("2023-02-06T09:00")) == "us6000jlm1"


def test_the_users_own_catalog_is_searched_first(agency, find):
    own = Catalog.from_events([replace(SHOCKS[0], id="own7")])
    assert {find(text, own_catalog=own) for text in ("own7", "2023-02-06", "latest")} == {"own7"}
    assert agency.requests == []


def test_the_next_service_is_asked_when_one_is_down_and_the_cache_when_all_are(agency, tmp_path):
    with FakeEventService() as down:
        down.always = (500, b"", {})
        services = Services(settings=ServiceSettings(events=[down.url, agency.url]))
        first = fetch_named_event("2023-02-06", services, waveforms=False, folder=tmp_path)
        agency.always = down.always
        again = fetch_named_event("2023-02-06", services, waveforms=False, folder=tmp_path)
        assert list(again.catalog) == list(first.catalog) == SHOCKS[:3]
        assert find_event("ci38443183", services, tmp_path).shocks[0].magnitude == 6.4
        with pytest.raises(ServiceError, match="cannot look for"):
            find_event("latest", services, tmp_path)


def test_the_origin_and_the_catalog_of_a_recent_shock_are_fetched_again(agency, tmp_path):
    recent = replace(SHOCKS[0], id="../new1", time_s=round(time.time()) - 600)
    for magnitude in (6.1, 6.4):
        agency.put(replace(recent, magnitude=magnitude))
        fetched = fetch_named_event("../new1", Services(event=agency.url), False, folder=tmp_path)
        assert fetched.shocks[0].magnitude == fetched.catalog.magnitude[-1] == magnitude
    assert [path.name for path in tmp_path.iterdir()] == ["events"]


def test_the_networks_own_service_knows_its_ids_and_a_second_that_is_down_hides_no_typo(agency, tmp_path):
    options = {"services": Services(), "folder": tmp_path, "own_services": [agency.url]}
    assert find_event("tie1", **options).event_service == agency.url
    with pytest.raises(InputError, match=r"no earthquake 'tie9' is listed.*could not be reached"):
        find_event("tie9", **options)


def test_a_centre_pinned_by_name_need_not_know_the_id(agency, tmp_path, monkeypatch):
    with FakeEventService(like="geonet") as centre:
        monkeypatch.setitem(URL_MAPPINGS, "LOCAL", centre.url)
        monkeypatch.setenv("MONITOR_EVENT_SERVICES", agency.url)
        fetched = fetch_named_event(
            "tie1", Services.choose("LOCAL", None, None, None), False, folder=tmp_path
        )
        assert list(fetched.catalog.id)[-1] == "tie1" and centre.requests
        with pytest.raises(InputError, match="--event-service"):
            find_event("tie1", Services.choose(centre.url, None, None, None), tmp_path)
