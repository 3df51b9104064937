import json
import re
import time
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.alerts.documents import episode_json
from monitor.core.health import StationHealth
from monitor.core.times import to_iso
from monitor.outputs.web import schemas
from monitor.store.sql.deliveries import Attempt, Delivery
from tests.support import stored
from tests.support.dashboard import Dashboard, daemon, recent_episode
from tests.support.needs import REPOSITORY

FAILING = Delivery("e1-z", "duty phone", 10.0, attempts=(Attempt(11.0, "main", False, "HTTP 500"),))


def keys(document):
    if isinstance(document, dict):
        return {name: keys(value) for name, value in document.items()}
    return [keys(item) for item in document] if isinstance(document, list) else None


def samples(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}


def test_an_episode_is_the_json_that_the_commands_print(site):
    site.database.save_episodes([stored.episode()])
    printed = json.loads(json.dumps(episode_json(stored.episode())))
    assert site.get("/api/episodes/e1").json() == printed
    assert site.get("/api/episodes").json() == {"episodes": [printed]}


def test_openapi_describes_every_key_that_is_served(site):
    site.database.save_episodes([recent_episode()])
    site.database.save_health(daemon())
    site.database.save_deliveries([FAILING])
    paths = site.get("/openapi.json").json()["paths"]
    for path in ["/api/status", "/api/episodes", "/api/alerts", "/api/alerts/{alert_id}", "/healthz"]:
        named = paths[path]["get"]["responses"]["200"]["content"]["application/json"]["schema"]["$ref"]
        served = site.get(path.format(alert_id="e1-z")).json()
        described = getattr(schemas, named.rpartition("/")[2]).model_validate(served).model_dump(mode="json")
        assert keys(described) == keys(served), path
        assert path in site.get("/api").text


def test_episodes_are_chosen_by_time_level_and_number(site):
    levels = ["watch", "info", "advisory", "info"]
    site.database.save_episodes(
        stored.episode(f"e{hour}", shock_s=3600.0 * hour, level=level) for hour, level in enumerate(levels)
    )

    def ids(**query):
        return [episode["id"] for episode in site.get("/api/episodes", params=query).json()["episodes"]]

    assert ids(limit=2) == ["e2", "e3"]
    assert ids(min_level="advisory") == ["e0", "e2"]
    assert ids(since=to_iso(3600), before="1970-01-01T03:00") == ["e1", "e2"]


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("/api/episodes?since=yesterday", 400, "since: 'yesterday' is not a time"),
        ("/api/episodes?before=0001-01-01T00:00%2B05:00", 400, "before: "),
        ("/api/alerts?limit=100000", 400, "limit: Input should be less than or equal to 500"),
        ("/api/episodes/a%00b", 404, "There is no such episode."),
        ("/api/alerts/none", 404, "There is no such alert."),
    ],
)
def test_a_bad_request_is_explained(site, address, status, words):
    reply = site.get(address)
    assert reply.status_code == status
    assert reply.json()["detail"].startswith(words)


def test_an_alert_comes_with_every_attempt(site):
    site.database.save_episodes([stored.episode()])
    site.database.save_deliveries([FAILING])
    (delivery,) = site.get("/api/alerts/e1-z").json()["deliveries"]
    assert (delivery["recipient"], delivery["state"]) == ("duty phone", "pending")
    assert [attempt["detail"] for attempt in delivery["attempts"]] == ["HTTP 500"]


def test_the_level_is_that_of_the_highest_open_live_episode(site):
    site.database.save_health(daemon())
    site.database.save_episodes(
        [
            recent_episode("replay-1", level="warning"),
            recent_episode("drill1-1", level="warning", exercise=True),
            recent_episode("overtaken", level="warning", status="closed"),
            recent_episode("withdrawn", level="warning", status="cancelled"),
            recent_episode("forgotten", level="warning", ago_s=40 * 86400),
            recent_episode("small", level="info"),
        ]
    )
    assert site.get("/api/status").json()["level"] is None
    site.database.save_episodes(
        [recent_episode("old", level="watch", ago_s=86400), recent_episode("new", level="advisory")]
    )
    status = site.get("/api/status").json()
    assert (status["level"], [episode["id"] for episode in status["episodes"]]) == ("watch", ["old", "new"])
    assert samples(site)["foreshock_level",] == 2


def test_a_drill_shows_its_own_episodes_and_raises_no_real_level(site):
    site.database.save_health(daemon(drill=True, clock_s=stored.SHOCK_S + 600, id_prefix="drill2-"))
    site.database.save_episodes(stored.episode(id, exercise=True) for id in ["drill1-a", "drill2-a"])
    assert [episode["id"] for episode in site.get("/api/status").json()["episodes"]] == ["drill2-a"]
    assert samples(site)["foreshock_level",] == 0


def test_healthz_fails_when_an_earthquake_would_go_unseen(site):
    def health():
        reply = site.get("/healthz")
        return reply.status_code, reply.json()["status"]

    assert health() == (200, "no_daemon")
    site.database.save_health(daemon(silent_s=600))
    assert health() == (503, "daemon_down")
    site.database.save_health(daemon(stations=(StationHealth("NN.ONE..HHZ", 900.0, True),)))
    assert health() == (503, "no_data")
    site.database.save_health(daemon(overloaded=True))
    assert health() == (200, "degraded")
    site.database.save_health(daemon())
    assert health() == (200, "ok")


def test_metrics_give_the_daemons_account_until_it_is_down(site):
    site.database.save_health(daemon())
    site.database.save_episodes([recent_episode()])
    found = samples(site)
    assert found["foreshock_station_gaps_total", "main", "NN.ONE..HHZ"] == 3
    assert found["foreshock_station_fit_for_q", "main", "NN.TWO..HHZ"] == 0
    assert found["foreshock_part_up", "main", "recipient", "duty phone"] == 1
    assert found["foreshock_episode_p_etas", "e1", "false", "false"] == 0.04

    site.database.save_health(daemon(stopped=True))
    found = samples(site)
    assert found["foreshock_daemons_up",] == found["foreshock_daemon_up", "main"] == 0
    assert not any("station" in name or "part" in name for name, *_ in found)


def test_the_manual_names_exactly_the_metrics_that_exist(site):
    site.database.save_health(daemon())
    site.database.save_episodes([recent_episode()])
    served = {name for name, *_ in samples(site)}
    assert set(re.findall(r"foreshock_\w+", (REPOSITORY / "docs/dashboard.md").read_text())) == served


def test_a_value_that_is_not_finite_is_null(site):
    site.database.save_health(replace(stored.daemon_health(), heartbeat_s=time.time()))
    assert site.get("/api/status").json()["daemons"][0]["stations"][0]["noise_mu"] is None


def test_a_database_outage_is_reported_and_outlived(postgres):
    with Dashboard(postgres.new_database()) as site:
        site.database.save_health(daemon())
        assert site.get("/healthz").status_code == 200
        with postgres.stopped():
            assert site.get("/healthz").json()["status"] == "database_down"
            assert samples(site) == {("foreshock_database_up",): 0}
            assert site.get("/api/status").status_code == site.get("/cap.atom").status_code == 503
            page = site.get("/")
            assert page.status_code == 503
            assert "The database cannot be reached" in page.text
            assert "postgresql" not in page.text
        assert site.get("/healthz").status_code == 200
