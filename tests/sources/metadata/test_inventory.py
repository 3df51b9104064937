import io
import math

import pytest
from obspy.core.inventory import Comment, Response

from monitor.core.errors import InputError
from monitor.core.times import parse_time
from monitor.sources.metadata.files import InventoryFiles
from monitor.sources.metadata.gain import sensitivity_in_band
from monitor.sources.metadata.inventory import choose_epoch, epochs_of, read_inventory
from tests.support.needs import real_data
from tests.support.record_files import CHANNEL, START_S, epoch, inventory, write_inventory


def chosen(*epochs, time_s=START_S):
    content = io.BytesIO()
    inventory(*epochs).write(content, format="STATIONXML")
    return choose_epoch(epochs_of(read_inventory(content.getvalue())), time_s)


def flat_response(gain, stated, units="M/S", output_units="COUNTS"):
    response = Response.from_paz([], [], gain, input_units="M/S", output_units=output_units)
    response.response_stages[0].input_units = response.instrument_sensitivity.input_units = units
    response.instrument_sensitivity.value = stated
    response.instrument_sensitivity.output_units = "COUNTS"
    return response


@pytest.mark.parametrize(
    ("value", "units", "quantity"),
    [
        (6e8, "M/S", "velocity"),
        (6e8, "m/s", "velocity"),
        (-6e8, "M/SEC", "velocity"),
        (0.6, "nm/s", "velocity"),
        (600, "µm/s", "velocity"),
        (6e5, "MM/S", "velocity"),
        (6e8 * 2 * math.pi, "M", "velocity"),
        (6e8, "M/S**2", "acceleration"),
        (6e8, "m/s/s", "acceleration"),
        (6e6, "cm/s^2", "acceleration"),
        (0.6, "NM/S**2", "acceleration"),
    ],
)
def test_a_sensitivity_is_converted_from_its_units(value, units, quantity):
    info, remark = chosen(epoch(value=value, units=units))
    assert (info.sensitivity, info.quantity, remark) == (pytest.approx(6e8), quantity, None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"value": None}, "missing or zero"),
        ({"value": 0}, "missing or zero"),
        ({"response": None}, "missing or zero"),
        ({"units": "PA"}, "per 'PA'"),
        ({"units": "V"}, "per 'V'"),
        ({"end": "2010"}, "no epoch of its response covers 2019-07-04"),
    ],
)
def test_an_unusable_response_is_refused_with_its_reason(options, words):
    with pytest.raises(InputError, match=words):
        chosen(epoch(**options))


def test_the_epoch_is_chosen_by_time_and_says_how_long_it_holds():
    epochs = epoch(value=1e8, end="2015"), epoch(value=4e8, start="2015")
    change_s = parse_time("2015")
    before, after = (chosen(*epochs, time_s=time_s)[0] for time_s in (change_s - 1, change_s))
    assert (before.sensitivity, before.end_s) == (1e8, change_s)
    assert (after.sensitivity, after.start_s, after.end_s) == (4e8, change_s, math.inf)


def test_overlapping_epochs_over_5_percent_apart_are_refused_only_while_they_overlap():
    epochs = epoch(value=1e8), epoch(value=1.06e8, start="2015")
    assert chosen(*epochs, time_s=parse_time("2010"))[0].end_s == parse_time("2015")
    with pytest.raises(InputError, match=r"1e\+08 and 1.06e\+08"):
        chosen(*epochs)


def test_of_overlapping_epochs_that_nearly_agree_the_later_is_used_and_the_difference_told():
    info, remark = chosen(epoch(value=1e8), epoch(value=1.04e8, start="2015"))
    assert info.sensitivity == 1.04e8
    assert "4.0% apart" in remark


@pytest.mark.parametrize(("units", "metres"), [("M/S", 1), ("nm/s", 1e-9), ("um/s", 1e-6)])
def test_the_full_response_replaces_a_stated_sensitivity_over_3_db_from_it(units, metres):
    info, remark = chosen(epoch(response=flat_response(6e8 * metres, 8e8 * metres, units)))
    assert (info.sensitivity, remark) == (pytest.approx(8e8), None)
    info, remark = chosen(epoch(response=flat_response(6e8 * metres, 9e8 * metres, units)))
    assert info.sensitivity == pytest.approx(6e8)
    assert "+3.5 dB from the full response" in remark


def test_the_full_response_is_taken_in_the_band_of_the_envelope():
    corner = 2 * math.pi * 4.5
    pole = corner * complex(-1, 1) / math.sqrt(2)
    response = Response.from_paz(
        [0j, 0j], [pole, pole.conjugate()], 1e8, 45.0, "M/S", "COUNTS", normalization_frequency=45.0
    )
    info, _ = chosen(epoch(response=response))
    assert info.sensitivity == pytest.approx(1e8 / math.sqrt(2), rel=1e-3)


def test_stages_that_stop_short_of_the_digitiser_do_not_overrule_the_stated_sensitivity():
    info, remark = chosen(epoch(response=flat_response(1500, 6e8, output_units="V")))
    assert (info.sensitivity, remark) == (6e8, None)


@pytest.mark.parametrize("location", ["--", "  ", ""])
def test_the_spellings_of_a_blank_location_are_one_channel(location):
    assert chosen(epoch(f"XX.ONE.{location}.HHZ"))[0].channel == CHANNEL


def test_the_digitisers_limit_noted_in_evidence_is_used():
    note = Comment("32768.0", subject="full_scale_counts")
    assert chosen(epoch(comments=[note]))[0].full_scale_counts == 32768


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_stationxml_saved_in_another_encoding_reads_the_same(tmp_path, encoding):
    clean = write_inventory(tmp_path / "clean.xml", epoch())
    text = clean.read_text().replace("UTF-8", "UTF-16" if encoding == "utf-16" else "UTF-8")
    (tmp_path / "other.xml").write_text(text, encoding=encoding, newline="\r\n")
    assert InventoryFiles(tmp_path / "other.xml").epochs == InventoryFiles(clean).epochs != {}


def test_real_responses_stand_as_stated_and_are_overruled_when_the_stated_value_is_wrong():
    paths = list(real_data("waveforms/ridgecrest-m6.4").glob("*.xml"))
    assert len(paths) >= 6
    for path in paths:
        response = read_inventory(path.read_bytes())[0][0].select(channel="??Z")[0].response
        stated = response.instrument_sensitivity.value
        full = abs(response.get_evalresp_response_for_frequencies([4.5])[0])
        assert sensitivity_in_band(response, 100) == (stated, "velocity", None)
        response.instrument_sensitivity.value = 1.45 * full
        assert sensitivity_in_band(response, 100)[0] == pytest.approx(full)
