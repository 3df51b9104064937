"""The outbox's file: a small SQLite database of its own, so that alerts do not depend on the main one."""

import logging
import sqlite3
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitor.alerts.episode import Alert
from monitor.core.codec import decode, encode
from monitor.core.versions import StoredFormat
from monitor.store.sql.deliveries import Delivery

_log = logging.getLogger(__name__)

_FORMAT = StoredFormat("outbox format")
"""Of its tables: an upgrade is given the connection. The messages in them are `codec.RECORDS`."""
# No write-ahead log: with one, the file could not even be read on a full disk.
_SET_UP = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
CREATE TABLE messages (id TEXT PRIMARY KEY, queued_s REAL NOT NULL, document TEXT);
CREATE TABLE owner AS SELECT '{{token}}' AS token;
PRAGMA user_version = {_FORMAT.version};
COMMIT;
"""
_SAVE = "INSERT INTO messages VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE SET document = excluded.document"


@dataclass(frozen=True, slots=True)
class Message:
    """An alert in the outbox."""

    alert: Alert
    queued_s: float
    deliveries: dict[str, Delivery]
    """By recipient. Each holds only the attempts that the database lacks."""
    unrecorded: frozenset[str]
    """Recipients whose delivery has changed since the database heard of it."""
    plot_png: bytes | None = None


class OutboxFile:
    """A finished message leaves only its id. Not thread-safe."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "outbox.sqlite"
        self.token = uuid.uuid4().hex
        """Tells this outbox from all others, and outlasts a restart."""
        self._connection: sqlite3.Connection | None = None

    def load(self) -> tuple[dict[str, float], list[Message]]:
        """When each known id was queued, and the unfinished messages in order."""
        try:
            connection = self._connect()
            rows = connection.execute("SELECT id, queued_s, document FROM messages ORDER BY rowid").fetchall()
            (self.token,) = connection.execute("SELECT token FROM owner").fetchone()
        except (OSError, sqlite3.OperationalError) as error:
            _log.error("the outbox %s cannot be opened (%s); alerts wait in memory", self.path, error)
            return {}, []
        except sqlite3.DatabaseError as error:
            self._set_aside(error)
            return {}, []
        messages = []
        for alert_id, _, document in rows:
            try:
                messages += [decode(Message, document)] if document else []
            except ValueError:
                _log.error("alert %s is damaged in the outbox %s and cannot be sent", alert_id, self.path)
        return {alert_id: queued_s for alert_id, queued_s, _ in rows}, messages

    def save(
        self, changes: Mapping[str, tuple[float, Message | None]], forget_before_s: float | None
    ) -> None:
        """None finishes a message. Raises OSError or sqlite3.Error."""
        rows = [(key, queued_s, message and encode(message)) for key, (queued_s, message) in changes.items()]
        try:
            with self._connect() as connection:
                connection.executemany(_SAVE, rows)
                if forget_before_s is not None:
                    connection.execute("DELETE FROM messages WHERE queued_s < ?", (forget_before_s,))
        except sqlite3.Error:
            self.close()
            raise

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _connect(self) -> sqlite3.Connection:
        if self._connection:
            return self._connection
        self.path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        try:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version == 0:
                connection.executescript(_SET_UP.format(token=self.token))
            _FORMAT.upgrade(connection, version or _FORMAT.version, self.path)
        except BaseException:
            connection.close()
            raise
        self._connection = connection
        return connection

    def _set_aside(self, error: Exception) -> None:
        self.close()
        damaged = self.path.with_suffix(".damaged")
        _log.error("the outbox is damaged (%s); it is kept as %s and a new one is begun", error, damaged)
        for ending in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{self.path}{ending}").replace(f"{damaged}{ending}")
