"""Programs written against a release keep working: its modules, names and arguments."""

import importlib
from functools import reduce
from pathlib import Path

import pytest

from tests.released.list_names import parameters_of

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
