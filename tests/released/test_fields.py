"""No change to a dataclass can make a stored record unreadable, or lose a part of it, unnoticed."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from monitor.core import codec
from monitor.core.errors import InputError
from monitor.core.versions import StoredFormat
from tests.released.list_fields import stored_fields, type_words

SCHEMAS = sorted(Path(__file__).parent.glob("fields-*.txt"))
UPGRADED = set()
"""Fields of the frozen schemas that a step of `codec.RECORDS` renames, converts or fills."""


@pytest.mark.parametrize("path", SCHEMAS, ids=lambda path: path.name)
def test_every_stored_field_is_still_read_and_every_new_one_has_a_default(path):
    frozen, now = dict(line.split(" ", 1) for line in path.read_text().splitlines()), stored_fields()
    assert "Checkpoint.engine.tracks.episode.readings.reading.q" in frozen
    lost = {name for name in frozen if name not in now or type_words(frozen[name]) - type_words(now[name][0])}
    assert lost - UPGRADED == set()
    old_records = {name.rpartition(".")[0] for name in frozen}
    new = {name for name in now.keys() - frozen if name.rpartition(".")[0] in old_records}
    assert {name for name in new if not now[name][1]} - UPGRADED == set()


@dataclass
class Station:
    distance_km: float = 0.0


@dataclass
class Network:
    stations: list[Station]


def to_kilometres(record):
    return {"distance_km": record["distance_m"] / 1000} if "distance_m" in record else record


def test_an_upgrade_reaches_nested_records_of_older_versions_only(monkeypatch):
    calls = []
    steps = (to_kilometres, lambda record: calls.append(record) or record)
    monkeypatch.setattr(codec, "RECORDS", StoredFormat("record", steps))
    network = codec.decode(Network, '{"stations": [{"distance_m": 2500}]}')
    assert network == Network([Station(2.5)]) and calls
    calls.clear()
    assert json.loads(codec.encode(network))["record_version"] == 3
    assert codec.decode(Network, codec.encode(network)) == network and not calls


@pytest.mark.parametrize("version", [3, 0, None, "one", True, [1]])
def test_an_unknown_version_is_refused(version):
    with pytest.raises(InputError, match=r"a\.json has model format .* reads format 2"):
        StoredFormat("model format", (dict,)).upgrade({}, version, "a.json")
