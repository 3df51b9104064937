import subprocess
import sys
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import obspy
import pandas
import pytest
from obspy import UTCDateTime
from obspy.core.event import Magnitude, Origin
from obspy.core.inventory import Response

import monitor
from monitor import Event, InputError, MonitorWarning
from monitor.catalog.write import write_catalog
from monitor.core.times import parse_time, to_iso
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.workflows.notebook.arguments import as_time_s

pytestmark = pytest.mark.filterwarnings("error::monitor.MonitorWarning")

SHOCK = Event("main", parse_time("2020-02-02T02:14:07"), -48.0, -123.0, 6.2, 9.0, "Mw")
SENSITIVITY = 6e8
UNTIL = to_iso(SHOCK.time_s + 1200)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    sequence = simulate_aftershocks(SHOCK, 1500, seed=1, sawtooth=True)
    station = SimulatedStation("SIM1", -47.7, -122.6, noise_nm_s=5, sensitivity=SENSITIVITY)
    write_records(folder, sequence, [station], SHOCK.time_s - 600, SHOCK.time_s + 1500, rate_hz=50)
    write_catalog(sequence.at_least(2.5), folder / "catalog.csv")
    return folder


@pytest.fixture
def stream(folder):
    return obspy.read(folder / "*.mseed")


@pytest.fixture(scope="module")
def inventory(folder):
    return obspy.read_inventory(folder / "XX.SIM1.xml")


@pytest.fixture(scope="module")
def frame(folder):
    return pandas.read_csv(folder / "catalog.csv", parse_dates=["time"])


@pytest.fixture(scope="module")
def replayed(folder):
    return monitor.replay_stream(str(folder), catalog=str(folder / "catalog.csv"), until=UNTIL)


@pytest.fixture(scope="module")
def plain_q(folder):
    return monitor.measure_q(str(folder / "*.mseed"), folder / "XX.SIM1.xml").q


def obspy_event(event, **more):
    time, depth_m = UTCDateTime(event.time_s), 1000 * event.depth_km
    return obspy.core.event.Event(
        resource_id=f"smi:local/{event.id}",
        origins=[Origin(time=time, latitude=event.latitude, longitude=event.longitude, depth=depth_m)],
        magnitudes=[Magnitude(mag=event.magnitude, magnitude_type=event.magnitude_type)],
        **more,
    )


def test_each_call_gives_the_numbers_of_the_command(cli, folder, stream, inventory, frame):
    document = cli("replay", folder, "--catalog", folder / "catalog.csv", "--until", UNTIL, "--json").json
    (episode,), before = document["episodes"], stream.copy()
    q = monitor.measure_q(stream, inventory, frame, until=UTCDateTime(UNTIL))
    heard = monitor.hear_aftershocks(stream, inventory, frame, until=UNTIL)
    forecast = monitor.forecast_aftershocks(frame, UNTIL, stream=stream, inventory=inventory)

    assert (q.q, q.verdict, q.station) == (episode["q"], episode["verdict"], episode["station"]) and q.q > 0
    assert [row["magnitude"] for row in heard.table()] == [one["magnitude"] for one in episode["heard"]] != []
    assert forecast.p_larger == episode["p_etas"]
    assert forecast.table() == [count | {"simulated": True} for count in episode["outlook"]["counts"]]
    assert stream == before


def test_a_forecast_from_a_catalog_is_that_of_a_replay_without_records(frame):
    catalog = monitor.to_catalog(frame)
    span = {"start_s": SHOCK.time_s - 60, "end_s": SHOCK.time_s + 9000, "until_s": SHOCK.time_s + 7200}
    last = monitor.replay_records(None, catalog, **span).episodes[0].assessments[-1].forecast
    forecast = monitor.forecast_aftershocks(frame, last.issued_s)
    assert forecast.larger == last and last.n_aftershocks > 0
    assert "The catalog has nothing after" in repr(forecast)


def test_past_the_end_of_the_records_the_forecast_is_new_and_keeps_what_was_heard(stream, inventory):
    at = datetime(2020, 2, 3, tzinfo=UTC)
    forecast = monitor.forecast_aftershocks(at=at, shock=SHOCK, stream=stream, inventory=inventory)
    assert forecast.issued == at and forecast.larger.n_heard > 0 and "SIMULATED" in repr(forecast)
    assert forecast.p_larger != monitor.forecast_aftershocks(at=at, shock=SHOCK).p_larger


