"""For the daemon, which must use a database that may be down or frozen at any moment."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from monitor.core.errors import ServiceError
from monitor.store.database import Database

_Result = TypeVar("_Result")


class UnreliableDatabase:
    """Checks the tables at first use and again after each failure, when the database may be a new one."""

    def __init__(self, url: str) -> None:
        self._database = Database(url)
        self._checked = False
        self.name = self._database.name
        self.is_sqlite = self._database.is_sqlite

    @contextmanager
    def use(self) -> Iterator[Database]:
        try:
            if not self._checked:
                self._check()
            yield self._database
        except ServiceError:
            self._checked = False
            raise

    def close(self) -> None:
        self._database.close()

    def _check(self) -> None:
        try:
            self._database.upgrade()
        except Exception as error:
            # Whatever the cause, the record in hand is not to blame and must be kept.
            raise ServiceError(str(error)) from None
        self._checked = True


class Deadline:
    """Waits a limited time for a call. While a call is overdue, further ones fail at once."""

    def __init__(self) -> None:
        self._overdue: Future[Any] | None = None

    def call(self, function: Callable[[], _Result], timeout_s: float) -> _Result:
        if self._overdue and not self._overdue.done():
            raise ServiceError("the database has still not answered")
        outcome: Future[_Result] = Future()

        def run() -> None:
            try:
                outcome.set_result(function())
            except Exception as error:
                outcome.set_exception(error)

        # Not an executor's thread: the process would wait for it at exit.
        threading.Thread(target=run, name="database-call", daemon=True).start()
        try:
            return outcome.result(timeout_s)
        except TimeoutError:
            self._overdue = outcome
            raise ServiceError(f"the database did not answer within {timeout_s:g} s") from None
