from dataclasses import replace

import numpy as np
import pytest

from monitor.alerts.engine import EngineState
from monitor.alerts.hearing import listener
from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.outlook import with_outlooks
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.core.codec import decode, encode
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.sources.simulation.records import SimulatedStation
from tests.support.hearing import Heard, omori_sequence

T0 = parse_time("2020-01-01T12:00")
SHOCK = Event("shock", T0, -48.0, -123.0, 6.3, 10.0)
NEAR = SimulatedStation("SIM1", -47.75, -123.0)
EAST = SimulatedStation("SIM2", -48.0, -122.4)
FAR = SimulatedStation("SIM3", -49.3, -123.0)
STATIONS = (NEAR, EAST, FAR)
AFTERSHOCKS = [
    Event(f"a{n}", T0 + delay_s, -48.0 + 0.01 * (n % 3 - 1), -123.0, magnitude, 9.0)
    for n, (delay_s, magnitude) in enumerate([(400, 4.2), (560, 3.4), (700, 3.8), (850, 3.1), (1000, 3.5)])
]
END_S = T0 + 1200


def catalog(*events):
    return Catalog.from_events(events, simulated=True)


def network(stations=STATIONS, also=(), listed=(SHOCK,), **options):
    known = None if listed is None else catalog(*listed)
    return Heard(catalog(SHOCK, *AFTERSHOCKS, *also), stations, known, T0 - 300, **options)


def heard_of(run, end_s=END_S):
    return run.until(end_s).episode(SHOCK).heard


def assert_are_the_aftershocks(events, aftershocks=AFTERSHOCKS, within=0.35, within_s=8):
    assert [one.time_s for one in events] == pytest.approx([one.time_s for one in aftershocks], abs=within_s)
    assert [one.magnitude for one in events] == pytest.approx(
        [one.magnitude for one in aftershocks], abs=within
    )


def noise_like_a_quake(station, at_s):
    def alter(packet):
        if station.code not in packet.channel:
            return packet
        since_s = packet.start_s + np.arange(len(packet.samples)) / packet.rate_hz - at_s
        burst = 3e5 * np.exp(-np.abs(since_s) / 4) * (since_s > 0)
        return replace(
            packet, samples=packet.samples + burst * np.random.default_rng(0).normal(size=len(burst))
        )

    return alter


@pytest.mark.parametrize("rate_hz", [20, 100])
def test_each_aftershock_is_heard_once_with_all_its_stations(rate_hz):
    heard = heard_of(network(rate_hz=rate_hz))
    assert_are_the_aftershocks(heard.events)
    assert [len(one.stations) for one in heard.events] == [3] * 5
    assert not any(one.listed for one in heard.events)
    assert all(0.2 < one.magnitude_sigma < 0.5 for one in heard.events)
    assert heard.threshold[0].magnitude > 4 > 2.5 > heard.threshold[-1].magnitude


def test_packet_sizes_change_nothing():
    whole, cut = (network().until(END_S, slab_s).episode(SHOCK) for slab_s in (600, 20))
    assert cut.heard == whole.heard
    assert cut.p_etas == whole.p_etas


@pytest.mark.parametrize("which", ["clipped", "far", "accelerometer"])
def test_one_station_of_any_kind_hears(which):
    station = (
        FAR if which == "far" else replace(NEAR, sensitivity=4e9, accelerometer=which == "accelerometer")
    )
    run = network([station])
    run.alter = lambda packet: None if which == "accelerometer" and packet.channel.endswith("HZ") else packet
    events = heard_of(run).events
    assert_are_the_aftershocks(events, within=0.4)
    assert {name[-2] for one in events for name in one.stations} == {"N" if which == "accelerometer" else "H"}


def test_noise_at_one_station_adds_nothing_where_others_should_have_heard_it():
    alone, together = network([NEAR]), network()
    alone.alter = together.alter = noise_like_a_quake(NEAR, T0 + 640)
    assert len(heard_of(alone).events) == 6
    assert_are_the_aftershocks(heard_of(together).events)


