"""Which of a table's columns give the time of its events."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from monitor.catalog.formats.headers.headings import Heading, fold, squash
from monitor.catalog.formats.headers.words import CALENDAR, LOCAL, LOCAL_WORDS, TIME_NAMES, ZONE_WORDS
from monitor.core.errors import InputError

Samples = Sequence[Sequence[str]]
"""For each column, its first cells that are not empty."""

_CLOCK = re.compile(r"\d\d? ?[:h時时]")
_BARE_CLOCK = re.compile(r"\d{1,6}([.,]\d*)?|\d\d?([ .-]) ?\d\d?\2 ?\d\d?([.,]\d*)?")
_WHOLE = re.compile(r"\d{9}|\d[:h時时]\d|(\d+\D+){4}\d|\d[ T_]\d{4,6}(\.\d*)?Z?$(?<=.{13})")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0*)?)?Z?$")
_STATES_ZONE = re.compile(r"\d ?(Z|UTC|GMT)$|:\d\d(\.\d+)? ?[+-]\d\d:?\d\d$")
_CLOCK_WORD = re.compile(
    r"(?<![a-z])(h|hh|hrs?|m|mm|mi|mn|s|ss|t|ot|tod)(?![a-z])|hour|minut|min$|sec|time|clock|uhr|zeit|hora"
)
_ABBREVIATIONS = {
    word for word in (*ZONE_WORDS, *LOCAL_WORDS.split()) if re.fullmatch(r"[a-z]{2,3}t|utc|wib|wita", word)
} - {"west"}
_NO_CLOCK_WORD = re.compile(r"err|unc|sig|std|rms|resid|dmin|updat|creat|modif|dep|mag|km")


def time_columns(headings: Sequence[Heading], samples: Samples, named: Collection[int]) -> dict[str, int]:
    """Return the positions of one whole account of the time: a UTC one before any other.

    It holds the columns at `named`. Where the time of day is in UTC but its date is not, `local_time` is the
    time of day that goes with the date.
    """
    wanted = {at for at in named if headings[at].name in TIME_NAMES}
    sets = list(_column_sets(headings, samples))

    def merit(positions: dict[str, int]) -> tuple[int, bool, int]:
        zone = zone_of(headings, positions)
        if (at := positions.get("time")) is not None and not zone and "stamp" not in fold(headings[at].text):
            zone = "stated" if samples[at] and _STATES_ZONE.search(samples[at][0]) else ""
        coarse = not positions.keys() & {"time", "hour"}
        return len(wanted - {*positions.values()}), coarse, {"UTC": 0, "": 2, LOCAL: 3}.get(zone, 1)

    return min(sets, key=merit, default={})


def time_suffix(headings: Sequence[Heading], samples: Samples, positions: dict[str, int]) -> dict[str, int]:
    """Return the position of a column of AM and PM, or of zones' abbreviations just after the time."""
    for at, cells in enumerate(samples):
        words = {cell.lower().replace(".", "") for cell in cells}
        if words and not headings[at].name and positions.keys() & {"time", "hour"}:
            zoned = at - 1 == positions.get("time") and words <= _ABBREVIATIONS
            if words <= {"am", "pm"} or (zoned and not zone_of(headings, positions)):
                return {"time_suffix": at}
    return {}


def zone_of(headings: Sequence[Heading], positions: dict[str, int]) -> str:
    """Return the zone that the headings of a time's columns state, if any."""
    zones = (headings[positions[name]].zone for name in ("time", "hour", "date", "day") if name in positions)
    return next(filter(None, zones), "")


