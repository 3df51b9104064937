import random
from dataclasses import replace
from types import SimpleNamespace

import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.catalog.write import write_catalog
from monitor.core.errors import ServiceError
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.events import polled
from monitor.sources.events.feed import EventFeed
from tests.support.event_service import KINDS, FakeEventService

NOW_S = 1_560_000_000.0
REGION = Region.box(30, 40, -125, -110)
M7 = Event("big", NOW_S - 100, 35.0, -117.0, 7.0, 10.0, "mw", "Near town")
SMALL = [Event(f"s{n}", NOW_S - (30 - n) * DAY_S, 36.0, -118.0, 3.0, 5.0) for n in range(30)]


class FileAgency:
    """A catalog file, changed through the same calls as the service."""

    def __init__(self, path):
        self.path, self.events = path, {}
        self._write()

    def _write(self):
        draft = self.path.with_suffix(".new")
        write_catalog(Catalog.from_events(self.events.values()), draft)
        draft.replace(self.path)

    def put(self, event):
        self.events[event.id] = event
        self._write()

    def delete(self, id):
        del self.events[id]
        self._write()

    def rename(self, id, new_id, **changes):
        self.put(replace(self.events.pop(id), id=new_id, **changes))


@pytest.fixture(params=[*KINDS, "file"])
def agency(request, tmp_path):
    if request.param == "file":
        yield FileAgency(tmp_path / "catalog.csv")
    else:
        with FakeEventService(like=request.param) as service:
            yield service


def follow(agency, *events, known=(), **settings):
    for event in events:
        agency.put(event)
    source = {"files": [agency.path]} if isinstance(agency, FileAgency) else {"fdsn": agency.url}
    return EventFeed(CatalogSettings(**source | settings), REGION, known)


def summary(versions):
    return [(version.key, version.event.id, version.event.magnitude, version.deleted) for version in versions]


def test_each_event_is_reported_once_and_none_from_the_future_or_outside(agency):
    unwanted = [replace(M7, id="far", latitude=0.0), replace(SMALL[0], id="tiny", magnitude=1.0)]
    feed = follow(agency, *SMALL, M7, *unwanted)
    assert [version.event for version in feed.poll(M7.time_s - 1)] == SMALL
    (version,) = feed.poll(NOW_S)
    assert (version.event, version.known_s) == (M7, NOW_S)
    assert feed.poll(NOW_S + 60) == []
    assert feed.health().ok and feed.health().last_success_s == NOW_S + 60


def test_an_event_reported_days_late_is_found(agency):
    feed = follow(agency, M7)
    feed.poll(NOW_S)
    agency.put(SMALL[25])
    assert [version.key for version in feed.poll(NOW_S + 60)] == ["s25"]
    agency.put(SMALL[0])
    assert [version.key for version in feed.poll(NOW_S + 2 * DAY_S)] == ["s0"]


def test_revisions_and_new_ids_keep_the_key_also_after_a_restart(agency):
    feed = follow(agency, M7)
    versions = feed.poll(NOW_S)
    agency.put(replace(M7, magnitude=6.4))
    versions += feed.poll(NOW_S + 60)
    agency.rename("big", "other", time_s=M7.time_s + 4, latitude=35.2)
    versions += feed.poll(NOW_S + 120)
    assert follow(agency, known=versions).poll(NOW_S + 180) == []
    agency.rename("other", "third")
    versions += follow(agency, known=versions).poll(NOW_S + 180)
    ids_and_sizes = [("big", 7.0), ("big", 6.4), ("other", 6.4), ("third", 6.4)]
    assert summary(versions) == [("big", id, magnitude, False) for id, magnitude in ids_and_sizes]


@pytest.mark.parametrize("others", [[], SMALL[:5], SMALL], ids=["alone", "old", "many"])
def test_a_false_m7_is_withdrawn_at_the_next_poll_and_keeps_its_key_if_it_returns(agency, others):
    feed = follow(agency, *others, M7)
    feed.poll(NOW_S)
    agency.delete("big")
    assert summary(feed.poll(NOW_S + 60)) == [("big", "big", 7.0, True)]
    assert feed.poll(NOW_S + 120) == []
    agency.put(replace(M7, id="again"))
    assert summary(feed.poll(NOW_S + 180)) == [("big", "again", 7.0, False)]


