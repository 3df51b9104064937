"""Connections to SQLite and Postgres that behave alike, always time out, and never show a password."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from monitor.core.errors import InputError, ServiceError

_SQLITE_LOCK_WAIT_S = 5.0
_URL_FORMS = "write sqlite:///monitor.db, or postgresql://user:password@host/name"


def parse_url(text: str) -> URL:
    """A database URL. A bare path is an SQLite file."""
    text = text.strip()
    if "://" not in text:
        if not text or "@" in text or "password=" in text or text.startswith(("sqlite:", "postgres")):
            raise InputError(f"that is not a database URL; {_URL_FORMS}")
        text = f"sqlite:///{text}"
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"that is not a database URL; {_URL_FORMS}") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        # An unescaped @ would put the rest of the password into the host, and so into messages.
        if "@" in f"{url.host}{url.database}":
            raise InputError("the database URL holds a stray @; in a password write it as %40")
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise InputError(f"{backend} databases are not supported; {_URL_FORMS}")
    if url.host or url.username or url.database in (None, "", ":memory:"):
        raise InputError("an SQLite URL names a file: sqlite:///relative.db or sqlite:////absolute.db")
    try:
        return URL.create("sqlite", database=str(Path(str(url.database)).expanduser()))
    except RuntimeError:
        raise InputError(f"the database path {url.database} starts at an unknown user's home") from None


def describe_url(text: str) -> str:
    """The URL without its password and options, fit for a log or a page."""
    url = parse_url(text)
    if url.drivername == "sqlite":
        return f"sqlite:///{url.database}"
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


class Link:
    """A pool of connections to one database. Making it touches neither disk nor network."""

    def __init__(self, url: str) -> None:
        parsed = parse_url(url)
        self.name = describe_url(url)
        self.path = Path(str(parsed.database)) if parsed.drivername == "sqlite" else None
        if self.path:
            self._engine = _sqlite_engine(parsed)
        else:
            from monitor.store.sql.postgres import postgres_engine

            self._engine = postgres_engine(parsed)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view, which never waits for a writer."""
        with self._connect() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._connect() as connection:
            if self.path:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
                # A transaction that takes the lock only at its first write fails at once, without waiting.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        """Raises `InputError` for a record that can never be stored, `ServiceError` for all else."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
            message = f"the database {self.name}: {' '.join(cause.split())}"
            lasting = isinstance(error, exc.DataError | exc.IntegrityError) or (
                type(error) is exc.StatementError or "not a database" in cause
            )
            raise (InputError if lasting else ServiceError)(message) from None


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url, connect_args={"timeout": _SQLITE_LOCK_WAIT_S, "isolation_level": None}, hide_parameters=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA journal_size_limit = 16777216")

    return engine
