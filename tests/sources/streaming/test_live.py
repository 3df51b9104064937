"""Both SeedLink clients against the drill server, over real sockets."""

import socket
import ssl
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import trustme

from monitor.core.errors import InputError, ServiceError
from monitor.sources.drill.ring import Entry
from monitor.sources.drill.server import DrillServer
from monitor.sources.drill.session import Manners
from monitor.sources.miniseed import encode_text
from monitor.sources.seedlink.info import list_streams, sample_source
from monitor.sources.streaming.live import LiveSources
from tests.support.seedlink import START_S, Taker, altered, entries, noise, source_at, stations
from tests.support.waiting import free_port, wait_for

RINGSERVER = Manners("SeedLink v4.0 (RingServer/4.5.3) :: SLPROTO:4.0 SLPROTO:3.1 CAP WS:13")
VERSION_3 = Manners("SeedLink v3.1")
OLD_SERVER = Manners("SeedLink v3.0 (2004.001)", refuses_unknown_stations=True)
A, B, OTHER = noise("XX.A..HHZ"), noise("XX.B.00.HHZ"), noise("XX.A.10.HHZ")
EVERY_CLIENT = pytest.mark.parametrize(
    ("client", "manners"),
    [("obspy", RINGSERVER), ("earthscope", RINGSERVER), ("earthscope", VERSION_3)],
    ids=["obspy", "earthscope-4", "earthscope-3"],
)


def channels_of(taker):
    return {packet.channel for packet in taker.packets}


@EVERY_CLIENT
@pytest.mark.parametrize("ids", [["XX.A..HHZ", "XX.B.00.HHZ", "XX.NONE..HHZ"], ["XX.*..*Z", "X?.B.??.H?Z"]])
def test_the_wanted_channels_arrive_whole_and_no_others(client, manners, ids):
    with (
        DrillServer(entries(A, B, OTHER, noise("YY.A..HHZ")), manners=manners) as server,
        Taker(source_at(server.address, client=client), ids) as taker,
    ):
        taker.until_end_of(A, B)
        assert taker.has_exactly(A, B)
        assert channels_of(taker) == {A.channel, B.channel}
        assert taker.live.health()[0].ok


def test_two_servers_with_a_channel_in_common_give_it_once():
    with (
        DrillServer(entries(A, B)) as first,
        DrillServer(entries(A, OTHER)) as second,
        Taker([source_at(first.address), source_at(second.address, name="other")], ["XX.*.*.HHZ"]) as taker,
    ):
        taker.until_end_of(A, B, OTHER)
        assert taker.has_exactly(A, B, OTHER)


@EVERY_CLIENT
@pytest.mark.parametrize("first_sequence", [1, 40, 5000], ids=["reused", "shifted", "gone"])
def test_nothing_is_lost_or_doubled_when_the_server_restarts_with_new_numbering(
    client, manners, first_sequence
):
    played = entries(A, B)
    server = DrillServer(played[:50], manners=manners)
    with server, Taker(source_at(server.address, client=client), ["XX.*.*.HHZ"]) as taker:
        taker.until(lambda: len(taker.packets) == 50)
        server.stop()
        wait_for(lambda: not taker.live.health()[0].ok, "the loss to be noticed")
        options = {"port": server.port, "start_s": START_S + 100, "first_sequence": first_sequence}
        with DrillServer(played[30:], manners=manners, **options):
            taker.until_end_of(A, B)
            assert taker.live.health()[0].ok
        assert taker.has_exactly(A, B)


@EVERY_CLIENT
def test_a_new_process_resumes_from_its_positions(client, manners):
    with (
        DrillServer(entries(A, B), manners=manners) as server,
        Taker(source_at(server.address, client=client), ["XX.*.*.HHZ"], {A.channel: START_S + 60}) as taker,
    ):
        taker.until_end_of(A, B)
    first = next(packet for packet in taker.packets if packet.channel == A.channel)
    assert first.start_s <= START_S + 60 < first.end_s
    assert taker.has_exactly(B)


def test_live_channels_start_twelve_minutes_back():
    recent = noise("XX.A..HHZ", 1800, time.time() - 1800)
    with (
        DrillServer(entries(recent), start_s=recent.end_s + 1) as server,
        Taker(source_at(server.address), [recent.channel], drill=False) as taker,
    ):
        taker.until_end_of(recent)
    assert 660 < recent.end_s - taker.packets[0].start_s < 725


@EVERY_CLIENT
def test_bad_records_are_mended_or_dropped_and_the_stream_goes_on(client, manners):
    played = entries(A)
    lost = {5: (203, bytes([played[5].record[203] ^ 1])), 9: (46, b"\0\0"), 11: (22, b"\xff\xff")}
    for index, change in {**lost, 7: (13, b"--")}.items():
        played[index] = altered(played[index], *change)
    played[0] = altered(played[0], 24, bytes([16, 49, 59, 0, 0x27, 0x10]))
    played.insert(3, Entry.of(encode_text(A.channel, START_S + 5, b"GPS lock")[0]))
    with (
        DrillServer(played, manners=manners) as server,
        Taker(source_at(server.address, client=client), ["XX.A..*"]) as taker,
    ):
        taker.until_end_of(A)
        assert (taker.live.counters()["packets_corrupt"], server.connections) == (len(lost), 1)
    assert len(taker.packets) == len(played) - len(lost) - 1
    assert taker.packets[0].start_s == pytest.approx(START_S, abs=2e-4)


