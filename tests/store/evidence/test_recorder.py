import os
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.sources.files.records import Records
from monitor.sources.miniseed import decode_record
from monitor.store.evidence.archive import evidence_files, evidence_packets
from monitor.store.evidence.recorder import EvidenceRecorder
from monitor.store.evidence.settings import EvidenceSettings
from monitor.waveform.packet import ChannelInfo
from tests.support.seedlink import START_S, entries, noise
from tests.support.waiting import wait_for

CHANNEL = "XX.A..HHZ"
WHOLE = noise(CHANNEL, 1800)
SHOCK_S = START_S + 1000


def as_received(*packets):
    return [decode_record(entry.record) for entry in entries(*packets)]


RECEIVED = as_received(WHOLE)


def lookup(channel, time_s):
    if channel.endswith("HNZ"):
        return ChannelInfo(channel, 2.1e5, "acceleration")
    return ChannelInfo(channel, 7.812345678e8, latitude=35.5, longitude=-117.5, rate_hz=100.0)


@contextmanager
def recording(folder, lookup=lookup, **settings):
    recorder = EvidenceRecorder(folder, EvidenceSettings(**settings), lookup)
    try:
        yield recorder
    finally:
        recorder.close()


def play(recorder, packets, until_s=SHOCK_S + 600):
    """As the daemon does: a reading opens a minute after the shock, and asks again with each packet."""
    for packet in packets:
        recorder.add(packet)
        if packet.end_s > SHOCK_S + 60:
            recorder.keep(CHANNEL, SHOCK_S - 660, until_s)


def kept(folder, channel=CHANNEL):
    return [packet.record for packet in evidence_packets(folder, 0, {channel})]


def within(packets, start_s=SHOCK_S - 660, end_s=SHOCK_S + 600):
    return [packet.record for packet in packets if packet.end_s > start_s and packet.start_s < end_s]


def test_the_window_is_kept_record_for_record_with_the_accelerometer_and_nothing_else(tmp_path):
    packets = as_received(WHOLE, *(noise(name, 1800) for name in ("XX.A.10.HNZ", "XX.B..HHZ", "XX.A..HHE")))
    with recording(tmp_path) as recorder:
        play(recorder, packets)
    wanted = [packet for packet in packets if packet.channel in (CHANNEL, "XX.A.10.HNZ")]
    read = list(evidence_packets(tmp_path, 0))
    assert sorted(packet.record for packet in read) == sorted(within(wanted))
    assert np.diff([packet.start_s for packet in read]).min() >= 0
    names = [path.name for path in evidence_files(tmp_path, CHANNEL, SHOCK_S - 660, SHOCK_S)]
    assert names == [f"{CHANNEL}.2019-07-04T16.mseed", f"{CHANNEL}.2019-07-04T17.mseed", f"{CHANNEL}.xml"]


def test_a_replay_of_the_folder_finds_the_samples_and_the_sensitivity(tmp_path):
    with recording(tmp_path) as recorder:
        play(recorder, as_received(WHOLE, noise("XX.A..HNZ", 1800)))
    warnings = []
    records = Records.scan([tmp_path], warnings.append)
    assert CHANNEL in records.channels
    for channel in records.channels:
        assert records.lookup(channel, SHOCK_S) == lookup(channel, SHOCK_S)
    samples = np.concatenate(
        [each.samples for _, slab in records.slabs() for each in slab if each.channel == CHANNEL]
    )
    assert np.array_equal(samples, np.concatenate([decode_record(each).samples for each in within(RECEIVED)]))
    assert (len(records.channels), warnings) == (2, [])


def test_earlier_evidence_keeps_its_sensitivity_when_the_gain_changes(tmp_path):
    for gain, start_s in ((1e8, START_S), (4e8, START_S + 900)):
        with recording(tmp_path, lambda channel, time_s, gain=gain: ChannelInfo(channel, gain)) as recorder:
            recorder.keep(CHANNEL, start_s, start_s + 60)
            recorder.add(noise(CHANNEL, 60, start_s))
    records = Records.scan([tmp_path])
    assert [records.lookup(CHANNEL, START_S + after_s).sensitivity for after_s in (0, 900)] == [1e8, 4e8]