def _column_sets(headings: Sequence[Heading], samples: Samples) -> Iterator[dict[str, int]]:
    ranked = sorted(range(len(headings)), key=lambda at: (headings[at].name != "time", headings[at].rank))
    forms = {at: _form(headings[at], samples[at]) for at in ranked if headings[at].name in ("time", "date")}
    dates = [at for at, form in forms.items() if form == "date"]
    clocks = [at for at, form in forms.items() if form == "clock"]
    parts: dict[str, int] = {}
    for at in sorted(ranked, key=lambda at: {"UTC": 0, "": 1}.get(headings[at].zone, 2)):
        parts.setdefault(headings[at].name, at)

    def those(*names: str) -> dict[str, int]:
        return {name: parts[name] for name in names if name in parts}

    day = those(*CALENDAR[:3]) if "month" in parts else those("year", "day_of_year")
    day = day if len(day) == 3 or (len(day) == 2 and "day_of_year" in day) else {}
    clock_parts = those(*CALENDAR[3:], "millisecond")
    for at, form in forms.items():
        if form == "whole":
            yield {"time": at} | those("millisecond")
        elif form == "clock" and "minute" in parts and "hour" not in parts:
            # Several languages have one word for the hour and the time of day.
            yield from (
                {**one, **clock_parts, "hour": at} for one in [day, *({"date": d} for d in dates)] if one
            )
        elif form == "clock" and dates:
            yield _with_date(at, dates, clocks, headings) | those("second", "millisecond")
        elif form == "clock" and day:
            yield {"time": at} | day | those("second", "millisecond")
    yield from ({"date": at} | clock_parts for at in dates if "hour" in parts)
    if day:
        yield day | clock_parts
    if "decimal_year" in parts:
        yield those("decimal_year")
    yield from ({"date": at} | clock_parts for at in dates)


def _with_date(
    clock: int, dates: list[int], clocks: list[int], headings: Sequence[Heading]
) -> dict[str, int]:
    zone = headings[clock].zone
    date = min(dates, key=lambda at: (headings[at].zone != zone, headings[at].rank, abs(clock - 0.5 - at)))
    own = min(
        clocks,
        key=lambda at: (
            bool(headings[date].zone) and headings[at].zone != headings[date].zone,
            abs(at - 0.5 - date),
        ),
    )
    borrowed = zone == "UTC" and headings[date].zone != zone and headings[own].zone != zone
    if borrowed:
        return {"time": clock, "date": date, "local_time": own}
    if zone and headings[date].zone not in ("", zone):
        raise InputError(
            f"{headings[date].text} and {headings[clock].text} are in different time zones; "
            "add a date column in the zone of the time"
        )
    return {"time": clock, "date": date}


def _form(heading: Heading, cells: Sequence[str]) -> str:
    """Whether most cells are a `date`, a `clock` time or a `whole` time."""

    def form(cell: str) -> str:
        if _CLOCK.match(cell) or (heading.name == "time" and _BARE_CLOCK.fullmatch(cell)):
            return "clock"
        return "whole" if _WHOLE.search(cell) else "date"

    dated = [cell for cell in cells if re.search(r"\d", cell)]
    if not dated:
        return "whole" if heading.name == "time" else "date"
    # A spreadsheet writes a date as its midnight.
    if heading.name == "date" and all(map(_MIDNIGHT.search, dated)):
        return "date"
    return Counter(map(form, dated)).most_common(1)[0][0]


def refuse_unread_clock(
    headings: Sequence[Heading], samples: Samples, positions: dict[str, int], declined: Collection[str]
) -> None:
    """Raise `InputError` if part of the time is lacking, and a column that is not understood may hold it."""
    if "time" in positions or "decimal_year" in positions:
        return
    lacking = [name for name in CALENDAR[3:] if name not in positions]
    if not lacking or {"time", lacking[0]} & {*declined}:
        return
    last = max(at for name, at in positions.items() if name in TIME_NAMES)
    for at, (heading, cells) in enumerate(zip(headings, samples, strict=True)):
        if heading.name or at in positions.values() or not cells:
            continue
        is_clock = all(map(_CLOCK.match, cells))
        worded = _CLOCK_WORD.search(fold(heading.text)) and not _NO_CLOCK_WORD.search(squash(heading.text))
        pattern = r"[0-6]?\d([.,]\d*)?" if lacking[0] == "second" else r"[0-5]?\d(\.0*)?"
        follows = at == last + 1 and "date" not in positions and all(re.fullmatch(pattern, c) for c in cells)
        if is_clock or follows or (worded and all(map(_BARE_CLOCK.fullmatch, cells))):
            name = "time" if is_clock and lacking[0] == "hour" else lacking[0]
            raise InputError(
                f"no column gives the {' or '.join(lacking)}, and the heading {heading.text!r} is not "
                f"understood; name the columns, as in --columns {name}={heading.text or at + 1}, "
                f"or say that there is none: --columns {name}=none"
            )
