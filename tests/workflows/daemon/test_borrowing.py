"""The daemon's loop with `[world]`, in this process and on a clock that the test moves."""

import threading
import time
from contextlib import ExitStack

import pytest

from monitor.catalog.events import Catalog, Event
from monitor.core.clock import CLOCK
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.store.evidence.archive import evidence_packets
from monitor.workflows.config.stations_toml import parse_config
from monitor.workflows.daemon import loop
from monitor.workflows.daemon.components import Components
from monitor.workflows.daemon.reporting import Reporter
from tests.support.event_service import FakeEventService
from tests.support.routing import Router
from tests.support.waiting import wait_for
from tests.support.world import centre_of, station_at, streaming

SHOCK = Event("one", 1_700_000_000.0, -48.0, -123.0, 6.2, 9.0, "Mw", "Example Island (simulated)")
ELSEWHERE = Event("two", SHOCK.time_s + 60, -40.0, -100.0, 6.1, 9.0, "Mw", "Another Island (simulated)")
DEAF = "[heard]\nenabled = false"


class World:
    def __init__(self, folder, run):
        self.folder, self.run, self.now_s = folder, run, SHOCK.time_s
        self.router, self.events = run(Router()), run(FakeEventService())

    def centre(self, stations, shocks=(SHOCK,), minutes=60, **options):
        sequence = Catalog.concatenate([simulate_aftershocks(one, 3 * HOUR_S, seed=2) for one in shocks])
        folder, span_s = (
            self.folder / stations[0].code,
            (SHOCK.time_s - 780, SHOCK.time_s + minutes * MINUTE_S),
        )
        centre = self.run(centre_of(folder, sequence, stations, *span_s, **options))
        self.router.federated.append(centre)
        return centre

    def start(self, minutes, *sections, world="", shocks=(SHOCK,)):
        self.now_s = SHOCK.time_s + minutes * MINUTE_S
        text = "\n".join(
            [
                f'[catalog]\nfdsn = "{self.events.url}"\n[services]\nrouters = ["{self.router.federator}"]',
                f"[world]\n{world}",
                *sections,
            ]
        )
        path = self.folder / "stations.toml"
        self.parts = Components(parse_config(text, path), path, drill=False, fresh=False)
        self.loop = loop.Loop(self.parts)
        for packet in self.parts.recovery.packets(self.parts.state.evidence):
            self.loop.push(packet)
        self.parts.connect()
        self.list(*shocks)

    def stop(self):
        self.loop.save_checkpoint()
        self.parts.close()
        assert not self.parts.faults

    def list(self, *shocks):
        for shock in shocks:
            self.events.put(shock)
        self.parts.watch.poll(self.now_s)

    def until(self, condition, minutes=None):
        self.now_s = self.now_s if minutes is None else SHOCK.time_s + minutes * MINUTE_S

        def turn():
            self.loop.turn()
            return condition()

        wait_for(turn, lambda: f"{self.parts.borrower.health()} {self.kinds()}", 30)

    def idle(self, minutes=None):
        """Some turns, in which nothing is expected."""
        turns = iter(range(20))
        self.until(lambda: next(turns, None) is None, minutes)

    def episode(self, shock=SHOCK):
        found = (
            one for one in self.parts.pipeline.engine.episodes if one.origin and one.origin.id == shock.id
        )
        return next(found, None)

    def kinds(self, shock=SHOCK):
        episode = self.episode(shock)
        return [alert.id.split("-", 1)[1] for alert in episode.alerts] if episode else []

    def told(self, kind, shock=SHOCK):
        return lambda: any(one.startswith(kind) for one in self.kinds(shock))

    @property
    def borrowed(self):
        return {channel.split(".")[1] for channel in self.parts.pipeline.stage.histories()}

    def has_let_go(self):
        borrower = self.parts.borrower
        return borrower.state().loans and not borrower.health() and not self.borrowed


@pytest.fixture
def world(tmp_path, monkeypatch):
    with ExitStack() as stack:
        world = World(tmp_path, stack.enter_context)
        monkeypatch.setattr(CLOCK, "now_s", lambda: world.now_s)
        monkeypatch.setattr(CLOCK, "guard", lambda hold: None)
        monkeypatch.setattr(loop, "_STEP_S", 0.01)
        yield world
        world.stop()


