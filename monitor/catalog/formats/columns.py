"""What every file format is reduced to: columns of text under one set of names."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.core.errors import InputError

# Each name, with the headings that mean it, the best first.
_HEADINGS = {
    "time": "time origintime datetime timestring eventtime timestamp ot origin epoch unixtime hhmmss",
    "date": "date origindate eventdate yyyymmdd",
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day dy dd",
    "hour": "hour hr hh",
    "minute": "minute min mi mn",
    "second": "second seconds sec sc ss",
    "latitude": "latitude lat evla",
    "longitude": "longitude lon long longtitude lng evlo",
    "depth": "depth dep evdp",
    "depth_m": "depthm depthmeters depthmetres",
    "magnitude": "mag magnitude m",
    "magnitude_type": "magtype magnitudetype",
    "id": "id eventid evid publicid unid",
    "aliases": "ids",
    "place": "place eventlocationname flynnregion locality location region description",
    "type": "eventtype evtype etype type et",
    "status": "status evaluationstatus quality",
    "simulated": "simulated",
    "catalog_id": "catalogid",
    "updated": "updated lastupdate modificationtime",
}
MAGNITUDE_SCALES = ("mw", "ml", "mj", "mjma", "md", "mb")
_NAMES = {
    heading: (name, rank)
    for name, headings in (_HEADINGS | {scale: scale for scale in MAGNITUDE_SCALES}).items()
    for rank, heading in enumerate(headings.split())
}
_UNITS = re.compile(
    r"(in)?(utc|gmt|km|deg|degrees)$|(?<=^lat)n$|(?<=^latitude)n$|(?<=^lon)e$|(?<=^longitude)e$"
)


@dataclass(frozen=True)
class Columns:
    format: str
    cells: dict[str, Sequence[str]]
    numbers: Sequence[int]
    """For messages: the line of each row, or its position among the events of a document."""
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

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


def set_aside(broken: list[BadRow] | None, message: str, text: str) -> None:
    """Add a row that cannot be cut into cells to `broken`; without that list, raise `InputError`."""
    if broken is None:
        raise InputError(message) from None
    broken.append(BadRow(message, text[:1000]))


def name_columns(headings: Sequence[str]) -> dict[str, int]:
    """The position of each column that has a known heading, however it is cased or spaced."""
    found = []
    for position, heading in enumerate(headings):
        plain = re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", heading).lower())
        if known := _NAMES.get(plain) or _NAMES.get(_UNITS.sub("", plain)):
            found.append((known[1], position, known[0]))
    return {name: position for _, position, name in sorted(found, reverse=True)}


def missing_columns(names: Sequence[str] | dict[str, int]) -> list[str]:
    has = set(names)
    needs = {
        "time": has & {"time", "date"} or has >= {"year", "month", "day"},
        "latitude": "latitude" in has,
        "longitude": "longitude" in has,
        "magnitude": has & {"magnitude", *MAGNITUDE_SCALES},
    }
    return [name for name, present in needs.items() if not present]
