"""Programs written against a release keep working: its modules, names and arguments."""

import ast
import importlib
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

from monitor._compat import MOVED
from tests.released.list_names import parameters_of
from tests.support.needs import REPOSITORY

RELEASED = {
    module: entries
    for path in Path(__file__).parent.glob("names-*.txt")
    for module, *entries in map(str.split, path.read_text().splitlines())
}


def breaks(released, present):
    """Why a call that suited the released parameters could fail now; else None."""
    names = [one.strip("*=") for one in present]
    for position, old in enumerate(released):
        if old.strip("*=") not in names:
            return f"{old} is gone"
        found = names.index(old.strip("*="))
        if not old.startswith("*") and (found != position or present[found].startswith("*")):
            return f"{old} has moved"
        if old.endswith("=") and not present[found].endswith("="):
            return f"{old} has lost its default"
    known = {one.strip("*=") for one in released}
    return next(
        (f"{one} has no default" for one in present if one[-1] != "=" and one.strip("*") not in known), None
    )


def test_the_list_holds_the_whole_release():
    assert len(RELEASED) > 270 and sum(map(len, RELEASED.values())) > 1400


@pytest.mark.parametrize(
    ("present", "broken"),
    [
        ("a,b=,c=", False),
        ("a", True),
        ("b=,a", True),
        ("a,b", True),
        ("a,*b=", True),
        ("a,b=,*c", True),
    ],
)
def test_a_changed_signature_is_noticed(present, broken):
    assert bool(breaks(["a", "b="], present.split(","))) == broken


def test_every_released_name_takes_its_released_arguments():
    faults = []
    for module_name, entries in RELEASED.items():
        module = importlib.import_module(module_name)
        for entry in entries:
            name, bracket, parameters = entry.rstrip(")").partition("(")
            try:
                thing = reduce(getattr, name.split("."), module)
            except AttributeError:
                faults.append(f"{module_name}:{name} is gone")
                continue
            if bracket and (fault := breaks(list(filter(None, parameters.split(","))), parameters_of(thing))):
                faults.append(f"{module_name}:{name}: {fault}")
    assert faults == []


def test_an_old_path_gives_the_same_module_however_it_is_imported():
    script = """
import monitor.etas.larger
from monitor import replay
from monitor.etas import fit
from monitor.alerts.track import Track
from monitor.sources.files import Records
import monitor.forecast.etas.fitting.fit as new_fit
from monitor.alerts.episode_state import EpisodeState

assert fit is new_fit and Track is EpisodeState and Records is monitor.Records
assert replay.replay is monitor.replay_records
print(monitor.etas.larger.__name__, monitor.etas.larger.__spec__.name)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["monitor.forecast.etas.forecasting.larger"] * 2, run.stderr


def test_the_project_itself_uses_no_old_path_or_name():
    used = []
    files = [
        path
        for folder in ("monitor", "benchmarks", "migrations")
        for path in (REPOSITORY / folder).rglob("*.py")
    ]
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("monitor"):
                module = node.module.partition(".")[2]
                spellings = [module] + [
                    f"{module}{mark}{one.name}".strip(".") for one in node.names for mark in ".:"
                ]
                used += [f"{path}: {one}" for one in spellings if one in MOVED]
    assert len(files) > 300 and used == []


@pytest.mark.parametrize(
    "package", ["", ".alerts", ".catalog", ".forecast", ".sources", ".store", ".waveform"]
)
def test_every_export_loads(package):
    module = importlib.import_module(f"monitor{package}")
    assert module.__all__ and all(callable(getattr(module, name)) for name in module.__all__)
