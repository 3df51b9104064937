"""Writes `0.1.0/`: a sample of every format that release 0.1.0 stores, all from simulated data.

It runs on a checkout of that release, whose modules and test support it imports:

    git worktree add ../0.1.0 5ff4edc && ln -s $PWD/.venv-dataselect ../0.1.0/
    PYTHONPATH=../0.1.0 python tests/released/make_samples_0_1_0.py

`contents/` holds what the release itself read from each sample. The samples are frozen: never mend a
failing test by making them again.
"""

import dataclasses
import hashlib
import json
import lzma
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from monitor.daemon.state import StateFolder
from monitor.delivery.journal import Journal
from monitor.etas.model_file import read_model
from monitor.evidence.archive import evidence_packets
from monitor.simulation.files import write_records
from monitor.simulation.records import SimulatedStation
from monitor.simulation.sequences import simulate_aftershocks
from monitor.sources.fdsn_responses import ServedResponses
from monitor.times import DAY_S

from monitor.alerts.documents import episode_json
from monitor.alerts.skill import read_calibration
from monitor.catalog.events import Catalog, Event
from monitor.catalog.write import write_catalog
from monitor.sources.miniseed import record_span, split_records
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.store.database import Database
from monitor.store.spool import Spool
from tests.support import stored
from tests.support.daemon import Daemon
from tests.support.etas import simulated_catalog
from tests.support.event_service import FakeEventService
from tests.support.fault_drill import END_S, SHOCK, START_S
from tests.support.fdsn import Dataselect, StationService
from tests.support.postgres import Postgres
from tests.support.receivers import WebhookReceiver
from tests.support.seedlink import serving
from tests.support.valve import Valve
from tests.support.waiting import free_port

OUT = Path(__file__).resolve().parent / "0.1.0"
STATION = SimulatedStation("SIM1", -47.6, -122.7)
RATE_HZ = 25
KILLED_S = 1500
STATION_SERVICE_PORT = 18080
_COMPRESS_ABOVE_BYTES = 20_000


def plain(value):
    """Dataclasses by the names of their attributes, and bytes and arrays by their digest."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return [plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    if isinstance(value, bytes) or getattr(value, "ndim", 0):
        return hashlib.sha256(bytes(value)).hexdigest()
    return value.item() if hasattr(value, "item") else value


def keep(name, content):
    """The working folder, which a daemon's status and settings name, becomes `/sample`."""
    if name.endswith((".json", ".sql", ".csv")):
        content = content.replace(os.fsencode(Path.cwd()), b"/sample")
    for private in (socket.gethostname(), sys.prefix):
        assert not re.search(rf'[ "@]{re.escape(private)}[-/:" ]'.encode(), content) or b"\0" in content, name
    assert os.fsencode(Path.cwd()) not in content, name
    if len(content) > _COMPRESS_ABOVE_BYTES and not name.endswith(".mseed"):
        name, content = f"{name}.xz", lzma.compress(content)
    (OUT / name).parent.mkdir(parents=True, exist_ok=True)
    (OUT / name).write_bytes(content)


def keep_files(folder, name, pattern="*"):
    for path in Path(folder).rglob(pattern):
        if path.is_file() and path.suffix != ".part":
            keep(f"{name}/{path.relative_to(folder)}", path.read_bytes())


def keep_contents(name, value):
    keep(f"contents/{name}.json", json.dumps(plain(value), ensure_ascii=False).encode())


def monitor(*arguments):
    subprocess.run([sys.executable, "-m", "monitor", *map(str, arguments)], check=True, stdout=sys.stderr)


def daemon(name, database_url, address, hook):
    config = f"""
        database.url = "{database_url}"
        daemon = {{name = "sample", state_dir = "state"}}
        alerts.watch_probability = 0.9
        etas.simulations = 100
        catalog.files = ["../catalog.csv"]
        smtp = {{host = "127.0.0.1", port = {free_port()}}}
        source = [{{name = "drill", seedlink = "{address}", timeout_s = 300, idle_timeout_s = 300}}]
        station = [{{id = "XX.SIM1..BHZ", inventory = "../records"}}]
        notify = [{{name = "hook", webhook = "{hook.url}"}}, {{name = "mail", email = ["duty@example.org"]}}]
    """
    (Path.cwd() / name).mkdir()
    return Daemon(Path.cwd() / name, config, "--drill")


