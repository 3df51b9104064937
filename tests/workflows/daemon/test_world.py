"""The daemon as a process on the real clock, with no station of its own."""

import socket
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import requests

from monitor.catalog.events import Event
from monitor.sources.simulation.sequences import simulate_aftershocks
from tests.support.daemon import Daemon
from tests.support.event_service import FakeEventService
from tests.support.receivers import WebhookReceiver
from tests.support.routing import Router
from tests.support.world import centre_of, station_at, streaming


def connections_to(port):
    """How many connections to that port of this machine are established."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
    return sum(row[3] == "01" and int(row[2].partition(":")[2], 16) == port for row in rows)


def test_stations_are_found_followed_through_a_restart_and_let_go(tmp_path, cli, monkeypatch):
    now_s = round(time.time())
    shock = Event("one", now_s - 2400, -48.0, -123.0, 6.2, 9.0, "Mw", "Example Island (simulated)")
    sequence, span_s = simulate_aftershocks(shock, 3600, seed=1, sawtooth=True), (now_s - 3200, now_s + 600)
    stations = [
        station_at("SIM1", shock, 45),
        station_at("SIM2", shock, 30, noise_nm_s=20, accelerometer=True),
    ]
    with ExitStack() as stack:
        run = stack.enter_context
        live = run(centre_of(tmp_path / "live", sequence, stations, *span_s))
        hung = run(centre_of(tmp_path / "hung", sequence, [station_at("SIM3", shock, 20)], now_s, now_s + 1))
        hung.hangs.add("dataselect")
        server = run(streaming(live, time.time(), archive_lag_s=1500))
        router, events, hook = run(Router([live], [hung])), run(FakeEventService()), run(WebhookReceiver())
        alerted, routes = threading.Event(), router.answer
        router.answer = lambda *request: alerted.wait(120) and routes(*request)
        monkeypatch.setenv("MONITOR_ROUTERS", router.both)
        monkeypatch.setenv("MONITOR_EVENT_SERVICES", events.url)
        config = tmp_path / "stations.toml"
        dashboard = cli("init", "--world", "--config", config, "--json").json["dashboard"]
        text = config.read_text().replace("[catalog]", "[catalog]\npoll_s = 0.2").replace(
            "[world]", "[world]\ngather_s = 2"
        ) + (
            f'[[notify]]\nwebhook = "{hook.url}"\n[daemon]\nstale_after_s = 1\ntrouble_after_s = 600\n'
            f'[services]\ntimeout_s = 170\n[[centre]]\nfdsn = "{live.url}"\nseedlink = "{server.address}"\n'
        )
        daemon = run(Daemon(tmp_path, text))

        def alerts():
            return list({one.id: one.json["alert"] for one in hook.accepted}.values())

        def latencies_s():
            borrowed = daemon.health.get("borrowed") or {"stations": []}
            return {one["channel"]: one["latency_s"] for one in borrowed["stations"]}

        def is_following(since_s):
            seen_s = latencies_s().get("XX.SIM1..BHZ")
            return seen_s is not None and daemon.health["heartbeat_s"] - seen_s > since_s

        events.put(shock)
        (first,) = daemon.until(alerts, "the first alert")
        assert "being sought" in first["text"] and "no Q will come" not in first["text"]
        assert "with the verdict of the waveforms" in first["text"]
        alerted.set()

        daemon.until(lambda: len(alerts()) > 1 and is_following(now_s), "the stations")
        assert alerts()[1]["level"] == "watch" and "Q: Anomalous" in alerts()[1]["text"]
        assert set(latencies_s()) == {"XX.SIM1..BHZ", "XX.SIM2..BHZ", "XX.SIM2..BNZ"}
        assert connections_to(server.port) == 1 and len(live.asked("dataselect")) == 3
        status = cli("status", "--config", config)
        assert status.code == 0 and "XX.SIM1, XX.SIM2" in status.out.replace(
            "XX.SIM2, XX.SIM1", "XX.SIM1, XX.SIM2"
        )
        checkpoint = tmp_path / "state/checkpoint.json"
        daemon.until(lambda: "dataselect_url" in checkpoint.read_text(), "the checkpoint")

        daemon.process.kill()
        daemon.process.wait()
        router.stop()
        killed_s, n_searches = time.time(), len(live.asked("station"))
        daemon.start().until(lambda: is_following(killed_s), "the streams to resume")
        daemon.reload(text.replace("max_stations = 6", "max_stations = 5"), "the streams resume")
        daemon.until(
            lambda: daemon.health["started_s"] > killed_s and connections_to(server.port), "the reload"
        )
        assert len(live.asked("station")) == n_searches

        def page(path):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", int(dashboard.rstrip("/").rpartition(":")[2]))):
                    return None
            return requests.get(dashboard.rstrip("/") + path, timeout=60)

        daemon.until(lambda: (one := page("/stations")) and "borrowed</span>" in one.text, "the dashboard")
        assert page("/healthz").json()["status"] == "ok"
        (episode,) = page("/api/episodes?min_level=advisory").json()["episodes"]
        assert (episode["station"], episode["verdict"]) == ("XX.SIM1..BHZ", "anomalous")
        assert episode["hearing"] and episode["forecast"]["n_heard"] > 0

        events.delete("one")
        events.put(Event("two", shock.time_s, -48.0, -123.0, 5.7, 9.0))
        daemon.until(lambda: "let go of" in daemon.log and not latencies_s(), "the release")
        daemon.until(lambda: not connections_to(server.port), "the connection to close")
        assert "No station is borrowed now" in cli("status", "--config", config).out
        daemon.until(lambda: len(alerts()) > 2, "the stand-down")
        assert daemon.stop() == 0
    assert [alert["kind"] for alert in alerts()] == ["level", "level", "cancel"]
    assert "Traceback" not in daemon.log
