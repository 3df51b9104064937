"""The drill server as other people's clients, and a person at a socket, meet it."""

import asyncio
import json
import socket
import time
from contextlib import contextmanager

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.clients.seedlink.basic_client import Client
from seedlink_client import AsyncSeedLink, Protocol

from monitor.core.errors import InputError
from monitor.sources.drill.server import DrillServer
from monitor.sources.miniseed import decode_record
from tests.support.seedlink import START_S, entries, noise

A, B = noise("XX.A..HHZ", 300), noise("XX.B.00.HHZ", 300)
PLAYED = entries(A, B)


class Talk:
    def __init__(self, connection):
        self._connection, self._answers = connection, connection.makefile("rb")

    def tell(self, command):
        self._connection.sendall(command.encode("latin-1") + b"\r\n")

    def ask(self, command):
        self.tell(command)
        return self._answers.readline().decode().strip()

    def packet(self):
        """Its number and record; None at END."""
        if (start := self._answers.read(3)) == b"END":
            return None
        rest = self._answers.read(517)
        return int(start[2:] + rest[:5], 16), rest[5:]

    def fetch(self, *commands):
        assert [self.ask(command) for command in commands] == ["OK"] * len(commands)
        self.tell("END")
        return list(iter(self.packet, None))


@contextmanager
def talking(played=PLAYED, **options):
    with (
        DrillServer(played, **{"start_s": START_S + 301} | options) as server,
        socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection,
    ):
        yield Talk(connection)


def test_obspys_own_client_lists_streams_and_gets_a_time_window():
    with DrillServer(PLAYED, [A.channel, B.channel]) as server:
        client = Client("127.0.0.1", server.port, timeout=30)
        assert client.get_info(level="channel") == [("XX", "A", "", "HHZ"), ("XX", "B", "00", "HHZ")]
        (trace,) = client.get_waveforms(
            "XX", "B", "00", "HH?", UTCDateTime(START_S + 10), UTCDateTime(START_S + 20)
        )
    assert np.array_equal(trace.data, B.samples[1000:2001])


@pytest.mark.parametrize(
    ("protocol", "batch"), [(Protocol.V4, False), (Protocol.V3, False), (Protocol.V3, True)]
)
def test_earthscopes_client_fetches_from_a_sequence_number(protocol, batch):
    async def fetch(port):
        async with AsyncSeedLink(
            "127.0.0.1", port, 30, protocol=protocol, dialup=True, batch=batch
        ) as client:
            client.add_stream("XX_*", "HHZ", seqnum=100)
            return [(packet.seqnum, packet.payload) async for packet in client.collect(reconnect=False)]

    with DrillServer(PLAYED, start_s=START_S + 301) as server:
        assert asyncio.run(fetch(server.port)) == list(enumerate((each.record for each in PLAYED), 1))[100:]


def test_version_4_describes_its_streams_and_names_its_errors():
    async def ask(port):
        async with AsyncSeedLink("127.0.0.1", port, 30) as client:
            return [json.loads(await client.info(item)) for item in ("STREAMS XX_B", "NONSENSE")]

    with DrillServer(PLAYED, start_s=START_S + 301) as server:
        streams, error = asyncio.run(ask(server.port))
    ((stream,),) = [station["stream"] for station in streams["station"]]
    assert (stream["id"], stream["end_time"]) == ("00_H_H_Z", "2019-07-04T16:55:00.000Z")
    assert error["error"]["code"] == "ARGUMENTS"


@pytest.mark.parametrize(
    ("selectors", "expected"),
    [
        ([], "AB"),
        (["HHZ"], "AB"),
        (["HH?.D"], "AB"),
        (["--HHZ"], "A"),
        (["??HHZ"], "B"),
        (["!00???"], "A"),
        (["BHZ", "00HHZ"], "B"),
        (["E"], ""),
    ],
)
def test_selectors_treat_blank_locations_as_ringserver_does(selectors, expected):
    with talking() as talk:
        packets = talk.fetch("STATION * XX", *(f"SELECT {each}" for each in selectors), "FETCH 0x1")
    assert "".join(sorted({chr(record[8]) for _, record in packets})) == expected


def test_a_time_window_gives_whole_records_under_one_numbering_for_all_stations():
    with talking() as talk:
        packets = talk.fetch("STATION A XX", "TIME 2019,7,4,16,50,10 2019,07,04,16,50,20")
    decoded = [decode_record(record) for _, record in packets]
    assert decoded[0].start_s < START_S + 10 < decoded[0].end_s
    assert decoded[-1].start_s < START_S + 20 < decoded[-1].end_s
    assert [PLAYED[number - 1].record for number, _ in packets] == [record for _, record in packets]


def test_numbers_wrap_at_24_bits_and_a_resume_crosses_the_wrap():
    with talking(first_sequence=2**24 - 3) as talk:
        packets = talk.fetch("STATION * XX", "FETCH FFFFFE")
    assert [number for number, _ in packets[:4]] == [0xFFFFFE, 0xFFFFFF, 0, 1]
    assert packets[0][1] == PLAYED[1].record


@pytest.mark.parametrize("commands", [["STATION A XX", "FETCH ABCDE"], ["STATION NONE XX", "FETCH 1"]])
def test_an_unknown_number_or_station_is_accepted_and_gives_nothing_old(commands):
    with talking() as talk:
        assert talk.fetch(*commands) == []


def test_a_bounded_buffer_forgets_the_oldest():
    with talking(buffer_s=60) as talk:
        packets = talk.fetch("STATION A XX", "TIME 2019,1,1,0,0,0 2020,1,1,0,0,0")
    assert 240 <= decode_record(packets[0][1]).end_s - START_S < 243


def test_the_clock_waits_for_the_first_request_and_then_keeps_its_pace():
    with talking(start_s=None, speed=100) as talk:
        assert talk.ask("SELECT HHZ") == "OK"
        started_s = time.monotonic()
        talk.tell("DATA")
        packets = [talk.packet() for _ in range(40)]
        assert time.monotonic() - started_s >= (PLAYED[39].end_s - START_S) / 100
    assert [record for _, record in packets] == [entry.record for entry in PLAYED[:40]]


@pytest.mark.parametrize(
    "command",
    ["NONSENSE", "STATION", "SELECT TOOLONG", "DATA XYZ", "TIME", "TIME 2019,13,1", "END", "\xff\xfe"],
)
def test_a_bad_command_is_refused_and_the_session_goes_on(command):
    with talking() as talk:
        assert talk.ask(command) == "ERROR"
        assert talk.ask("hello").startswith("SeedLink v4.0 (")


def test_a_port_in_use_is_the_users_to_mend():
    with DrillServer([]) as server, pytest.raises(InputError, match="in use"):
        DrillServer([], port=server.port)
