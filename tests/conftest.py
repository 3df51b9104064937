import json
import socket
from dataclasses import dataclass

import pytest
from hypothesis import settings

from monitor.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The fault suite goes first: its longest test would otherwise end the run with one worker idle."""
    items.sort(key=lambda item: item.path.parent.name != "faults")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 1), self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run `monitor` in this process: `cli("catalog", "info", path, "--json").json`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def private_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("MONITOR_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def no_public_services(monkeypatch):
    """Routing and the search for an earthquake go to a closed port, unless a test names another."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("MONITOR_ROUTERS", f"{url}/irisws/fedcatalog/1")
        monkeypatch.setenv("MONITOR_EVENT_SERVICES", url)
        yield
