"""What a client asks of a station: streams, a sequence number, a time window. Bad syntax is a ValueError."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase

from monitor.core.errors import InputError
from monitor.core.times import parse_time

_SELECTOR_3 = re.compile(r"(!?)(?:([\w?*-]{2})?([\w?*]{3}))?(?:\.?([DECTLO?]))?")
_SELECTOR_4 = re.compile(r"(!?)([\w?*-]+)(?:\.([\w?*]{1,2}))?(?::\w+)?")


@dataclass(frozen=True, slots=True)
class Selector:
    excludes: bool
    stream: str
    """A pattern of `LOC_B_S_SS`."""
    kind: str
    """A pattern of the format and subformat, such as `2D`."""


def parse_selector(text: str, version: int) -> Selector:
    """Return the selector that `SELECT text` means in that version, or raise `ValueError`."""
    found = (_SELECTOR_4 if version == 4 else _SELECTOR_3).fullmatch(text)
    if not found:
        raise ValueError(f"bad selector {text}")
    if version == 4:
        return Selector(bool(found[1]), found[2].removeprefix("--"), f"{found[3] or ''}*")
    location = {None: "*", "--": ""}.get(found[2], found[2])
    return Selector(bool(found[1]), "_".join([location, *(found[3] or "???")]), f"?{found[4] or '?'}")


def stream_id(channel: str) -> str:
    """Return SeedLink 4's `LOC_B_S_S` for `NET.STA.LOC.CHA`."""
    location, code = channel.split(".")[2:]
    return "_".join([location, *code.ljust(3)])


def station_id(channel: str) -> str:
    """Return SeedLink 4's `NET_STA` for `NET.STA.LOC.CHA`."""
    return "_".join(channel.split(".")[:2])


def parse_request_time(text: str) -> float:
    """`2019,7,4,17,33,49` in SeedLink 3, ISO 8601 in 4."""
    try:
        if "," not in text:
            return parse_time(text)
        year, month, day, hour, minute, second = [*text.split(","), "0", "0", "0"][:6]
        start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
        return start.timestamp() + float(second)
    except (InputError, OverflowError):
        raise ValueError(f"bad time {text}") from None


@dataclass
class Request:
    station: str = "*"
    """A pattern of `NET_STA`."""
    selectors: list[Selector] = field(default_factory=list)
    sequence: int | None = None
    whole_buffer: bool = False
    start_s: float = -math.inf
    end_s: float = math.inf
    first: int = 0
    """The number from which it is served; set when the transfer starts."""

    def selects(self, channel: str, kind: str) -> bool:
        """Whether the selectors let this channel's packets of that kind through."""
        stream = stream_id(channel)
        hits = [
            each
            for each in self.selectors
            if fnmatchcase(stream, each.stream) and fnmatchcase(kind, each.kind)
        ]
        if any(each.excludes for each in hits):
            return False
        return bool(hits) or all(each.excludes for each in self.selectors)

    def place(self, oldest: int, upcoming: int, version: int) -> None:
        """As in ringserver, a number that is not in the buffer silently means the present."""
        self.first = oldest if self.whole_buffer else upcoming
        if self.sequence is not None:
            # SeedLink 3 shows only the low 24 bits.
            wanted = self.sequence if version == 4 else upcoming - (upcoming - self.sequence) % 2**24
            if oldest <= wanted <= upcoming:
                self.first = wanted
