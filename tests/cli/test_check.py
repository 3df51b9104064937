import re
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from monitor.alerts.skill import Calibration, SkillTable, write_calibration
from monitor.catalog.events import Event
from monitor.sources.drill.server import DrillServer
from monitor.store.database import Database
from tests.support.event_service import FakeEventService
from tests.support.fdsn import StationService
from tests.support.receivers import WebhookReceiver
from tests.support.record_files import epoch, inventory, write_inventory
from tests.support.seedlink import entries, noise
from tests.support.waiting import free_port

QUIET, NOISY, UNKNOWN = "XX.QUIET..HHZ", "XX.NOISY..HHZ", "XX.WHAT..HHZ"


@pytest.fixture
def world(tmp_path):
    """The same counts on each channel: a high gain makes them quiet ground, a low one noisy."""
    now_s = time.time()
    packets = [noise(channel, 500, now_s - 440) for channel in (QUIET, NOISY, UNKNOWN)]
    quake = Event("a", now_s - 86400, 35.1, -117.1, 3.3)
    with ExitStack() as stack:
        seedlink = stack.enter_context(DrillServer(entries(*packets), [QUIET, NOISY, UNKNOWN]))
        stations = stack.enter_context(StationService([inventory(epoch(QUIET, 1e12), epoch(NOISY, 1e8))]))
        events = stack.enter_context(FakeEventService([quake, replace(quake, id="far", latitude=0)]))
        hook = stack.enter_context(WebhookReceiver())
        text = f"""
            [[source]]
            name = "local"
            seedlink = "{seedlink.address}"
            fdsn = "{stations.url}"
            [[station]]
            id = "{QUIET}"
            [[station]]
            id = "{NOISY}"
            [catalog]
            fdsn = "{events.url}"
            [[notify]]
            webhook = "{hook.url}?key=hunter2"
            """
        (tmp_path / "stations.toml").write_text(text)
        yield {"seedlink": seedlink, "stations": stations, "events": events, "hook": hook}


@pytest.fixture
def check(cli, tmp_path, world):
    def run(addition="", timeout_s=60):
        with (tmp_path / "stations.toml").open("a") as file:
            file.write(addition)
        outcome = cli("check", "--config", tmp_path / "stations.toml", "--json", "--timeout", timeout_s)
        assert "hunter2" not in outcome.out + outcome.err
        assert outcome.json["ok"] == (outcome.code == 0)
        checks = outcome.json["checks"]
        return outcome.code, {each["name" if each["part"] == "station" else "part"]: each for each in checks}

    return run


def failures(found):
    return {name for name, finding in found.items() if finding["status"] == "failed"}


def test_a_sound_setup_passes_and_each_stations_noise_is_judged(check, world, tmp_path):
    code, found = check()
    assert code == 0
    assert [found[part]["status"] for part in ("source", "catalog", "recipient", "model", "database")] == [
        "ok"
    ] * 5
    assert (found[QUIET]["status"], found[QUIET]["fit_for_q"]) == ("ok", True)
    assert (found[NOISY]["status"], found[NOISY]["fit_for_q"]) == ("warning", False)
    assert found[NOISY]["noise_mu"] - found[QUIET]["noise_mu"] == pytest.approx(4, abs=0.7)
    assert found["catalog"]["detail"].startswith("1 earthquake(s) in the region")
    assert not [request for request in world["hook"].requests if request.method == "POST"]
    assert not (tmp_path / "monitor.db").exists()


def test_the_table_says_the_same_in_words(cli, world, tmp_path):
    outcome = cli("check", "--config", tmp_path / "stations.toml")
    assert "too noisy for Q" in outcome.out
    assert "0 failed" in outcome.out and "1 channel(s) quiet enough" in outcome.out