def test_records_out_of_order_pass_and_duplicates_do_not():
    played = entries(A)
    with (
        DrillServer([played[index] for index in (0, 1, 1, 3, 2, 0, 4)]) as server,
        Taker(source_at(server.address), [A.channel]) as taker,
    ):
        taker.until(lambda: len(taker.packets) == 5)
    assert [packet.record for packet in taker.packets] == [played[index].record for index in (0, 1, 3, 2, 4)]
    assert taker.live.counters()["packets_duplicate"] == 2


@pytest.mark.parametrize("drill", [False, True])
def test_a_record_two_centuries_ahead_does_not_move_the_position(drill):
    recent = noise("XX.A..HHZ", 60, time.time() - 60)
    played = entries(recent)
    played.insert(5, altered(played[5], 20, (2230).to_bytes(2, "big")))
    with (
        DrillServer(played) as server,
        Taker(source_at(server.address), [recent.channel], drill=drill) as taker,
    ):
        taker.until_end_of(recent)
    assert taker.reached_s(recent.channel) == pytest.approx(recent.end_s, abs=1e-3)
    assert taker.live.counters()["packets_future"] == (0 if drill else 1)
    assert drill or taker.has_exactly(recent)


@pytest.mark.parametrize("format", [{"record_bytes": 4096}, {"record_bytes": 256}, {"version": 3}])
@pytest.mark.parametrize("client", ["obspy", "earthscope"])
def test_other_record_formats_name_the_setting_unless_it_is_set(client, format, caplog):
    with (
        DrillServer(entries(A, **format)) as server,
        Taker(source_at(server.address, client=client), [A.channel]) as taker,
    ):
        taker.until_end_of(A)
    assert taker.has_exactly(A)
    assert caplog.text.count('client = "earthscope"') == (client == "obspy")


def test_a_server_of_version_4_alone_names_the_setting():
    with (
        DrillServer(entries(A), manners=Manners("SeedLink v4.0 (x) :: SLPROTO:4.0")) as server,
        Taker(source_at(server.address), [A.channel]) as taker,
    ):
        wait_for(lambda: 'client = "earthscope"' in taker.live.health()[0].detail, "the advice")


def test_tls_carries_data_only_with_a_trusted_certificate(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with DrillServer(entries(A, version=3), tls=context) as server:
        secure = {"client": "earthscope", "tls": True}
        with Taker(source_at(server.address, **secure, ca_file=tmp_path / "ca.pem"), [A.channel]) as taker:
            taker.until_end_of(A)
        assert taker.has_exactly(A)
        with Taker(source_at(server.address, **secure), [A.channel]) as taker:
            wait_for(lambda: "ca_file" in taker.live.health()[0].detail, "the refusal")
        with Taker(source_at(server.address, timeout_s=0.3), [A.channel]) as taker:
            wait_for(lambda: 'client = "earthscope"' in taker.live.health()[0].detail, "the advice")


@EVERY_CLIENT
def test_an_older_server_gets_wildcards_spelled_out_and_may_lack_a_station(client, manners, caplog):
    manners = replace(OLD_SERVER if client == "obspy" else manners, refuses_unknown_stations=True)
    with (
        DrillServer(entries(A, B), [A.channel, B.channel], manners=manners) as server,
        Taker(source_at(server.address, client=client), ["XX.*.*.HHZ", "YY.NONE..HHZ"]) as taker,
    ):
        taker.until_end_of(A, B)
    assert taker.has_exactly(A, B)
    assert "does not have YY.NONE" in caplog.text


@EVERY_CLIENT
def test_a_server_without_time_windows_still_streams(client, manners, caplog):
    with (
        DrillServer(entries(A), manners=replace(manners, refuses_time_windows=True)) as server,
        Taker(source_at(server.address, client=client), [A.channel]) as taker,
    ):
        taker.until_end_of(A)
    assert "refuses time windows" in caplog.text


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"seedlink_user": "Duty", "seedlink_password": "Hunter2"}, "USERPASS Duty Hunter2"),
        ({"seedlink_token": "Hunter2" * 100}, "JWT " + "Hunter2" * 100),
    ],
    ids=["password", "token"],
)
def test_seedlink_4_logs_in_and_a_refusal_shows_no_secret(keys, expected, caplog):
    caplog.set_level("DEBUG")
    source = partial(source_at, client="earthscope", **keys)
    with (
        DrillServer(entries(A), manners=Manners(login=expected)) as server,
        Taker(source(server.address), [A.channel]) as taker,
    ):
        taker.until_end_of(A)
    with (
        DrillServer(entries(A), manners=Manners(login="JWT other")) as server,
        Taker(source(server.address), [A.channel]) as taker,
    ):
        wait_for(lambda: "refused the login" in taker.live.health()[0].detail, "the refusal")
    assert "Hunter2" not in caplog.text + repr(source(server.address))