def test_a_dead_sensor_neither_contradicts_nor_passes_for_quiet():
    def dead(packet):
        noise = np.random.default_rng(0).normal(0, 5, len(packet.samples))
        return replace(packet, samples=noise) if NEAR.code in packet.channel else packet

    beside, alone, unheard = network([NEAR, FAR]), network([NEAR]), network([])
    beside.alter = alone.alter = dead
    assert_are_the_aftershocks(heard_of(beside).events, within=0.4)
    assert not any(step.share for step in heard_of(alone).threshold)
    forecasts = [run.episode(SHOCK).assessments[-1].forecast for run in (alone, unheard.until(END_S))]
    assert forecasts[0].parameters["shock_a"] == pytest.approx(forecasts[1].parameters["shock_a"], abs=0.01)


def test_a_wrong_gain_at_one_station_is_learnt_from_the_others():
    heard = heard_of(network(gains={"SIM1": 5}))
    assert_are_the_aftershocks(heard.events)
    assert heard.stations[0].term == pytest.approx(-0.65, abs=0.25)


def test_a_listed_earthquake_elsewhere_adds_nothing():
    distant = Event("distant", T0 + 600, -46.0, -123.0, 5.0, 10.0)
    assert len(heard_of(network([NEAR], [distant])).events) > 5
    assert_are_the_aftershocks(heard_of(network([NEAR], [distant], (SHOCK, distant))).events)


def test_two_sequences_keep_their_own_aftershocks():
    other = Event("other", T0 - 30, -45.0, -123.0, 6.2, 10.0)
    theirs = [replace(other, id=f"o{n}", time_s=T0 + n, magnitude=4.6) for n in (560, 1000)]
    run = network([NEAR, SimulatedStation("SIM4", -44.8, -123.0)], [other, *theirs], (SHOCK, other))
    assert_are_the_aftershocks(heard_of(run, END_S + 120).events, within=0.4)
    assert_are_the_aftershocks(run.episode(other).heard.events, theirs, within=0.5)


def test_a_listed_event_replaces_its_twin_hours_later_and_gives_it_back_when_withdrawn():
    run = network([NEAR])
    before = heard_of(run, T0 + 2 * HOUR_S).events
    counted = run.episode(SHOCK).assessments[-1].forecast.n_heard
    listed = replace(AFTERSHOCKS[2], magnitude=3.9)
    run.revise([EventVersion("a2", run.now_s, listed)])
    heard = heard_of(run, run.now_s + 600)
    assert [one.listed for one in heard.events] == [False, False, True, False, False]
    assert (heard.events[2].time_s, heard.events[2].magnitude, heard.n_listed) == (listed.time_s, 3.9, 1)
    assert run.episode(SHOCK).assessments[-1].forecast.n_heard == counted - 1

    run.revise([EventVersion("a2", run.now_s, listed, deleted=True)])
    after = heard_of(run, run.now_s + 600).events
    assert not any(one.listed for one in after)
    assert_are_the_aftershocks(after, before, within=0.06, within_s=0)


def test_terms_are_learnt_from_listed_events_and_serve_the_next_sequence_after_a_restart():
    run = network([NEAR], listed=(SHOCK, *AFTERSHOCKS), gains={"SIM1": 4})
    assert heard_of(run).stations[0].term == pytest.approx(-0.55, abs=0.25)
    state = decode(EngineState, encode(run.engine.state()))

    def later(event):
        return replace(event, id=f"later-{event.id}", time_s=event.time_s + 40 * DAY_S)

    shock, aftershocks = later(SHOCK), list(map(later, AFTERSHOCKS))
    errors = []
    for terms in ([], state.station_terms):
        again = Heard(
            catalog(shock, *aftershocks), [NEAR], catalog(shock), shock.time_s - 300, gains=run.gains
        )
        again.start(EngineState(again.now_s, again.now_s, [], [], terms))
        events = again.until(shock.time_s + 1200).episode(shock).heard.events
        errors.append(
            np.mean([one.magnitude - true.magnitude for one, true in zip(events, aftershocks, strict=True)])
        )
    assert errors[0] > 0.45
    assert abs(errors[1]) < errors[0] / 2


