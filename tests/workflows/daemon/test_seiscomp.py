"""The manual's recipe, against servers with the habits of SeisComP's `seedlink` and `fdsnws`."""

import re
import shlex
import time
from types import SimpleNamespace

import pytest

from monitor.catalog.events import Event
from monitor.outputs.web.port import local_ports
from monitor.sources.drill.server import DrillServer
from monitor.sources.drill.session import Manners
from monitor.workflows.config.stations_toml import load_config
from monitor.workflows.setup import draft
from tests.support.daemon import Daemon
from tests.support.event_service import FakeEventService
from tests.support.fdsn import StationService
from tests.support.needs import REPOSITORY
from tests.support.receivers import WebhookReceiver
from tests.support.record_files import epoch, inventory
from tests.support.seedlink import entries, noise
from tests.support.waiting import free_port

CHANNELS = ["XX.ONE..HHZ", "XX.TWO.00.HHZ"]
SEEDLINK = Manners("SeedLink v3.3 (2020.122)", refuses_unknown_stations=True)


class Fdsnws(StationService):
    """All services on one port."""

    def __init__(self, events):
        super().__init__([inventory(*(epoch(channel, 1e12, at=(35.1, -117.0)) for channel in CHANNELS))])
        self.events = events

    def answer(self, path, query):
        if path == "/fdsnws/event/1/query":
            status, body, headers = self.events.answer(query)
            return status, headers, body
        return (204, {}, b"") if "dataselect" in path else super().answer(path, query)


@pytest.fixture
def seiscomp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    packets = [noise(channel, 500, time.time() - 480) for channel in CHANNELS]
    earlier = Event("gfz2026aaaa", time.time() - 9000, 35.2, -117.1, 3.0, 10.0)
    with (
        DrillServer(entries(*packets), CHANNELS, manners=SEEDLINK) as seedlink,
        FakeEventService([earlier], like="seiscomp") as events,
        FakeEventService([earlier]) as usgs,
        Fdsnws(events) as fdsnws,
    ):
        page, web_port = (REPOSITORY / "docs/integration.md").read_text(), free_port()
        for written, here in {
            "localhost:18000": seedlink.address,
            "http://localhost:8080": fdsnws.url,
            '"USGS"': f'"{usgs.url}"',
            "port = 8081": f"port = {web_port}",
            "poll_s = 10": "poll_s = 0.2",
        }.items():
            assert written in page
            page = page.replace(written, here)
        yield SimpleNamespace(
            events=events,
            usgs=usgs,
            fdsnws=fdsnws,
            web_port=web_port,
            commands=[shlex.split(line) for line in re.findall(r"^monitor (.*)", page, re.MULTILINE)],
            config=re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0],
        )


def test_the_commands_give_a_configuration_that_passes_its_check(cli, seiscomp, monkeypatch):
    monkeypatch.setattr(draft, "_WEB_PORTS", [seiscomp.fdsnws.port, seiscomp.web_port])
    outcomes = [cli(*command) for command in seiscomp.commands]
    assert [outcome.code for outcome in outcomes] == [0, 0], outcomes
    config = load_config("stations.toml")
    assert ([station.id for station in config.stations], config.web.port) == (CHANNELS, seiscomp.web_port)


def test_the_port_of_a_stopped_fdsnws_is_left_to_it(cli, seiscomp, monkeypatch, tmp_path):
    fdsnws = seiscomp.fdsnws
    fdsnws.stop()
    monkeypatch.setattr(draft, "_WEB_PORTS", [fdsnws.port, seiscomp.web_port])
    assert draft.free_web_port([fdsnws.url]) == seiscomp.web_port
    assert local_ports(["USGS", "https://far.example.org:8080", "http://[::1]:81/fdsnws"]) == {81}

    config = seiscomp.config.replace(f"port = {seiscomp.web_port}", f"port = {fdsnws.port}")
    with Daemon(tmp_path, config) as daemon:
        daemon.until(lambda: "belongs to an FDSN service" in daemon.log, "the refusal")
        (found,) = (
            one for one in cli("check", "--json", "--timeout", 1).json["checks"] if one["part"] == "dashboard"
        )
        assert found["status"] == "failed"
        assert "belongs to an FDSN service" in cli("web").err
        fdsnws.start()


def test_an_origin_is_alerted_and_dismissed_and_the_second_service_stands_in(seiscomp, tmp_path):
    def told(words):
        daemon.until(lambda: any(words in one.json["alert"]["subject"] for one in hook.accepted), words)

    def live():
        return [one["channel"] for one in daemon.health.get("stations", []) if one["latency_s"] is not None]

    quick = "etas.simulations = 100\ndaemon.trouble_after_s = 1\n"
    with (
        WebhookReceiver() as hook,
        Daemon(tmp_path, f'{quick}notify = [{{webhook = "{hook.url}"}}]\n{seiscomp.config}') as daemon,
    ):
        daemon.until(lambda: live() == CHANNELS, "both stations")
        automatic = Event("gfz2026abcd", time.time() - 100, 35.5, -117.5, 6.3, 10.0, "M")
        seiscomp.events.put(automatic, type="")
        told("ADVISORY: M6.3")
        seiscomp.events.put(automatic, type="not existing")
        told("STAND-DOWN")
        seiscomp.fdsnws.stop()
        seiscomp.usgs.put(Event("us7000abcd", time.time() - 10, 34.5, -116.0, 6.8, 10.0))
        told("ADVISORY: M6.8")
