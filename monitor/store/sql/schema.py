"""Checks the database's version, and brings it up to this software's with Alembic."""

import threading
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from monitor.core.errors import InputError, ServiceError
from monitor.store.sql.connection import Link
from monitor.store.sql.tables import SCHEMA_VERSION, metadata

# Not Alembic's default name, so that the tables can share a database with another program's.
VERSION_TABLE = "monitor_version"
_UPGRADE_LOCK_KEY = 0x666F7265_0001
# Alembic keeps the running migration in module globals.
_one_upgrade_at_a_time = threading.Lock()


def migrations_folder() -> Path:
    """Inside the package when it is installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    shipped = package / "migrations"
    return shipped if shipped.is_dir() else package.parent / "migrations"


def require_current(link: Link) -> None:
    """Raise `InputError` unless the tables can be read. Those of every earlier release can."""
    if link.path and not link.path.is_file():
        raise InputError(f"there is no database at {link.path}")
    with link.reading() as connection:
        version = _stored_version(link, connection)
    if version is None:
        raise InputError(f"{link.name} holds no tables of the monitor; `monitor db upgrade` creates them")


def upgrade(link: Link) -> str | None:
    """Create or upgrade the tables in one transaction. Returns the version that was found."""
    if link.path:
        _make_room(link.path)
    with link.reading() as connection:
        if _stored_version(link, connection) == SCHEMA_VERSION:
            return SCHEMA_VERSION

    from alembic import command
    from alembic.config import Config

    with _one_upgrade_at_a_time, link.writing() as connection:
        if not link.path:
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _UPGRADE_LOCK_KEY})
        found = _stored_version(link, connection)
        if found is None and (taken := set(inspect(connection).get_table_names()) & set(metadata.tables)):
            raise InputError(f"{link.name} has another program's table named {min(taken)}; use a new one")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        command.upgrade(config, "head")
    return found


def _make_room(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; the database URL must name a file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ServiceError(f"cannot make the database's folder {path.parent}: {error.strerror}") from None


def _stored_version(link: Link, connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if version is not None and version > SCHEMA_VERSION:
        raise InputError(
            f"{link.name} was written by a newer foreshock-monitor (schema {version}; this one reads "
            f"{SCHEMA_VERSION}); upgrade the software"
        )
    return version
