import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import ServiceError
from monitor.sources.miniseed import encode_packet
from monitor.sources.seedlink.framing import Framer
from tests.support.seedlink import noise

PACKET = noise("XX.A..HHZ", 5)
RECORDS = [
    *encode_packet(PACKET),
    *encode_packet(PACKET, record_bytes=4096),
    *encode_packet(PACKET, version=3),
    *encode_packet(PACKET, record_bytes=256),
]
FRAMES = [b"SL%06X" % number + record for number, record in enumerate(RECORDS)]


def cut_in_pieces(stream, size):
    framer = Framer()
    frames = [framer.cut(stream[start : start + size]) for start in range(0, len(stream), size)]
    return [record for each in frames for record in each.records], sum(each.unreadable for each in frames)


@given(st.integers(1, 3000))
def test_records_of_any_size_come_whole_however_the_bytes_arrive(size):
    assert cut_in_pieces(b"".join(FRAMES), size) == (RECORDS, 0)


@given(st.integers(1, 3000), st.integers(0, len(FRAMES) - 1), st.binary(min_size=1, max_size=700))
def test_rubbish_between_packets_costs_no_record(size, place, rubbish):
    stream = b"".join([*FRAMES[:place], rubbish, *FRAMES[place:]])
    assert cut_in_pieces(stream, size) == (RECORDS, 1)


def test_a_closed_connection_is_an_error():
    with pytest.raises(ServiceError, match="closed"):
        Framer().cut(b"")
