import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from monitor.core.errors import InputError, ServiceError
from monitor.store.database import Database
from monitor.store.sql import postgres as postgres_module
from monitor.store.sql.connection import Link, describe_url, parse_url
from monitor.store.sql.schema import VERSION_TABLE, migrations_folder
from monitor.store.sql.tables import SCHEMA_VERSION, metadata
from tests.support import stored
from tests.support.postgres import PASSWORD


def execute(url, statement):
    with closing(Link(url)) as link, link.writing() as connection:
        connection.execute(text(statement))


def test_the_migrations_build_exactly_the_tables(database_url):
    Database.open(database_url).close()
    with closing(Link(database_url)) as link, link.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []
        for name, table in metadata.tables.items():
            keys = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert keys == list(table.primary_key.columns.keys())
    assert ScriptDirectory(str(migrations_folder())).get_heads() == [SCHEMA_VERSION]


def test_several_starts_at_once_create_the_tables_once(database_url):
    def start(_):
        with Database(database_url) as database:
            return database.upgrade()

    with ThreadPoolExecutor(3) as pool:
        assert sorted(map(str, pool.map(start, range(3)))) == [SCHEMA_VERSION, SCHEMA_VERSION, "None"]


@pytest.mark.parametrize("create", [True, False])
def test_a_newer_schema_is_refused(database_url, create):
    Database.open(database_url).close()
    execute(database_url, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(InputError, match="newer foreshock-monitor"):
        Database.open(database_url, create)


def test_another_programs_tables_are_left_alone(database_url):
    execute(database_url, "CREATE TABLE alerts (mine INTEGER)")
    with pytest.raises(InputError, match="another program's table named alerts"):
        Database.open(database_url)
    with pytest.raises(InputError, match="no tables of the monitor"):
        Database.open(database_url, create=False)


def test_a_reader_makes_no_file_and_a_writer_makes_its_folder(tmp_path):
    url = f"sqlite:///{tmp_path}/new folder/monitor.db"
    with pytest.raises(InputError, match="there is no database at"):
        Database.open(url, create=False)
    assert list(tmp_path.iterdir()) == []
    Database.open(url).close()
    with Database.open(str(tmp_path / "new folder/monitor.db"), create=False) as by_bare_path:
        assert by_bare_path.episodes() == []


def test_a_file_that_is_no_database_is_refused_and_unharmed(tmp_path):
    (path := tmp_path / "catalog.csv").write_text("time,mag\n" * 100)
    with pytest.raises(InputError, match="not a database"):
        Database.open(f"sqlite:///{path}")
    assert path.read_text() == "time,mag\n" * 100


@pytest.mark.parametrize(
    "url",
    [
        "",
        "sqlite://",
        "sqlite://monitor.db",
        "sqlite:monitor.db",
        "~no-such-user/monitor.db",
        "mysql://me:hunter2@host/name",
        "postgresql://me:hunter2@host:port/name",
        "postgresql://me:x@hunter2@host/name",
        "me:hunter2@host/name",
        "host=here password=hunter2",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError) as refusal:
        parse_url(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2"])
def test_every_spelling_of_postgres_is_understood_and_described_without_passwords(scheme):
    url = f"{scheme}://me:hunter2@host:5433/name?sslpassword=hunter3"
    assert parse_url(url).drivername == "postgresql+psycopg"
    assert describe_url(url) == "postgresql://me@host:5433/name"


def test_a_refused_login_names_the_cause_but_not_the_password(postgres):
    with pytest.raises(ServiceError, match="password authentication failed") as refusal:
        Database.open(postgres.url().replace(PASSWORD, "hunter2"))
    assert "hunter2" not in str(refusal.value)


def test_a_reader_gives_up_on_a_stopped_or_frozen_server_and_recovers(postgres, monkeypatch):
    with Database.open(postgres.new_database() + "?connect_timeout=2") as database:
        database.save_episodes([stored.episode()])
        with postgres.frozen(), monkeypatch.context() as patch, pytest.raises(ServiceError):
            patch.setattr(postgres_module, "_ANSWER_WAIT_S", 0.2)
            database.episodes()
        assert database.episode("e1") == stored.episode()
        with postgres.stopped(), pytest.raises(ServiceError, match="refused") as failure:
            database.episodes()
        assert PASSWORD not in str(failure.value)
        assert database.episode("e1") == stored.episode()


def test_a_reader_does_not_wait_for_a_writer(tmp_path):
    with (
        Database.open(f"sqlite:///{tmp_path}/m.db") as database,
        closing(sqlite3.connect(tmp_path / "m.db")) as other,
    ):
        database.save_episodes([stored.episode()])
        other.execute("BEGIN EXCLUSIVE")
        assert database.episode("e1") == stored.episode()
