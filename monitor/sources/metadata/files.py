"""Station metadata on disk: StationXML, SAC pole-zero files, and the other forms that ObsPy reads."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from monitor.core.errors import InputError
from monitor.core.textfiles import read_text
from monitor.sources.files.headers import is_seed_volume
from monitor.sources.files.search import FoundFile, Scratch, find_files, obspy_format
from monitor.sources.metadata.inventory import Epoch, by_channel, epochs_of, read_inventory
from monitor.sources.metadata.poles_zeros import is_poles_zeros, read_poles_zeros

_MOST_POLE_ZERO_BYTES = 50_000_000

_log = logging.getLogger(__name__)


def is_xml(head: bytes) -> bool:
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<[?!a-zA-Z][\w-]{2}", head.replace(b"\0", b"")))


def inventory_in(file: FoundFile) -> Any:
    """ObsPy's inventory, or None when the file is of another kind."""
    head = file.head()
    if is_poles_zeros(head):
        return read_poles_zeros(
            read_text(file.path, lambda note: None, _MOST_POLE_ZERO_BYTES), Path(file.name).name
        )
    if b"FDSNStationXML" in head.replace(b"\0", b""):
        file_format: str | None = "STATIONXML"
    elif is_seed_volume(head) or is_xml(head) or head.lstrip().startswith((b"#", b"B050")):
        file_format = obspy_format(file.path, "inventory")
    else:
        return None
    return read_inventory(file.path.read_bytes(), file_format) if file_format else None


class InventoryFiles:
    """The epochs in a file or folder, as it last read without a failure."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp: object = None
        self.epochs: dict[str, list[Epoch]] = {}
        self.failure: str | None = None
        self.reread()

    def reread(self) -> None:
        try:
            files = [self._path, *sorted(self._path.rglob("*"))]
            stamp = [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, files)]
            if stamp == self._stamp:
                return
            self._stamp = stamp
            self.epochs = by_channel(self._read())
            self.failure = None
        except (OSError, InputError) as error:
            failure = (
                f"cannot read {self._path}: {error.strerror}" if isinstance(error, OSError) else str(error)
            )
            if failure != self.failure:
                _log.warning("%s", failure)
            self.failure = failure

    def _read(self) -> Iterator[Epoch]:
        found = False
        for file in find_files([self._path], Scratch(), _log.warning):
            try:
                inventory = inventory_in(file)
            except InputError as error:
                raise InputError(f"{file.name} {error}") from None
            if inventory is not None:
                found = True
                yield from epochs_of(inventory)
        if not found:
            raise InputError(f"{self._path} holds no StationXML or other station metadata")
