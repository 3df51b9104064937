import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import Engine, event, func, select, text

from monitor.alerts.episode import Episode, Provenance
from monitor.core.times import DAY_S
from monitor.store.database import Database
from monitor.store.sql import tables
from monitor.store.sql.connection import Link
from monitor.store.sql.deliveries import Attempt, Delivery
from tests.support import stored
from tests.support.stored import PROVENANCE, SHOCK_S


@pytest.fixture
def database(database_url):
    with Database.open(database_url) as opened:
        yield opened


@pytest.fixture
def query(database_url):
    link = Link(database_url)

    def run(statement):
        with link.reading() as connection:
            return connection.execute(text(statement) if isinstance(statement, str) else statement).all()

    yield run
    link.close()


def test_an_episode_comes_back_exactly_as_it_went_in(database):
    full, bare = stored.episode(), Episode("bare", SHOCK_S - 1, SHOCK_S)
    database.save_episodes([full, bare])
    assert database.episodes(curves=True) == [bare, full]
    assert database.episodes() == [bare, stored.without_curves(full)]
    assert database.episode("e1") == full
    assert database.episode("e1").provenance == PROVENANCE
    assert database.episode("no such") is None


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.text(st.sampled_from("\0'\"\\%:;é東\n😀")), number=st.floats(allow_nan=False))
def test_any_text_and_any_number_survive(database, place, number):
    odd = stored.episode(
        origin=replace(stored.ORIGIN, place=place),
        readings=(stored.judged_reading(mu_b=number),),
        alerts=(stored.alert(subject=place),),
    )
    database.save_episodes([odd], replace=True)
    assert database.episode("e1") == odd


def test_half_a_surrogate_pair_in_a_place_name_loses_only_itself(database):
    def at(place):
        return stored.episode(
            origin=replace(stored.ORIGIN, place=place), alerts=(stored.alert(subject=place),)
        )

    database.save_episodes([at("Cañón \ud83d")])
    database.save_catalog([stored.version(place="Cañón \ud83d")], PROVENANCE)
    assert database.episode("e1") == at("Cañón ?")
    assert database.catalog_versions() == [stored.version(place="Cañón ?")]


def test_numpy_numbers_and_nan_are_stored(database):
    reading = stored.judged_reading(n_obs=np.int64(3), q=np.float32(0.5), nested=np.True_, mu_l=np.nan)
    database.save_episodes([stored.episode(readings=(reading,))])
    found = database.episode("e1").readings[0].reading
    assert (found.n_obs, found.q, found.nested) == (3, 0.5, True)
    assert np.isnan(found.mu_l)


@pytest.mark.parametrize("replacing", [False, True])
def test_saving_again_doubles_nothing(database, query, replacing):
    def save():
        database.save_episodes([stored.episode()], replace=replacing)
        database.save_catalog([stored.version(), stored.version("ev2")], PROVENANCE)
        database.save_alerts([stored.notice()], PROVENANCE)
        return {
            name: query(select(func.count()).select_from(t))[0][0]
            for name, t in tables.metadata.tables.items()
        }

    first = save()
    assert (first["readings"], first["forecasts"], first["alerts"], first["catalog_versions"]) == (2, 3, 3, 2)
    assert save() == first


def test_an_older_episode_adds_its_alerts_but_overwrites_only_in_a_replay(database):
    newer = stored.episode()
    older = stored.episode(
        n_readings=1,
        updated_s=SHOCK_S,
        level="info",
        assessments=(),
        outlook=None,
        alerts=(stored.alert("early", created_s=SHOCK_S),),
    )
    database.save_episodes([newer, older])
    assert database.episode("e1") == replace(newer, alerts=older.alerts + newer.alerts)
    database.save_episodes([older], replace=True)
    assert database.episode("e1") == older


def test_a_sent_alert_and_a_past_forecast_stay_on_record(database):
    first = stored.episode()
    reworded = replace(first.alerts[0], subject="other words")
    later = replace(first, updated_s=SHOCK_S + 900, alerts=(reworded,), assessments=(stored.assessment(900),))
    database.save_episodes([first, later])
    found = database.episode("e1")
    assert found.alerts == first.alerts
    assert found.assessments == first.assessments + later.assessments