def test_a_revision_below_the_smallest_magnitude_is_a_revision(agency):
    feed = follow(agency, M7)
    feed.poll(NOW_S)
    agency.put(replace(M7, magnitude=1.5))
    assert summary(feed.poll(NOW_S + 60)) == [("big", "big", 1.5, False)]
    assert feed.poll(NOW_S + 120) == []


def test_two_solutions_of_one_shock_are_one_event_before_and_after_they_are_merged(agency):
    feed = follow(agency, M7)
    feed.poll(NOW_S)
    agency.put(replace(M7, id="twin", time_s=M7.time_s + 2, magnitude=6.8))
    assert feed.poll(NOW_S + 60) == []
    agency.delete("big")
    assert summary(feed.poll(NOW_S + 120)) == [("big", "twin", 6.8, False)]


def test_a_former_id_ties_origins_that_lie_far_apart():
    with FakeEventService() as service:
        feed = follow(service, M7)
        feed.poll(NOW_S)
        service.rename("big", "other", time_s=M7.time_s - 90, latitude=38.0)
        assert summary(feed.poll(NOW_S + 60)) == [("big", "other", 7.0, False)]


def test_an_event_found_to_be_a_blast_is_withdrawn():
    with FakeEventService(like="geonet") as service:
        feed = follow(service, M7)
        feed.poll(NOW_S)
        service.put(M7, type="explosion")
        assert summary(feed.poll(NOW_S + 60)) == [("big", "big", 7.0, True)]


@pytest.mark.parametrize("others", [SMALL[:3], SMALL])
@pytest.mark.parametrize(
    "reply", [(204, b""), (200, b""), (200, b"<html>down</html>"), (200, b"{"), (500, b"")]
)
def test_an_empty_or_broken_reply_deletes_nothing(reply, others):
    with FakeEventService() as service:
        feed = follow(service, *others, M7)
        feed.poll(NOW_S)
        service.always = (*reply, {})
        for minute in range(1, 20):
            with pytest.raises(ServiceError):
                feed.poll(NOW_S + 60 * minute)
        assert not feed.health().ok and feed.health().last_success_s == NOW_S
        service.always = None
        assert feed.poll(NOW_S + HOUR_S) == [] and feed.health().ok


def test_a_cached_list_that_lacks_a_large_event_does_not_withdraw_it():
    with FakeEventService() as service:
        feed = follow(service, M7, history_days=5)
        feed.poll(NOW_S)
        service.script.append((204, b"", {}))
        assert feed.poll(NOW_S + 60) == []
        assert service.requests[-1]["eventid"] == "big"


def test_the_loss_of_many_events_is_believed_once_it_lasts():
    with FakeEventService(like="geonet") as service:
        feed = follow(service, *SMALL)
        feed.poll(NOW_S)
        for event in SMALL[20:]:
            service.delete(event.id)
        service.put(M7)
        assert summary(feed.poll(NOW_S + 1)) == [("big", "big", 7.0, False)]
        assert "lacks 10 of" in feed.health().detail
        for minute in range(1, 12):
            with pytest.raises(ServiceError):
                feed.poll(NOW_S + 60 * minute)
        assert [version.deleted for version in feed.poll(NOW_S + 2 * HOUR_S)] == [True] * 10


@pytest.mark.parametrize(("headers", "wait_s"), [({"Retry-After": "300"}, 300), ({}, 60)])
def test_after_a_429_nothing_is_asked_until_the_wait_is_over(monkeypatch, headers, wait_s):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(polled, "time", clock)
    with FakeEventService() as service:
        feed = follow(service, M7)
        service.script.append((429, b"", headers))
        for _ in range(2):
            with pytest.raises(ServiceError) as refusal:
                feed.poll(NOW_S)
            assert refusal.value.retry_after_s == wait_s and len(service.requests) == 1
        clock.monotonic = lambda: wait_s + 1.0
        assert len(feed.poll(NOW_S + wait_s)) == 1


