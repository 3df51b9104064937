"""What was heard and what was issued: kept whole, written once, and never rewritten."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
from sqlalchemy import Engine, event, text

from monitor.alerts.documents import episode_json
from monitor.store.database import Database
from monitor.store.spool import Spool, Write
from monitor.store.sql.connection import Link
from monitor.waveform.hearing.heard import Twin
from tests.support import stored
from tests.support.stored import SHOCK_S


@pytest.fixture
def database(database_url):
    with Database.open(database_url) as opened:
        yield opened


@pytest.fixture
def written():
    """The size of the parameters of each statement."""
    sizes = []

    def note(connection, cursor, statement, parameters, context, many):
        sizes.append(len(str(parameters)))

    event.listen(Engine, "before_cursor_execute", note)
    yield sizes
    event.remove(Engine, "before_cursor_execute", note)


def test_a_revision_writes_only_the_heard_events_that_changed(database, database_url, written, cli):
    first = stored.episode(n_readings=0, heard=stored.heard(1000))
    database.save_episodes([first])
    whole = sum(written)
    events = list(stored.heard(1002).events)
    events[5] = replace(events[5], twin=Twin("ci5", events[5].time_s - 9, 3.3))
    del events[700]
    second = replace(first, heard=replace(first.heard, events=tuple(events)))
    written.clear()
    database.save_episodes([second])
    assert sum(written) < whole / 50
    assert database.episode("e1") == second
    assert database.episodes(heard=False)[0].heard == replace(second.heard, events=())
    (shown,) = cli("episodes", "--db", database_url, "--json").json["episodes"]
    assert (len(shown["heard"]), [one["magnitude"] for one in shown["heard"] if one["listed"]]) == (
        1001,
        [3.3],
    )
    database.save_episodes([replace(first, heard=None)], replace=True)
    with closing(Link(database_url)) as link, link.reading() as connection:
        assert connection.scalar(text("SELECT count(*) FROM heard")) == 0


def test_an_issued_forecast_is_never_rewritten(database):
    database.save_episodes([stored.episode(assessments=(stored.assessment(60, 0.05),))])
    database.save_episodes(
        [stored.episode(assessments=(stored.assessment(60, 0.9), stored.assessment(99, 0.02)))]
    )
    assert [one.forecast.p_larger for one in database.episode("e1").assessments] == [0.05, 0.02]


def test_counts_that_were_issued_while_the_database_was_away_are_all_kept(database, database_url, tmp_path):
    spool, episode = Spool(tmp_path), stored.episode(n_readings=0)
    for minutes in (1, 1, 2, 3):
        outlook = replace(episode.outlook, issued_s=SHOCK_S + 60 * minutes)
        spool.put("key", Write(replace(episode, outlook=outlook)))
    spool.oldest()[1].apply(database)
    with closing(Link(database_url)) as link, link.reading() as connection:
        documents = connection.scalars(text("SELECT document FROM outlook_history ORDER BY issued")).all()
    assert [json.loads(one)["issued_s"] for one in documents] == [SHOCK_S + 60 * n for n in (1, 2, 3)]


def test_the_json_of_many_episodes_is_printed_a_few_at_a_time(tmp_path, cli):
    url = f"sqlite:///{tmp_path}/monitor.db"
    with Database.open(url) as database:
        assert cli("episodes", "--db", url, "--json").json == {"episodes": []}
        database.save_episodes(stored.episode(f"e{n}", 0, shock_s=SHOCK_S - n) for n in range(45))
        expected = {"episodes": [episode_json(episode) for episode in database.episodes(44)]}
    assert cli("episodes", "--db", url, "--json", "--limit", 44).out == json.dumps(expected, indent=2) + "\n"