def test_a_reading_without_a_curve_keeps_the_stored_one_and_a_departed_one_takes_it_along(database, query):
    whole = stored.episode()
    database.save_episodes([whole, stored.without_curves(whole)])
    assert database.episode("e1") == whole
    database.save_episodes([replace(whole, readings=whole.readings[1:])])
    assert database.episode("e1").readings == whole.readings[1:]
    assert query("SELECT reading_id FROM curves") == [("e1/0",)]


def test_only_what_changed_is_written(database):
    before = stored.episode(n_readings=50)
    after = replace(before, readings=(stored.judged_reading(99, id="e1/49"), *before.readings[1:]))
    database.save_episodes([before])
    written = []

    def note(connection, cursor, statement, parameters, context, many):
        if statement.startswith("INSERT"):
            written.extend([statement.split()[2]] * len(context.compiled_parameters))

    event.listen(Engine, "before_cursor_execute", note)
    try:
        database.save_episodes([after])
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    assert [name for name in written if name not in ("episodes", "provenance")] == ["readings", "curves"]
    assert database.episode("e1") == after


def test_each_record_names_the_software_and_settings_that_made_it(database, query):
    first = stored.episode()
    upgraded = Provenance("0.2.0", {"waveform": {"q_threshold": 0.3}})
    database.save_catalog([stored.version()], PROVENANCE)
    database.save_episodes(
        [first, replace(first, assessments=(*first.assessments, stored.assessment(900)), provenance=upgraded)]
    )

    def made_by(table, order="1"):
        joined = f"{table} JOIN provenance ON provenance.id = provenance_id"
        rows = query(f"SELECT software_version, settings FROM {joined} ORDER BY {order}")
        return [Provenance(version, json.loads(settings)) for version, settings in rows]

    assert made_by("forecasts", "time") == [PROVENANCE] * 3 + [upgraded]
    assert made_by("episodes") == [upgraded]
    assert made_by("readings") == made_by("alerts") == [PROVENANCE] * 2
    assert made_by("catalog_versions") == [PROVENANCE]


def test_plain_sql_finds_the_science(database, query):
    database.save_episodes([stored.episode()])
    assert query(
        "SELECT e.magnitude, e.p_etas, r.q, r.n_obs, r.flags FROM episodes e JOIN readings r "
        "ON r.episode_id = e.id AND r.station = e.station WHERE e.time > '2019-07-01'"
    ) == [(6.4, 0.04, 0.25, 2, "gaps,noisy")]


def test_episodes_and_alerts_are_chosen_by_time_level_and_number(database):
    database.save_episodes(
        stored.episode(f"e{day}", shock_s=SHOCK_S + day * DAY_S, level=level, status=status)
        for day, level, status in [(2, "watch", "open"), (0, "watch", "closed"), (1, "info", "open")]
    )
    database.save_alerts([stored.notice(created_s=SHOCK_S + DAY_S)], None)

    def ids(found):
        return [record.id for record in found]

    assert ids(database.episodes(limit=2)) == ["e1", "e2"]
    assert ids(database.episodes(since_s=SHOCK_S + DAY_S, before_s=SHOCK_S + 2 * DAY_S)) == ["e1"]
    assert ids(database.episodes(levels=["watch"], status="open")) == ["e2"]
    assert ids(database.alerts(episode_id="e1")) == ["e1-z", "e1-a"]
    assert ids(database.alerts(limit=1)) == ids(database.alerts(since_s=SHOCK_S + 61)) == ["notice-1"]
    assert ids(database.alerts(kinds=["notice"])) == ids(database.alerts(id="notice-1")) == ["notice-1"]


def test_the_catalog_is_known_as_it_stood_at_any_time(database):
    versions = [
        stored.version("a", 100, magnitude=7.0),
        stored.version("b", 150, time_s=SHOCK_S + 50, depth_km=None),
        stored.version("a", 200, magnitude=6.1, id="a-renamed", time_s=SHOCK_S - 5),
        stored.version("b", 300, deleted=True, time_s=SHOCK_S + 50, depth_km=None),
    ]
    database.save_catalog(reversed(versions), PROVENANCE)
    assert database.catalog_versions() == database.catalog_versions(SHOCK_S) == versions
    assert database.catalog_versions(SHOCK_S + 1) == versions[1::2]
    for after_s, expected in [(99, []), (100, [0]), (199, [0, 1]), (200, [2, 1]), (300, [2])]:
        assert list(database.catalog_as_of(SHOCK_S + after_s)) == [versions[i].event for i in expected]
    assert list(database.catalog_as_of(SHOCK_S + 200, start_s=SHOCK_S)) == [versions[1].event]