def test_heard_events_survive_a_restart_and_none_comes_twice():
    run = network()
    before = heard_of(run, T0 + 900).events
    state = decode(EngineState, encode(run.engine.state()))
    run.now_s -= 14 * 60
    run.start(state)
    after = heard_of(run).events
    assert [one.picks for one in after[:3]] == [one.picks for one in before]
    assert_are_the_aftershocks(after)


def test_a_station_that_joins_late_with_its_backlog_is_heard_from_the_start():
    run, held = network([NEAR, EAST]), []
    run.alter = lambda packet: held.append(packet) if EAST.code in packet.channel else packet
    assert {len(one.picks) for one in heard_of(run, T0 + 900).events} == {1}
    for packet in held:
        run.pipeline.push(packet)
    run.alter = lambda packet: packet
    assert [len(one.picks) for one in heard_of(run).events] == [2] * 5


def test_without_an_origin_the_stations_positions_serve_and_the_forecast_says_so():
    run = network(listed=None)
    heard = heard_of(run)
    assert not heard.located
    assert_are_the_aftershocks(heard.events, within=0.5, within_s=10)
    (episode,) = with_outlooks([run.episode(SHOCK)], catalog(), run.settings)
    forecast = episode.assessments[-1].forecast
    assert forecast.n_heard == 5
    assert any("stations' positions" in note for note in forecast.notes)
    assert episode.outlook.counts
    assert episode.outlook.rate_map is None

    run.revise([EventVersion("shock", run.now_s, SHOCK)])
    heard = heard_of(run, END_S + 60)
    assert heard.located
    assert_are_the_aftershocks(heard.events)


def test_a_larger_shock_takes_over_the_listening():
    larger = replace(SHOCK, id="larger", time_s=T0 + 1100, magnitude=6.8)
    next_one = replace(AFTERSHOCKS[0], id="next", time_s=T0 + 1600)
    run = network(also=[larger, next_one], listed=(SHOCK, larger))
    first = heard_of(run, T0 + 1800)
    assert first.ended
    assert_are_the_aftershocks(first.events)
    assert_are_the_aftershocks(run.episode(larger).heard.events, [next_one])


def test_a_quiet_sequence_lowers_the_forecast_and_a_busy_one_raises_it():
    def outcome(a, enabled=True):
        truth = omori_sequence(SHOCK, a, np.random.default_rng(3), 1800)
        settings = PipelineSettings(heard=HeardSettings(enabled=enabled))
        run = Heard(truth, [NEAR], catalog(SHOCK), T0 - 300, settings=settings).until(T0 + 1800)
        (episode,) = with_outlooks([run.episode(SHOCK)], catalog(SHOCK), settings)
        assert (episode.heard is not None) == enabled
        return np.array(
            [episode.p_etas, episode.outlook.counts[0].median, np.sum(episode.outlook.rate_map.rows)]
        )

    off = outcome(-1.7, enabled=False)
    assert (outcome(-3.6) < 0.7 * off).all()
    assert (outcome(-1.7) > 1.4 * off).all()


def test_listening_lasts_a_day_and_then_only_while_it_adds_to_the_catalog():
    late = replace(AFTERSHOCKS[0], id="late", time_s=T0 + 23.5 * HOUR_S)
    for listed, ends in (((SHOCK, *AFTERSHOCKS, late), True), ((SHOCK, *AFTERSHOCKS), False)):
        run = network([NEAR], [late], listed)
        run.until(END_S).now_s = T0 + 23 * HOUR_S
        heard = heard_of(run, T0 + 25 * HOUR_S)
        assert_are_the_aftershocks(heard.events, [*AFTERSHOCKS, late])
        assert heard.ended == ends


def test_the_list_is_bounded_by_letting_the_smallest_go(monkeypatch):
    monkeypatch.setattr(listener, "MOST_EVENTS", 4)
    heard = heard_of(network())
    assert_are_the_aftershocks(heard.events, [one for one in AFTERSHOCKS if one.magnitude >= 3.5])
    assert heard.min_magnitude > 3
