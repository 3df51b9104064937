"""Cuts a SeedLink 3 byte stream into records, and finds its way back after one that it cannot read."""

import re
import struct
from dataclasses import dataclass, field

from monitor.core.errors import ServiceError
from monitor.sources.miniseed import RECORD_BYTES, is_version_3

_HEADER_BYTES = 8
_HEADER = re.compile(rb"SL(?:[0-9A-Fa-f]{6}|INFO[ *]{2})(?:[0-9 \0]{6}[DRQM]|MS\x03)")
_LONGEST_MATCH = 15
_ENOUGH_FOR_LENGTH = 128
_LONGEST_RECORD = 16384


@dataclass(slots=True)
class Frames:
    records: list[bytes] = field(default_factory=list)
    info: list[bytes] = field(default_factory=list)
    info_complete: bool = False
    unreadable: int = 0
    """Stretches of bytes that were no packet."""


class Framer:
    def __init__(self) -> None:
        self._rest = b""
        self._lost = False

    def cut(self, received: bytes) -> Frames:
        """The packets that these bytes complete. No bytes mean a closed connection."""
        if not received:
            raise ServiceError("the server closed the connection")
        data, position, frames = self._rest + received, 0, Frames()
        while len(data) - position >= _LONGEST_MATCH:
            found = _HEADER.search(data, position)
            start = found.start() if found else len(data) - _LONGEST_MATCH + 1
            if start > position and not self._lost:
                frames.unreadable += 1
            self._lost, position = found is None, start
            body = start + _HEADER_BYTES
            length = _record_length(data, body) if found else None
            if length is None or len(data) < body + length:
                break
            if data.startswith(b"SLINFO", start):
                frames.info.append(data[body : body + length])
                frames.info_complete = data[body - 1 : body] != b"*"
            else:
                frames.records.append(data[body : body + length])
            position = body + length
        self._rest = data[position:]
        if not (frames.records or frames.info) and self._rest.startswith(b"ERROR"):
            raise ServiceError("the server refused the request")
        return frames


def _record_length(data: bytes, start: int) -> int | None:
    """What the record says of itself, else the protocol's 512 bytes. None until enough of it has come."""
    head = data[start : start + _ENOUGH_FOR_LENGTH]
    if is_version_3(head):
        if len(head) < 40:
            return None
        length = 40 + sum(struct.unpack_from("<BHI", head, 33))
    elif len(head) < _ENOUGH_FOR_LENGTH:
        return None
    else:
        length = _length_in_blockette_1000(head)
    return length if 40 < length <= _LONGEST_RECORD else RECORD_BYTES


def _length_in_blockette_1000(head: bytes) -> int:
    order = "<" if head[46] else ">"  # The first blockette lies within 255 bytes.
    (offset,) = struct.unpack_from(f"{order}H", head, 46)
    while 48 <= offset <= len(head) - 8:
        kind, following, exponent = struct.unpack_from(f"{order}HH2xB", head, offset)
        if kind == 1000:
            return 1 << exponent
        if following <= offset:
            break
        offset = following
    return RECORD_BYTES