def test_a_backlog_gives_one_verdict_and_whole_hearing_and_then_all_is_let_go(world):
    slow = world.centre([station_at("SIM1", SHOCK, 45, accelerometer=True)], minutes=130)
    world.centre([station_at("SIM2", SHOCK, 30, noise_nm_s=20)], minutes=130)
    answer = slow.answer_request
    slow.answer_request = lambda *request: time.sleep(0.1) or answer(*request)
    world.start(119, world="follow_hours = 2")
    world.until(lambda: world.parts.borrower.health())
    world.until(world.has_let_go, minutes=180)
    episode = world.episode()
    assert world.kinds() == ["advisory-1", "watch-1"]
    assert (episode.station, len(episode.readings)) == ("XX.SIM1..BHZ", 2)
    assert "Records of 2 open stations are borrowed from" in episode.alerts[1].text
    assert episode.heard.until_s > SHOCK.time_s + 115 * MINUTE_S and len(episode.heard.events) > 20
    assert all(step.mu for step in episode.heard.threshold if step.start_s > SHOCK.time_s + 600)
    assert slow.most_at_once == 1

    world.idle(minutes=200)
    assert world.episode().heard == episode.heard and world.parts.pipeline.engine.station_faults() == []
    assert not any(thread.name == "request" for thread in threading.enumerate())
    n_requests = len(slow.requests)
    world.stop()
    kept = list(evidence_packets(world.parts.state.evidence, 0, ["XX.SIM1..BHZ"]))
    assert kept[0].start_s < SHOCK.time_s - 600
    assert sum(one.end_s - one.start_s for one in kept) == pytest.approx(
        kept[-1].end_s - kept[0].start_s, abs=0.1
    )
    world.start(201, world="follow_hours = 2")
    world.idle()
    health = Reporter(world.parts)._health(stopped=False)
    assert not (health.stations or health.borrowed.stations) and len(slow.requests) == n_requests
    assert world.kinds() == ["advisory-1", "watch-1"]


def test_a_centre_without_seedlink_is_asked_twice_and_not_polled(world):
    centre = world.centre([station_at("SIM1", SHOCK, 45)])
    world.start(10)
    world.until(lambda: world.borrowed)
    for minutes in (20, 30, 47):
        world.idle(minutes)
    assert "the rest is fetched when the window of Q ends" in " ".join(world.episode().notes)
    world.stop()
    world.start(48)
    world.until(lambda: len(centre.asked("dataselect")) == 2 and world.episode().verdict == "anomalous")
    world.until(world.has_let_go, minutes=49.5)
    assert world.kinds() == ["advisory-1", "watch-1"] and len(centre.asked("dataselect")) <= 3


def test_the_stream_brings_what_a_failing_archive_cannot(world):
    centre = world.centre([station_at("SIM1", SHOCK, 45)])
    answer = centre.answer_request
    centre.answer_request = lambda request, path, query: (
        (429, {"Retry-After": "3600"}, b"") if "dataselect" in path else answer(request, path, query)
    )
    server = world.run(streaming(centre, SHOCK.time_s + 55 * MINUTE_S, 0))
    world.start(55, f'[[centre]]\nfdsn = "{centre.url}"\nseedlink = "{server.address}"', DEAF)
    world.until(world.has_let_go)
    assert world.kinds() == ["advisory-1", "watch-1"]
    assert (len(centre.asked("dataselect")), server.connections) == (1, 1)
    wait_for(lambda: not any(thread.name.startswith("source") for thread in threading.enumerate()))


def test_no_q_is_announced_only_once_the_search_has_ended(world):
    world.centre([station_at("SIM1", SHOCK, 200)])
    world.router.scripted = [(500, {}, b"Error 500")] * 2
    world.start(5)
    world.until(lambda: world.episode() and "HTTP 500" in " ".join(world.episode().notes))
    assert world.kinds() == ["advisory-1"] and "no Q will" not in " ".join(world.episode().notes)
    world.until(world.told("verdict"), minutes=7)
    assert "No open station is listed within 150 km, so no Q will come" in world.episode().alerts[1].text
    world.until(lambda: world.borrowed == {"SIM1"})
    world.until(world.has_let_go, minutes=55)
    assert world.kinds() == ["advisory-1", "verdict-undetermined-1", "heard-1"]


