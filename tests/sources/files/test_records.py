import bz2
import gzip
import json
import os
import pickle
import shutil

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.files import search as file_search
from monitor.sources.files.lookup import parse_sensitivities
from monitor.sources.files.records import NoRecordsError, Records
from tests.support.needs import real_data
from tests.support.record_files import (
    CHANNEL,
    START_S,
    counts,
    epoch,
    laid_out,
    records,
    trace,
    write,
    write_hinet_sac,
    write_inventory,
)

SAMPLES = counts(6000)
CONTENT = b"".join(records(trace(SAMPLES)))
HINET = "N.ONEH..EHZ"


def scan(*paths, **options):
    warnings = []
    return Records.scan(paths, warnings.append, **options), warnings


def write_channels(folder, *channels):
    for channel in channels:
        write(folder / channel, records(trace(SAMPLES, channel)))


@pytest.mark.parametrize(
    ("file_format", "options"),
    [("SAC", {"byteorder": "<"}), ("SAC", {"byteorder": ">"}), ("SACXY", {}), ("SLIST", {}), ("GSE2", {})],
)
def test_other_formats_are_told_by_content_and_give_the_same_samples(tmp_path, file_format, options):
    path = tmp_path / "odd [name] *.dat"
    trace(SAMPLES.copy()).write(str(path), format=file_format, **options)
    np.testing.assert_array_equal(laid_out(scan(path)[0]), SAMPLES)


def test_sac_is_not_mistaken_for_seed_whatever_the_numbers_in_its_header(tmp_path):
    path = tmp_path / "a"
    trace(SAMPLES).write(str(path), format="SAC")
    content = path.read_bytes()
    for letter in b"VD":
        write(path, [content[:6], bytes([letter]), b" ", content[8:]])
        np.testing.assert_array_equal(laid_out(scan(path)[0]), SAMPLES)


def test_sac_of_version_7_is_read_despite_its_footer(tmp_path):
    path = tmp_path / "a"
    trace(SAMPLES).write(str(path), format="SAC", byteorder="<")
    content = path.read_bytes()
    write(path, [content[:304], b"\7", content[305:], bytes(22 * 8)])
    np.testing.assert_array_equal(laid_out(scan(path)[0]), SAMPLES)


def test_a_long_sac_file_at_an_awkward_rate_keeps_its_time(tmp_path):
    samples = counts(600_000)
    trace(samples, rate_hz=60.0).write(str(tmp_path / "a.sac"), format="SAC")
    found, _ = scan(tmp_path)
    assert found.end_s == START_S + 10_000
    np.testing.assert_array_equal(laid_out(found, rate_hz=60), samples)


@pytest.mark.parametrize("packing", ["gz", "bz2", "zip", "gztar"])
def test_compressed_files_and_archives_are_unpacked(tmp_path, packing):
    if packing in ("gz", "bz2"):
        path = write(tmp_path / "packed", [{"gz": gzip, "bz2": bz2}[packing].compress(CONTENT)])
    else:
        write(tmp_path / "in" / "deep" / "a.mseed", [CONTENT])
        write(tmp_path / "in" / "README", [b"Some words."])
        path = shutil.make_archive(tmp_path / "packed", packing, tmp_path / "in")
    found, warnings = scan(path)
    np.testing.assert_array_equal(laid_out(found), SAMPLES)
    assert not warnings


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(file_search, "_MOST_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpack it yourself"):
        scan(write(tmp_path / "big.gz", [gzip.compress(bytes(2**21))]))


def test_stray_files_in_a_folder_are_passed_over_in_silence(tmp_path):
    strays = {
        "README": b"Records of the 2019 sequence\n" * 40,
        "notes.txt": b"# 2019 07 04\n1 2 3\n" * 100,
        "catalog.csv": b"time,latitude,longitude,mag\n",
        "events.xml": b'<?xml version="1.0"?><q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"/>',
        "out/report.html": b"<!doctype html>",
        "empty": b"",
        "zeros": bytes(20_000),
        "noise.bin": np.random.default_rng(1).bytes(20_000),
        "._a.mseed": b"\0\5\x16\7",
    }
    for name, content in (strays | {"a.mseed": CONTENT}).items():
        write(tmp_path / name, [content])
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "dangling").symlink_to(tmp_path / "nothing")
    os.mkfifo(tmp_path / "pipe")
    found, warnings = scan(tmp_path, tmp_path / "a.mseed")
    assert (found.channels, warnings) == ([CHANNEL], [])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"time,latitude\n", "neither waveforms nor station metadata"),
        (b"", "neither waveforms nor station metadata"),
        (b'<?xml version="1.0"?><FDSNStationXML><Net', "is damaged STATIONXML"),
        (gzip.compress(CONTENT)[:500], "cannot be read"),
    ],
    ids=["text", "empty", "torn StationXML", "torn gzip"],
)
def test_a_named_file_that_cannot_be_used_is_an_error(tmp_path, content, words):
    with pytest.raises(InputError, match=f"thing .*{words}"):
        scan(write(tmp_path / "good", [CONTENT]), write(tmp_path / "thing", [content]))