def test_a_failure_of_the_history_holds_up_no_recent_event():
    with FakeEventService() as service:
        feed = follow(service, SMALL[0], M7)
        service.script += [service.answer({"format": "geojson", "starttime": "2019-06-01"}), (500, b"", {})]
        assert [version.key for version in feed.poll(NOW_S)] == ["big"]
        assert [version.key for version in feed.poll(NOW_S + HOUR_S)] == ["s0"]


@pytest.mark.parametrize(
    "content", [None, "", "time,latitude,longitude,mag\n", "time,latitude,longitude,mag\n2019-"]
)
def test_a_missing_emptied_or_half_written_file_deletes_nothing(tmp_path, content):
    agency = FileAgency(tmp_path / "catalog.csv")
    feed = follow(agency, *SMALL, M7)
    feed.poll(NOW_S)
    agency.path.unlink() if content is None else agency.path.write_text(content)
    with pytest.raises(ServiceError):
        feed.poll(NOW_S + 60)
    agency.put(M7)
    assert feed.poll(NOW_S + 120) == []


def test_events_that_roll_off_the_start_of_a_file_are_kept(tmp_path):
    agency = FileAgency(tmp_path / "week.csv")
    feed = follow(agency, *SMALL[-7:])
    feed.poll(NOW_S)
    agency.delete(SMALL[-7].id)
    assert feed.poll(NOW_S + 60) == []


def test_a_file_without_ids_is_followed_by_time_and_place(tmp_path):
    path = tmp_path / "catalog.csv"
    path.write_text("time,latitude,longitude,mag\n2019-06-08T13:00:00Z,35,-117,6.1\n")
    feed = EventFeed(CatalogSettings(files=[path]), None, [])
    (first,) = feed.poll(NOW_S)
    path.write_text("time,latitude,longitude,mag\n2019-06-08T13:00:02Z,35.1,-117,6.4\n")
    (second,) = feed.poll(NOW_S + 60)
    assert (second.key, second.event.magnitude) == (first.key, 6.4)


def test_an_event_in_both_a_file_and_the_service_counts_once_and_the_file_works_alone(tmp_path):
    file = FileAgency(tmp_path / "catalog.csv")
    file.put(replace(SMALL[29], id="local", magnitude=3.3))
    with FakeEventService() as service:
        feed = follow(service, SMALL[29], files=[file.path])
        assert summary(feed.poll(NOW_S)) == [("s29", "s29", 3.0, False)]
    file.put(M7)
    assert summary(feed.poll(NOW_S + 60)) == [("big", "big", 7.0, False)]
    assert not feed.health().ok


def test_events_older_than_the_history_are_neither_reported_nor_deleted(agency):
    feed = follow(agency, *SMALL, history_days=15.5)
    assert len(feed.poll(NOW_S)) == 15
    assert feed.poll(NOW_S + 10 * DAY_S) == feed.poll(NOW_S + 100 * DAY_S) == []


def test_the_versions_add_up_to_the_agencys_catalog_after_any_changes(agency):
    chance, feed, state = random.Random(5), follow(agency, SMALL[0]), {}
    for step in range(40):
        now_s, ids = NOW_S + 600 * step, sorted(set(agency.events) - {"s0"})
        action = chance.choice(["add", "add", "revise", "rename", "delete"]) if ids else "add"
        if action == "add":
            agency.put(replace(M7, id=f"n{step}", time_s=now_s - 5, magnitude=chance.randint(3, 7)))
        elif action == "revise":
            agency.put(replace(agency.events[chance.choice(ids)], magnitude=chance.randint(3, 7)))
        elif action == "rename":
            agency.rename(chance.choice(ids), f"r{step}")
        else:
            agency.delete(chance.choice(ids))
        state |= {version.key: version for version in feed.poll(now_s)}
        assert {v.event for v in state.values() if not v.deleted} == set(agency.events.values())
    assert not any(key.startswith("r") for key in state)
