"""What a user can say about a catalog file that the file does not say itself."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Self

from monitor.core.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DEPTH_UNITS = ("km", "m")
NO_COLUMN = "none"


@dataclass(frozen=True)
class ReadOptions:
    """How to read catalog files. A value that makes no sense raises `InputError`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """By what it holds, such as `latitude`: a column's heading, its position from 1, or `none`."""
    time_zone: str | None = None
    """Of the times that state none: a name such as `Europe/Rome`, or an offset such as `+09:00`."""
    date_order: str | None = None
    depth_unit: str | None = None

    def __post_init__(self) -> None:
        if self.time_zone is not None:
            zone_named(self.time_zone)
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"the date order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.depth_unit not in (None, *DEPTH_UNITS):
            raise InputError(f"the depth unit is km or m, not {self.depth_unit!r}")
        if self.columns:
            object.__setattr__(self, "columns", _by_own_names(self.columns))

    @classmethod
    def parse(
        cls, columns: str | None, time_zone: str | None, date_order: str | None, depth_unit: str | None
    ) -> Self:
        """Return the options as a command line spells them."""
        named = parse_columns(columns) if columns else {}
        return cls(named, time_zone, date_order and date_order.lower(), depth_unit and depth_unit.lower())

    def over(self, usual: Self) -> Self:
        """Return these options, with those of `usual` where none is given."""
        return type(self)(**{name: value or getattr(usual, name) for name, value in vars(self).items()})


AS_IT_COMES = ReadOptions()


def parse_columns(text: str) -> dict[str, str]:
    """Return the pairs of `time=1,latitude=y`. A comma that no `name=` follows is part of a heading."""
    columns: dict[str, str] = {}
    for pair in re.split(r",(?=[^,=]*=)", text.strip(", ")):
        name, _, column = (part.strip() for part in pair.partition("="))
        if not name or not column:
            raise InputError(f"write the columns like time=1,latitude=y, not {pair[:60]!r}")
        if name in columns:
            raise InputError(f"the columns name {name} twice")
        columns[name] = column
    return columns


def zone_named(name: str) -> tzinfo:
    """Return the zone of an IANA name in any case, of an offset from UTC, or of a sure abbreviation."""
    from zoneinfo import ZoneInfo, available_timezones

    from monitor.catalog.formats.headers.words import ZONE_WORDS

    spelling = ZONE_WORDS.get(name.strip().lower(), name.strip())
    if spelling == "UTC":
        return UTC
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", spelling, re.IGNORECASE):
        hours = int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)
        if -12 <= hours <= 14:
            return timezone(timedelta(hours=hours))
    try:
        return ZoneInfo(spelling)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == spelling.lower().replace(" ", "_"):
                return ZoneInfo(known)
    raise InputError(f"the time zone {name[:60]!r} is unknown; write it like Europe/Rome, +09:00 or UTC")


def _by_own_names(columns: Mapping[str, str]) -> dict[str, str]:
    from monitor.catalog.formats.headers.headings import read_heading
    from monitor.catalog.formats.headers.words import HEADINGS

    named: dict[str, str] = {}
    for given, column in columns.items():
        name = given if given in HEADINGS else read_heading(given).name
        if not name:
            raise InputError(
                f"{given[:60]!r} is not what a catalog's column holds; write NAME=COLUMN, where NAME is "
                "time, date, year, month, day, hour, minute, second, latitude, longitude, depth, magnitude, "
                "magnitude_type, id, place, type or a scale such as mw"
            )
        if name in named:
            raise InputError(f"the columns name {name} twice")
        if re.fullmatch(r"-\d+|0+", str(column)):
            raise InputError(f"columns are counted from 1, so {given}={column} names none")
        if str(column) in named.values() and str(column).lower() != NO_COLUMN:
            raise InputError(f"the column {column} is given two names")
        named[name] = str(column)
    return named
