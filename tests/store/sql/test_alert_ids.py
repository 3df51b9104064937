"""The same news goes under one id, and different news never under the id of an earlier message."""

from dataclasses import replace

import pytest

from monitor.alerts.episode import Episode
from monitor.store.database import Database
from tests.support import stored
from tests.support.stored import ORIGIN, SHOCK_S

KINDS = {"advisory": "level", "watch": "level", "cancel": "cancel", "verdict": "verdict"}


class Teller:
    """A daemon's memory of one episode."""

    def __init__(self, database, episode_id="e1", name="a"):
        self.database, self.name = database, name
        self.episode = Episode(episode_id, SHOCK_S, SHOCK_S, origin=ORIGIN)

    def tell(self, slug, after_s, magnitude=6.1, connected=True):
        episode = self.episode
        stem = f"{episode.id}-{slug}-"
        alert = stored.alert(
            f"{stem}{1 + sum(one.id.startswith(stem) for one in episode.alerts)}",
            episode_id=episode.id,
            kind=KINDS[slug],
            level={"cancel": "info", "watch": "watch"}.get(slug, "advisory"),
            created_s=SHOCK_S + after_s,
            episode={"origin": {"magnitude": magnitude}},
        )
        if connected:
            alert = replace(alert, id=self.database.name_alert(alert, episode, self.name))
        self.episode = replace(episode, alerts=(*episode.alerts, alert))
        self.database.save_episodes([self.episode])
        return alert.id


@pytest.fixture
def database(database_url):
    with Database.open(database_url) as opened:
        yield opened


def test_a_daemon_that_has_forgotten_a_stand_down_tells_the_story_anew(database):
    before, after = Teller(database), Teller(database)
    told = [before.tell("advisory", 60), before.tell("verdict", 3000), before.tell("cancel", 4000, 5.7)]
    assert told == ["e1-advisory-1", "e1-verdict-1", "e1-cancel-1"]
    anew = [
        after.tell("advisory", 9000, 6.4),
        after.tell("verdict", 9001, 6.4),
        after.tell("cancel", 9900, 5.7),
    ]
    assert anew == ["e1-advisory-1r2", "e1-verdict-1r2", "e1-cancel-1r2"]
    assert after.tell("advisory", 9990) == "e1-advisory-2"


@pytest.mark.parametrize(("magnitude", "expected"), [(6.2, "e1-advisory-1"), (6.6, "e1-advisory-1r2")])
def test_another_magnitude_is_different_news(database, magnitude, expected):
    Teller(database).tell("advisory", 60)
    assert Teller(database).tell("advisory", 900, magnitude) == expected


def test_a_daemon_that_lags_repeats_nothing(database):
    ahead, behind = Teller(database), Teller(database, name="b")
    told = [ahead.tell("advisory", 60), ahead.tell("watch", 100)]
    assert [behind.tell("advisory", 200), behind.tell("watch", 210)] == told


def test_daemons_that_named_a_shock_apart_agree_on_its_alerts_once_postgres_is_back(postgres):
    with Database.open(postgres.new_database()) as database:
        both = Teller(database, "e1", "a"), Teller(database, "e2", "b")
        assert [one.tell("advisory", 60, connected=False) for one in both] == [
            "e1-advisory-1",
            "e2-advisory-1",
        ]
        for slug, after_s, expected in [("watch", 99, "1"), ("advisory", 999, "2"), ("watch", 9999, "2")]:
            assert {one.tell(slug, after_s) for one in both} == {f"e1-{slug}-{expected}"}