def test_samples_reach_the_disk_while_the_recorder_runs_and_a_window_can_grow(tmp_path):
    with recording(tmp_path) as recorder:
        play(recorder, RECEIVED)
        wait_for(lambda: kept(tmp_path) == within(RECEIVED), "the window")
        recorder.keep(CHANNEL, SHOCK_S - 660, SHOCK_S + 700)
        wait_for(lambda: kept(tmp_path) == within(RECEIVED, end_s=SHOCK_S + 700), "the extension")


def test_memory_holds_a_quarter_of_an_hour_whatever_the_dates_of_stray_records(tmp_path):
    strays = as_received(noise(CHANNEL, 1, START_S + 6e9), noise(CHANNEL, 1, START_S - 3e7))
    with recording(tmp_path) as recorder:
        for packet in RECEIVED[:-50] + strays + RECEIVED[-50:]:
            recorder.add(packet)
        recorder.keep(CHANNEL, START_S, WHOLE.end_s)
    assert 860 < WHOLE.end_s - next(evidence_packets(tmp_path, 0)).start_s < 1000


def test_packets_that_came_without_a_record_are_kept_too(tmp_path):
    with recording(tmp_path) as recorder:
        for second in range(100):
            samples = WHOLE.samples[second * 100 :][:100]
            recorder.add(replace(WHOLE, start_s=START_S + second, samples=samples))
        recorder.keep(CHANNEL, START_S, START_S + 100)
    samples = np.concatenate([packet.samples for packet in evidence_packets(tmp_path, 0)])
    assert np.array_equal(samples, WHOLE.samples[:10_000])


@pytest.mark.parametrize("tail", [RECEIVED[600].record[:300], b"\0" * 4096], ids=["torn", "zeros"])
def test_a_restart_after_a_crash_mends_the_file_and_doubles_nothing(tmp_path, tail):
    with recording(tmp_path) as recorder:
        play(recorder, RECEIVED[:600])
    last = evidence_files(tmp_path, CHANNEL, SHOCK_S, SHOCK_S)[-2]
    last.write_bytes(last.read_bytes() + tail)
    assert kept(tmp_path) == within(RECEIVED[:600])
    with recording(tmp_path) as recorder:
        play(recorder, [*evidence_packets(tmp_path, 0), *RECEIVED[550:]])
    assert kept(tmp_path) == within(RECEIVED)
    assert last.stat().st_size % 512 == 0


def test_a_failing_disk_is_reported_and_delays_the_evidence_without_loss(tmp_path):
    (tmp_path / CHANNEL).write_text("a file where the folder should be")
    with recording(tmp_path) as recorder:
        play(recorder, RECEIVED)
        wait_for(lambda: "cannot write" in recorder.health().detail, "the failure")
        (tmp_path / CHANNEL).unlink()
        wait_for(lambda: recorder.health().ok, "the recovery")
    assert kept(tmp_path) == within(RECEIVED)


def test_retention_goes_by_when_evidence_was_written_and_spares_other_files(tmp_path):
    with recording(tmp_path, keep_days=10) as recorder:
        play(recorder, RECEIVED)
    (tmp_path / "notes.txt").write_text("mine")
    old, new, metadata = evidence_files(tmp_path, CHANNEL, START_S, WHOLE.end_s)
    os.utime(old, (0, time.time() - 11 * DAY_S))
    recorder.prune(time.time())
    assert evidence_files(tmp_path, CHANNEL, START_S, WHOLE.end_s) == [new, metadata]
    recorder.prune(time.time() + 11 * DAY_S)
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["notes.txt"]


def test_past_the_size_limit_the_oldest_goes_first(tmp_path):
    with recording(tmp_path, max_gb=300e-6) as recorder:
        play(recorder, RECEIVED)
    _, *newer = evidence_files(tmp_path, CHANNEL, START_S, WHOLE.end_s)
    recorder.prune(time.time())
    assert evidence_files(tmp_path, CHANNEL, START_S, WHOLE.end_s) == newer


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / ".evidence.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        evidence_packets(tmp_path, 0)
    with pytest.raises(InputError, match="upgrade"):
        EvidenceRecorder(tmp_path, EvidenceSettings(), lookup)


def test_a_channel_name_cannot_reach_outside_the_folder(tmp_path):
    with recording(tmp_path) as recorder:
        play(recorder, RECEIVED)
    (tmp_path / "inner").mkdir()
    assert evidence_files(tmp_path / "inner", f"../{CHANNEL}", START_S, WHOLE.end_s) == []
