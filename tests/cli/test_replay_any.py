"""`monitor replay --event` for any earthquake, against a router and data centres on loopback."""

import time
from contextlib import ExitStack

import pytest

from monitor.catalog.events import Event
from monitor.catalog.read import read_catalog
from monitor.core.times import DAY_S, parse_time
from monitor.workflows.replay.named_list import NAMED_EVENTS
from tests.support.event_service import FakeEventService
from tests.support.fdsn import Dataselect
from tests.support.needs import real_data
from tests.support.record_files import counts, epoch, inventory, trace
from tests.support.routing import DataCentre, Router

SHOCK = Event("us1", parse_time("2018-08-12T14:58:53"), 69.6, -145.3, 6.4, 16.0, "mw", "Kaktovik")


@pytest.fixture
def run():
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def replay(cli, run, monkeypatch):
    def start(shocks, *centres):
        monkeypatch.setenv("MONITOR_ROUTERS", run(Router([run(centre) for centre in centres])).both)
        monkeypatch.setenv("MONITOR_EVENT_SERVICES", run(FakeEventService(shocks)).url)
        return lambda *arguments: cli("replay", "--json", "--event", *arguments)

    return start


def station(shock, north, sensitivity=6e8, status="open", **options):
    one = epoch(
        "AK.ONE..HHZ", sensitivity, at=(shock.latitude + north, shock.longitude), restricted_status=status
    )
    return DataCentre([inventory(one)], [trace(counts(), "AK.ONE..HHZ", shock.time_s - 280)], **options)


def test_a_real_shock_by_its_time_comes_from_two_centres_while_a_third_is_dead(cli, run):
    folder = real_data("waveforms/ridgecrest-m6.4")

    def files(network, kind):
        return [path for path in folder.glob(f"*{kind}") if path.name.startswith(network)]

    catalog = read_catalog(real_data("catalogs/scedc-2019-as-published-07-06T23.catalog.gz")).at_least(3.5)
    boreholes = DataCentre(files("PB", ".xml"), Dataselect(files("PB", ".mseed")))
    surface = DataCentre(files("CI", ".xml"), files("CI", ".mseed"))
    dead = run(DataCentre([inventory(epoch("NN.GONE..HHZ", at=(35.7, -117.5)))]))
    dead.stop()
    with ExitStack() as stack:
        router = stack.enter_context(
            Router([stack.enter_context(boreholes), dead], [stack.enter_context(surface)])
        )
        events = stack.enter_context(FakeEventService(catalog))
        flags = "--router", router.federator, "--router", router.routing, "--event-service", events.url
        outcome = cli(
            "replay", "--event", "2019-07-04T17:35", "--json", "--until", "2019-07-04T18:10", *flags
        )
    (episode,) = (each for each in outcome.json["episodes"] if (each["origin"] or {}).get("magnitude") == 6.4)
    assert (outcome.code, episode["station"]) == (0, "PB.B916..EHZ") and episode["q"] > 0
    assert {channel[:2] for channel in outcome.json["channels"]} == {"PB", "CI"}
    assert any(dead.url in warning for warning in outcome.json["warnings"])


@pytest.mark.parametrize(
    ("centres", "words"),
    [
        (list, "no open station within 500 km"),
        (lambda: [station(SHOCK, 2.0)], "the nearest is AK.ONE..HHZ, 222 km away"),
        (lambda: [station(SHOCK, 0.2, sensitivity=None)], "no downloaded channel can be used"),
    ],
    ids=["none", "far", "unusable"],
)
def test_without_a_near_station_the_catalog_forecast_comes_with_what_is_missing(replay, centres, words):
    outcome = replay([SHOCK], *centres())("us1")
    (episode,) = outcome.json["episodes"]
    assert (outcome.code, episode["verdict"]) == (0, "undetermined") and episode["p_etas"] > 0
    assert any(words in warning for warning in outcome.json["warnings"])


def test_tohoku_without_a_station_gives_its_forecasts_and_names_hinet(replay):
    outcome = replay(NAMED_EVENTS["tohoku2011"].shocks)("tohoku2011")
    assert outcome.code == 0 and [each["origin"]["magnitude"] for each in outcome.json["episodes"]] == [
        7.3,
        9.1,
    ]
    assert "Hi-net" in outcome.json["ways_forward"][0]


def test_a_shock_of_a_minute_ago_is_replayed_up_to_now_and_says_so(replay):
    shock = Event("us2", round(time.time()) - 60, 10.0, 20.0, 6.6)
    document = replay([Event("us0", shock.time_s - DAY_S, -30.0, 70.0, 7.5), shock], station(shock, 0.2))(
        "latest"
    ).json
    assert [each["origin"]["magnitude"] for each in document["episodes"]] == [6.6]
    assert document["in_progress"] and document["channels"] == ["AK.ONE..HHZ"]
    assert parse_time(document["end"]) <= time.time()
    assert any("still in progress" in warning for warning in document["warnings"])


def test_a_shock_below_the_alert_threshold_gets_its_episode_and_a_warning(replay):
    document = replay([Event("us3", SHOCK.time_s, 10.0, 20.0, 5.3)])("us3").json
    assert [each["origin"]["magnitude"] for each in document["episodes"]] == [5.3]
    assert any("takes M5.3 as large" in warning for warning in document["warnings"])


def test_a_password_from_the_environment_opens_the_pinned_centre_and_is_kept_nowhere(
    replay, monkeypatch, tmp_path
):
    centre = station(SHOCK, 0.2, status="closed", users={"duty": "hunter2"})
    command = replay([SHOCK], centre)
    login = (
        "us1",
        "--dataselect",
        centre.url,
        "--station-service",
        centre.url,
        "--user",
        "duty",
        "--cache",
        tmp_path,
    )
    assert "MONITOR_FDSN_PASSWORD is not set" in command(*login).err
    refused = command(*login, "--password", "hunter2")
    assert refused.code == 2 and "hunter2" not in refused.err
    monkeypatch.setenv("MONITOR_FDSN_PASSWORD", "hunter2")
    assert command("us1", "--user", "duty").code == 2
    assert command(*login).json["channels"] == ["AK.ONE..HHZ"]
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
