"""The state folder: what the daemon needs to carry on after a crash, whatever the database is doing."""

import fcntl
import hashlib
import json
import logging
import os
import shutil
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Alert
from monitor.catalog.events import EventVersion
from monitor.core.clock import Hold
from monitor.core.codec import decode, encode
from monitor.core.errors import InputError
from monitor.core.folders import service_state_folder, write_atomically
from monitor.core.health import DaemonHealth
from monitor.core.textfiles import read_text
from monitor.core.toml import MAX_TOML_BYTES, parse_toml
from monitor.core.versions import StoredFormat, only_added
from monitor.sources.borrowing.borrower import BorrowerState
from monitor.workflows.config.stations_toml import load_config
from monitor.workflows.daemon.checkpoint_parts import CheckpointParts, Index
from monitor.workflows.daemon.settings import DaemonSettings

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")

_FORMAT = StoredFormat("format version", (only_added,))
"""In version 1, the episodes of a checkpoint lay in `content`. They may still, if there are no `parts`."""
STATE_VERSION = _FORMAT.version


@dataclass(frozen=True)
class Checkpoint:
    engine: EngineState | None = None
    positions_s: dict[str, float] = field(default_factory=dict)
    """How far each channel had been processed."""
    unsent: list[Alert] = field(default_factory=list)
    """Alerts that were about to enter the outbox."""
    drill_number: int = 1
    told_troubles: tuple[str, ...] = ()
    """The parts that a notice has reported as failing, and none yet as working again."""
    clock_hold: Hold | None = None
    borrowed: BorrowerState | None = None


@dataclass(frozen=True)
class _KnownEvents:
    versions: list[EventVersion]


def read_daemon_settings(config_path: Path) -> DaemonSettings:
    """That section alone: whoever asks for the status need not be able to read the secrets."""
    try:
        section = parse_toml(read_text(config_path, max_bytes=MAX_TOML_BYTES), str(config_path)).get(
            "daemon", {}
        )
        return DaemonSettings.model_validate(section, context={"folder": config_path.absolute().parent})
    except (ValueError, RecursionError, OSError, InputError):
        # The full reader names the line and the cause.
        return load_config(config_path, need_sources=False).daemon


def state_path(settings: DaemonSettings, config_path: Path, drill: bool = False) -> Path:
    """A drill keeps apart from live operation, so that it can run beside it and leave no trace in it."""
    path = settings.state_dir or service_state_folder(config_path.parent) or config_path.parent / "state"
    return (path / "drill" if drill else path).absolute()


def daemon_name(settings: DaemonSettings, folder: Path, drill: bool) -> str:
    mark = hashlib.sha256(os.fsencode(folder)).hexdigest()[:4]
    return (settings.name or f"{socket.gethostname()[:40]}-{mark}") + "-drill" * drill


class StateFolder:
    """Writing never raises: a full disk must not stop the alerts. `trouble` then says what is wrong."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.evidence = path / "evidence"
        self.outbox = path / "outbox"
        self.spool = path / "spool"
        self.model = path / "etas-model.json"
        self.trouble: str | None = None
        self._checkpoint_lock = threading.Lock()
        self._checkpoint_serial = -1
        self._parts = CheckpointParts(path)
        self._lock_file: int | None = None

    def lock(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"another daemon uses {self.path}; give this one its own daemon.state_dir"
            ) from None
        self._lock_file = descriptor
        for draft in self.path.glob(".*.part"):
            draft.unlink()

    def unlock(self) -> None:
        if self._lock_file is not None:
            os.close(self._lock_file)
            self._lock_file = None

    def is_locked(self) -> bool:
        """Whether a daemon runs on this folder now."""
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
        return False

    def read_checkpoint(self) -> Checkpoint:
        """Return the last checkpoint, or an empty one if there is none or it is damaged."""
        # Another process may find the file of parts gone, just as the daemon starts a new one.
        tries = (self._read("checkpoint.json", self._checkpoint_in) for _ in range(2))
        return next(filter(None, tries), Checkpoint())

    def _checkpoint_in(self, document: Any) -> Checkpoint:
        checkpoint = _content(Checkpoint, document)
        if checkpoint.engine is None or not document.get("parts"):
            return checkpoint
        try:
            engine = self._parts.load(checkpoint.engine, decode(Index, json.dumps(document["parts"])))
        except FileNotFoundError:
            raise ValueError("its parts are missing") from None
        return replace(checkpoint, engine=engine)

    def start_next_drill(self) -> Checkpoint:
        """Forget the last drill. The next has ids of its own, so that its alerts are sent again."""
        checkpoint = Checkpoint(drill_number=self.read_checkpoint().drill_number + 1)
        shutil.rmtree(self.evidence, ignore_errors=True)
        self.write_catalog([])
        self._write("checkpoint.json", checkpoint)
        return checkpoint

    def write_checkpoint(self, checkpoint: Checkpoint, serial: int) -> None:
        """Of two that cross between threads, the one with the higher `serial` stays."""
        with self._checkpoint_lock:
            if serial > self._checkpoint_serial:
                self._checkpoint_serial = serial
                with self._noting_trouble("checkpoint.json"):
                    index = None
                    if engine := checkpoint.engine:
                        index = self._parts.save(engine)
                        checkpoint = replace(checkpoint, engine=replace(engine, tracks=[], loose=[]))
                    write_atomically(self.path / "checkpoint.json", _document(checkpoint, index))
                    self._parts.remove_others(index)

    def read_catalog(self) -> list[EventVersion]:
        known = self._read("catalog.json", partial(_content, _KnownEvents))
        return known.versions if known else []

    def write_catalog(self, versions: list[EventVersion]) -> None:
        self._write("catalog.json", _KnownEvents(versions))

    def read_status(self) -> DaemonHealth | None:
        return self._read("status.json", partial(_content, DaemonHealth))

    def write_status(self, health: DaemonHealth) -> None:
        self._write("status.json", health)

    def _write(self, name: str, value: object) -> None:
        with self._noting_trouble(name):
            write_atomically(self.path / name, _document(value))

    @contextmanager
    def _noting_trouble(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if self.trouble is None:
                _log.error(
                    "cannot write %s: %s; a restart may repeat alerts", self.path / name, error.strerror
                )
            self.trouble = f"cannot write to {self.path}: {error.strerror}"
        else:
            self.trouble = None

    def _read(self, name: str, parse: Callable[[Any], _Value]) -> _Value | None:
        path = self.path / name
        try:
            document: Any = json.loads(path.read_bytes())
            return parse(_FORMAT.upgrade(document, int(document["version"]), path))
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            if self._lock_file is not None:
                kept = path.replace(path.with_suffix(".damaged"))
                _log.error(
                    "%s is damaged; it is kept as %s, and the daemon starts without it", path, kept.name
                )
            return None


def _document(value: object, parts: Index | None = None) -> str:
    more = f',"parts":{encode(parts)}' if parts else ""
    return f'{{"version":{STATE_VERSION},"content":{encode(value)}{more}}}'


def _content(kind: type[_Value], document: Any) -> _Value:
    return decode(kind, json.dumps(document["content"]))
