import itertools

import pytest

from monitor.catalog.events import Event
from monitor.catalog.region import Region
from monitor.core.errors import InputError, ServiceError
from monitor.sources.events.service import fetch_catalog
from tests.support.event_service import KINDS, FakeEventService
from tests.support.fdsn import ScriptedService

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


@pytest.mark.parametrize("like", [*KINDS, "untyped"])
def test_what_an_agency_has_dismissed_is_no_earthquake(like):
    kinds = "other event", "outside of network interest", "not existing", "not locatable", "nuclear explosion"
    with FakeEventService(like=like) as service:
        for number, kind in enumerate([*kinds, "earthquake", "induced or triggered event", "not reported"]):
            service.put(Event(f"e{number}", START_S + 1000 * number, 35.0, -117.0, 6.5), kind)
        assert list(fetch_catalog(service.url, START_S, END_S).id) == ["e5", "e6", "e7"]


@pytest.mark.parametrize(
    "spoil",
    [lambda text: text.replace(b"Latitude", b"Breite"), lambda text: text.replace(b"|35.0|", b"|**|", 1)],
    ids=["header", "row"],
)
def test_quakeml_is_asked_for_when_a_text_reply_cannot_be_read(spoil):
    def answer(path, query):
        status, body, headers = agency.answer(query)
        return status, headers, spoil(body) if query.get("format") == "text" else body

    with FakeEventService(events(3), "geonet") as agency, ScriptedService(answer) as service:
        assert list(fetch_catalog(service.url, START_S, END_S)) == events(3)


def test_the_text_of_scedc_is_read_with_its_event_types():
    text = b"""#EventID | Time | Latitude | Longtitude | Depth/km | Author | Catalog | ET | GT | MagType | \
Magnitude | MagAuthor | EventLocationName
1 | 2017/07/15 01:02:03.4000 | 35.7 | -117.5 | 10.5 | CI | SCEDC | eq | l | w | 6.4 | CI | 12 km SW of A, CA
2 | 2017/07/15 02:02:03.4000 | 35.0 | -117.6 | -0.8 | CI | SCEDC | qb | l | l | 1.4 | CI | 5 km NNW of B, CA
# of events : 2
"""
    with ScriptedService(lambda path, query: (200, {}, text)) as service:
        (event,) = fetch_catalog(service.url, START_S, END_S)
    assert (event.id, event.longitude, event.magnitude, len(service.requests)) == ("1", -117.5, 6.4, 1)


def test_a_reply_that_never_ends_is_asked_for_once():
    with ScriptedService(lambda path, query: (200, {}, itertools.repeat(b"x" * 2**20))) as service:
        with pytest.raises(ServiceError, match="more than the limit"):
            fetch_catalog(service.url, START_S, END_S)
        assert len(service.requests) == 1


def test_catalog_fetch_gives_up_on_a_hanging_service_after_its_timeout(cli, tmp_path):
    with FakeEventService() as service:
        service.answering.clear()
        flags = "--start", "2019", "--service", service.url, "--out", tmp_path / "a.csv"
        outcome = cli("catalog", "fetch", *flags, "--timeout", "0.2")
    assert outcome.code == 1 and "did not answer within 0.2 s" in outcome.err
    assert cli("catalog", "fetch", *flags, "--timeout", "nan").code == 2
