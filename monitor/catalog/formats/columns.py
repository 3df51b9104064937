"""What every file format is reduced to: columns of text under one set of names."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from monitor.catalog.formats.headers.headings import read_headings
from monitor.catalog.formats.headers.words import MAGNITUDE_SCALES
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.core.errors import InputError

_HEAD_LINES = 200
_MOST_BROKEN_ROWS = 10_000


@dataclass(frozen=True)
class Conventions:
    """What a file, or its format, says of its cells."""

    headings: Mapping[str, str] = field(default_factory=dict)
    """The heading of each column that is used, by its name."""
    unused: tuple[str, ...] = ()
    agency: str = ""
    time_zone: str = ""
    """The zone that the file states. No option overrules it."""
    usual_time_zone: str = ""
    """The zone in which its agency writes; `local` where that is only known not to be UTC."""
    doubtful_zone: bool = False
    """Whether UTC, if nothing else is said, is a guess worth a warning."""
    date_order: str = ""
    depth_in_km: bool = False
    fixed_depth_unit: bool = False
    """Whether the format defines the unit, so that neither an option nor the values change it."""
    south_or_west: frozenset[str] = frozenset()
    """The coordinates whose heading says that they count southward or westward."""
    preamble: str = ""
    """The titles and comments above the header. They are free text, and give only cause for a warning."""


STANDARD = Conventions(time_zone="UTC", depth_in_km=True, fixed_depth_unit=True)
"""Of a format that defines its zone and its units."""
PROGRAM_OUTPUT = Conventions(depth_in_km=True, fixed_depth_unit=True)
"""Of a program that defines its units, and keeps whatever clock it was given."""


@dataclass(frozen=True)
class Columns:
    format: str
    cells: dict[str, Sequence[str]]
    numbers: Sequence[int]
    """For messages: the line of each row, or its position among the events of a document."""
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    conventions: Conventions = Conventions()

    def where(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"


@dataclass(frozen=True, slots=True)
class BadRow:
    """A row that could not be read whole, and what it still tells of its event. What it does not is NaN."""

    message: str
    """Where it stands and what is wrong."""
    text: str
    """Its content, by which it is known again when it has moved to another line."""
    id: str = ""
    time_s: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan


def bad_rows_words(rows: Sequence[BadRow]) -> str:
    """Return the messages of the first three rows, and the count of the others."""
    more = [f"and {len(rows) - 3:,} more bad rows"] if len(rows) > 3 else []
    return "; ".join([row.message for row in rows[:3]] + more)


@dataclass(frozen=True)
class Source:
    """A text to be read, as each format's reader gets it."""

    text: str
    options: ReadOptions = AS_IT_COMES
    broken: list[BadRow] | None = None
    """Takes the rows that cannot be cut into cells. Without it, the first of them is an error."""

    @cached_property
    def head(self) -> list[str]:
        """The first lines, by which a format is told."""
        n_lines = _HEAD_LINES + len(start := self.text[:1_000_000]) - len(start.lstrip("\n"))
        return [line[:5000] for line in start.split("\n", n_lines)[: min(n_lines, 10 * _HEAD_LINES)]]

    def set_aside(self, message: str, text: str) -> None:
        """Add a row to `broken`, or raise `InputError` with the message."""
        if self.broken is None:
            raise InputError(message) from None
        if len(self.broken) >= _MOST_BROKEN_ROWS:
            raise InputError(f"{self.broken[0].message}; over {_MOST_BROKEN_ROWS:,} rows are bad") from None
        self.broken.append(BadRow(message, text[:1000]))


def event_columns(
    format: str,
    events: Sequence[Mapping[str, str]],
    conventions: Conventions,
    lines: Sequence[int] | None = None,
) -> Columns:
    """Return the columns of events that are each a mapping of names to cells."""
    names = {"time", "latitude", "longitude"}.union(*events)
    cells: dict[str, Sequence[str]] = {name: [event.get(name, "") for event in events] for name in names}
    if lines is None:
        return Columns(format, cells, range(1, len(events) + 1), "event", conventions=conventions)
    return Columns(format, cells, lines, conventions=conventions)


def name_columns(headings: Sequence[str]) -> dict[str, int]:
    """Return the position of each column that has a known heading, however it is cased or spaced."""
    found = [(one.rank, at, one.name) for at, one in enumerate(read_headings(headings)) if one.name]
    return {name: at for _, at, name in sorted(found, reverse=True)}


def missing_columns(names: Collection[str]) -> list[str]:
    """Return which of time, latitude, longitude and magnitude these columns do not give."""
    has = set(names)
    dated = has >= {"year", "month", "day"} or has >= {"year", "day_of_year"}
    needs = {
        "time": has & {"time", "date", "decimal_year"} or dated,
        "latitude": has & {"latitude", "position"},
        "longitude": has & {"longitude", "position"},
        "magnitude": has & {"magnitude", *MAGNITUDE_SCALES},
    }
    return [name for name, present in needs.items() if not present]
