import pytest

from monitor.core.times import parse_time
from tests.support.daemon import Daemon, drill_config
from tests.support.needs import real_data
from tests.support.receivers import MailReceiver, WebhookReceiver
from tests.support.seedlink import serving

END_S = parse_time("2019-07-04T18:09:58Z")
ORIGINS = """time,latitude,longitude,depth,mag,id,place
2019-07-04T17:02:55Z,35.708,-117.499,11,4.0,small,Searles Valley
2019-07-04T17:33:49Z,35.7053,-117.5038,10.5,6.4,large,Searles Valley
"""


def readings(document):
    return [reading for episode in document["episodes"] for reading in episode["readings"]]


def test_a_drill_stores_the_replay_s_readings_and_alerts_by_email_and_webhook(cli, tmp_path):
    records = real_data("waveforms/ridgecrest-m6.4")
    catalog = tmp_path / "catalog.csv"
    catalog.write_text(ORIGINS)
    replayed = cli("replay", records, "--catalog", catalog, "--json").json

    with serving(records, "--speed", "max") as server, WebhookReceiver() as hook, MailReceiver() as mail:
        config = drill_config(
            server.address,
            records,
            '[catalog]\nfiles = ["catalog.csv"]',
            f'[[notify]]\nwebhook = "{hook.url}"',
            '[[notify]]\nemail = ["duty@example.org"]',
            f'[smtp]\nhost = "127.0.0.1"\nport = {mail.port}\nsecurity = "none"',
        )
        with Daemon(tmp_path, config, "--drill") as daemon:
            daemon.until_clock(END_S)
            daemon.until(lambda: len(hook.ids) >= 2 and len(mail.messages) >= 2, "the alerts")
            status = cli("status", "--config", daemon.config, "--json").json
            assert daemon.stop() == 0
            stored = cli("episodes", "--db", daemon.database, "--json").json
            first_drill = list(hook.ids)
            reproduced = cli("replay", tmp_path / "state/drill/evidence", "--json").json

            daemon.start("--fresh").until(lambda: len(hook.ids) >= 4, "the second drill's alerts")

    assert status["running"]
    assert [episode["level"] for episode in status["open_episodes"]] == ["advisory"]
    assert [episode["level"] for episode in stored["episodes"]] == ["info", "advisory"]
    assert len(readings(stored)) == 12
    assert readings(stored) == readings(replayed)
    expected = [alert["id"].replace("replay", "drill1") for alert in replayed["episodes"][1]["alerts"]]
    assert first_drill == expected
    assert list(hook.ids)[2:] == [alert_id.replace("drill1", "drill2") for alert_id in expected]
    assert mail.messages[1]["Subject"].strip().startswith("[EXERCISE] ADVISORY update: M6.4, Searles Valley")
    assert [reading["q"] for reading in readings(reproduced)[-6:]] == pytest.approx(
        [reading["q"] for reading in readings(replayed)[-6:]]
    )


def test_status_follows_each_new_forecast_and_says_when_it_was_issued(cli, tmp_path):
    records = real_data("waveforms/ridgecrest-m6.4")
    (tmp_path / "catalog.csv").write_text(ORIGINS)

    def shown(daemon):
        episodes = cli("status", "--config", daemon.config, "--json").json["open_episodes"]
        return [(episode["p_etas"], episode["model_issued"]) for episode in episodes]

    with serving(records, "--speed", "max") as server:
        config = drill_config(server.address, records, '[catalog]\nfiles = ["catalog.csv"]')
        with Daemon(tmp_path, config, "--drill") as daemon:
            daemon.until_clock(END_S)
            # Far fewer heartbeats than lie between two routine checkpoints.
            settled_s = daemon.health["heartbeat_s"] + 5
            daemon.until(lambda: daemon.health["heartbeat_s"] > settled_s, "a few heartbeats")
            status, words = shown(daemon), cli("status", "--config", daemon.config).out
            stored = cli("episodes", "--db", daemon.database, "--json").json["episodes"][-1]

    assert status == [(stored["p_etas"], stored["forecast"]["model_issued"])]
    assert "by ETAS as of 2019-07-04" in " ".join(words.split())
