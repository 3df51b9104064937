"""`monitor check --services`, with every service on loopback."""

import time

from monitor.catalog.events import Event
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.drill.server import DrillServer
from monitor.sources.fdsn.centres import KNOWN_CENTRES
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.setup.check_services import service_probes
from tests.support.event_service import FakeEventService
from tests.support.record_files import CHANNEL, counts, epoch, inventory, trace
from tests.support.routing import DataCentre, Router
from tests.support.seedlink import entries, noise


def test_every_kind_of_service_is_tried_and_the_report_holds_no_secret(cli, tmp_path):
    now_s = time.time()
    traces = [trace(counts(), start_s=now_s - age_s) for age_s in (10 * DAY_S, HOUR_S)]
    live = noise(CHANNEL, 200, now_s - 150)
    with (
        FakeEventService([Event("one", now_s - 500, 35.0, -117.0, 4.0)], "geonet") as events,
        DataCentre([inventory(epoch())], traces, users={"duty": "hunter2"}) as centre,
        Router([centre], [centre]) as router,
        DrillServer(entries(live), start_s=live.end_s) as seedlink,
    ):
        (config := tmp_path / "stations.toml").write_text(f"""
            [catalog]
            region = [34, 36, -118, -116]
            [services]
            routers = ["{router.federator}", "{router.routing}"]
            events = "{events.url.replace("//", "//duty:hunter2@")}"
            [[centre]]
            fdsn = "{centre.url}"
            seedlink = "{seedlink.address}"
            fdsn_user = "duty"
            fdsn_password = "hunter2"
        """)
        outcome = cli("check", "--services", "--config", config)
    head, *lines, total = outcome.out.splitlines()
    assert (outcome.code, total) == (0, "9 ok, 0 to look at, 0 failed."), outcome.out
    parts = "events event router router stations response archive recent seedlink"
    assert [line.split()[2] for line in lines] == parts.split()
    assert "obspy" in head and "logged in" in outcome.out and "hunter2" not in outcome.out + outcome.err


def test_without_a_configuration_a_hanging_and_a_dead_service_each_fail_alone(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with FakeEventService() as hanging, FakeEventService() as empty:
        hanging.answering.clear()
        monkeypatch.setenv("MONITOR_EVENT_SERVICES", f"{hanging.url},{empty.url}")
        outcome = cli("check", "--services", "--json", "--timeout", "4")
    assert (outcome.code, outcome.json["ok"]) == (1, False)
    assert [check["status"] for check in outcome.json["checks"]] == ["failed", "warning", "failed"]


def test_by_default_each_public_service_would_be_tried(monkeypatch):
    monkeypatch.delenv("MONITOR_ROUTERS")
    monkeypatch.delenv("MONITOR_EVENT_SERVICES")
    names = [probe.name for probe in service_probes(Config(), 1)]
    assert names[:8] == ["USGS", "EMSC", "GEOFON", "INGV", "GEONET", "SCEDC", "EARTHSCOPE", "EIDA"]
    assert names[8:] == [known.name for known in KNOWN_CENTRES]