def test_a_version_seen_again_later_is_no_revision_but_a_return_to_an_old_value_is(database):
    history = [stored.version("a", 100), stored.version("a", 200, magnitude=5.0), stored.version("a", 300)]
    database.save_catalog(history, PROVENANCE)
    database.save_catalog([replace(version, known_s=version.known_s + 7) for version in history], PROVENANCE)
    assert database.catalog_versions() == history


def test_simulated_events_never_pass_for_real_ones(database):
    database.save_catalog([stored.version("made-up")], PROVENANCE, simulated=True)
    assert database.catalog_versions() == []
    assert len(database.catalog_as_of(SHOCK_S + DAY_S)) == 0
    simulated = database.catalog_as_of(SHOCK_S + DAY_S, simulated=True)
    assert (len(simulated), simulated.simulated) == (1, True)


def test_only_the_latest_heartbeat_of_each_daemon_is_kept(database):
    beats = [stored.daemon_health(name, SHOCK_S + beat) for beat in range(3) for name in "ba"]
    for beat in beats:
        database.save_health(beat)
    assert database.health() == [beats[-1], beats[-2]]


def test_a_lease_has_one_holder_until_it_lapses_or_the_alert_is_delivered(database):
    waiting = Delivery("e1-1", "duty", 1000.0)
    with ThreadPoolExecutor(4) as pool:
        claims = dict(
            zip("abcd", pool.map(lambda who: database.claim_delivery(waiting, who, 600), "abcd"), strict=True)
        )
    assert sorted(claims.values()) == ["granted", "held", "held", "held"]
    assert database.claim_delivery(waiting, min(claims, key=claims.get), 0) == "granted"
    assert database.claim_delivery(waiting, "other", 600) == "granted"

    failed, sent = Attempt(1001.0, "a", False, "HTTP 500"), Attempt(1002.0, "other", True, "HTTP 200")
    done = replace(waiting, state="delivered", delivered_s=1002.0, attempts=(sent,))
    database.save_deliveries([done, done, replace(waiting, state="abandoned", attempts=(failed,))])
    assert database.claim_delivery(waiting, "other", 600) == "delivered"
    assert database.deliveries(["e1-1", "unknown"]) == [replace(done, attempts=(failed, sent))]


def test_pruning_removes_old_housekeeping_and_no_science(database):
    whole, now_s = stored.episode(), SHOCK_S + 400 * DAY_S
    recent = stored.notice("recent", created_s=now_s)
    failed, sent = Attempt(1000.0, "a", False, "refused"), Attempt(1001.0, "a", True, "HTTP 200")
    database.save_episodes([whole])
    database.save_alerts([stored.notice("old"), recent], PROVENANCE)
    database.save_deliveries(Delivery(id, "duty", 999.0, attempts=(failed, sent)) for id in ("old", "e1-a"))
    database.save_health(stored.daemon_health("retired"))
    database.save_health(stored.daemon_health("alive", now_s))
    database.prune(now_s)
    assert database.episode("e1") == whole
    assert database.alerts(kinds=["notice"]) == [recent]
    assert [(record.alert_id, record.attempts) for record in database.deliveries(["old", "e1-a"])] == [
        ("e1-a", (sent,))
    ]
    assert [daemon.name for daemon in database.health()] == ["alive"]


def test_daemons_on_one_postgres_agree_on_the_id_of_a_shock(postgres):
    with Database.open(postgres.new_database()) as database, ThreadPoolExecutor(4) as pool:
        name = database.name_episode
        at_once = set(
            pool.map(lambda n: name(f"id-{n}", SHOCK_S + n, 35.0, -117.0 + n / 10, f"d{n}"), range(4))
        )
        (agreed,) = at_once
        assert name("id-3", SHOCK_S + 3, 35.0, -116.7, "d3") == agreed
        assert name("unplaced", SHOCK_S - 5, None, None, "d4") == agreed
        assert name("second-shock", SHOCK_S + 30, 35.0, -117.0, "d0") == "second-shock"
        assert name("its-second", SHOCK_S + 10, 35.0, -117.0, "d1") == "second-shock"
        assert name("far-away", SHOCK_S, 39.0, -117.0, "d5") == "far-away"
        assert name("much-later", SHOCK_S + 95, 35.0, -117.0, "d6") == "much-later"
