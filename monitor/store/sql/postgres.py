"""Postgres connections that give up on a server that is frozen or cut off."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event

_ANSWER_WAIT_S = 30.0
_DEFAULT_OPTIONS = {
    "application_name": "foreshock-monitor",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "30",
    "tcp_user_timeout": "15000",
}
# The second lets go of the locks of a daemon that froze inside a transaction. Nothing is set for a session,
# and no statement is prepared: behind PgBouncer, each transaction may get another session.
_TRANSACTION_LIMITS = "SET LOCAL lock_timeout = '10s'; SET LOCAL idle_in_transaction_session_timeout = '30s'"


class _ImpatientConnection(psycopg.Connection[Any]):
    """The kernel keeps the socket of a frozen server alive, so no TCP or server timeout would fire."""

    def wait(self, gen: Generator[Any, Any, Any], *arguments: Any, **options: Any) -> Any:
        return super().wait(self._until_silent(gen), *arguments, **options)

    def _until_silent(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard_s = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                if ready:
                    heard_s = time.monotonic()
                elif time.monotonic() - heard_s > _ANSWER_WAIT_S:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer for {_ANSWER_WAIT_S:.0f} s")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


def postgres_engine(url: URL) -> Engine:
    defaults = {name: value for name, value in _DEFAULT_OPTIONS.items() if name not in url.query}
    engine = create_engine(url.update_query_dict(defaults), pool_pre_ping=True, hide_parameters=True)

    @event.listens_for(engine, "do_connect")
    def connect(dialect: object, record: object, arguments: Any, options: Any) -> _ImpatientConnection:
        return _ImpatientConnection.connect(*arguments, **options, prepare_threshold=None)

    @event.listens_for(engine, "begin")
    def limit(connection: Connection) -> None:
        connection.exec_driver_sql(_TRANSACTION_LIMITS)

    return engine
