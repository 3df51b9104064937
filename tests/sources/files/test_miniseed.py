import tracemalloc
from itertools import pairwise

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.times import DAY_S, YEAR_S
from monitor.sources.files.records import Records
from monitor.sources.miniseed import encode_packet
from monitor.waveform.packet import Packet
from tests.support.needs import real_data
from tests.support.record_files import CHANNEL, START_S, counts, laid_out, records, trace, write

SAMPLES = counts()
RECORDS = records(trace(SAMPLES))
FIRSTS = np.cumsum([0] + [int.from_bytes(record[30:32]) for record in RECORDS])


def scanned(tmp_path, parts):
    warnings = []
    return Records.scan([write(tmp_path / "data", parts)], warnings.append), warnings


def without_records(*indexes):
    expected = SAMPLES.astype(float)
    for index in indexes:
        expected[FIRSTS[index] : FIRSTS[index + 1]] = np.nan
    return expected


def altered(record, offset, content):
    return record[:offset] + content + record[offset + len(content) :]


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize(
    ("encoding", "dtype", "length"),
    [("STEIM1", "i4", 4096), ("STEIM2", "i4", 256), ("INT16", "i2", 512), ("FLOAT32", "f4", 1024)],
)
def test_every_encoding_byte_order_and_record_length_gives_the_same_samples(
    tmp_path, encoding, dtype, length, byteorder
):
    parts = records(trace(SAMPLES.astype(dtype)), length, encoding=encoding, byteorder=byteorder)
    found, warnings = scanned(tmp_path, parts)
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    assert (found.start_s, found.end_s, warnings) == (START_S, START_S + 300, [])


def test_miniseed_3_is_read_with_its_longer_codes(tmp_path):
    channel = "LONGNET.STATION1.00.HHZ"
    found, warnings = scanned(tmp_path, encode_packet(Packet(channel, START_S, 100.0, SAMPLES), version=3))
    np.testing.assert_array_equal(laid_out(found, channel), SAMPLES)
    assert not warnings


@given(st.lists(st.integers(0, 19), min_size=1, max_size=40), st.floats(0.5, 100))
def test_records_in_any_order_and_repeated_come_once_and_in_order(tmp_path_factory, order, slab_s):
    found, _ = scanned(tmp_path_factory.mktemp("order"), [RECORDS[index] for index in order])
    expected = without_records(*set(range(20)) - set(order))[: FIRSTS[max(order) + 1]]
    np.testing.assert_array_equal(laid_out(found, slab_s=slab_s), expected)


def test_interleaved_channels_with_records_of_several_lengths_are_told_apart(tmp_path):
    other = counts(seed=1)
    others = records(trace(other, "XX.TWO.00.EHZ"), 256)
    mixed = [record for pair in zip(RECORDS, others, strict=False) for record in pair] + others[
        len(RECORDS) :
    ]
    found, _ = scanned(tmp_path, mixed)
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    np.testing.assert_array_equal(laid_out(found, "XX.TWO.00.EHZ"), other)


def test_an_overlapping_copy_cut_into_other_records_adds_only_what_is_new(tmp_path):
    found, _ = scanned(tmp_path, RECORDS[:30] + records(trace(SAMPLES[1234:], start_s=START_S + 12.34), 4096))
    np.testing.assert_array_equal(laid_out(found), SAMPLES)


@pytest.mark.parametrize("index", [0, 7, len(RECORDS) - 1])
@pytest.mark.parametrize("year", [2219, 2018])
def test_a_record_dated_far_from_the_rest_is_dropped_and_counted(tmp_path, year, index):
    parts = list(RECORDS)
    parts[index] = altered(parts[index], 20, year.to_bytes(2))
    found, warnings = scanned(tmp_path, parts)
    assert START_S <= found.start_s < found.end_s <= START_S + 300
    samples = laid_out(found)
    np.testing.assert_array_equal(samples, without_records(index)[: len(samples)])
    assert warnings == [f"{CHANNEL}: dropped 1 record(s) dated over a day from all the others"]


def test_two_real_stretches_a_year_apart_are_both_kept_and_the_year_between_is_skipped(tmp_path):
    found, warnings = scanned(tmp_path, RECORDS + records(trace(SAMPLES, start_s=START_S + YEAR_S)))
    assert [sum(len(packet.samples) for packet in slab) for _, slab in found.slabs()] == [30_000, 30_000]
    assert not warnings


@pytest.mark.parametrize("time_fields", [bytes([49, 60, 0, 0, 0]), bytes([49, 59, 0]) + (10000).to_bytes(2)])
def test_second_60_and_fraction_10000_carry_over(tmp_path, time_fields):
    found, warnings = scanned(tmp_path, [altered(RECORDS[0], 25, time_fields), *RECORDS[1:]])
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    assert not warnings


