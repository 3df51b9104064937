"""`backtest --world`, against an event service, both routers and two data centres on loopback."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from monitor.catalog.events import Catalog, Event
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, parse_time, to_iso
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from tests.support.event_service import FakeEventService
from tests.support.routing import DataCentre, Router

PLACES = {"west": (-48, -123), "east": (-50, 110), "far": (-45, -123), "lonely": (-58, 0), "brief": (-58, 30)}
SHOCKS = {
    name: Event(name, parse_time("2010-03") + 300 * turn * DAY_S, *place, 6.2, 9.0)
    for turn, (name, place) in enumerate(PLACES.items())
}
WEST, EAST = SimulatedStation("SIM1", -47.7, -122.6), SimulatedStation("SIM2", -49.7, 110.4)
LARGER = [
    replace(SHOCKS[name], id=f"{name}-main", time_s=SHOCKS[name].time_s + delay_s, magnitude=6.7)
    for name, delay_s in (("west", 2 * DAY_S), ("brief", 600))
]
CATALOG = Catalog.from_events([*SHOCKS.values(), *LARGER])


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    for seed, (name, station) in enumerate([("west", WEST), ("east", EAST), ("far", WEST)]):
        shock = SHOCKS[name]
        sequence = simulate_aftershocks(shock, 3000, seed)
        write_records(folder, sequence, [station], shock.time_s - 700, shock.time_s + 3000, 25)
    return folder


@pytest.fixture
def world(cli, records, tmp_path):
    def centre(station):
        return DataCentre([records / f"XX.{station.code}.xml"], records.glob(f"XX.{station.code}.*.mseed"))

    with (
        centre(WEST) as west,
        centre(EAST) as east,
        Router(federated=[west], eida=[east]) as router,
        FakeEventService(CATALOG) as events,
    ):

        def run(*flags):
            services = "--event-service", events.url, "--router", router.federator, "--router", router.routing
            rest = "--start", 2010, "--end", 2014, "--out", tmp_path / "out", "--jobs", 1
            return cli("backtest", "--world", *services, *rest, *flags)

        yield SimpleNamespace(run=run, west=west, east=east, router=router, events=events)


def by_id(result):
    return {event["id"]: event for event in result["events"]}


def test_every_centre_is_used_and_each_shock_is_scored_or_accounted_for(world, cli, records, tmp_path):
    outcome = world.run("--json")
    result, shocks = outcome.json, by_id(outcome.json)
    assert outcome.code == 0 and result["simulated"] and "To download: about" in outcome.err
    assert [shocks[name]["station"] for name in ("west", "east")] == ["XX.SIM1..BHZ", "XX.SIM2..BHZ"]
    left_out = {(row["scores"], row["reason"]): row["n_shocks"] for row in result["left_out"]}
    assert {key: count for key, count in left_out.items() if key[0] != "heard"} == {
        ("all", "a larger one came before the verdict"): 1,
        ("q", "no open station is near"): 2,
        ("q", "the best station is too far"): 1,
        ("q", "there are no records of that time"): 1,
    }
    unheard = sum(count for key, count in left_out.items() if key[0] == "heard")
    assert (result["all_shocks"]["n_shocks"], result["q"]["comparison"]["n_shocks"]) == (6, 2)
    assert result["heard"]["n_shocks"] + unheard == 6 and "etas_with_heard" in result["heard"]["scores"]
    assert world.west.most_at_once == world.east.most_at_once == 1
    days = [one for one in world.west.asked("dataselect") if one["starttime"] > to_iso(SHOCKS["far"].time_s)]
    assert days == []

    write_catalog(CATALOG, tmp_path / "catalog.csv")
    west = shocks["west"]
    flags = "--catalog", tmp_path / "catalog.csv", "--until", to_iso(SHOCKS["west"].time_s + 2700), "--json"
    files = [min(records.glob("XX.SIM1.*.mseed")), records / "XX.SIM1.xml"]
    (live,) = cli("replay", *files, *flags).json["episodes"]
    assert west["n_heard"] > 10 and west["p_heard"] != pytest.approx(west["p_etas"], rel=0.05)
    assert west["p_heard"] == pytest.approx(live["forecast"]["p_etas"], rel=0.02)

    for service in (world.west, world.east, world.router, world.events):
        service.requests.clear()
    text = world.run()
    assert not any(service.requests for service in (world.west, world.east, world.router, world.events))
    assert "downloaded already: 6" in text.err and "no open station is near" in text.out
    assert "With heard aftershocks" in text.out and "Base rate" not in text.out


def test_a_centre_that_is_down_costs_only_its_shocks_and_the_next_run_asks_only_for_those(world):
    world.east.stop()
    outcome = world.run("--json", "--end", "2011-06")
    shocks = by_id(outcome.json)
    assert shocks["west"]["left_out"] is None and "a service failed" in shocks["east"]["left_out"]
    assert shocks["east"]["p_etas"] > 0 and "failed for 1 of the shocks; run again" in outcome.err
    world.east.start()
    world.west.requests.clear()
    assert by_id(world.run("--json", "--end", "2011-06").json)["east"]["left_out"] is None
    assert world.west.requests == []


def test_the_estimate_fetches_no_waveform(world):
    size = world.run("--estimate", "--json").json
    assert (size["n_shocks"], size["n_cached"], size["n_sampled"], size["n_sampled_near"]) == (6, 0, 6, 3)
    # At 40 Hz and two bytes a sample: three times 25 hours, and two hours from afar.
    assert size["bytes"] == pytest.approx(80 * 3600 * (3 * 25.2 + 2), rel=0.02)
    assert world.west.asked("dataselect") == world.east.asked("dataselect") == []
    years = [parse_time(one["endtime"]) - parse_time(one["starttime"]) for one in world.events.requests]
    assert max(years) < 370 * DAY_S
    world.router.stop()
    outcome = world.run("--estimate")
    assert outcome.code == 1 and "unknown" in outcome.out


def test_a_download_that_the_disk_cannot_hold_is_refused(world, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=1e6))
    outcome = world.run()
    assert outcome.code == 2 and "1 MB free" in outcome.err and world.west.asked("dataselect") == []


def test_one_failed_search_of_the_catalog_costs_one_shock_and_a_dead_service_stops_the_run(cli, tmp_path):
    with FakeEventService(CATALOG) as events:
        flags = "backtest", "--event-service", events.url, "--start", 2010, "--end", 2014, "--out", tmp_path
        answer = events.answer

        def fail_near(query, south):
            return (502, b"", {}) if -90 < float(query.get("minlatitude", -90)) < south else answer(query)

        events.answer = lambda query: fail_near(query, 90)
        stopped = cli(*flags)
        assert stopped.code == 1 and "resumes" in stopped.err
        events.answer = lambda query: fail_near(query, -55)
        outcome = cli(*flags, "--json")
        assert outcome.json["all_shocks"]["n_shocks"] == 4 and "failed for 2 of the shocks" in outcome.err
        events.answer = answer
        assert cli(*flags, "--json").json["all_shocks"]["n_shocks"] == 6


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--world",), "--start TIME"),
        (("--world", "--start", 2199), "future"),
        (("--world", "."), "not both"),
        (("--router", "http://127.0.0.1:9/eidaws/routing/1"), "only with --world"),
        (("--estimate", "--start", 2010), "--estimate needs"),
        (("--pool", "--world", "."), "as they are"),
        (("--pool",), "name the backtests"),
    ],
)
def test_a_mistake_is_named(cli, flags, words):
    outcome = cli("backtest", *flags)
    assert outcome.code == 2 and words in outcome.err
