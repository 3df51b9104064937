"""Gaps filled from FDSN dataselect, and dataselect as the source itself."""

import threading
import time

import pytest

from monitor.core.errors import InputError
from monitor.core.times import parse_time
from monitor.sources.drill.server import DrillServer
from monitor.sources.settings import SourceSettings
from tests.support.fdsn import Dataselect, ScriptedService
from tests.support.seedlink import START_S, Taker, entries, noise, source_at
from tests.support.waiting import wait_for


def recent(channel, duration_s=200):
    return noise(channel, duration_s, int(time.time()) - duration_s)


def without(played, start_s, end_s):
    return [entry for entry in played if not start_s < entry.end_s < end_s]


def archive_of(played):
    """Answers as dataselect does, with whole records."""

    def answer(path, query):
        start_s, end_s = parse_time(query["starttime"]), parse_time(query["endtime"])
        found = [
            entry.record
            for entry in played
            if query["station"] in ("*", entry.channel.split(".")[1]) and start_s < entry.end_s
            if entry.start_s < end_s
        ]
        return 200 if found else 204, {}, b"".join(found)

    return answer


def test_a_gap_is_filled_from_a_real_dataselect_server_before_later_packets(tmp_path):
    # This server finds nothing for a request that ends in the last hour of a file.
    first, second = noise("XX.A..HHZ", 3700), noise("XX.B.00.HHZ", 3700)
    played = entries(first, second)
    (tmp_path / "all.mseed").write_bytes(b"".join(entry.record for entry in sorted(played)))
    with (
        Dataselect([tmp_path / "all.mseed"]) as service,
        DrillServer(without(played, START_S + 50, START_S + 300)) as server,
        Taker(source_at(server.address, fdsn=service.url), ["XX.*.*.HHZ"]) as taker,
    ):
        taker.until_end_of(first, second)
    assert taker.live.counters()["gaps_backfilled"] == 2
    for packet in (first, second):
        reached_s = START_S
        for piece in (each for each in taker.packets if each.channel == packet.channel):
            assert piece.start_s < reached_s + 0.005 < piece.end_s
            offset = round((piece.start_s - START_S) * 100)
            assert piece.samples.tolist() == packet.samples[offset : offset + len(piece.samples)].tolist()
            reached_s = piece.end_s
        assert reached_s >= packet.end_s - 0.005


@pytest.mark.parametrize("drill", [False, True])
def test_several_gaps_are_filled_in_turn_though_the_service_stumbles(drill):
    packet = recent("XX.A..HHZ")
    played, start_s = entries(packet), packet.start_s
    holed = without(without(played, start_s + 20, start_s + 50), start_s + 100, start_s + 110)
    with ScriptedService(archive_of(played)) as service, DrillServer(holed) as server:
        service.scripted.append((503, {}, b"busy"))
        with Taker(source_at(server.address, fdsn=service.url), [packet.channel], drill=drill) as taker:
            taker.until_end_of(packet)
    assert taker.has_exactly(packet)
    assert taker.live.counters()["packets_backfilled"] == len(played) - len(holed)


def test_what_the_server_no_longer_holds_after_a_restart_is_fetched():
    packet = noise("XX.A..HHZ", 600)
    played = entries(packet)
    with (
        ScriptedService(archive_of(played)) as service,
        DrillServer(played, start_s=START_S + 500, buffer_s=60, speed=1000) as server,
        Taker(
            source_at(server.address, fdsn=service.url), [packet.channel], {packet.channel: START_S}
        ) as taker,
    ):
        taker.until_end_of(packet)
    assert taker.has_exactly(packet)
    assert taker.live.counters()["packets_backfilled"] > 100


def test_a_record_that_is_only_late_is_not_fetched():
    packet = recent("XX.A..HHZ")
    played = entries(packet)
    played[3], played[4] = played[4], played[3]
    with (
        ScriptedService() as service,
        DrillServer(played) as server,
        Taker(source_at(server.address, fdsn=service.url), [packet.channel], drill=False) as taker,
    ):
        taker.until_end_of(packet)
    assert taker.has_exactly(packet)
    assert service.requests == []


def test_a_hanging_service_delays_only_the_channel_with_the_gap_and_only_so_long():
    holed, whole = recent("XX.A..HHZ"), recent("XX.B..HHZ")
    played = without(entries(holed), holed.start_s + 20, holed.start_s + 50) + entries(whole)
    over = threading.Event()
    with (
        ScriptedService(lambda path, query: (over.wait(), (204, {}, b""))[1]) as service,
        DrillServer(played) as server,
        Taker(
            source_at(server.address, fdsn=service.url, backfill_wait_s=2), ["XX.*..HHZ"], drill=False
        ) as taker,
    ):
        taker.until_end_of(holed, whole)
        over.set()
    assert len(taker.packets) == len(played)
    assert taker.packets[-1].channel == holed.channel


def test_a_service_that_asks_for_a_pause_gets_it(caplog):
    packet = noise("XX.A..HHZ", 200)
    holed = without(without(entries(packet), START_S + 20, START_S + 50), START_S + 100, START_S + 110)
    with (
        ScriptedService(lambda path, query: (429, {"Retry-After": "600"}, b"")) as service,
        DrillServer(holed) as server,
        Taker(source_at(server.address, fdsn=service.url), [packet.channel]) as taker,
    ):
        taker.until_end_of(packet)
    assert (len(taker.packets), len(service.requests)) == (len(holed), 1)
    assert "cannot backfill" in caplog.text


def test_polling_follows_a_growing_archive_through_an_outage():
    first, second = recent("XX.A..HHZ"), recent("XX.B..HHZ")
    played = entries(first, second)
    published = played[:80]
    with ScriptedService(archive_of(published)) as service:
        source = SourceSettings(name="test", fdsn=service.url, poll=True, poll_s=0.05, max_retry_s=0.05)
        with Taker(source, ["XX.*..HHZ"], drill=False) as taker:
            taker.until(lambda: len(taker.packets) == 80)
            service.stop()
            wait_for(lambda: not taker.live.health()[0].ok, "the outage to be noticed")
            published += played[80:]
            service.start()
            taker.until_end_of(first, second)
            assert taker.live.health()[0].ok
    assert taker.has_exactly(first, second)
    assert parse_time(service.requests[-1][1]["starttime"]) > first.start_s + 30


def test_a_restricted_channel_does_not_stop_the_polling_of_others():
    packet = recent("XX.B..HHZ")
    archive = archive_of(entries(packet))
    with ScriptedService(
        lambda path, query: (403, {}, b"") if query["station"] == "A" else archive(path, query)
    ) as service:
        source = SourceSettings(name="test", fdsn=service.url, poll=True)
        with Taker(source, ["XX.A..HHZ", packet.channel], drill=False) as taker:
            taker.until_end_of(packet)
    assert taker.has_exactly(packet)


def test_a_drill_cannot_poll():
    with pytest.raises(InputError, match="drill"):
        Taker(SourceSettings(name="test", fdsn="http://127.0.0.1:9", poll=True), ["XX.A..HHZ"])