@pytest.mark.parametrize(
    ("offset", "content"),
    [(200, b"\x55" * 40), (64, b"\xff" * 448), (52, b"\x63"), (0, b"\xff" * 512), (22, b"\xff\xff")],
    ids=["a few frames", "all frames", "the encoding", "the whole record", "the day"],
)
def test_a_damaged_record_becomes_a_gap_and_is_reported(tmp_path, offset, content):
    found, warnings = scanned(tmp_path, [*RECORDS[:9], altered(RECORDS[9], offset, content), *RECORDS[10:]])
    np.testing.assert_array_equal(laid_out(found), without_records(9))
    assert len(warnings) == 1


def test_a_damaged_record_is_made_good_from_a_second_copy(tmp_path):
    found, _ = scanned(
        tmp_path, [*RECORDS[:9], altered(RECORDS[9], 200, b"\x55" * 40), *RECORDS[10:], *RECORDS]
    )
    np.testing.assert_array_equal(laid_out(found), SAMPLES)


def test_torn_records_in_the_middle_and_at_the_end_cost_only_themselves(tmp_path):
    found, warnings = scanned(tmp_path, [*RECORDS[:5], RECORDS[5][:301], *RECORDS[6:-1], RECORDS[-1][:100]])
    np.testing.assert_array_equal(laid_out(found), without_records(5)[: FIRSTS[-2]])
    assert "passed over 401 bytes" in warnings[0]


@given(st.lists(st.tuples(st.integers(0, 5 * 512 - 1), st.integers(0, 255)), max_size=12))
def test_no_damage_to_some_records_reaches_the_others(tmp_path_factory, changes):
    start = bytearray(b"".join(RECORDS[:5]))
    for position, value in changes:
        start[position] = value
    found, _ = scanned(tmp_path_factory.mktemp("damage"), [RECORDS[-1], bytes(start), *RECORDS[5:-1]])
    packets = [packet for _, slab in found.slabs() for packet in slab if packet.channel == CHANNEL]
    assert sum(len(packet.samples) for packet in packets) >= len(SAMPLES) - FIRSTS[6]


def test_log_records_are_passed_over(tmp_path):
    log = trace(np.frombuffer(b"GPS lock lost", "S1"), "XX.ONE..LOG")
    log.stats.sampling_rate = 0
    found, warnings = scanned(tmp_path, [*RECORDS[:3], *records(log, encoding="ASCII"), *RECORDS[3:]])
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    assert (found.channels, warnings) == ([CHANNEL], [])


def test_a_slightly_other_rate_and_another_sample_type_continue_the_stream(tmp_path):
    later = trace(SAMPLES[10_000:].astype(np.float32), start_s=START_S + 100, rate_hz=99.999992)
    found, warnings = scanned(tmp_path, records(trace(SAMPLES[:10_000])) + records(later))
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    assert not warnings


def test_a_drifting_clock_is_followed_without_making_gaps(tmp_path):
    starts_s = START_S + np.arange(100) * 1.0005
    found, _ = scanned(tmp_path, [records(trace(SAMPLES[:100], start_s=start_s))[0] for start_s in starts_s])
    packets = [packet for _, slab in found.slabs() for packet in slab]
    assert packets[-1].end_s == pytest.approx(starts_s[-1] + 1, abs=0.003)
    assert all(abs(b.start_s - a.end_s) < 0.004 for a, b in pairwise(packets))


@pytest.mark.parametrize("location", [b"--", b"  ", b"\0\0"])
def test_the_spellings_of_a_blank_location_are_one_channel(tmp_path, location):
    found, _ = scanned(tmp_path, [*RECORDS[:9], *(altered(record, 13, location) for record in RECORDS[9:])])
    assert found.channels == [CHANNEL]
    np.testing.assert_array_equal(laid_out(found), SAMPLES)


def test_memory_does_not_grow_with_one_long_file(tmp_path):
    day = counts(round(DAY_S * 20))
    peaks = []
    for days in (3, 9):
        path = tmp_path / f"{days}.mseed"
        write(
            path,
            (b"".join(records(trace(day, start_s=START_S + n * DAY_S, rate_hz=20))) for n in range(days)),
        )
        tracemalloc.start()
        total = sum(int(packet.samples.sum()) for _, slab in Records.scan([path]).slabs() for packet in slab)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == days * int(day.sum())
    assert peaks[1] < 1.2 * peaks[0]


def test_real_files_give_the_samples_and_times_that_obspy_reads():
    paths = [path for path in real_data("waveforms").glob("*/*") if path.suffix != ".xml"]
    assert len(paths) > 15
    for path in paths:
        stream = obspy.read(path).merge(-1).sort()
        packets = [packet for _, slab in Records.scan([path]).slabs() for packet in slab]
        expected = np.concatenate([each.data for each in stream])
        np.testing.assert_array_equal(
            np.concatenate([packet.samples for packet in packets]), expected, path.name
        )
        assert {packet.channel for packet in packets} == {stream[0].id}
        assert packets[0].start_s == pytest.approx(stream[0].stats.starttime.timestamp, abs=1e-5)
        last_s = packets[-1].end_s - 1 / packets[-1].rate_hz
        assert last_s == pytest.approx(stream[-1].stats.endtime.timestamp, abs=0.5 / packets[-1].rate_hz)
