"""What a long sequence costs to checkpoint and to list, against writing all of it each time.

Run it as `python -m benchmarks.long_sequence`. The episodes are made up.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from monitor.alerts.documents import episode_summary_json
from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Episode
from monitor.alerts.episode_state import EpisodeState
from monitor.core.codec import encode
from monitor.core.folders import write_atomically
from monitor.store.database import Database
from monitor.workflows.daemon.state import Checkpoint, StateFolder
from tests.support import stored

N_FOLLOWED, N_STORED = 100, 3000
ALL_AT_ONCE = """
import sys
from monitor.alerts.documents import episode_json
from monitor.cli.output import print_json
from monitor.store.database import Database
print_json({"episodes": list(map(episode_json, Database.open(sys.argv[1]).episodes()))})
"""


def episode(name: str, n_readings: int, n_forecasts: int) -> Episode:
    history = tuple(stored.assessment(60 * n) for n in range(n_forecasts))
    made: Episode = stored.without_curves(stored.episode(name, n_readings, assessments=history))
    summary = episode_summary_json(made)
    return replace(made, alerts=tuple(replace(alert, episode=summary) for alert in made.alerts))


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def checkpoints(folder: Path) -> None:
    tracks = [
        EpisodeState(
            replace(one, readings=()), {judged.reading.station: judged.reading for judged in one.readings}
        )
        for one in (episode(f"e{n}", 50, 500) for n in range(N_FOLLOWED))
    ]
    tracks[0].episode = replace(tracks[0].episode, heard=stored.heard(10_000))
    checkpoint, state = Checkpoint(EngineState(stored.SHOCK_S, 0, tracks, [])), StateFolder(folder / "state")
    whole_s = cpu_s(lambda: write_atomically(folder / "whole.json", encode(checkpoint)))
    state.write_checkpoint(checkpoint, 0)
    (parts,) = state.path.glob("*.parts")
    before = parts.stat().st_size
    for track in tracks:
        track.episode = replace(
            track.episode, assessments=(*track.episode.assessments, stored.assessment(1e6))
        )
    heard = tracks[0].episode.heard
    assert heard
    tracks[0].episode = replace(
        tracks[0].episode, heard=replace(heard, events=heard.events + stored.heard(9, 10_000).events)
    )
    changed_s = cpu_s(lambda: state.write_checkpoint(checkpoint, 1))
    written = parts.stat().st_size - before + (state.path / "checkpoint.json").stat().st_size
    print(f"Checkpoint, whole: {(folder / 'whole.json').stat().st_size / 1e6:.1f} MB, {whole_s:.2f} s")
    print(f"After a new forecast for each episode: {written / 1e6:.2f} MB, {changed_s:.2f} s")


def listing(folder: Path) -> None:
    url, made = f"sqlite:///{folder}/monitor.db", episode("e", 10, 60)
    with Database.open(url) as database:
        for name in (f"e{n}" for n in range(N_STORED)):
            alerts = tuple(replace(alert, id=name + alert.id, episode_id=name) for alert in made.alerts)
            database.save_episodes([replace(made, id=name, alerts=alerts)])
    for label, arguments in (
        ("All at once", ["-c", ALL_AT_ONCE, url]),
        ("episodes --json", ["-m", "monitor", "episodes", "--json", "--db", url]),
    ):
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        print(f"{label}: {usage.ru_maxrss / 1e6:.2f} GB, {usage.ru_utime + usage.ru_stime:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        # First, since a child's peak memory starts at that of this process.
        listing(Path(scratch))
        checkpoints(Path(scratch))