def play(running, valve, after_s):
    valve.open_to(SHOCK.time_s + after_s)
    running.until_clock(SHOCK.time_s + after_s - 30)


def fill_and_read(url, name):
    """Adds made-up records that use the fields which the drill leaves empty."""
    with Database.open(url) as database:
        database.save_episodes([stored.episode(n_readings=1, simulated=True, withdrawn_origin=stored.ORIGIN)])
        database.save_alerts([stored.notice(simulated=True)], stored.PROVENANCE)
        revised = [
            stored.version(),
            stored.version("ev1", 200, magnitude=6.1),
            stored.version("ev1", 300, True),
        ]
        database.save_catalog(revised, stored.PROVENANCE, simulated=True)
        # In place of the daemon's own account, which names this machine's folders.
        database.save_health(stored.daemon_health("sample-drill"))
        contents = {
            "episodes": database.episodes(curves=True),
            "episodes_json": [episode_json(episode) for episode in database.episodes()],
            "alerts": database.alerts(),
            "deliveries": database.deliveries(alert.id for alert in database.alerts()),
            "catalog_versions": database.catalog_versions(simulated=True),
            "health": database.health(),
        }
    keep_contents(name, contents)


def undisturbed_run(port):
    """To the end of the window, on SQLite."""
    with WebhookReceiver() as hook, closing(Valve(port, 0)) as valve:
        with daemon("undisturbed", "sqlite:///monitor.db", valve.address, hook) as running:
            play(running, valve, END_S + 1)
            running.until(lambda: any("verdict" in alert_id for alert_id in hook.ids), "the verdict")
            running.stop()
        with Database.open(running.database) as database:
            (episode,) = database.episodes()
        keep_contents("undisturbed", {"alert_ids": hook.ids, "reading": episode.deciding.reading})
    fill_and_read(running.database, "sqlite")
    with closing(sqlite3.connect(running.folder / "monitor.db")) as connection:
        connection.execute("VACUUM")
    keep("monitor.sqlite", (running.folder / "monitor.db").read_bytes())


def killed_run(port):
    """Postgres and the webhook fail after the first alerts; the daemon is killed with the watch unsent."""
    with Postgres() as server, WebhookReceiver() as hook, closing(Valve(port, 0)) as valve:
        url = server.new_database()
        with daemon("killed", url, valve.address, hook) as running, Database.open(url) as database:
            state = StateFolder(running.folder / "state/drill")
            play(running, valve, 290)
            running.until(
                lambda: any(one.state == "delivered" for one in database.deliveries(hook.ids)), "an alert"
            )
            server.stop()
            hook.answer = 503
            play(running, valve, KILLED_S)
            running.until(lambda: "-watch-" in running.log and any(state.spool.glob("*.json")), "the watch")
            running.until(lambda: is_saved(state), "a checkpoint with an outlook, and the evidence")
        server.start()
        fill_and_read(url, "postgres")
        dump = subprocess.run(["pg_dump", "--inserts", "--no-owner", url], check=True, capture_output=True)
        keep("postgres.sql", re.sub(rb"(?m)^(--|\\(un)?restrict).*\n", b"", dump.stdout))
    keep_files(state.path, "state/drill")
    keep_contents("checkpoint", state.read_checkpoint())
    keep_contents("catalog", state.read_catalog())
    keep_contents("status", state.read_status())
    keep_contents("spool", Spool(state.spool).oldest()[1])
    keep_contents("outbox", {"delivered": hook.ids, "loaded": Journal(state.outbox).load()})
    packets = evidence_packets(state.evidence, 0)
    keep_contents(
        "evidence", [(one.channel, one.start_s, len(one.samples), one.samples.sum()) for one in packets]
    )


