import random
from dataclasses import replace

import pytest

from monitor.alerts.engine import EngineState
from monitor.alerts.episode_state import EpisodeState
from monitor.workflows.daemon import checkpoint_parts
from monitor.workflows.daemon.state import Checkpoint, StateFolder
from tests.support import stored
from tests.support.stored import SHOCK_S

READINGS = [stored.judged_reading(n, curve=None).reading for n in range(30)]


def track(name, n_assessments=100, n_heard=0):
    history = tuple(stored.assessment(60 * n) for n in range(n_assessments))
    episode = stored.episode(name, 0, assessments=history, heard=stored.heard(n_heard) if n_heard else None)
    return EpisodeState(episode, {reading.station: reading for reading in READINGS})


def checkpoint(tracks, loose=()):
    return Checkpoint(EngineState(SHOCK_S, 0.0, [replace(one) for one in tracks], list(loose)), {"A": 1.0})


def parts_bytes(folder):
    return sum(path.stat().st_size for path in folder.glob("*.parts"))


def test_a_save_costs_what_has_changed_after_a_restart_too(tmp_path):
    tracks = [track("main", n_heard=5000), *(track(f"e{n}") for n in range(20))]
    StateFolder(tmp_path).write_checkpoint(checkpoint(tracks), 0)
    whole = parts_bytes(tmp_path)
    state = StateFolder(tmp_path)
    assert state.read_checkpoint() == checkpoint(tracks)
    state.write_checkpoint(checkpoint(tracks), 1)
    unchanged = parts_bytes(tmp_path)
    state.write_checkpoint(checkpoint(tracks), 2)
    assert parts_bytes(tmp_path) == unchanged < 1.03 * whole
    tracks[0] = track("main", 101, n_heard=5003)
    state.write_checkpoint(checkpoint(tracks), 3)
    assert parts_bytes(tmp_path) - unchanged + (tmp_path / "checkpoint.json").stat().st_size < whole / 30
    assert StateFolder(tmp_path).read_checkpoint() == checkpoint(tracks)


def test_any_run_of_changes_reads_back_and_the_folder_stays_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint_parts, "_DEAD_BYTES_ALLOWED", 0)
    draw, state, files = random.Random(1), StateFolder(tmp_path), set()
    tracks = {}
    for serial in range(40):
        name = draw.choice("abc")
        tracks[name] = track(name, draw.randrange(40), draw.randrange(300))
        tracks[name].readings = {one.station: one for one in draw.sample(READINGS, 5)}
        tracks.pop(draw.choice("abcdef"), None)
        expected = checkpoint(tracks.values(), draw.sample(READINGS, draw.randrange(20)))
        state.write_checkpoint(expected, serial)
        if draw.random() < 0.3:
            state = StateFolder(tmp_path)
        assert state.read_checkpoint() == expected
        (file,) = tmp_path.glob("*.parts")
        files.add(file)
    assert 3 < len(files) < 30


def test_a_crash_in_mid_save_leaves_the_last_checkpoint(tmp_path):
    StateFolder(tmp_path).write_checkpoint(checkpoint([track("a")]), 0)
    with next(tmp_path.glob("*.parts")).open("ab") as file:
        file.write(b'{"record_version":1,"tra')
    state = StateFolder(tmp_path)
    assert state.read_checkpoint() == checkpoint([track("a")])
    state.write_checkpoint(checkpoint([track("a", 120)]), 1)
    assert state.read_checkpoint() == checkpoint([track("a", 120)])


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"{}")])
def test_parts_that_are_lost_are_written_again_or_count_as_a_lost_checkpoint(tmp_path, harm):
    state, expected = StateFolder(tmp_path), checkpoint([track("a")])
    state.write_checkpoint(expected, 0)
    harm(next(tmp_path.glob("*.parts")))
    assert StateFolder(tmp_path).read_checkpoint() == Checkpoint()
    state.write_checkpoint(expected, 1)
    assert StateFolder(tmp_path).read_checkpoint() == expected
