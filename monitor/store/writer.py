"""Writes to the database behind the daemon's back, so that its troubles never hold up a reading or an alert.

One thread writes. A second moves what has to wait from memory to the spool, so that it does not matter how
long the first hangs. What is in the spool is always older than what is in memory.
"""

import logging
import threading
import time
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Alert, Episode, Provenance
from monitor.alerts.episode_state import EpisodeState
from monitor.catalog.events import EventVersion
from monitor.core.clock import CLOCK
from monitor.core.codec import digest
from monitor.core.errors import MonitorError, ServiceError
from monitor.core.health import DaemonHealth, PartHealth
from monitor.core.times import HOUR_S
from monitor.store.spool import Spool, Write
from monitor.store.sql.engine_states import without_episode
from monitor.store.unreliable import Deadline, UnreliableDatabase

_log = logging.getLogger(__name__)

_SPOOL_AFTER_S = 3.0
_SPOOL_TICK_S = 0.5
_STUCK_AFTER_S = 10.0
_MAX_RETRY_S = 5.0
_NAMING_WAIT_S = 0.9
_MAX_MEMORY_BYTES = 128 * 2**20


class StoreWriter:
    """Its `save_*` methods are those of `Database`, but return at once and never fail."""

    def __init__(self, url: str, spool_folder: Path) -> None:
        self._database = UnreliableDatabase(url)
        self._spool = Spool(spool_folder)
        self._spool_lock = threading.Lock()  # Taken before `_changed`, never after.
        self._changed = threading.Condition()
        self._memory: dict[str, tuple[float, Write]] = {}
        self._heartbeat: DaemonHealth | None = None
        self._engine_state: tuple[str, EngineState] | None = None
        self._stopped = threading.Event()
        self._naming = Deadline()
        self._database_trouble = self._spool_trouble = ""
        self._busy_since_s: float | None = None
        self._last_success_s: float | None = None
        self._prune_at_s = time.monotonic() + HOUR_S
        self._lost = 0
        self._writing = threading.Thread(target=self._keep_writing, name="store-writer", daemon=True)
        self._writing.start()
        threading.Thread(target=self._keep_spooling, name="store-spooler", daemon=True).start()

    def save_episodes(
        self, episodes: Iterable[Episode], states: Mapping[str, EpisodeState] | None = None
    ) -> None:
        """`states` is what the rules remember of each, by id."""
        for episode in episodes:
            state = (states or {}).get(episode.id)
            self._queue(digest(episode.id), Write(episode, state=state and without_episode(state)))

    def save_engine_state(self, daemon_name: str, state: EngineState) -> None:
        """It goes with the next heartbeat."""
        self._engine_state = daemon_name, state

    def save_catalog(
        self, versions: Iterable[EventVersion], provenance: Provenance | None, simulated: bool = False
    ) -> None:
        if kept := tuple(versions):
            self._queue(uuid.uuid4().hex, Write(versions=kept, provenance=provenance, simulated=simulated))

    def save_alerts(self, alerts: Iterable[Alert], provenance: Provenance | None) -> None:
        if kept := tuple(alerts):
            self._queue(uuid.uuid4().hex, Write(alerts=kept, provenance=provenance))

    def save_health(self, health: DaemonHealth) -> None:
        """Never spooled: only the latest matters."""
        with self._changed:
            self._heartbeat = health
            self._changed.notify_all()

    def name_episode(
        self,
        proposed_id: str,
        shock_s: float,
        latitude: float | None,
        longitude: float | None,
        daemon_name: str,
    ) -> str:
        """As `Database.name_episode`, within a second; the proposed id if the database cannot say."""

        def ask() -> str:
            with self._database.use() as database:
                return database.name_episode(proposed_id, shock_s, latitude, longitude, daemon_name)

        try:
            return proposed_id if self._database.is_sqlite else self._naming.call(ask, _NAMING_WAIT_S)
        except MonitorError as error:
            _log.warning("episode %s is named without asking other daemons: %s", proposed_id, error)
            return proposed_id

    def name_alert(self, alert: Alert, episode: Episode, daemon_name: str) -> str:
        """As `Database.name_alert`, within a second; the alert's own id if the database cannot say."""

        def ask() -> str:
            with self._database.use() as database:
                return database.name_alert(alert, episode, daemon_name)

        try:
            return self._naming.call(ask, _NAMING_WAIT_S)
        except MonitorError as error:
            _log.warning("alert %s is named without asking the database: %s", alert.id, error)
        except Exception:
            _log.exception("alert %s is named without asking the database", alert.id)
        return alert.id

    def health(self) -> PartHealth:
        busy_since_s = self._busy_since_s
        stuck = busy_since_s is not None and time.monotonic() - busy_since_s > _STUCK_AFTER_S
        trouble = self._database_trouble or (f"the database {self._database.name} is not answering" * stuck)
        notes = [trouble, self._spool_trouble * bool(trouble), f"{self._lost} writes lost" * bool(self._lost)]
        detail = "; ".join(filter(None, notes)) or self._database.name
        return PartHealth("database", not trouble, detail, self._last_success_s, self._backlog())

    def flush(self, timeout_s: float) -> bool:
        """Wait until the database has everything."""
        with self._changed:
            return self._changed.wait_for(self._is_idle, timeout_s)

    def close(self, timeout_s: float = 2.0) -> None:
        """What the database does not take within `timeout_s` is spooled for the next start."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_idle() or self._database_trouble, timeout_s)
            idle = self._is_idle()
            self._stopped.set()
            self._changed.notify_all()
        self._spool_waiting(waited_s=0.0)
        if self._memory:
            _log.error("%d writes are lost: %s", len(self._memory), self._spool_trouble)
        if idle:
            self._writing.join(timeout_s)

    def _backlog(self) -> int:
        return len(self._memory) + len(self._spool)

    def _is_idle(self) -> bool:
        return not self._backlog() and self._heartbeat is None and self._last_success_s is not None

    def _queue(self, key: str, write: Write) -> None:
        with self._changed:
            since_s, earlier = self._memory.get(key, (time.monotonic(), write))
            self._memory[key] = (since_s, write if earlier is write else write.after(earlier))
            self._changed.notify_all()

    def _keep_writing(self) -> None:
        retry_s = 0.0
        while not self._stopped.wait(retry_s):
            with self._changed:
                self._changed.wait_for(
                    lambda: not self._is_idle() or self._database_trouble or self._stopped.is_set()
                )
            if self._stopped.is_set():
                break
            self._busy_since_s = time.monotonic()
            trouble = ""
            try:
                self._write_next()
            except ServiceError as error:
                trouble = str(error)
            self._busy_since_s = None
            self._note(trouble)
            retry_s = min(2 * retry_s + 0.25, _MAX_RETRY_S) if trouble else 0.0
        self._database.close()

    def _note(self, trouble: str) -> None:
        if trouble and not self._database_trouble:
            _log.warning("%s; writes will wait in the spool", trouble)
        elif self._database_trouble and not trouble:
            _log.info("the database takes writes again; %d are waiting", self._backlog())
        with self._changed:
            self._database_trouble = trouble
            if not trouble:
                self._last_success_s = time.time()
            self._changed.notify_all()

    def _write_next(self) -> None:
        """Raises only ServiceError."""
        self._write_housekeeping()
        with self._spool_lock:
            spooled = self._spool.oldest()
            with self._changed:
                key, (_, write) = next(iter(self._memory.items()), ("", (0.0, Write())))
        if spooled:
            accepted = self._apply(spooled[1])
            with self._spool_lock:
                (self._spool.remove if accepted else self._spool.reject)(spooled[0])
        elif key:
            self._apply(write)
            # A copy may be on its way to the spool, and the backlog must not read zero meanwhile.
            with self._spool_lock:
                self._forget(key, write)

    def _write_housekeeping(self) -> None:
        heartbeat, engine_state = self._heartbeat, self._engine_state
        try:
            with self._database.use() as database:
                if heartbeat:
                    database.save_health(heartbeat)
                if engine_state:
                    database.save_engine_state(*engine_state)
                if time.monotonic() > self._prune_at_s:
                    self._prune_at_s = time.monotonic() + HOUR_S
                    database.prune(CLOCK.now_s())
        except ServiceError:
            raise
        except Exception:
            _log.exception("the daemon's health could not be stored")
        with self._changed:
            if self._heartbeat is heartbeat:
                self._heartbeat = None
            if self._engine_state is engine_state:
                self._engine_state = None

    def _apply(self, write: Write) -> bool:
        """False for a write that can never succeed, and so must not block those behind it."""
        try:
            with self._database.use() as database:
                write.apply(database)
        except ServiceError:
            raise
        except Exception:
            _log.exception("a record could not be stored")
            self._lost += 1
            return False
        return True

    def _forget(self, key: str, write: Write) -> None:
        """If a newer write came meanwhile, it goes to the back of the queue."""
        with self._changed:
            _, latest = self._memory.pop(key, (0.0, write))
            if latest is not write:
                self._memory[key] = (time.monotonic(), latest)

    def _keep_spooling(self) -> None:
        while not self._stopped.wait(_SPOOL_TICK_S):
            self._spool_waiting(0.0 if self._database_trouble else _SPOOL_AFTER_S)
            self._bound_memory()

    def _spool_waiting(self, waited_s: float) -> None:
        with self._spool_lock:
            with self._changed:
                latest_s = time.monotonic() - waited_s
                due = [(key, write) for key, (since_s, write) in self._memory.items() if since_s <= latest_s]
            for key, write in due:
                try:
                    self._spool.put(key, write)
                    self._spool_trouble = ""
                except OSError as error:
                    if not self._spool_trouble:
                        _log.error("the spool cannot be written (%s); writes wait in memory", error.strerror)
                    self._spool_trouble = f"the spool cannot be written: {error.strerror}"
                    return
                except ValueError:
                    _log.exception("a record could not be spooled")
                    self._lost += 1
                self._forget(key, write)

    def _bound_memory(self) -> None:
        """With the disk full as well, give up the oldest writes, and episodes that alerted last of all."""
        if not self._spool_trouble:
            return
        with self._changed:
            writes = [(key, write) for key, (_, write) in self._memory.items()]
        excess = sum(write.rough_bytes for _, write in writes) - _MAX_MEMORY_BYTES
        for key, write in sorted(writes, key=lambda item: _has_alerted(item[1])):
            if excess <= 0:
                break
            excess -= write.rough_bytes
            self._forget(key, write)
            self._lost += 1
            _log.error("a write is lost: the database, the spool and the memory for it are all full")


def _has_alerted(write: Write) -> bool:
    return write.episode is not None and any(alert.audience != "info" for alert in write.episode.alerts)