def is_saved(state):
    checkpoint, late_s = state.read_checkpoint(), SHOCK.time_s + KILLED_S - 60
    return (
        checkpoint.positions_s["XX.SIM1..BHZ"] > late_s
        and checkpoint.engine.tracks[0].episode.outlook
        and any(evidence_packets(state.evidence, late_s))
    )


def daemon_samples():
    sequence = simulate_aftershocks(SHOCK, END_S, seed=1, sawtooth=True)
    span_s = SHOCK.time_s + START_S, SHOCK.time_s + END_S
    waveform, inventory = write_records(Path("records"), sequence, [STATION], *span_s, RATE_HZ)
    write_catalog(sequence.at_least(3), Path("catalog.csv"))
    with serving("records", "--speed", "max") as server:
        undisturbed_run(server.port)
        killed_run(server.port)
    records = [record for _, record in split_records(waveform.read_bytes())]
    rest = [record for record in records if record_span(record)[1] > SHOCK.time_s + KILLED_S - 120]
    keep("inputs/records/rest.mseed", b"".join(rest))
    keep("inputs/records/XX.SIM1.xml", inventory.read_bytes())
    keep("inputs/catalog.csv", Path("catalog.csv").read_bytes())


def model_sample():
    write_catalog(simulated_catalog(), Path("history.csv"))
    window = ["--mc", 3, "--start", "1971", "--end", "1980", "--region=34.6,35.4,-118.4,-117.6"]
    monitor("etas", "fit", "history.csv", *window, "--out", "model.json")
    keep("model.json", Path("model.json").read_bytes())
    keep_contents("model", read_model("model.json"))


def backtest_samples():
    shocks = [Event(f"sim{n}", SHOCK.time_s + 30 * n * DAY_S, -48.0, -123.0, 6.2, 9.0) for n in range(3)]
    sequences = [simulate_aftershocks(shock, 3000, n, sawtooth=n == 0) for n, shock in enumerate(shocks)]
    for shock, sequence in zip(shocks, sequences, strict=True):
        write_records(Path("archive"), sequence, [STATION], shock.time_s - 700, shock.time_s + 3000, RATE_HZ)
    larger = Catalog.from_events([Event("main", SHOCK.time_s + 2 * DAY_S, -48.0, -123.0, 6.7, 9.0)])
    write_catalog(Catalog.from_events(shocks, simulated=True), Path("shocks.csv"))
    stations = StationService(Path("archive").glob("*.xml"))
    stations.port, stations.url = STATION_SERVICE_PORT, f"http://127.0.0.1:{STATION_SERVICE_PORT}"
    with (
        FakeEventService(Catalog.concatenate([*sequences, larger]).at_least(3.5)) as events,
        Dataselect(sorted(Path("archive").resolve().glob("*.mseed"))) as waveforms,
        stations,
    ):
        services = ["--event-service", events.url, "--dataselect", waveforms.url]
        monitor(
            "backtest", "--events", "shocks.csv", *services, "--station-service", stations.url, "--jobs", 1
        )
        source = SourceSettings(name="drill", seedlink="127.0.0.1:18000", fdsn=stations.url)
        responses = ServedResponses(source, [StationSettings(id="XX.SIM1..BHZ")], Path("cache/responses"))
        responses.refresh(SHOCK.time_s, force=True)
    for pattern in ("*.json", "*.csv"):
        keep_files("backtest", "backtest", pattern)
    for pattern in ("*.json", "*.csv.gz", "*.xml"):
        keep_files("cache", "cache", pattern)
    keep_contents("calibration", read_calibration(Path("backtest/calibration.json")))
    keep_contents("responses", list(responses.epochs()))


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(Path(os.environ["PYTHONPATH"]).resolve())
    shutil.rmtree(OUT, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["MONITOR_CACHE"] = str(Path("cache").resolve())
        model_sample()
        backtest_samples()
        daemon_samples()
