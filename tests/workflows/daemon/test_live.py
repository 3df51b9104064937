"""The daemon on the real clock."""

import os
import socket
import time
from pathlib import Path

import requests

from monitor.catalog.events import Catalog, Event
from monitor.catalog.region import Region
from monitor.catalog.write import write_catalog
from monitor.core.times import YEAR_S, to_iso
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters
from monitor.forecast.etas.simulation.simulate import simulate
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.store.database import Database
from tests.support.daemon import Daemon, drill_config
from tests.support.event_service import FakeEventService
from tests.support.receivers import WebhookReceiver
from tests.support.seedlink import serving
from tests.support.waiting import free_port, wait_for


def config(service, hook, *sections):
    return "\n".join(
        [
            f'[catalog]\nfdsn = "{service.url}"\nregion = [5, 15, 15, 25]\npoll_s = 0.2',
            f'[[notify]]\nwebhook = "{hook.url}"',
            "[daemon]\ntrouble_after_s = 1",
            *sections,
        ]
    )


def subjects(hook):
    return [request.json["alert"]["subject"] for request in hook.accepted]


def heard(daemon, hook, words):
    return daemon.until(lambda: [subject for subject in subjects(hook) if words in subject], words)[-1]


def quake(magnitude, id="one", ago_s=200):
    return Event(id, time.time() - ago_s, 10.0, 20.0, magnitude, 10.0, place="Nowhere")


def children(pid):
    return [
        int(child)
        for task in Path(f"/proc/{pid}/task").glob("*/children")
        for child in task.read_text().split()
    ]


def test_a_catalog_origin_is_alerted_revised_outlived_and_withdrawn(tmp_path):
    with FakeEventService([quake(3.0, "old", 9000)]) as service, WebhookReceiver() as hook:
        port = free_port()
        with Daemon(tmp_path, config(service, hook, f"[web]\nport = {port}")) as daemon:
            service.put(quake(7.0))
            assert heard(daemon, hook, "ADVISORY: M7.0, Nowhere").startswith("ADVISORY")
            service.rename("one", "two", magnitude=6.6)
            heard(daemon, hook, "ADVISORY update: M6.6")

            service.always = (503, b"", {})
            heard(daemon, hook, "catalog feed fails")
            daemon.until(lambda: "dashboard is at" in daemon.log, "the dashboard")
            page = f"http://127.0.0.1:{port}/api/episodes"
            with Database.open(daemon.database, create=False) as database:
                # A message brings its counts first; the map follows from a child process.
                daemon.until(
                    lambda: [one for one in database.episodes() if one.outlook and one.outlook.rate_map],
                    "a map",
                )
                (episode,) = database.episodes()
            assert "The catalog feed is down since" in " ".join(episode.notes)
            assert episode.outlook.counts and episode.outlook.rate_map
            assert requests.get(page, timeout=60).json()["episodes"][0]["id"] == episode.id

            orphans = children(daemon.process.pid)
            daemon.process.kill()
            daemon.process.wait()
            wait_for(lambda: not any(map(is_running, orphans)), "the children to end")
            service.always = None
            service.delete("two")
            heard(daemon.start(), hook, "STAND-DOWN")
            assert daemon.stop() == 0
    alerts = [request.json["alert"] for request in hook.accepted if request.json["alert"]["kind"] != "notice"]
    assert list({alert["id"]: alert["kind"] for alert in alerts}.values()) == ["level", "update", "cancel"]
    assert {alert["episode_id"] for alert in alerts} == {episode.id}
    assert orphans


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_systemd_is_kept_informed_and_a_reload_keeps_the_old_settings_if_the_new_are_bad(tmp_path):
    address = f"monitor-test-{os.getpid()}"
    environment = {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "2000000"}
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        FakeEventService([quake(6.5, "yesterday", 86400)]) as service,
        WebhookReceiver() as old,
        WebhookReceiver() as new,
    ):
        systemd.bind(f"\0{address}")
        systemd.settimeout(120)
        with Daemon(tmp_path, config(service, old), environment=environment) as daemon:
            assert systemd.recv(200) == b"READY=1"
            wait_for(lambda: systemd.recv(200) == b"WATCHDOG=1", "the watchdog")
            assert heard(daemon, old, "M6.5").startswith("[LATE] ADVISORY")

            daemon.reload(config(service, new, "[alerts]\nlarge_magnitud = 5"), "the old settings stay")
            assert "large_magnitude" in daemon.log
            service.put(quake(6.8, "second"))
            heard(daemon, old, "M6.8")

            daemon.reload(config(service, new, "[waveform]\nq_threshold = 0.3"), "the streams resume")
            daemon.reload(
                config(service, new, "[waveform]\nq_threshold = 0.3\n[etas]\nregime = 'california'"),
                "reloaded",
            )
            service.put(quake(7.4, "third", ago_s=100))
            heard(daemon, new, "M7.4")
            assert daemon.stop() == 0
    assert "generic CALIFORNIA" in new.accepted[-1].json["alert"]["text"]
    assert not any("M6.8" in subject or "M6.5" in subject for subject in subjects(new))


