"""Finding the files behind the paths that a user gives: folders, SDS archives and compressed files."""

import bz2
import gzip
import lzma
import math
import os
import re
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from obspy.core.util.base import ENTRY_POINTS
from obspy.core.util.misc import buffered_load_entry_point

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.files.runs import Warn

_MOST_UNPACKED_BYTES = 4 * 2**30
_MOST_LAYERS = 3
_SDS_NAME = re.compile(r"\w*\.\w+\.[\w-]*\.\w{3}\.D\.((?:19|2\d)\d\d)\.(\d{3})")
_STRAY = re.compile(
    r"\.(csv|tsv|md|rst|html?|json|geojson|toml|ya?ml|png|jpe?g|svg|pdf|py|sh|log|db(-\w+)?|sqlite|catalog)"
    r"(\.(gz|bz2|xz))?$",
    re.IGNORECASE,
)
_STREAM_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7z": lzma.open,
}
_UNPACK_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.error,
    tarfile.TarError,
)


@dataclass(frozen=True, slots=True)
class FoundFile:
    path: Path
    name: str
    """What messages call it."""
    named: bool
    """The user gave this very file, so it must not be passed over."""

    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(4096)


class Scratch:
    """A temporary folder, made at first need, that goes with the last reference to it."""

    @cached_property
    def _folder(self) -> tempfile.TemporaryDirectory[str]:
        folder = tempfile.TemporaryDirectory(prefix="monitor-records-")
        warnings.filterwarnings("ignore", "Implicitly cleaning up.*monitor-records-", ResourceWarning)
        return folder

    def new_file(self) -> Path:
        handle, name = tempfile.mkstemp(dir=self._folder.name)
        os.close(handle)
        return Path(name)


def find_files(
    paths: Iterable[Path], scratch: Scratch, warn: Warn, start_s: float = -math.inf, end_s: float = math.inf
) -> Iterator[FoundFile]:
    """Each file once, unpacked. SDS day files outside the span are not opened."""
    seen: set[Path] = set()
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        named = not path.is_dir()
        if named and not path.is_file():
            raise InputError(f"{path} is not an ordinary file; save its content to one first")
        for file in [path] if named else _walk(path, seen, warn):
            if (real := file.resolve()) in seen or not (named or _may_hold(file.name, start_s, end_s)):
                continue
            seen.add(real)
            try:
                yield from _unpacked(FoundFile(file, str(file), named), scratch, _MOST_LAYERS)
            except _UNPACK_ERRORS as error:
                reason = getattr(error, "strerror", None) or error
                refuse_or_warn(FoundFile(file, str(file), named), f"cannot be read: {reason}", warn)


def refuse_or_warn(file: FoundFile, problem: str, warn: Warn) -> None:
    if file.named:
        raise InputError(f"{file.name} {problem}")
    warn(f"{file.name} {problem}")


def obspy_format(path: Path, kind: str) -> str | None:
    """The `waveform` or `inventory` format that ObsPy sees in a file."""
    for name, plugin in ENTRY_POINTS[kind].items():
        # Even the test for a pickle loads it, and loading one runs its code.
        if name == "PICKLE":
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                if buffered_load_entry_point(plugin.dist.name, f"obspy.plugin.{kind}.{name}", "isFormat")(
                    str(path)
                ):
                    return name
            except Exception:  # A format's test may fail in any way on a file of another kind.
                continue
    return None


def _walk(folder: Path, seen: set[Path], warn: Warn) -> Iterator[Path]:
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        warn(f"{folder} cannot be read: {error.strerror}")
        return
    for entry in entries:
        if entry.is_dir():
            yield from _walk(entry, seen, warn)
        elif entry.is_file():
            yield entry


def _may_hold(name: str, start_s: float, end_s: float) -> bool:
    if day := _SDS_NAME.fullmatch(name):
        day_s = datetime(int(day[1]), 1, 1, tzinfo=UTC).timestamp() + (int(day[2]) - 1) * DAY_S
        return day_s - HOUR_S < end_s and day_s + DAY_S + HOUR_S > start_s
    return not _STRAY.search(name)


def _unpacked(file: FoundFile, scratch: Scratch, layers: int) -> Iterator[FoundFile]:
    head = file.head()
    if layers and (opener := _STREAM_OPENERS.get(head[:3])):
        with opener(file.path) as stream:
            inner = FoundFile(_copy(stream, scratch, _MOST_UNPACKED_BYTES), file.name, file.named)
        yield from _unpacked(inner, scratch, layers - 1)
    elif layers and (head.startswith(b"PK\x03\x04") or head[257:262] == b"ustar"):
        room = _MOST_UNPACKED_BYTES
        for name, stream in _members(file.path, is_zip=head.startswith(b"PK\x03\x04")):
            if not (Path(name).name.startswith(".") or _STRAY.search(name)):
                inner = FoundFile(_copy(stream, scratch, room), f"{file.name}: {name}", named=False)
                room -= inner.path.stat().st_size
                yield from _unpacked(inner, scratch, layers - 1)
    else:
        yield file


def _members(path: Path, is_zip: bool) -> Iterator[tuple[str, IO[bytes]]]:
    if is_zip:
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                with zipped.open(entry) as stream:
                    yield entry.filename, stream
    else:
        with tarfile.open(path) as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    yield member.name, content


def _copy(stream: IO[bytes], scratch: Scratch, room: int) -> Path:
    path = scratch.new_file()
    with path.open("wb") as copy:
        while chunk := stream.read(2**20):
            if copy.tell() + len(chunk) > room:
                raise OSError(f"it unpacks to over {_MOST_UNPACKED_BYTES // 2**30} GiB; unpack it yourself")
            copy.write(chunk)
    return path
