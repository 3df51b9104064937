"""Real records with a fault planted in them, through a whole replay."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.core.times import parse_time
from monitor.sources.files.records import Records
from monitor.waveform.packet import ChannelInfo
from monitor.workflows.replay.playback import replay
from tests.support.needs import real_data
from tests.support.shaking import altered, between

M64 = Event("m64", parse_time("2019-07-04T17:33:49"), 35.7053, -117.5038, 6.4, 10.5)
M71 = Event("m71", parse_time("2019-07-06T03:19:53"), 35.7695, -117.5993, 7.1, 8.0)
MESETAS = Event("mesetas", parse_time("2019-12-24T19:03:52"), 3.5359, -74.0176, 6.0, 11.0)
FOLDERS = {"m64": "ridgecrest-m6.4*", "m71": "ridgecrest-m7.1", "mesetas": "mesetas-m6.0*"}


@cache
def scanned(shock):
    return Records.scan(real_data("waveforms").glob(FOLDERS[shock.id]))


@cache
def packets_of(shock, station):
    span = {"start_s": shock.time_s - 2400, "end_s": shock.time_s + 4800}
    pieces = [it for _, slab in scanned(shock).slabs(**span) for it in slab if f".{station}." in it.channel]
    whole = np.concatenate([piece.samples for piece in pieces])
    return replace(pieces[0], samples=whole)


def replayed(shock, stations, listed, span_s=(-700, 700), change=None, describe=None):
    """`change` alters the first station's packet, and `describe` gives every channel's metadata."""
    start_s, end_s = (shock.time_s + offset_s for offset_s in span_s)
    packets = [packets_of(shock, station) for station in stations.split()]
    packets[0] = change(packets[0]) if change else packets[0]

    def slabs(**_):
        for slab_s in np.arange(start_s, end_s, 600):
            until_s = min(slab_s + 600, end_s)
            yield until_s, [between(packet, slab_s, until_s) for packet in packets]

    lookup, channels = describe or scanned(shock).lookup, [packet.channel for packet in packets]
    records = SimpleNamespace(channels=channels, start_s=start_s, end_s=end_s, lookup=lookup, slabs=slabs)
    # Far-off events, so that the catalog counts as working throughout.
    ends = [Event(f"end{n}", time_s, 0, 0, 2.0) for n, time_s in enumerate((start_s - 1, end_s))]
    warnings = []
    result = replay(records, Catalog.from_events([shock, *ends]) if listed else None, warn=warnings.append)
    alerts = [alert for episode in result.episodes for alert in episode.alerts if alert.audience != "info"]
    return result.episodes, sorted(alerts, key=lambda alert: alert.created_s), warnings


def with_bursts(times_s, counts=1e6, length_s=150):
    def change(packet):
        rng = np.random.default_rng(0)
        for time_s in times_s:
            size = round(length_s * packet.rate_hz)
            packet = altered(
                packet, time_s, size, lambda x: x + (counts * rng.standard_normal(len(x))).round()
            )
        return packet

    return change


def with_gain(shock, station, factor):
    def describe(channel, time_s):
        info = scanned(shock).lookup(channel, time_s)
        return replace(info, sensitivity=info.sensitivity * factor) if f".{station}." in channel else info

    return describe


def flags(episode, station):
    return next(judged.flags for judged in episode.readings if f".{station}." in judged.reading.station)


@pytest.mark.parametrize("before_s", [600, 300, 170])
def test_a_listed_shock_is_named_at_once_after_a_phantom(before_s):
    _, alerts, _ = replayed(M71, "CHF", True, (-1300, 400), with_bursts([M71.time_s - before_s], 1.5e6))
    named_s = min(alert.created_s for alert in alerts if "M7.1" in alert.subject)
    assert named_s <= M71.time_s + 121


def test_the_great_aftershocks_of_tohoku_are_named_as_they_are_listed():
    start_s = parse_time("2011-03-11T05:40")
    catalog = read_catalog(real_data("catalogs/japan-2001-2018-m4.5.csv.gz")).between(start_s, start_s + 3600)
    episodes = replay(None, catalog, start_s=start_s, end_s=start_s + 3600).episodes
    subjects = {alert.subject: alert.created_s for episode in episodes for alert in episode.alerts}
    for shock in catalog.at_least(7):
        named_s = min(time_s for subject, time_s in subjects.items() if f"M{shock.magnitude}" in subject)
        assert named_s <= shock.time_s + 121
    assert len(catalog.at_least(7)) == 3 and len(subjects) <= 5 < len(episodes)


def test_an_accelerometer_alone_raises_an_advisory_and_promises_no_q():
    episodes, alerts, warnings = replayed(MESETAS, "CLEJA", False, (-16, 600))
    assert [(episode.level, episode.q) for episode in episodes] == [("advisory", None)]
    assert len(alerts) == 1 and "no Q will come" in alerts[0].text and not warnings


@pytest.mark.parametrize("gain", [30, 300])
def test_a_high_gain_channel_that_clips_raises_an_advisory(gain):
    def amplified(packet):
        samples = (packet.samples - np.median(packet.samples)) * gain
        return replace(packet, samples=samples.clip(-(2**23), 2**23 - 1).round())

    episodes, _, _ = replayed(MESETAS, "CHI", False, (-230, 300), amplified, with_gain(MESETAS, "CHI", gain))
    assert episodes[0].level == "advisory" and "clipped" in flags(episodes[0], "CHI")


def test_bursts_that_a_station_95_km_away_did_not_feel_raise_nothing_and_are_reported_once():
    times_s = [M64.time_s - 1500, M64.time_s - 800]

    def louder_each_time(packet):
        return with_bursts(times_s[1:], 1e6)(with_bursts(times_s[:1], 3e5)(packet))

    episodes, alerts, warnings = replayed(M64, "B916 B917", False, (-1700, 400), louder_each_time)
    assert [episode.level for episode in episodes] == ["info", "info", "advisory"]
    assert len(alerts) == 1
    (warning,) = warnings
    assert warning.startswith("PB.B916..EHZ reported shaking") and "PB.B917..EHZ (95 km away)" in warning
    assert episodes[-1].station == "PB.B917..EHZ" and "set_aside" in flags(episodes[-1], "B916")


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("stations", ["B916 B917 MPM", "B917 B916"])
@pytest.mark.parametrize("error_s", [-180, -60, 120])
def test_a_wrong_clock_gives_one_episode_and_a_warning(stations, listed, error_s):
    def shifted(packet):
        return replace(packet, start_s=packet.start_s + error_s)

    (episode,), alerts, warnings = replayed(M64, stations, listed, change=shifted)
    assert (episode.level, episode.status, len(episode.readings)) == (
        "advisory",
        "open",
        len(stations.split()),
    )
    assert "cancel" not in [alert.kind for alert in alerts]
    assert len(warnings) == 1 and "clock" in warnings[0] and stations[:4] in warnings[0]


def test_the_clock_of_the_only_station_is_set_against_the_catalog():
    (episode,), alerts, (warning,) = replayed(
        M64, "B916", True, change=lambda packet: replace(packet, start_s=packet.start_s - 120)
    )
    assert (episode.origin, [alert.kind for alert in alerts]) == (M64, ["level", "update"])
    assert "about 120 s slow" in warning


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("others", ["B916", "B916 MPM CLC WMF"])
def test_a_station_with_ten_times_the_sensitivity_does_not_decide(others, listed):
    (episode,), _, (warning,) = replayed(M64, f"B917 {others}", listed, describe=with_gain(M64, "B917", 10))
    assert episode.station == "PB.B916..EHZ" and "implausible" in flags(episode, "B917")
    assert warning.startswith("PB.B917..EHZ") and "sensitivity" in warning


@pytest.mark.parametrize(
    ("shock", "stations"), [(M64, "B916 B917 MPM CLC WMF CCC JRC2"), (MESETAS, "PRA URMC CHI GARC CLEJA")]
)
def test_sound_stations_are_not_blamed(shock, stations):
    episodes, _, warnings = replayed(shock, stations, True, (-2400, 2000))
    assert not warnings
    assert [episode.level for episode in episodes if episode.origin == shock] == ["advisory"]


@pytest.mark.parametrize(("station", "qualifies"), [("YOT", False), ("PRA", True)])
def test_without_coordinates_the_travel_time_says_whether_a_station_is_near(station, qualifies):
    (episode,), _, _ = replayed(MESETAS, station, True, describe=lambda channel, _: ChannelInfo(channel, 6e8))
    assert episode.deciding.qualifies == qualifies


@pytest.mark.parametrize("located", [True, False])
def test_a_small_shock_that_lasts_at_one_loud_station_stays_small(located):
    def describe(channel, time_s):
        place = (None, None)
        if located and "YOT" not in channel:
            info = scanned(MESETAS).lookup(channel, time_s)
            place = info.latitude, info.longitude
        return ChannelInfo(channel, 6e8, "velocity", *place)

    (episode,), alerts, _ = replayed(MESETAS, "GARC CHI YOT", False, (3800, 4500), describe=describe)
    assert max(judged.reading.strong_motion_s for judged in episode.readings) >= 70
    assert (episode.size, alerts) == ("small", [])
