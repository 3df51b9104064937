"""What release 0.1.0 stored opens whole. `make_samples_0_1_0.py` wrote the samples."""

import csv
import json
import time

import psycopg
import pytest

from monitor.alerts.skill import read_calibration
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, parse_time
from monitor.forecast.etas.model_file import read_model
from monitor.outputs.delivery.outbox_file import OutboxFile
from monitor.sources.fdsn.records import RecordFetcher, Services
from monitor.sources.fdsn.responses import ServedResponses
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.store.database import Database
from monitor.store.evidence.archive import evidence_packets
from monitor.store.spool import Spool
from monitor.workflows.backtest.jobs import _read as read_measurement
from monitor.workflows.daemon.state import StateFolder
from tests.support.daemon import Daemon
from tests.support.postgres import database_url
from tests.support.receivers import MailReceiver, WebhookReceiver
from tests.support.samples import Samples, assert_holds
from tests.support.seedlink import serving

__all__ = ["database_url"]

EPISODE_ID = "drill1-20200301T001308Z"
SHOCK_S = parse_time("2020-03-01T00:13")


@pytest.fixture
def samples(tmp_path):
    return Samples("0.1.0", tmp_path)


@pytest.fixture
def state(samples):
    return StateFolder(samples / "state/drill")


def test_the_database_is_upgraded_and_holds_all_that_it_held(samples, database_url, cli):
    if database_url.startswith("sqlite"):
        expected = samples.contents("sqlite")
        (samples / "monitor.sqlite").rename(samples / "monitor.db")
    else:
        expected = samples.contents("postgres")
        with psycopg.connect(database_url) as connection:
            connection.execute((samples / "postgres.sql").read_bytes())
    assert cli("db", "upgrade", "--db", database_url, "--json").json["previous_version"] == "0001"
    with Database.open(database_url, create=False) as database:
        found = {
            "episodes": database.episodes(curves=True),
            "episodes_json": cli("episodes", "--db", database_url, "--json").json["episodes"],
            "alerts": database.alerts(),
            "deliveries": database.deliveries(alert.id for alert in database.alerts()),
            "catalog_versions": database.catalog_versions(simulated=True),
            "health": database.health(),
        }
    assert all(found.values()) and [episode.id for episode in found["episodes"]] == ["e1", EPISODE_ID]
    assert_holds(found, expected)


def test_the_checkpoint(samples, state):
    checkpoint = state.read_checkpoint()
    assert [(track.id, track.episode.level) for track in checkpoint.engine.tracks] == [(EPISODE_ID, "watch")]
    assert_holds(checkpoint, samples.contents("checkpoint"))


def test_the_catalog(samples, state):
    assert state.read_catalog()[0].event.magnitude == 6.7
    assert_holds(state.read_catalog(), samples.contents("catalog"))


def test_the_status(samples, state, cli):
    assert_holds(state.read_status(), samples.contents("status"))
    (samples / "stations.toml").write_text("")
    shown = cli("status", "--config", samples / "stations.toml", "--drill", "--json").json
    assert [episode["id"] for episode in shown["open_episodes"]] == [EPISODE_ID]


def test_the_outbox(samples, state):
    outbox = OutboxFile(state.outbox)
    loaded = outbox.load()
    outbox.close()
    assert [message.alert.level for message in loaded[1]] == ["advisory", "watch"]
    assert_holds(loaded, samples.contents("outbox")["loaded"])


def test_the_spool(samples, state):
    _, write = Spool(state.spool).oldest()
    assert write.episode.id == EPISODE_ID
    assert_holds(write, samples.contents("spool"))


def test_the_evidence(samples, state, cli):
    packets = evidence_packets(state.evidence, 0)
    found = [(one.channel, one.start_s, len(one.samples), one.samples.sum()) for one in packets]
    assert_holds(found, samples.contents("evidence"))
    (reading,) = cli("replay", state.evidence, "--json").json["episodes"][0]["readings"]
    assert reading["mu_m"] == pytest.approx(samples.contents("undisturbed")["reading"]["mu_m"])


def test_the_model(samples):
    assert_holds(read_model(samples / "model.json"), samples.contents("model"))


def test_the_calibration(samples):
    assert_holds(read_calibration(samples / "backtest/calibration.json"), samples.contents("calibration"))


def test_the_cached_responses(samples):
    source = SourceSettings(name="drill", seedlink="127.0.0.1:18000", fdsn="http://127.0.0.1:18080")
    cached = ServedResponses(source, [StationSettings(id="XX.SIM1..BHZ")], samples / "cache/responses")
    assert_holds(cached.epochs(), samples.contents("responses"))


