import json

import pytest

from monitor.alerts.documents import episode_json
from monitor.core.times import DAY_S
from monitor.store.database import Database
from tests.support import stored
from tests.support.postgres import PASSWORD, database_url, postgres

__all__ = ["database_url", "postgres"]

SMALL = stored.episode("small", shock_s=stored.SHOCK_S + DAY_S, level="info")
EPISODES = [stored.episode(), SMALL]


def fill(url):
    with Database.open(url) as database:
        database.save_episodes(EPISODES)
    return url


def test_stored_episodes_print_as_the_json_of_a_replay(cli, database_url):
    expected = json.loads(json.dumps([episode_json(episode) for episode in EPISODES]))
    assert cli("episodes", "--db", fill(database_url), "--json").json == {"episodes": expected}
    assert "M6.4" in cli("episodes", "--db", database_url).out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--limit 1", "small"),
        ("--since 2019-07-05", "small"),
        ("--min-level advisory", "e1"),
        ("--id e1", "e1"),
    ],
)
def test_options_choose_episodes_from_the_configured_database(cli, tmp_path, options, expected):
    fill(f"sqlite:///{tmp_path}/kept.db")
    (config := tmp_path / "stations.toml").write_text('[database]\nurl = "sqlite:///kept.db"\n')
    found = cli("episodes", "--config", config, *options.split(), "--json").json["episodes"]
    assert [episode["id"] for episode in found] == [expected]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--db URL"),
        ("--db sqlite:///typo.db", "no database at typo.db"),
        ("--db kept.db --id nope", "no episode 'nope'"),
        ("--db kept.db --min-level red", "no level"),
        ("--db kept.db --since yesterday", "not a time"),
    ],
)
def test_a_mistake_exits_2_and_makes_no_file(cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    fill("kept.db")
    outcome = cli("episodes", *options.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["kept.db"]


def test_a_database_that_cannot_be_reached_exits_1_without_its_password(cli, postgres):
    outcome = cli("episodes", "--db", postgres.url("absent"))
    assert outcome.code == 1
    assert "does not exist" in outcome.err
    assert PASSWORD not in outcome.err
