"""Several catalog feeds, in order of trust."""

import random
from dataclasses import replace

import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.settings import CatalogSettings
from monitor.catalog.write import write_catalog
from monitor.core.errors import ServiceError
from monitor.sources.events.feed import EventFeed
from tests.support.event_service import FakeEventService

NOW_S = 1_560_000_000.0
OWN = Event("own", NOW_S - 100, 35.0, -117.0, 6.2)
THEIRS = Event("theirs", NOW_S - 92, 35.4, -117.3, 6.5)
DOWN = (500, b"", {})


class Feeds:
    def __init__(self, first, second):
        self.first, self.second, self.now_s, self.versions = first, second, NOW_S, []
        self.restart()

    def restart(self):
        settings = CatalogSettings(fdsn=[self.first.url, self.second.url], history_days=5)
        self.feed = EventFeed(settings, None, self.versions)

    def poll(self):
        self.now_s += 60
        self.versions += (news := self.feed.poll(self.now_s))
        return [(one.key, "deleted" if one.deleted else one.event.magnitude) for one in news]


@pytest.fixture
def feeds():
    with FakeEventService(like="geonet") as first, FakeEventService() as second:
        yield Feeds(first, second)


def test_whoever_is_first_is_heard_and_the_trusted_report_then_revises_the_same_event(feeds):
    feeds.second.put(THEIRS)
    assert feeds.poll() == [("theirs", 6.5)]
    feeds.first.put(OWN)
    assert feeds.poll() == [("theirs", 6.2)]
    feeds.second.put(replace(THEIRS, magnitude=6.6))
    assert feeds.poll() == []


def test_with_one_service_down_the_other_adds_and_withdraws_and_the_fault_is_named(feeds):
    feeds.first.always = DOWN
    feeds.second.put(THEIRS)
    assert (feeds.poll(), feeds.poll()) == ([("theirs", 6.5)], [])
    assert feeds.feed.health().ok and feeds.feed.health().last_success_s == feeds.now_s
    assert [(part.name, part.ok) for part in feeds.feed.parts()] == [
        (f"catalog service {feeds.first.url}", False)
    ]
    del feeds.second.events["theirs"]
    assert feeds.poll() == [("theirs", "deleted")]
    feeds.second.always = DOWN
    with pytest.raises(ServiceError):
        feeds.poll()


def test_an_outage_of_the_trusted_service_changes_nothing_until_the_other_has_larger_news(feeds):
    feeds.first.put(OWN), feeds.second.put(THEIRS)
    assert feeds.poll() == [("own", 6.2)]
    feeds.first.always = DOWN
    assert feeds.poll() == []
    feeds.second.put(replace(THEIRS, magnitude=6.9))
    assert (feeds.poll(), feeds.poll()) == ([("own", 6.9)], [])


def test_a_restart_during_an_outage_neither_revises_nor_withdraws_what_the_absent_service_said(feeds):
    for service, event in (
        (feeds.first, OWN),
        (feeds.second, THEIRS),
        (feeds.first, replace(OWN, id="b", time_s=NOW_S)),
    ):
        service.put(event)
    feeds.poll()
    feeds.first.always = DOWN
    feeds.restart()
    assert feeds.poll() == []


@pytest.mark.parametrize("magnitude", [3.0, 5.2])
def test_a_far_smaller_report_of_the_trusted_service_hides_no_large_shock(feeds, magnitude):
    feeds.first.put(replace(OWN, magnitude=magnitude))
    feeds.poll()
    feeds.second.put(THEIRS)
    assert [size for _, size in feeds.poll()] == [6.5]


@pytest.mark.parametrize(
    ("kind", "news"), [("outside of network interest", []), ("explosion", [("theirs", "deleted")])]
)
def test_the_trusted_service_overrules_another_only_by_naming_the_source(feeds, kind, news):
    feeds.second.put(THEIRS)
    feeds.poll()
    feeds.first.put(OWN, kind)
    assert (feeds.poll(), feeds.poll()) == (news, [])


def test_two_agencies_views_of_a_sequence_add_up_to_each_earthquake_once(feeds):
    chance, n_listed = random.Random(3), 0
    for number in range(150):
        true = Event("", NOW_S - 70 * number, 35.0, -117.0, 3.0 + chance.expovariate(1.5))
        listers = [service for service in (feeds.first, feeds.second) if chance.random() < 0.7]
        n_listed += bool(listers)
        for service in listers:
            errors = {"time_s": 4, "latitude": 0.25, "longitude": 0.25, "magnitude": 0.4}
            wrong = {key: getattr(true, key) + chance.uniform(-by, by) for key, by in errors.items()}
            service.put(Event(f"{service.like}{number}", **wrong))
    assert (len(feeds.poll()), feeds.poll()) == (n_listed, [])


def test_the_networks_own_file_can_come_first(tmp_path):
    write_catalog(Catalog.from_events([OWN]), path := tmp_path / "own.csv")
    with FakeEventService([THEIRS]) as service:
        for first, id in ((False, "theirs"), (True, "own")):
            settings = CatalogSettings(fdsn=service.url, files=[path], prefer_files=first)
            assert [version.key for version in EventFeed(settings, None, []).poll(NOW_S)] == [id]


@pytest.mark.parametrize("spoilt", ["2019-06-08T13:00:00Z,35,-117,****", "****,35,-117,6.1"])
def test_a_row_that_goes_bad_is_reported_keeps_its_event_and_hides_no_later_one(tmp_path, spoilt):
    path, head = tmp_path / "catalog.csv", "time,latitude,longitude,mag\n2019-06-08T12:00:00Z,35,-117,3\n"
    path.write_text(f"{head}2019-06-08T13:00:00Z,35,-117,6.1\n")
    feed = EventFeed(CatalogSettings(files=[path]), None, [])
    feed.poll(NOW_S)
    path.write_text(f"{head}{spoilt}\n2019-06-08T13:10:00Z,35,-117,6.5\n")
    assert [(version.event.magnitude, version.deleted) for version in feed.poll(NOW_S + 60)] == [(6.5, False)]
    assert feed.health().ok and "line 3" in feed.health().detail and not feed.parts()[0].ok
