"""One simulated M6.7 played by `monitor serve` to `monitor run --drill`, with a webhook and a mail server.

A test breaks something on the way, and compares the outcome with that of the undisturbed run.
"""

import time
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest

from monitor.catalog.events import Event
from monitor.catalog.write import write_catalog
from monitor.core.times import parse_time
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.store.database import Database
from monitor.workflows.daemon.state import StateFolder
from tests.support.daemon import Daemon
from tests.support.receivers import MailReceiver, WebhookReceiver
from tests.support.seedlink import serving
from tests.support.valve import Valve
from tests.support.waiting import free_port, wait_for

SHOCK = Event("sim", parse_time("2020-03-01T00:13"), -48.0, -123.0, 6.7, 10.0, "Mw", "Nowhere (simulated)")
STATIONS = [SimulatedStation("SIM1", -47.6, -122.7), SimulatedStation("SIM2", -48.3, -123.6)]
# Times in this module and its tests are seconds after the shock.
START_S, END_S = -780, 2900
_LONGEST_RECORD_S = 20
PATIENCE_S = 180


def write_shock(folder):
    """Its sawtooth is planted, so that Q turns anomalous and there are several alerts to lose."""
    sequence = simulate_aftershocks(SHOCK, END_S, seed=1, sawtooth=True)
    write_records(folder / "records", sequence, STATIONS, SHOCK.time_s + START_S, SHOCK.time_s + END_S, 40)
    write_catalog(sequence.at_least(3), folder / "catalog.csv")


def assert_same_readings(episodes, expected):
    to_rounding = {
        key: pytest.approx(value, rel=1e-6) if isinstance(value, float) else value
        for key, value in _measurements(expected).items()
    }
    assert (found := _measurements(episodes)) == to_rounding, f"{found} is not {to_rounding}"


def _measurements(episodes):
    return {
        f"{number} {reading.station} {name}": getattr(reading, name)
        for number, episode in enumerate(episodes)
        for reading in (judged.reading for judged in episode.readings)
        for name in ("q", "mu_m", "mu_b", "mu_l", "n_obs", "window_s", "state", "verdict")
    }


@dataclass
class Outcome:
    episodes: list
    posts: list
    """Every body that the webhook accepted, repeats included."""
    mailed_ids: list
    deliveries: list

    @property
    def alerts(self):
        return [alert for episode in self.episodes for alert in episode.alerts]

    @property
    def posted_ids(self):
        return [post["alert"]["id"] for post in self.posts]


class PacedDaemon(Daemon):
    def __init__(self, folder, config, valve):
        super().__init__(folder, config, "--drill")
        self._valve = valve

    def start(self):
        self._started_s = time.time()
        return super().start()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def until_health(self, condition, what):
        """Wait for this run of the daemon, not an earlier one, to report such a health."""
        state = StateFolder(self.folder / "state" / "drill")

        def is_met():
            health = state.read_status()
            return health is not None and health.started_s > self._started_s and condition(health)

        self.until(is_met, lambda: f"{what}; the last status: {state.read_status()}")

    def release(self, after_s):
        self._valve.open_to(SHOCK.time_s + after_s)

    def play_to(self, after_s):
        """Let the records through, and wait until every station has come that far."""
        self.release(after_s)
        wanted_s = SHOCK.time_s + after_s - _LONGEST_RECORD_S

        def has_arrived(health):
            lags_s = [station.latency_s for station in health.stations if station.latency_s is not None]
            return len(lags_s) == len(STATIONS) and health.clock_s - max(*lags_s, 0) >= wanted_s

        self.until_health(has_arrived, f"the records to {after_s:.0f} s")


class Drill(ExitStack):
    def __init__(self, shock_folder, folder):
        super().__init__()
        self._shock_folder, self._folder = shock_folder, folder
        self._server_port = free_port()
        self.database_url = f"sqlite:///{folder}/monitor.db"
        self.daemons = []
        self.hook = self.enter_context(WebhookReceiver())
        self.mail = self.enter_context(MailReceiver())

    def serve(self, *options):
        """Start the SeedLink server, always on the same port."""
        records = self._shock_folder / "records"
        return self.enter_context(serving(records, "--speed", "max", "--port", self._server_port, *options))

    def start_daemon(self, name="a", silence_s=PATIENCE_S, notices_to=None):
        """It gets no records until `play_to`. After `silence_s` without any, it connects anew."""
        valve = self.enter_context(closing(Valve(self._server_port, SHOCK.time_s + START_S)))
        # The ETAS threshold is out of reach, since a restart shifts the moments at which forecasts are made.
        config = f"""
            database.url = "{self.database_url}"
            daemon = {{name = "{name}", state_dir = "state", trouble_after_s = 0.4}}
            alerts.watch_probability = 0.9
            etas.simulations = 100
            catalog.files = ["{self._shock_folder}/catalog.csv"]
            smtp = {{host = "127.0.0.1", port = {self.mail.port}}}
            [[source]]
            name = "drill"
            seedlink = "{valve.address}"
            timeout_s = {silence_s}
            idle_timeout_s = {silence_s}
            max_retry_s = 0.2
            [[station]]
            id = "XX.SIM*..BHZ"
            inventory = "{self._shock_folder}/records"
            [[notify]]
            name = "hook"
            webhook = "{self.hook.url}"
            notices = false
            [[notify]]
            email = ["duty@example.org"]
            notices = false
        """
        if notices_to:
            config += f'[[notify]]\nwebhook = "{notices_to.url}"\nmin_level = "warning"'
        (self._folder / name).mkdir()
        self.daemons.append(self.enter_context(PacedDaemon(self._folder / name, config, valve)))
        return self.daemons[-1]

    def finish(self):
        """Play the rest to the daemons that run, and stop them once all is stored and sent."""
        running = [daemon for daemon in self.daemons if daemon.process.poll() is None]
        for daemon in running:
            daemon.release(END_S + 1)
        for daemon in running:
            daemon.play_to(END_S + 1)
            daemon.until_health(_is_idle, "the spool and the outbox to empty")
        with Database.open(self.database_url, create=False) as database:
            wait_for(lambda: _is_recorded(database), "the deliveries to be recorded", PATIENCE_S)
            # Read first: a drill that is stopped closes its readings.
            episodes = database.episodes()
            for daemon in running:
                assert daemon.stop() == 0
            deliveries = database.deliveries(alert.id for episode in episodes for alert in episode.alerts)
        assert not any("Traceback" in daemon.log for daemon in self.daemons)
        return Outcome(episodes, [request.json for request in self.hook.accepted], self.mail.ids, deliveries)


def _is_idle(health):
    return not any(part.backlog for part in (health.database, *health.recipients))


def _is_recorded(database):
    """For both recipients."""
    ids = [alert.id for alert in database.alerts() if alert.episode_id]
    states = [delivery.state for delivery in database.deliveries(ids)]
    return states == ["delivered"] * 2 * len(ids)
