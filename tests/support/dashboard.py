"""A dashboard on loopback, over a database that the test fills."""

import threading
import time
from dataclasses import replace

import httpx
import uvicorn

from monitor.core.health import DaemonHealth, PartHealth, StationHealth
from monitor.outputs.web.app import build_app
from monitor.outputs.web.queries import Queries
from monitor.outputs.web.settings import WebSettings
from monitor.store.database import Database
from tests.support import stored
from tests.support.waiting import free_port, wait_for


class Dashboard:
    def __init__(self, database_url, evidence_folder=None, **settings):
        self.database = Database.open(database_url)
        self._queries = Queries(database_url, evidence_folder)
        self._settings = WebSettings(port=free_port(), **settings)
        self.url = f"http://127.0.0.1:{self._settings.port}"
        self.client = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self.get = self.client.get

    def start(self):
        app = build_app(self._queries, self._settings)
        self._server = uvicorn.Server(
            uvicorn.Config(app, port=self._settings.port, log_config=None, ws="none")
        )
        self._thread = threading.Thread(target=self._server.run)
        self._thread.start()
        wait_for(lambda: self._server.started, "the dashboard")

    def stop(self):
        self._server.should_exit = True
        self._thread.join()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.client.close()
        self.stop()
        self._queries.close()
        self.database.close()


def daemon(silent_s=-3600.0, **changes):
    """A healthy one. Its report is dated ahead, so that a slow test does not outlive it."""
    now_s = time.time()
    health = DaemonHealth(
        "main",
        "0.1.0",
        now_s - 86400,
        now_s - silent_s,
        now_s,
        stations=(
            StationHealth("NN.ONE..HHZ", 2.0, False, 3, 40.0, noise_mu=-1.2, fit_for_q=True),
            StationHealth("NN.TWO..HHZ", 3.0, False, noise_mu=1.4),
            StationHealth("NN.ONE..HNZ", 1.0, False),
        ),
        sources=(PartHealth("local", True),),
        catalog=PartHealth("catalog", True, last_success_s=now_s),
        recipients=(PartHealth("duty phone", True),),
        counters={"packets": 12},
    )
    return replace(health, **changes)


def recent_episode(id="e1", ago_s=600.0, **changes):
    shock_s = time.time() - ago_s
    return stored.episode(id, **{"shock_s": shock_s, "updated_s": shock_s + 600} | changes)
