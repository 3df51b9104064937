"""Writes `0.2.0/` and `fields-2.txt`: the formats that release 0.2.0 changed, from simulated data.

Run it on a checkout of that release, as `python -m tests.released.make_samples_0_2_0`.
"""

import json
import lzma
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from monitor.catalog.write import write_catalog
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.store.database import Database
from monitor.workflows.daemon.state import StateFolder
from tests.released.list_fields import stored_fields
from tests.support import stored
from tests.support.daemon import Daemon, drill_config
from tests.support.fault_drill import SHOCK, START_S, STATIONS
from tests.support.samples import plain
from tests.support.seedlink import serving

HERE = Path(__file__).resolve().parent
OUT = HERE / "0.2.0"
END_S = 1200


def keep(name: str, content: bytes, folder: Path) -> None:
    assert os.fsencode(folder) not in content, name
    (OUT / name).parent.mkdir(parents=True, exist_ok=True)
    (OUT / f"{name}.xz").write_bytes(lzma.compress(content))


def write_samples(folder: Path) -> None:
    """A drill that is killed in mid-window, with aftershocks heard and station terms learnt."""
    sequence = simulate_aftershocks(SHOCK, END_S, seed=1, sawtooth=True)
    write_records(folder / "records", sequence, STATIONS, SHOCK.time_s + START_S, SHOCK.time_s + END_S, 40)
    write_catalog(sequence.at_least(4), folder / "catalog.csv")
    state = StateFolder(folder / "state/drill")

    def is_saved() -> bool:
        engine = state.read_checkpoint().engine
        return bool(engine and engine.station_terms and engine.clock_s > SHOCK.time_s + END_S - 60)

    with serving(folder / "records", "--speed", "max") as server:
        sections = (
            '[catalog]\nfiles = ["catalog.csv"]',
            "[etas]\nsimulations = 100",
            '[daemon]\nname = "sample"',
        )
        with Daemon(folder, drill_config(server.address, "records", *sections), "--drill") as daemon:
            daemon.until(is_saved, "a checkpoint")
    checkpoint = state.read_checkpoint()
    with Database.open(daemon.database) as database:
        # In place of the daemon's own account, which names this machine's folders.
        database.save_health(stored.daemon_health("sample-drill"))
        database.save_engine_state("sample", checkpoint.engine)
        (episode,) = database.episodes(curves=True)
        in_database = {
            "episode": episode,
            "outlooks": database.outlook_history(episode.id),
            "engine": database.engine_state("sample", 0),
        }
    with closing(sqlite3.connect(folder / "monitor.db")) as connection:
        connection.execute("VACUUM")
    shutil.rmtree(OUT, ignore_errors=True)
    keep("monitor.sqlite", (folder / "monitor.db").read_bytes(), folder)
    for path in (*state.path.glob("checkpoint*"), state.path / "catalog.json"):
        keep(f"state/{path.name}", path.read_bytes(), folder)
    for name, value in {
        "sqlite": in_database,
        "checkpoint": checkpoint,
        "catalog": state.read_catalog(),
    }.items():
        keep(f"contents/{name}.json", json.dumps(plain(value)).encode(), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MONITOR_CACHE"] = f"{scratch}/cache"
        write_samples(Path(scratch))
    (HERE / "fields-2.txt").write_text(
        "".join(f"{path} {kind}\n" for path, (kind, _) in stored_fields().items())
    )