@pytest.mark.parametrize(
    ("server", "failed"),
    [
        ("seedlink", {"source", QUIET, NOISY}),
        ("stations", {"responses", "backfill", "network", QUIET, NOISY}),
        ("events", {"catalog"}),
        ("hook", {"recipient"}),
    ],
)
def test_each_server_that_is_down_fails_the_check_by_name(check, world, server, failed):
    world[server].stop()
    code, found = check()
    assert (code, failures(found)) == (1, failed)


def test_a_station_without_a_response_and_a_silent_one_fail(check):
    code, found = check(
        f'[[station]]\nid = "{UNKNOWN}"\n[[station]]\nid = "XX.MUTE..HHZ"\nsensitivity = 1e9', 5
    )
    assert (code, failures(found)) == (1, {UNKNOWN, "XX.MUTE..HHZ"})
    assert "set inventory or sensitivity" in found[UNKNOWN]["detail"]
    assert found["XX.MUTE..HHZ"]["detail"] == "no data came"


def test_bad_files_and_a_dead_database_all_fail_in_one_run(check, tmp_path):
    (tmp_path / "model.json").write_text("{}")
    (tmp_path / "state").touch()
    files = '[etas]\nmodel = "model.json"\n[alerts]\ncalibration = "absent.json"\n'
    code, found = check(f'{files}[database]\nurl = "postgresql://me:hunter2@127.0.0.1:{free_port()}/db"')
    assert (code, failures(found)) == (1, {"model", "calibration", "database", "state"})


def test_a_current_database_and_a_calibration_are_reported(check, tmp_path):
    Database.open(f"sqlite:///{tmp_path}/monitor.db").close()
    table = SkillTable(18, 2, 5, 195)
    write_calibration(Calibration(0.25, table), tmp_path / "calibration.json")
    _, found = check('[alerts]\ncalibration = "calibration.json"')
    assert "tables are current" in found["database"]["detail"]
    assert found["calibration"]["detail"] == "threshold 0.25; it shows skill, so Q is trusted"


def check_alone(cli, tmp_path, packets, epochs):
    """The exit code and the findings by name, for a server that holds these packets."""
    channels = [packet.channel for packet in packets]
    write_inventory(tmp_path / "all.xml", *epochs)
    with DrillServer(entries(*packets), channels) as server:
        text = f'[[source]]\nname = "a"\nseedlink = "{server.address}"\n'
        text += "".join(f'[[station]]\nid = "{channel}"\ninventory = "all.xml"\n' for channel in channels)
        (tmp_path / "stations.toml").write_text(text)
        outcome = cli("check", "--config", tmp_path / "stations.toml", "--json", "--timeout", 60)
    return outcome.code, {each["name"]: each for each in outcome.json["checks"]}


@pytest.mark.parametrize("start_s", [7200, -440], ids=["all of it", "only its newest records"])
def test_a_stream_dated_ahead_fails_with_the_cause(cli, tmp_path, start_s):
    now_s = time.time()
    packets = [noise(QUIET, 500, now_s - 480), noise(NOISY, 1000, now_s + start_s)]
    code, found = check_alone(cli, tmp_path, packets, [epoch(QUIET, 1e12), epoch(NOISY, 1e12)])
    assert (code, failures(found)) == (1, {NOISY})
    assert re.search(r"dated \d+ (h|min) ahead.*no alert and no Q", found[NOISY]["detail"])


def test_accelerometers_alone_are_told_to_give_no_q(cli, tmp_path):
    strong = "XX.QUIET..HNZ"
    packets = [noise(channel, 450, time.time() - 440) for channel in (strong, QUIET)]
    epochs = [epoch(strong, 4e5, units="M/S**2"), epoch(QUIET, 1e12)]
    code, found = check_alone(cli, tmp_path, packets[:1], epochs)
    assert (code, found[strong]["status"], found["all stations"]["status"]) == (0, "warning", "warning")
    assert "only accelerometers" in found["all stations"]["detail"]
    assert "gives no Q" in found[strong]["detail"]
    _, found = check_alone(cli, tmp_path, packets, epochs)
    assert found[strong]["status"] == "ok" and "all stations" not in found