@EVERY_CLIENT
def test_a_connection_without_good_packets_is_renewed(client, manners):
    rubbish = (altered(entry, 8, b"\xff\xff") for entry in entries(noise("XX.A..HHZ", 1200)))
    with (
        DrillServer(rubbish, speed=20, manners=manners) as server,
        Taker(source_at(server.address, client=client, idle_timeout_s=0.2), [A.channel]) as taker,
    ):
        wait_for(lambda: server.connections > 1, "a second connection")
        assert "no good packet" in taker.live.health()[0].detail


@pytest.mark.parametrize("client", ["obspy", "earthscope"])
def test_a_server_that_never_answers_is_given_up_and_does_not_block_stopping(client):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with Taker(source_at(address, client=client, timeout_s=0.1), [A.channel]) as taker:
            wait_for(lambda: taker.live.counters()["reconnects"] >= 2, "two attempts")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with Taker(source_at(address, name="mute", client=client, timeout_s=600), [A.channel]):
            connection, _ = mute.accept()
            assert connection.recv(5) == b"HELLO"
        wait_for(
            lambda: all(each.name != "source mute" for each in threading.enumerate()), "the thread to end"
        )
        connection.close()


def test_attempts_grow_further_apart_and_the_fault_is_logged_once(caplog):
    with Taker(source_at(f"127.0.0.1:{free_port()}", max_retry_s=60), [A.channel]) as taker:
        started_s = time.monotonic()
        wait_for(lambda: taker.live.counters()["reconnects"] >= 3, "three attempts")
        assert time.monotonic() - started_s > 1
    assert caplog.text.count("trying again") == 1


def test_a_full_queue_holds_the_server_back_and_loses_nothing():
    recent = noise("XX.A..HHZ", 300, time.time() - 300)
    with (
        DrillServer(entries(recent)) as server,
        Taker(source_at(server.address), [recent.channel], drill=False, queue_limit=10) as taker,
    ):
        wait_for(lambda: server.is_played_out and taker.live.backlog >= 10, "the queue to fill")
        assert taker.live.backlog == 10
        taker.until_end_of(recent)
    assert taker.has_exactly(recent)


def test_past_capacity_stations_in_an_episode_come_first_and_whole():
    start_s = time.time() - 60
    urgent = [noise(f"XX.A..{code}", 60, start_s) for code in ("HHZ", "HNZ")]
    played = entries(*urgent, *(noise(f"XX.S{number}..HHZ", 60, start_s) for number in range(10)))
    with DrillServer(played) as server:
        taker = Taker(source_at(server.address), ["XX.*..*"], drill=False, queue_limit=100)
        taker.live.set_priority({"XX.A..HHZ"})
        with taker:
            wait_for(lambda: taker.live.counters()["packets_shed"] == len(played) - 100, "shedding")
            assert taker.live.overloaded
            taker.until(lambda: len(taker.packets) == 100)
    assert taker.has_exactly(*urgent)
    is_urgent = [packet.channel.startswith("XX.A.") for packet in taker.packets]
    assert is_urgent == sorted(is_urgent, reverse=True)


def test_more_connections_than_earthscope_allows_are_refused():
    sources = [source_at("rtserve.earthscope.org", name=f"s{number}") for number in range(6)]
    with pytest.raises(InputError, match="5 connections"):
        LiveSources(sources, stations(A.channel), {})


@EVERY_CLIENT
def test_the_streams_of_a_server_are_listed(client, manners):
    channels = sorted([B.channel, *(f"XX.S{number}..HHZ" for number in range(30))])
    with DrillServer([], channels, manners=manners) as server:
        assert list_streams(source_at(server.address, client=client), 20) == channels


def test_a_sample_holds_the_duration_asked_for():
    recent = noise("XX.A..HHZ", 1000, time.time() - 940)
    with DrillServer(entries(recent), start_s=recent.end_s) as server:
        packets = sample_source(source_at(server.address), stations(recent.channel), 800, 30)
    assert 80_000 <= len(np.concatenate([packet.samples for packet in packets])) < 80_400


def test_a_sample_of_a_drill_is_the_start_of_its_old_records():
    with DrillServer(entries(A)) as server:
        packets = sample_source(source_at(server.address), stations(A.channel), 60, 30)
    assert packets[0].start_s == START_S
    assert 60 <= packets[-1].end_s - START_S < 63


@pytest.mark.parametrize("client", ["obspy", "earthscope"])
def test_looking_at_a_dead_server_names_it(client):
    source = source_at(f"127.0.0.1:{free_port()}", client=client)
    with pytest.raises(ServiceError, match=source.seedlink):
        list_streams(source, 5)
    with pytest.raises(ServiceError, match=source.seedlink):
        sample_source(source, stations(A.channel), 10, 30)
