"""A live daemon that loses its state folder, or whose system clock jumps."""

import shutil
import time

import pytest

from monitor.catalog.events import Event
from monitor.core.times import YEAR_S
from monitor.store.database import Database
from tests.support.daemon import Daemon
from tests.support.event_service import FakeEventService
from tests.support.receivers import WebhookReceiver


@pytest.fixture
def service():
    with FakeEventService([quake("old", 3.0, -9000)]) as started:
        yield started


@pytest.fixture
def hook():
    with WebhookReceiver() as started:
        yield started


@pytest.fixture
def daemon(tmp_path, service, hook):
    config = f"""
        catalog = {{fdsn = "{service.url}", region = [5, 15, 15, 25], poll_s = 0.2}}
        daemon.trouble_after_s = 0.5
        etas.simulations = 100
        notify = [{{webhook = "{hook.url}"}}]
    """
    with Daemon(tmp_path, config).shift_clock(0) as started:
        yield started


def quake(name, magnitude, from_now_s=-200, latitude=10.0):
    return Event(name, time.time() + from_now_s, latitude, 20.0, magnitude, 10.0, place="Nowhere")


def alerts(hook):
    return [request.json["alert"] for request in hook.accepted]


def wait(daemon, hook, words):
    return daemon.until(lambda: [one for one in alerts(hook) if words in one["subject"]], words)[-1]


def test_the_database_gives_back_what_a_lost_state_folder_held(daemon, service, hook):
    service.put(quake("one", 6.1))
    first = wait(daemon, hook, "ADVISORY: M6.1")
    service.rename("one", "one", magnitude=5.7)
    wait(daemon, hook, "STAND-DOWN")
    service.put(quake("withdrawn", 6.8, -100, latitude=14.0))
    wait(daemon, hook, "M6.8")
    hook.answer = 503
    service.put(quake("unsent", 6.6, -30, latitude=6.0))
    with Database.open(daemon.database, create=False) as database:
        daemon.until(lambda: len(database.episodes()) == 3, "the third episode")
    assert daemon.stop() == 0
    shutil.rmtree(daemon.folder / "state")
    hook.answer = 200
    service.rename("one", "one", magnitude=6.4)
    service.delete("withdrawn")
    daemon.start()
    assert wait(daemon, hook, "ADVISORY: M6.4")["id"] == first["id"].removesuffix("1") + "2"
    wait(daemon, hook, "M6.6")
    daemon.until(lambda: sum(one["kind"] == "cancel" for one in alerts(hook)) == 2, "the withdrawal")
    assert daemon.stop() == 0
    ids = [one["id"] for one in alerts(hook) if one["kind"] != "notice"]
    assert len(ids) == len(set(ids)) == 6


def test_an_episode_outlives_a_jump_of_the_clock_and_a_restart_repeats_no_notice(daemon, service, hook):
    service.put(quake("one", 7.0))
    wait(daemon, hook, "ADVISORY: M7.0")
    daemon.shift_clock(YEAR_S)
    wait(daemon, hook, "system clock")
    daemon.process.kill()
    daemon.process.wait()
    daemon.start()
    service.rename("one", "one", magnitude=6.6)
    assert not wait(daemon, hook, "M6.6")["late"]
    daemon.until(lambda: daemon.health["heartbeat_s"] > daemon.health["started_s"] + 2, "time to repeat it")
    assert [kind for _, kind in dict.fromkeys((one["id"], one["kind"]) for one in alerts(hook))] == [
        "level",
        "notice",
        "update",
    ]

    # The jump was right after all, as when the machine had been paused.
    service.put(quake("later", 6.5, YEAR_S - 100))
    assert not wait(daemon, hook, "ADVISORY: M6.5")["late"]
    wait(daemon, hook, "system clock works again")