def test_what_a_backtest_keeps_for_its_next_run(samples):
    events = json.loads((samples / "backtest/backtest.json").read_bytes())["events"]
    cache = samples / "cache/backtest"
    paths = list(cache.glob("measurements/v1/*.json"))
    assert sorted(read_measurement(path).q for path in paths) == sorted(event["q"] for event in events)
    for path in paths:
        assert_holds(read_measurement(path), json.loads(path.read_bytes()))
    listed = {event.id for path in cache.glob("catalogs/*.csv.gz") for event in read_catalog(path)}
    assert listed > {"sim0", "sim1", "sim2", "main"}
    # Of the downloads that the manifest lists, the sample keeps only the StationXML.
    fetcher = RecordFetcher(Services("http://127.0.0.1:18080", "http://127.0.0.1:18080"), cache / "records")
    assert [path.name for path in fetcher.cached(Event("", SHOCK_S, -48, -123, 6.2))] == ["XX.SIM1..BHZ.xml"]


def keys_of(document, above=""):
    if isinstance(document, list):
        return {key for item in document for key in keys_of(item, above)}
    items = document.items() if isinstance(document, dict) else ()
    return {key for name, item in items for key in (f"{above}.{name}", *keys_of(item, f"{above}.{name}"))}


def test_a_backtest_report_keeps_its_keys_and_columns(samples, state, cli):
    old, new, catalog = samples / "backtest", samples / "again", samples / "followed.csv"
    listed = read_catalog(samples / "inputs/catalog.csv")
    later = [Event(f"day{day}", SHOCK_S + day * DAY_S, -48.0, -123.0, m) for day, m in [(2, 7.0), (11, 4.0)]]
    write_catalog(Catalog.concatenate([listed, Catalog.from_events(later)]), catalog)
    cli("backtest", state.evidence, samples / "inputs/records", "--catalog", catalog, "--out", new)
    was, now = (json.loads((folder / "backtest.json").read_bytes()) for folder in (old, new))
    # One shock gives no ROC curve.
    assert ".q.table.hits" in keys_of(was) and keys_of(was | {"roc": {}}) - keys_of(now) == set()
    was, now = (next(csv.reader((folder / "events.csv").read_text().splitlines())) for folder in (old, new))
    assert "q" in was and set(was) <= set(now)


def test_a_daemon_carries_on_from_one_that_was_killed_with_an_alert_undelivered(samples, state):
    undisturbed = samples.contents("undisturbed")
    advisory, watch, verdict = undisturbed["alert_ids"]
    assert samples.contents("outbox")["delivered"] == [advisory]
    with (
        serving(samples / "inputs/records", "--speed", "max") as server,
        WebhookReceiver() as hook,
        MailReceiver() as mail,
    ):
        config = f"""
            daemon = {{name = "sample", state_dir = "state"}}
            alerts.watch_probability = 0.9
            etas.simulations = 100
            catalog.files = ["inputs/catalog.csv"]
            smtp = {{host = "127.0.0.1", port = {mail.port}}}
            source = [{{name = "drill", seedlink = "{server.address}"}}]
            station = [{{id = "XX.SIM1..BHZ", inventory = "inputs/records"}}]
            [[notify]]
            name = "hook"
            webhook = "{hook.url}"
            [[notify]]
            name = "mail"
            email = ["duty@example.org"]
        """
        # It starts a minute after the kill, however old the sample is: an outbox gives up after ten days.
        offset_s = state.read_status().heartbeat_s + 60 - time.time()
        with Daemon(samples.path, config, "--drill").shift_clock(offset_s) as daemon:
            daemon.until(lambda: verdict in hook.ids and verdict in mail.ids, "the verdict")
            assert daemon.stop() == 0
    assert (hook.ids, mail.ids) == ([watch, verdict], [advisory, watch, verdict])
    with Database.open(daemon.database, create=False) as database:
        (episode,) = database.episodes()
    assert [alert.id for alert in episode.alerts] == [advisory, watch, verdict]
    reading, expected = episode.deciding.reading, undisturbed["reading"]
    assert (reading.id, reading.state, reading.n_obs) == (expected["id"], "complete", expected["n_obs"])
    for name in ("q", "mu_m", "mu_b", "mu_l"):
        assert getattr(reading, name) == pytest.approx(expected[name], rel=1e-6)