def test_a_shock_is_the_same_however_it_is_given(frame):
    revised = Event("other-agency", SHOCK.time_s - 2, -48.0, -123.0, 6.2, 9.0)
    ways = None, "main", SHOCK, obspy_event(SHOCK), frame.iloc[0], "2020-02-02 02:14", revised
    forecasts = [monitor.forecast_aftershocks(frame, UNTIL, shock=shock).larger for shock in ways]
    assert all(forecast == forecasts[0] for forecast in forecasts[:-1])
    assert forecasts[-1] == monitor.forecast_aftershocks([frame[1:], revised], UNTIL).larger


@pytest.mark.parametrize("with_stream", [False, True])
def test_a_forecast_before_its_shock_is_an_error(frame, stream, inventory, with_stream):
    records = {"stream": stream, "inventory": inventory} if with_stream else {}
    with pytest.raises(InputError, match="02:14:06 UTC would come before its shock, at 2020-02-02 02:14:07"):
        monitor.forecast_aftershocks(frame, SHOCK.time_s - 1, shock="main", **records)
    with pytest.raises(InputError, match=r"no earthquake in the 10 days|no strong shock"):
        monitor.forecast_aftershocks(frame, SHOCK.time_s - 1, **records)


def test_a_shock_that_has_been_exceeded_has_no_forecast():
    catalog = [SHOCK, Event("larger", SHOCK.time_s + 600, -48.0, -123.1, 7.0)]
    assert monitor.forecast_aftershocks(catalog, SHOCK.time_s + 500).shock == SHOCK
    with pytest.raises(InputError, match=r"a larger earthquake had followed.*M7\.0"):
        monitor.forecast_aftershocks(catalog, UNTIL, shock=SHOCK)


@pytest.mark.parametrize(
    "time",
    [
        UTCDateTime(2020, 2, 2),
        "2020-02-02",
        date(2020, 2, 2),
        datetime.fromisoformat("2020-02-02"),
        datetime(2020, 2, 2, 9, tzinfo=timezone(timedelta(hours=9))),
        np.datetime64("2020-02-02T00:00:00.000000000"),
        pandas.Timestamp("2020-02-02"),
        np.float64(1580601600),
    ],
)
def test_times_of_every_kind_are_utc_unless_they_say_otherwise(time):
    assert as_time_s(time) == 1580601600


@pytest.mark.parametrize(
    "time", [pandas.NaT, np.datetime64("NaT", "s"), float("nan"), 1580601600e3, True, []]
)
def test_what_is_no_time_is_refused(time):
    with pytest.raises(InputError, match="not a time"):
        as_time_s(time)


def test_frames_and_obspy_catalogs_read_like_the_file(folder, frame):
    expected = list(monitor.read_catalog(folder / "catalog.csv"))
    in_tokyo = frame.assign(time=frame.time.dt.tz_convert("Asia/Tokyo"))
    as_obspy = frame.assign(time=[UTCDateTime(time.timestamp()) for time in frame.time])
    for source in (in_tokyo, as_obspy, frame.set_index("time").rename_axis(None), frame[::-1]):
        assert list(monitor.to_catalog(source)) == expected
    own = frame.rename(columns={"latitude": "north"})
    assert list(monitor.to_catalog(own, columns={"latitude": "north"})) == expected

    blast = obspy_event(Event("b", SHOCK.time_s + 5, 0, 0, 2, 0), event_type="quarry blast")
    with pytest.warns(MonitorWarning, match="left out blasts") as caught:
        assert list(monitor.to_catalog(obspy.Catalog([obspy_event(SHOCK), blast]))) == [SHOCK]
    assert caught[0].filename == __file__


def test_gaps_are_gaps_whether_masked_or_split(stream, inventory):
    stream.cutout(UTCDateTime(SHOCK.time_s + 400), UTCDateTime(SHOCK.time_s + 700))
    split, masked = (monitor.measure_q(one, inventory).table() for one in (stream, stream.copy().merge()))
    assert split == masked and "gaps" in split[0]["flags"]


