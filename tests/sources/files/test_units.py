"""One simulated shock, saved in every way that should measure alike."""

from functools import cache

import numpy as np
import pytest
from obspy.core.inventory import Response
from obspy.core.inventory.response import PolesZerosResponseStage

from monitor.waveform.packet import Packet
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.stage import WaveformStage
from tests.support import shaking
from tests.support.record_files import epoch, trace, write_inventory

CHANNEL = "XX.ONE..HHZ"
GAIN = shaking.STATION.sensitivity
START_S = shaking.SHOCK_S - 100
IDISP, IVEL, IACC, IVOLTS = 6, 7, 8, 50


@cache
def counts():
    record = shaking.record([shaking.event(magnitude=5.2)], start_s=START_S, end_s=START_S + 220)
    return record.samples.astype(np.int32)


def motion(order=1, metres=1.0):
    """Displacement, velocity or acceleration, by the Fourier transform."""
    spectrum, s = np.fft.rfft(counts() / GAIN), 2j * np.pi * np.fft.rfftfreq(len(counts()), 0.01)
    spectrum[1:] *= s[1:] ** (order - 1)
    spectrum[0] = 0
    return (np.fft.irfft(spectrum) / metres).astype(np.float32)


@pytest.fixture
def files(tmp_path):
    class Files:
        folder = tmp_path

        def samples(self, samples, channel=CHANNEL, format="MSEED", rate_hz=100.0, **stats):
            one = trace(samples.copy(), channel, START_S, rate_hz)
            one.stats.update(stats)
            one.write(str(tmp_path / f"{channel}.{len([*tmp_path.iterdir()])}"), format=format)

        def sac(self, samples, channel=CHANNEL, **header):
            self.samples(samples.astype(np.float32), channel, "SAC", sac=header, calib=header.get("scale", 1))

        def response(self, channel=CHANNEL, value=GAIN, **options):
            write_inventory(tmp_path / f"{channel}.xml", epoch(channel, value, **options))

    return Files()


@pytest.fixture
def replay(cli, tmp_path):
    return lambda *flags: cli("replay", tmp_path, *flags, "--json")


def strongest(outcome):
    return max(reading["mu_m"] for one in outcome.json["episodes"] for reading in one["readings"])


@pytest.fixture(scope="module")
def right():
    """The μ_M of the counts, which no reader of files has touched."""
    stage = WaveformStage(shaking.constant_lookup(), WaveformSettings(), print)
    readings = stage.push(Packet(CHANNEL, START_S, 100.0, counts())) + stage.finish()
    return pytest.approx(max(reading.mu_m for reading in readings), abs=0.03)


@pytest.mark.parametrize("with_response", [False, True])
@pytest.mark.parametrize("idep", [IDISP, IVEL, IACC])
def test_the_quantity_in_a_sac_header_is_converted_and_no_gain_is_applied(
    files, replay, right, idep, with_response
):
    files.sac(motion(idep - IDISP, 1e-9), idep=idep)
    if with_response:
        files.response()
    outcome = replay()
    assert strongest(outcome) == right and "as its header" in outcome.err


@pytest.mark.parametrize(
    ("units", "order", "metres"),
    [("m/s", 1, 1), ("HHZ=um/s", 1, 1e-6), ("mm", 0, 1e-3), ("gal", 2, 0.01), ("g", 2, 9.80665)],
)
def test_units_that_are_told(files, replay, right, units, order, metres):
    files.samples(motion(order, metres))
    files.response()
    assert strongest(replay("--units", units)) == right


@pytest.mark.parametrize(("unit", "order", "metres"), [("M/S", 1, 1), ("CM/S**2", 2, 0.01)])
def test_units_in_the_header_of_a_text_file(files, replay, right, unit, order, metres):
    files.samples(motion(order, metres), format="SLIST", ascii={"unit": unit})
    files.response()
    assert strongest(replay()) == right


@pytest.mark.parametrize("header", [{}, {"idep": IVEL}, {"idep": IDISP}])
def test_metres_taken_for_counts_or_nanometres_are_refused(files, replay, header):
    files.sac(motion(0 if header.get("idep") == IDISP else 1), **header)
    files.response()
    outcome = replay()
    assert outcome.code == 2 and "quieter than any ground" in outcome.err and "--units" in outcome.err


@pytest.mark.parametrize(
    ("samples", "header", "flags", "words"),
    [
        (counts, {}, ["--units", "m/s"], "more than any ground"),
        (counts, {"idep": IACC}, [], "its header says acceleration"),
        (lambda: motion(2, 1e-9), {"idep": IACC}, ["--units", "nm/s"], "but --units says nm/s"),
        (lambda: motion(1, 1e-3), {"idep": IVOLTS}, [], "volts"),
        (counts, {}, ["--units", "furlongs"], "write counts, or a unit"),
        (counts, {}, ["--units", "BHZ=m/s"], "no such channel"),
    ],
)
def test_where_the_sources_disagree_nothing_is_guessed(files, replay, samples, header, flags, words):
    files.sac(samples(), **header)
    files.response()
    outcome = replay(*flags)
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize(("offset", "header"), [(0, {"idep": IVEL}), (0.37, {})])
def test_counts_are_known_by_their_whole_steps(files, replay, right, offset, header):
    files.sac(counts() + offset, **header)
    files.response()
    assert strongest(replay()) == right


