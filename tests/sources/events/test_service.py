import pytest

from monitor.catalog.events import Event
from monitor.catalog.region import Region
from monitor.core.errors import InputError, ServiceError
from monitor.sources.events.service import fetch_catalog
from tests.support.event_service import KINDS, FakeEventService

START_S = 1_500_000_000.0
END_S = START_S + 1e6


def events(count):
    return [
        Event(f"e{n}", START_S + 1000 * n, 35.0, -117.0, 3.0, 8.0, "ml", 'a "#1" pit') for n in range(count)
    ]


@pytest.mark.parametrize("like", KINDS)
def test_every_kind_of_service_gives_all_events_past_its_limit(like):
    with FakeEventService(events(450), like, max_events=100) as service:
        service.put(Event("blast", START_S + 5, 35.0, -117.0, 3.0), type="quarry blast")
        fractions = []
        assert list(fetch_catalog(service.url, START_S, END_S, progress=fractions.append)) == events(450)
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert all(
        "starttime" in query and not {"limit", "offset", "eventtype"} & set(query)
        for query in service.requests
    )


def test_a_region_across_the_antimeridian_is_asked_in_two_parts():
    places = {"west": 179.0, "east": -179.0, "outside": 0.0}
    with FakeEventService(Event(id, START_S, -20.0, east, 5.0) for id, east in places.items()) as service:
        catalog = fetch_catalog(service.url, START_S, END_S, Region.box(-30, -10, 170, -170), 4.0)
    assert set(catalog.id) == {"west", "east"}


def test_a_service_that_fails_on_an_unknown_format_is_asked_in_another():
    with FakeEventService(events(3), "geonet") as service:
        service.script += [(500, b"", {})] * 2
        assert len(fetch_catalog(service.url, START_S, END_S)) == 3
    assert service.requests[-1]["format"] == "text"


def test_a_polygon_keeps_only_what_lies_inside():
    with FakeEventService(
        [Event("in", START_S, 1.0, 1.0, 5.0), Event("out", START_S, 9.0, 9.0, 5.0)]
    ) as service:
        catalog = fetch_catalog(service.url, START_S, END_S, Region.polygon([(0, 0), (10, 0), (0, 10)]))
    assert list(catalog.id) == ["in"]


def test_a_busy_service_is_asked_again_unless_the_wait_is_long():
    with FakeEventService(events(3)) as service:
        service.script += [(429, b"", {"Retry-After": "0"}), (503, b"", {"Retry-After": "0"})]
        assert len(fetch_catalog(service.url, START_S, END_S)) == 3
        service.script.append((429, b"", {"Retry-After": "3600"}))
        with pytest.raises(ServiceError, match="too many requests"):
            fetch_catalog(service.url, START_S, END_S)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((200, b"<html>Maintenance</html>", {}), "web page"),
        ((200, b'{"type": "FeatureCollection", "features": [{"ty', {}), "cut short"),
        ((200, b"database error", {}), "not a catalog"),
        ((400, b"bad minmagnitude", {}), "bad minmagnitude"),
        ((413, b"too large", {}), "413"),
    ],
)
def test_a_broken_reply_is_an_error_that_says_why(reply, words):
    with FakeEventService() as service:
        service.always = reply
        with pytest.raises(ServiceError, match=words):
            fetch_catalog(service.url, START_S, END_S)
    assert len(service.requests) < 30


@pytest.mark.parametrize("status", [200, 204])
def test_an_empty_reply_is_an_empty_catalog(status):
    with FakeEventService() as service:
        service.always = (status, b"", {})
        assert len(fetch_catalog(service.url, START_S, END_S)) == 0


def test_the_retired_earthscope_service_is_named_as_such():
    with pytest.raises(InputError, match="retired"):
        fetch_catalog("EARTHSCOPE", START_S, END_S)