def test_a_shock_on_the_live_stream_is_alerted_and_a_silent_station_is_reported(tmp_path):
    now_s = round(time.time())
    shock = Event("simulated", now_s - 240, 10.0, 20.0, 6.7, 10.0)
    station = SimulatedStation("SIM1", 10.4, 20.0, sensitivity=1e8)
    records = tmp_path / "records"
    write_records(records, simulate_aftershocks(shock, 600, seed=1), [station], now_s - 900, now_s + 360)
    with (
        serving(records, "--speed", 1, "--start", to_iso(time.time()), "--no-wait") as server,
        WebhookReceiver() as hook,
    ):
        text = drill_config(
            server.address,
            records,
            '[[station]]\nid = "XX.SIM9..HHZ"\nsensitivity = 1e8',
            f'[[notify]]\nwebhook = "{hook.url}"',
            "[daemon]\nstale_after_s = 5\ntrouble_after_s = 2",
        )
        with Daemon(tmp_path, text) as daemon:
            assert heard(daemon, hook, "ADVISORY").startswith("[SIMULATED] ADVISORY: Probably large")
            daemon.until(
                lambda: any(
                    "SIM9..HHZ has sent nothing" in one.json["alert"]["text"] for one in hook.accepted
                ),
                "a notice",
            )


def test_a_scheduled_refit_is_put_to_use_and_a_failed_one_leaves_it(tmp_path):
    region, now_s = Region.box(8, 12, 18, 22), time.time()
    laws = Parameters(mc=3, b=1, m_max=5.9, a=-1.7, alpha=0.8, c_days=0.01, p=1.15, d_km=1, gamma=0.3, q=1.6)
    model = EtasModel("made up", laws, Background.uniform(region, 0.5), region)
    history = simulate(model, now_s - 5 * YEAR_S, now_s - 1000, seed=1).catalog
    write_catalog(history, tmp_path / "catalog.csv")
    with WebhookReceiver() as hook:
        text = f"""
            [catalog]
            files = ["catalog.csv"]
            region = [8, 12, 18, 22]
            poll_s = 0.2
            [etas]
            refit_days = 30
            [daemon]
            trouble_after_s = 1
            [[notify]]
            webhook = "{hook.url}"
        """
        with Daemon(tmp_path, text) as daemon:
            daemon.until(lambda: "the refitted ETAS model is in use" in daemon.log, "the refit")
            assert daemon.stop() == 0
            fitted = tmp_path / "state/etas-model.json"
            content = fitted.read_bytes()
            os.utime(fitted, (0, 0))
            too_few = [history.select(slice(-20, None)), Catalog.from_events([quake(6.5)])]
            write_catalog(Catalog.concatenate(too_few), tmp_path / "catalog.csv")
            (tmp_path / "state/catalog.json").unlink()
            heard(daemon.start(), hook, "ETAS refit fails")
            heard(daemon, hook, "ADVISORY")
    assert fitted.read_bytes() == content
    (alert,) = [one.json for one in hook.accepted if one.json["alert"]["kind"] == "level"]
    assert "generic" not in alert["episode"]["forecast"]["model"]