def test_files_of_one_channel_in_different_units_are_not_joined(files, replay):
    files.sac(motion(1, 1e-9), idep=IVEL)
    files.sac(motion(2, 1e-9), idep=IACC)
    assert "different units" in replay().err


@pytest.mark.parametrize(("code", "dip"), [("HH3", -90), ("HH1", 90)])
def test_a_dip_makes_a_vertical_and_the_louder_horizontal_stays_out(files, replay, right, code, dip):
    for channel, samples, own_dip in ((f"XX.ONE..{code}", counts(), dip), ("XX.ONE..HH2", counts() * 3, 0)):
        files.samples(samples, channel)
        files.response(channel, dip=own_dip)
    assert strongest(replay()) == right


@pytest.mark.parametrize(
    ("code", "header", "flags"),
    [("UD", {}, []), ("u", {}, []), ("HH1", {"cmpinc": 0}, []), ("HH3", {}, ["--vertical", "HH3"])],
)
def test_other_ways_to_know_a_vertical(files, replay, right, code, header, flags):
    files.sac(counts(), f"XX.ONE..{code}", **header)
    assert strongest(replay("--sensitivity", GAIN, "--utc-offset", 0, *flags)) == right


def test_a_number_alone_makes_no_vertical(files, replay):
    files.samples(counts(), "XX.ONE..HH3")
    outcome = replay("--sensitivity", GAIN)
    assert outcome.code == 2 and "--vertical" in outcome.err


POLES_ZEROS = f"ZEROS 3\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT {GAIN:e}\n"
COMMENTS = (
    "* NETWORK   (KNETWK): XX\n* STATION    (KSTNM): ONE\n* LOCATION   (KHOLE):\n* CHANNEL   (KCMPNM): HHZ\n"
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("SAC_PZs_XX_ONE_HHZ__2010.001.00.00.00.0000_2599.365", POLES_ZEROS),
        ("SACPZ.XX.ONE.--.HHZ", POLES_ZEROS.replace("\n", "\r\n")),
        ("any", COMMENTS + POLES_ZEROS),
        ("any", COMMENTS + "* INPUT UNIT : NM\n" + POLES_ZEROS.replace(f"{GAIN:e}", f"{GAIN / 1e9:e}")),
        (
            "any",
            f"{COMMENTS}* END : 2010-01-01T00:00:00\n{POLES_ZEROS.replace('ZEROS 3', 'ZEROS 4')}\n"
            f"{COMMENTS}* START : 2010-01-01T00:00:00\n{POLES_ZEROS}",
        ),
    ],
    ids=["rdseed", "by name", "by comments", "per nm", "two epochs"],
)
def test_the_gain_of_a_pole_zero_file(files, replay, right, name, text):
    files.samples(counts())
    (files.folder / name).write_bytes(text.encode())
    assert strongest(replay()) == right


def test_the_gain_of_stages_without_a_total(files, replay, right):
    stages = [
        PolesZerosResponseStage(number, gain, 1, *units, "LAPLACE (HERTZ)", 1, [], [])
        for number, gain, units in ((1, 1500, ("M/S", "V")), (2, GAIN / 1500, ("V", "COUNTS")))
    ]
    files.samples(counts())
    files.response(response=Response(response_stages=stages))
    assert strongest(replay()) == right


def test_the_scale_of_a_sac_header_is_named_whether_it_serves_or_not(files, replay, right):
    files.sac(counts(), scale=GAIN)
    files.sac(counts(), "XX.TWO..HHZ", scale=0.25)
    outcome = replay()
    assert strongest(outcome) == right and "is taken as counts per m/s" in outcome.err
    assert "scale, 0.25, is no gain" in outcome.json["skipped"]["XX.TWO..HHZ"]


@pytest.mark.parametrize(
    ("described", "words"),
    [
        ({"channel": "XX.ONE.00.HHZ"}, "the metadata are for location 00, the data for a blank location"),
        ({"channel": "YY.ONE..HHZ"}, "the metadata are for network YY, the data for network XX"),
        ({"channel": "XX.ONE..BHZ"}, "the metadata are for channel BHZ, the data for channel HHZ"),
        ({"channel": "XX.TWO..HHZ"}, "do not list station ONE"),
        ({"end": "2015"}, "the nearest ends at 2015-01-01"),
    ],
)
def test_a_skipped_channel_gives_the_true_reason(files, replay, described, words):
    files.samples(counts())
    files.response(**described)
    outcome = replay()
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize(
    ("samples", "rate_hz"),
    [
        (lambda: counts()[::100], 1.0),
        (lambda: counts()[10_500:10_800], 100.0),
        (lambda: counts() * 0, 100.0),
        (lambda: motion() * np.nan, 100.0),
    ],
    ids=["too slow", "too short", "flat", "no numbers"],
)
def test_records_that_can_show_nothing_are_not_called_quiet(files, cli, samples, rate_hz):
    files.samples(samples(), rate_hz=rate_hz)
    outcome = cli("replay", files.folder, "--sensitivity", GAIN)
    assert outcome.code == 2 and "no channel can be used" in outcome.err, outcome.out
