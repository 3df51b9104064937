import time

import pytest

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.sources.metadata import responses
from monitor.sources.metadata.responses import ResponseCache
from monitor.sources.settings import SourceSettings, StationSettings
from tests.support.fdsn import StationService
from tests.support.record_files import CHANNEL, START_S, epoch, inventory, write_inventory


class Clock:
    def __init__(self):
        self.now_s = time.time()

    def time(self):
        return self.now_s


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(responses, "time", stopped := Clock())
    return stopped


@pytest.fixture
def service():
    epochs = (
        epoch(value=1e8, end="2020"),
        epoch(value=4e8, start="2020"),
        epoch("XX.TWO.00.HHZ", at=(36, -118)),
    )
    with StationService([inventory(*epochs)]) as running:
        yield running


@pytest.fixture
def make(service, tmp_path):
    def cache(*stations, fdsn=service.url):
        source = SourceSettings(name="local", seedlink="127.0.0.1", fdsn=fdsn)
        settings = [StationSettings(**station) for station in stations or [{"id": CHANNEL}]]
        return ResponseCache([source], settings, tmp_path / "cache")

    return cache


def gain(cache, channel=CHANNEL, time_s=None):
    return cache.lookup(channel, time_s or time.time()).sensitivity


def test_a_lookup_never_asks_the_network_and_a_refresh_mends_it(make, service):
    cache = make()
    with pytest.raises(InputError, match="no response is known; set inventory or sensitivity"):
        gain(cache)
    assert service.requests == []
    assert cache.refresh() == []
    assert (gain(cache), gain(cache, time_s=START_S)) == (4e8, 1e8)


def test_a_restart_with_the_network_down_has_every_epoch(make, service, clock):
    make().refresh()
    service.stop()
    clock.now_s += 100 * DAY_S
    cache = make()
    assert "could not be reached" in cache.refresh()[0]
    assert (gain(cache), gain(cache, time_s=START_S), cache.positions()) == (4e8, 1e8, ([35], [-117]))


def test_a_changed_response_is_picked_up_after_a_day_and_not_asked_for_sooner(make, service, clock):
    cache = make()
    cache.refresh()
    service.inventories = [inventory(epoch(value=8e8))]
    clock.now_s += HOUR_S
    cache.refresh()
    assert (gain(cache), len(service.requests)) == (4e8, 1)
    clock.now_s += DAY_S
    cache.refresh()
    assert gain(cache) == gain(make()) == 8e8


@pytest.mark.parametrize(
    "answer",
    [
        (204, {}, b""),
        (500, {}, b""),
        (200, {}, b"<html>"),
        (200, {}, b"<FDSNStationXML><a></FDSNStationXML>"),
    ],
)
def test_a_bad_answer_leaves_the_known_response_in_place(make, service, answer):
    cache = make()
    cache.refresh()
    service.scripted.append(answer)
    cache.refresh(force=True)
    assert gain(cache) == gain(make()) == 4e8


def test_retry_after_is_honoured_and_the_reason_reaches_the_lookup(make, service, clock):
    cache = make()
    service.scripted.append((429, {"Retry-After": "600"}, b""))
    cache.refresh()
    clock.now_s += 300
    cache.refresh()
    with pytest.raises(InputError, match="too many requests"):
        gain(cache)
    cache.refresh()
    assert len(service.requests) == 1
    clock.now_s += 301
    cache.refresh()
    assert gain(cache) == 4e8


def test_a_new_station_under_a_wildcard_is_fetched_soon_after_its_first_packet(make, service, clock):
    cache = make({"id": "XX.*.*.HH?"})
    cache.refresh()
    assert cache.channels() == [CHANNEL, "XX.TWO.00.HHZ"]
    service.inventories.append(inventory(epoch("XX.NEW..HHZ", 2e8)))
    clock.now_s += HOUR_S
    cache.refresh()
    with pytest.raises(InputError):
        gain(cache, "XX.NEW..HHZ")
    cache.refresh()
    assert gain(cache, "XX.NEW..HHZ") == 2e8


def test_a_drill_on_old_data_gets_the_old_epochs_of_a_wildcard(make):
    cache = make({"id": "XX.*.*.HHZ"})
    cache.refresh()
    with pytest.raises(InputError, match="no epoch"):
        gain(cache, time_s=parse_time("2005"))
    cache.refresh()
    assert gain(cache, time_s=parse_time("2005")) == 1e8


def test_many_stations_share_a_request(make, service):
    make(*({"id": f"XX.S{number}..HHZ"} for number in range(50))).refresh()
    assert len(service.requests) == 3


@pytest.mark.parametrize("content", ["{", '{"version": 99}'])
def test_a_damaged_or_newer_cache_is_fetched_again(make, tmp_path, caplog, content):
    make().refresh()
    next((tmp_path / "cache").iterdir()).write_text(content)
    cache = make()
    assert "will be fetched again" in caplog.text
    cache.refresh()
    assert gain(cache) == 4e8


def test_a_cache_that_cannot_be_written_still_serves_from_memory(make, tmp_path):
    (tmp_path / "cache").write_text("in the way")
    cache = make()
    assert (cache.refresh(), gain(cache)) == ([], 4e8)


def test_an_inventory_file_is_read_again_when_it_changes_but_not_lost_when_it_breaks(make, service, tmp_path):
    path = tmp_path / "one.xml"
    cache = make({"id": CHANNEL, "inventory": path})
    with pytest.raises(InputError, match=r"cannot read .*one\.xml"):
        gain(cache)
    write_inventory(path, epoch(value=3e8))
    assert (cache.refresh(), gain(cache)) == ([], 3e8)
    path.write_text("<FDSNStationXML>")
    assert "damaged" in cache.refresh()[0]
    assert (gain(cache), service.requests) == (3e8, [])


def test_the_most_specific_station_speaks_first(make, tmp_path):
    write_inventory(tmp_path / "one.xml", epoch(value=3e8))
    cache = make(
        {"id": "XX.*.*.*", "sensitivity": 1e9, "full_scale_counts": 2**15},
        {"id": CHANNEL, "inventory": tmp_path},
        {"id": "XX.TWO..HHZ", "latitude": 10, "longitude": 350},
        fdsn=None,
    )
    one, two = (cache.lookup(channel, START_S) for channel in (CHANNEL, "XX.TWO..HHZ"))
    assert (one.sensitivity, one.latitude, one.full_scale_counts) == (3e8, 35, 2**15)
    assert (two.sensitivity, two.latitude, two.longitude) == (1e9, 10, -10)
    assert cache.positions() == ([10, 35], [-10, -117])


def test_a_wildcards_sensitivity_is_not_given_to_an_accelerometer(make):
    cache = make({"id": "XX.*.*.*", "sensitivity": 1e9}, {"id": "XX.TWO..HNZ", "sensitivity": 2e5}, fdsn=None)
    assert cache.lookup("XX.TWO..HNZ", START_S).quantity == "acceleration"
    with pytest.raises(InputError):
        gain(cache, "XX.ONE..HNZ")