def test_a_response_may_be_attached_or_given_as_a_number(stream, inventory, plain_q):
    with pytest.warns(MonitorWarning), pytest.raises(InputError, match=r"sensitivity='XX.SIM1..BHZ=N'"):
        monitor.measure_q(stream)
    assert monitor.measure_q(stream, sensitivity={"XX.SIM1": SENSITIVITY}).q == plain_q
    stream[0].stats.response = inventory[0][0][0].response
    assert monitor.measure_q(stream[0]).q == plain_q


def test_a_stream_in_physical_units_is_not_divided_twice(stream, inventory, plain_q):
    stream[0].stats.response = Response.from_paz([], [], SENSITIVITY, output_units="COUNTS")
    with pytest.warns(MonitorWarning):
        assert monitor.measure_q(stream.remove_sensitivity(), inventory).q == pytest.approx(plain_q, rel=0.01)


def test_a_taper_does_not_pass_for_quiet_ground(stream, inventory):
    start, end = stream[0].stats.starttime, stream[0].stats.endtime
    expected = monitor.measure_q(stream.slice(start + 60, end - 60), inventory).q
    with pytest.warns(MonitorWarning) as caught:
        tapered = monitor.measure_q(stream.taper(0.1, max_length=60), inventory).q
    assert tapered == pytest.approx(expected, rel=0.01) and "tapered" in str(caught[0].message)


def test_a_resampled_sac_trace_is_read_at_its_new_rate(stream, inventory, tmp_path):
    stream.write(str(tmp_path / "trace.sac"), "SAC")
    halved = obspy.read(tmp_path / "trace.sac").decimate(2, no_filter=True)
    records = monitor.Records.scan([halved, inventory])
    assert records.end_s == pytest.approx(SHOCK.time_s + 1500)


def test_results_are_short_marked_and_have_a_table_and_plots(replayed, tmp_path):
    for result in (replayed, replayed.q(), replayed.heard(), replayed.forecast()):
        assert len(repr(result)) < 700 and "[SIMULATED] M6.2" in repr(result)
        frame = result.to_dataframe()
        assert list(frame) == list(result.table()[0]) and frame.simulated.all()
        figure = result.plot()
        assert "SIMULATED" in [text.get_text() for text in figure.axes[0].texts]
    assert figure._repr_png_().startswith(b"\x89PNG")
    replayed.q().plot("q", station="sim1", file=tmp_path / "q.pdf")
    assert (tmp_path / "q.pdf").read_bytes().startswith(b"%PDF")
    assert len(replayed.heard().to_obspy()) == len(replayed.heard()) > 0

    episode = replayed.episodes[0]
    assert "SIMULATED, M6.2" in repr(episode)
    assert max(len(repr(part)) for part in (episode, episode.alerts[0], replayed.catalog)) < 200
    assert max(len(repr(part)) for part in (episode.heard, episode.readings[0], replayed.result)) < 1000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda run: run.q().plot("histogram"), "there are: envelope, q"),
        (lambda run: run.q().plot(station="ANMO"), "these do: XX.SIM1..BHZ"),
        (lambda run: run.q("2020-02-02T03:00"), "no earthquake within 60 s"),
        (lambda run: run.q("us1000"), "no event, time, or id"),
        (lambda run: monitor.measure_q(np.zeros(9)), "takes an ObsPy Stream or a path"),
        (lambda run: monitor.measure_q(obspy.Stream(), run.catalog), "goes in catalog="),
        (lambda run: monitor.measure_q(obspy.Stream()), "no waveforms in the stream"),
        (lambda run: monitor.forecast_aftershocks(run.catalog), "say with at="),
        (lambda run: monitor.forecast_aftershocks(run.catalog, UNTIL, shock=run.catalog), "one earthquake"),
        (lambda run: monitor.measure_q("x", config={"alerts": {"far_km": -1}}), "config.alerts.far_km"),
    ],
)
def test_a_mistake_is_named(replayed, call, words):
    with pytest.raises(InputError, match=words):
        call(replayed)


def test_importing_the_package_loads_no_science_and_pandas_is_optional(replayed, monkeypatch):
    script = "import sys, monitor; print({'numpy', 'obspy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(monitor.MonitorError, match="needs pandas"):
        replayed.to_dataframe()
