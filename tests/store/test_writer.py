import sqlite3
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from sqlalchemy import Engine, event, text

from monitor.core.errors import InputError
from monitor.store import spool, writer
from monitor.store.database import Database
from monitor.store.sql import connection
from monitor.store.sql.connection import Link
from monitor.store.writer import StoreWriter
from tests.support import stored
from tests.support.postgres import PASSWORD
from tests.support.stored import PROVENANCE, SHOCK_S
from tests.support.waiting import wait_for

VERSIONS = [stored.version("a", 100), stored.version("a", 200, magnitude=5.0), stored.version("a", 300)]
FIRST = stored.episode()
LAST = replace(FIRST, updated_s=SHOCK_S + 900, level="warning")


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    for name, value_s in {"_SPOOL_AFTER_S": 0.1, "_SPOOL_TICK_S": 0.05, "_STUCK_AFTER_S": 0.3}.items():
        monkeypatch.setattr(writer, name, value_s)
    monkeypatch.setattr(writer, "_MAX_RETRY_S", 0.1)
    monkeypatch.setattr(connection, "_SQLITE_LOCK_WAIT_S", 0.1)


def save_all(store):
    store.save_episodes([FIRST])
    for version in VERSIONS:
        store.save_catalog([version], PROVENANCE)
    store.save_alerts([stored.notice()], PROVENANCE)
    store.save_episodes([stored.without_curves(LAST), FIRST])


def assert_all_stored(url):
    with Database.open(url, create=False) as database:
        assert database.episodes(curves=True) == [LAST]
        assert database.episode("e1").provenance == PROVENANCE
        assert database.catalog_versions() == VERSIONS
        assert database.alerts(kinds=["notice"]) == [stored.notice()]


def spooled(folder):
    return sorted(folder.glob("*.json"))


def blocked(tmp_path, name):
    """A file where a folder is needed: nothing can be written below it until it is removed."""
    (tmp_path / name).touch()
    return tmp_path / name


@contextmanager
def locked(url):
    with closing(Link(url)) as link, link.writing() as holder:
        if not link.path:
            holder.execute(text("LOCK TABLE provenance, episodes, daemons IN EXCLUSIVE MODE"))
        yield


@contextmanager
def full():
    def limit(driver_connection, *details):
        if isinstance(driver_connection, sqlite3.Connection):
            driver_connection.execute(f"PRAGMA max_page_count = {pages[0]}")

    pages = [1]
    event.listen(Engine, "checkout", limit)
    yield lambda: pages.insert(0, 10**6)
    event.remove(Engine, "checkout", limit)


def test_writes_reach_the_database_and_leave_no_file(database_url, tmp_path):
    with closing(StoreWriter(database_url, tmp_path / "spool")) as store:
        save_all(store)
        store.save_health(stored.daemon_health())
        assert store.flush(60)
        assert (store.health().ok, store.health().backlog) == (True, 0)
    assert_all_stored(database_url)
    assert spooled(tmp_path / "spool") == []
    with Database.open(database_url) as database:
        assert database.health() == [stored.daemon_health()]


def test_a_write_that_lands_while_it_is_being_spooled_leaves_no_file(tmp_path, monkeypatch):
    spooling, flushed = threading.Event(), threading.Event()
    put, apply = spool.Spool.put, spool.Write.apply

    def slow_put(*arguments):
        spooling.set()
        flushed.wait(1)
        put(*arguments)

    def slow_apply(*arguments):
        assert spooling.wait(60)
        apply(*arguments)

    monkeypatch.setattr(spool.Spool, "put", slow_put)
    monkeypatch.setattr(spool.Write, "apply", slow_apply)
    url = f"sqlite:///{tmp_path}/m.db"
    with closing(StoreWriter(url, tmp_path / "spool")) as store:
        assert store.flush(60)
        store.save_alerts([stored.notice()], PROVENANCE)
        assert store.flush(60)
        flushed.set()
    assert spooled(tmp_path / "spool") == []
    with Database.open(url) as database:
        assert database.alerts(kinds=["notice"]) == [stored.notice()]


def test_a_locked_database_only_delays_writes(database_url, tmp_path):
    Database.open(database_url).close()
    with closing(StoreWriter(database_url, tmp_path / "spool")) as store:
        with locked(database_url):
            save_all(store)
            wait_for(lambda: len(spooled(tmp_path / "spool")) == 5 and not store.health().ok)
        assert store.flush(60)
    assert_all_stored(database_url)