def test_a_station_without_data_makes_room_and_an_archive_that_lags_is_asked_again(world):
    stations = [station_at(f"SIM{n}", SHOCK, 30 + 5 * n) for n in (1, 2, 3)]
    centre = world.centre(stations, without_data=["SIM1"])
    traces, centre.traces = centre.traces, []
    world.start(5, DEAF, world="max_stations = 1")
    world.until(lambda: world.episode() and "had no data yet" in " ".join(world.episode().notes))
    centre.traces = traces
    world.until(world.told("watch"), minutes=50)
    assert world.kinds() == ["advisory-1", "watch-1"]
    assert [one.reading.station for one in world.episode().readings] == ["XX.SIM2..BHZ"]


def test_a_shock_beyond_the_bound_waits_its_turn_and_loses_nothing(world):
    world.centre([station_at("SIM1", SHOCK, 45)])
    other = world.centre([station_at("SIM2", ELSEWHERE, 45)], [ELSEWHERE])
    world.start(10, world="max_shocks = 1", shocks=(SHOCK, ELSEWHERE))
    world.until(lambda: world.borrowed == {"SIM1"})
    assert "waits its turn" in world.episode(ELSEWHERE).notes[0] and not other.requests
    world.until(world.told("watch", ELSEWHERE), minutes=58)
    assert world.kinds() == world.kinds(ELSEWHERE) == ["advisory-1", "watch-1"]


def test_a_larger_shock_takes_over_the_stations_of_its_foreshock(world):
    larger = Event("main", SHOCK.time_s + 20 * MINUTE_S, -48.02, -123.0, 6.9, 9.0)
    centre = world.centre([station_at("SIM1", SHOCK, 60)], [SHOCK, larger], minutes=75)
    server = world.run(streaming(centre, SHOCK.time_s + 25 * MINUTE_S, 0, speed=1e-9))
    world.start(25, f'[[centre]]\nfdsn = "{centre.url}"\nseedlink = "{server.address}"')
    world.until(lambda: server.connections and world.borrowed)
    world.list(larger)
    world.until(lambda: world.episode(larger) and "borrowed from" in " ".join(world.episode(larger).notes))
    world.idle()
    assert world.episode().status == "closed" and world.episode(larger).station == "XX.SIM1..BHZ"
    assert [part.name for part in world.parts.borrower.health()] == [world.episode(larger).id]
    assert (len(centre.asked("dataselect")), server.connections) == (1, 1)


def test_a_network_borrows_only_beyond_its_own_stations(world):
    inside = Event("inside", SHOCK.time_s, -45.6, -123.0, 6.5, 9.0)
    own = station_at("SIM9", inside, 20)
    world.centre([station_at("SIM1", SHOCK, 45), station_at("SIM2", inside, 10)])
    network = (
        '[[source]]\nname = "own"\nseedlink = "{}"\n[[station]]\nid = "XX.SIM9..BHZ"\nsensitivity = 1e8\n'
        f"latitude = {own.latitude}\nlongitude = {own.longitude}"
    )
    silent = world.run(streaming(world.centre([own], minutes=-12), SHOCK.time_s, 0))
    world.start(55, network.format(silent.address), DEAF, world="own_stations = 1", shocks=(SHOCK, inside))
    world.until(world.told("watch"))
    assert [one.reading.station for one in world.episode().readings] == ["XX.SIM1..BHZ"]
    assert len(world.router.requests) == 1 and "borrowed" not in world.episode(inside).alerts[0].text


def test_an_old_shock_gets_no_stations(world):
    world.start(25 * 60)
    world.until(world.told("advisory"))
    assert "over 24 h old, so no Q will come" in world.episode().alerts[0].text
    world.idle()
    assert not world.router.requests and len(world.kinds()) == 1