def test_damaged_files_in_a_folder_are_reported_and_the_rest_is_read(tmp_path):
    write(tmp_path / "a.mseed", [CONTENT])
    write(tmp_path / "b.xml", [b"<FDSNStationXML><Net"])
    trace(SAMPLES, "XX.TWO..HHZ").write(str(tmp_path / "c.sac"), format="SAC")
    os.truncate(tmp_path / "c.sac", 5000)
    found, warnings = scan(tmp_path)
    assert found.channels == [CHANNEL]
    assert ["b.xml is damaged" in warnings[0], "c.sac is damaged" in warnings[1]] == [True, True]


def test_a_missing_path_and_an_empty_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        scan(tmp_path / "absent")
    with pytest.raises(NoRecordsError, match="found no waveforms in"):
        scan(tmp_path)


def test_a_pickle_is_never_loaded(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    path = write(tmp_path / "stream", [pickle.dumps(["obspy.core.stream", MakesFolder()], protocol=2)])
    with pytest.raises(InputError, match="neither waveforms"):
        scan(path)
    assert not (tmp_path / "loaded").exists()


def test_horizontal_channels_are_skipped_with_one_warning(tmp_path):
    write_channels(tmp_path, "XX.ONE..HHE", "XX.ONE..HHN")
    with pytest.raises(NoRecordsError, match=r"no vertical channel, only XX\.ONE\.\.HHE"):
        scan(tmp_path)
    write_channels(tmp_path, CHANNEL)
    found, warnings = scan(tmp_path)
    assert (found.channels, len(warnings)) == ([CHANNEL], 1)


def test_an_sds_archive_is_narrowed_to_a_span_without_opening_the_other_days(tmp_path):
    folder = tmp_path / "2019" / "XX" / "ONE" / "HHZ.D"
    write(folder / f"{CHANNEL}.D.2019.185", [CONTENT])
    write(folder / f"{CHANNEL}.D.2019.188", [*records(trace(SAMPLES, start_s=START_S + 3 * DAY_S)), b"torn"])
    everything, warnings = scan(tmp_path)
    assert (everything.end_s, len(warnings)) == (START_S + 3 * DAY_S + 60, 1)
    found, warnings = scan(tmp_path, start_s=START_S + 10, end_s=START_S + 20)
    assert (found.start_s, found.end_s, warnings) == (START_S + 10, START_S + 20, [])
    np.testing.assert_array_equal(laid_out(found), np.r_[np.full(1000, np.nan), SAMPLES[1000:2000]])


def test_a_slab_holds_exactly_the_samples_before_its_end(tmp_path):
    write_channels(tmp_path, CHANNEL, "XX.TWO..HHZ")
    slabs = list(scan(tmp_path)[0].slabs(25, START_S + 5))
    assert [end_s - START_S for end_s, _ in slabs] == [25, 50, 60]
    assert [[len(packet.samples) for packet in slab] for _, slab in slabs] == [
        [2000] * 2,
        [2500] * 2,
        [1000] * 2,
    ]


def test_simulated_records_stay_labelled(tmp_path):
    write_channels(tmp_path, "XX.SIM1..HHZ")
    found, _ = scan(tmp_path, sensitivity=1e9)
    assert next(found.slabs())[1][0].simulated
    assert found.lookup("XX.SIM1..HHZ", START_S).simulated
    assert "simulated" in found.credit


def test_evidence_of_a_newer_format_is_refused(tmp_path):
    write_channels(tmp_path, CHANNEL)
    (tmp_path / ".evidence.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        scan(tmp_path)


def test_a_channel_without_a_response_is_refused_with_the_way_to_set_one(tmp_path):
    write_channels(tmp_path, CHANNEL)
    with pytest.raises(InputError, match=r"no response is known.*--sensitivity XX\.ONE\.\.HHZ=N"):
        scan(tmp_path)[0].lookup(CHANNEL, START_S)


def test_one_sensitivity_serves_the_seismometers_that_lack_a_response(tmp_path):
    write_channels(tmp_path, CHANNEL, "XX.TWO..HHZ", "XX.TWO..HNZ")
    write_inventory(tmp_path / "one.xml", epoch(value=6e8))
    found, warnings = scan(tmp_path, sensitivity=2e8)
    assert [found.lookup(channel, START_S).sensitivity for channel in (CHANNEL, "XX.TWO..HHZ")] == [6e8, 2e8]
    assert "only where the metadata give none: XX.TWO..HHZ" in warnings[0]
    with pytest.raises(InputError, match="per m/s²"):
        found.lookup("XX.TWO..HNZ", START_S)


@pytest.mark.parametrize("flag", ["2e8", "-2e8", "xx.one.--.hhz=2e8", "XX.ONE=2e8", "*HHZ=2e8"])
def test_a_sensitivity_overrides_the_response_but_keeps_its_position(tmp_path, flag):
    write_channels(tmp_path, CHANNEL)
    write_inventory(tmp_path / "one.xml", epoch(at=(12.0, 34.0)))
    info = scan(tmp_path, sensitivity=parse_sensitivities([flag]))[0].lookup(CHANNEL, START_S)
    assert (info.sensitivity, info.latitude, info.longitude) == (2e8, 12, 34)


@pytest.mark.parametrize("flag", ["0", "nan", "inf", "7,8e8", "XX.OTHER=1e9", "XX.ONE="])
def test_a_bad_sensitivity_is_refused(tmp_path, flag):
    write_channels(tmp_path, CHANNEL)
    with pytest.raises(InputError, match="--sensitivity"):
        scan(tmp_path, sensitivity=parse_sensitivities([flag]))


def test_hinet_sac_gives_its_vertical_its_position_and_the_units_in_its_header(tmp_path):
    for component in "UNE":
        write_hinet_sac(
            tmp_path / component, SAMPLES / 7, START_S, "N.ONEH", component, idep=7, stla=38.5, stlo=141.5
        )
    found, warnings = scan(tmp_path, utc_offset_h=0)
    info = found.lookup(HINET, START_S)
    assert (found.channels, info.sensitivity, info.latitude, info.longitude) == ([HINET], 1e9, 38.5, 141.5)
    assert info.full_scale_counts > 1e12
    assert "taken to be in nm/s" in warnings[-1]


def test_hinet_sac_whose_header_states_no_units_gets_none_by_guesswork(tmp_path):
    path = write_hinet_sac(tmp_path / "a.SAC", SAMPLES / 7, START_S)
    with pytest.raises(InputError, match="--sensitivity 1e9"):
        scan(path)[0].lookup(HINET, START_S)
    assert scan(path, sensitivity=1e9)[0].lookup(HINET, START_S).full_scale_counts > 1e12


@pytest.mark.parametrize("hours_long", [1, 12], ids=["one time fits", "both times fit"])
@pytest.mark.parametrize("clock_h", [0, 9], ids=["UTC", "JST"])
def test_a_known_shock_shows_which_clock_hinet_records_are_on(tmp_path, clock_h, hours_long):
    samples = counts(hours_long * 2 * 72_000)
    middle = len(samples) // 2
    samples[middle + 400 : middle + 800] *= 1000
    start_s = START_S - hours_long * HOUR_S
    path = write_hinet_sac(tmp_path / "a.SAC", samples, start_s + clock_h * HOUR_S, rate_hz=20)
    found, warnings = scan(path, shock_times_s=[START_S])
    assert found.start_s == start_s
    assert ["taken as JST" in warning for warning in warnings] == [True] * (clock_h == 9)


def test_without_a_known_shock_the_doubt_about_the_clock_is_stated_until_the_user_settles_it(tmp_path):
    path = write_hinet_sac(tmp_path / "a.SAC", SAMPLES, START_S)
    found, warnings = scan(path)
    assert found.start_s == START_S
    assert "--utc-offset 9" in warnings[0]
    found, warnings = scan(path, utc_offset_h=9)
    assert (found.start_s, warnings) == (START_S - 9 * HOUR_S, [])


def test_the_real_folders_give_each_channel_its_stated_sensitivity():
    expected = {
        "ridgecrest-m6.4": {"CI.TOW2..HHZ": 626839000, "PB.B916..EHZ": 781398000},
        "ridgecrest-m7.1": {"CI.CHF..BHZ": 489978000},
        "mesetas-m6.0": {"CM.FLO2.00.HHZ": 626628000, "CM.PRA.00.HHZ": 625853000},
    }
    for folder, sensitivities in expected.items():
        found, warnings = scan(real_data(f"waveforms/{folder}"))
        used = {channel: found.lookup(channel, found.start_s + 1).sensitivity for channel in found.channels}
        assert used.items() >= sensitivities.items()
        assert ["1.4% apart" in warning for warning in warnings] == [True] * folder.startswith("mesetas")
    assert "Servicio Geologico Colombiano" in found.credit


def test_a_real_accelerometer_without_a_response_does_not_borrow_its_seismometers():
    found, _ = scan(real_data("waveforms/ridgecrest-aftershock-hour"))
    assert found.lookup("CI.WNM..EHZ", found.start_s).sensitivity == 69306200
    with pytest.raises(InputError, match="no response is known"):
        found.lookup("CI.WNM..HNZ", found.start_s)