def test_a_full_database_only_delays_writes(tmp_path):
    url = f"sqlite:///{tmp_path}/m.db"
    Database.open(url).close()
    with full() as make_room, closing(StoreWriter(url, tmp_path / "spool")) as store:
        save_all(store)
        wait_for(lambda: "full" in store.health().detail and spooled(tmp_path / "spool"))
        make_room()
        assert store.flush(60)
    assert_all_stored(url)


@pytest.mark.parametrize("fault", ["stopped", "frozen"])
def test_what_postgres_misses_is_spooled_and_written_after_a_restart(postgres, tmp_path, caplog, fault):
    url = postgres.new_database()
    store = StoreWriter(url, tmp_path)
    assert store.flush(60)
    with getattr(postgres, fault)():
        save_all(store)
        assert store.name_episode("mine", SHOCK_S, 35.0, -117.0, "a") == "mine"
        wait_for(lambda: not store.health().ok)
        assert PASSWORD not in store.health().detail
        store.close(0.1)
        assert len(spooled(tmp_path)) == 5
        restarted = StoreWriter(url, tmp_path)
    with closing(restarted):
        assert restarted.flush(60)
        wait_for(lambda: restarted.health().ok)
    assert_all_stored(url)
    assert spooled(tmp_path) == []
    assert PASSWORD not in caplog.text


def test_an_episode_saved_again_and_again_takes_one_file_and_keeps_its_curves(tmp_path):
    url = f"sqlite:///{blocked(tmp_path, 'away')}/m.db"
    with closing(StoreWriter(url, tmp_path / "spool")) as store:
        for update in [FIRST, stored.without_curves(FIRST), stored.without_curves(LAST)]:
            before = spooled(tmp_path / "spool")
            store.save_episodes([update])
            wait_for(lambda before=before: len(now := spooled(tmp_path / "spool")) == 1 and now != before)
        (tmp_path / "away").unlink()
        assert store.flush(60)
    with Database.open(url) as database:
        assert database.episode("e1") == LAST


def test_with_the_disk_full_too_memory_is_bounded_and_alerted_episodes_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_MAX_MEMORY_BYTES", 3 * spool.Write(FIRST).rough_bytes)
    url = f"sqlite:///{blocked(tmp_path, 'away')}/m.db"
    with closing(StoreWriter(url, blocked(tmp_path, "spool"))) as store:
        store.save_episodes([FIRST, *(stored.episode(f"small-{n}", alerts=()) for n in range(9))])
        wait_for(lambda: "7 writes lost" in store.health().detail)
        assert "the spool cannot be written" in store.health().detail
        (tmp_path / "away").unlink()
        assert store.flush(60)
    with Database.open(url) as database:
        assert [episode.id for episode in database.episodes()] == ["e1", "small-7", "small-8"]


def test_the_spool_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_MAX_BYTES", 100_000)
    waiting = spool.Spool(tmp_path)
    waiting.put("a", spool.Write(FIRST))
    with pytest.raises(OSError, match="limit"):
        waiting.put("b", spool.Write(LAST))
    assert waiting.oldest()[1].episode == FIRST


def test_a_damaged_file_or_an_impossible_record_blocks_nothing(database_url, tmp_path):
    (folder := tmp_path / "spool").mkdir()
    (folder / "000000000001-torn.v1.json").write_text('{"episode": {"id"')
    with closing(StoreWriter(database_url, folder)) as store:
        store.save_episodes([stored.episode("year 33000", shock_s=1e12)])
        save_all(store)
        assert store.flush(60)
        assert "writes lost" in store.health().detail
    assert_all_stored(database_url)
    assert (folder / "000000000001-torn.v1.rejected").exists()


def test_a_newer_spool_is_refused_and_left_alone(tmp_path):
    (newer := tmp_path / "000000000001-key.v2.json").write_text("{}")
    with pytest.raises(InputError, match="newer foreshock-monitor"):
        StoreWriter(f"sqlite:///{tmp_path}/m.db", tmp_path)
    assert newer.exists()


def test_a_second_daemon_takes_the_first_ones_name_for_a_shock(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_NAMING_WAIT_S", 60)
    url = postgres.new_database()
    with (
        closing(StoreWriter(url, tmp_path / "a")) as first,
        closing(StoreWriter(url, tmp_path / "b")) as second,
    ):
        assert first.name_episode("from-a", SHOCK_S, 35.0, -117.0, "a") == "from-a"
        assert second.name_episode("from-b", SHOCK_S + 3, 35.5, -117.0, "b") == "from-a"
