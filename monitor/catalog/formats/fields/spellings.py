"""Times as catalogs spell them. What is blank or unreadable becomes NaN."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.formats.headers.headings import fold
from monitor.catalog.formats.headers.words import LOCAL_WORDS, ZONE_WORDS
from monitor.catalog.formats.values import parse_numbers, tidy
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

# How months begin in English, Spanish, Portuguese, Italian, French, German, Turkish and Indonesian.
_MONTHS = (
    *("jan ene gen oca", "feb fev sub", "mar mrz", "apr abr avr nis", "may mai mag mei", "jun giu juin haz"),
    *("jul lug juil tem", "aug ago aou agu agt", "sep set eyl", "oct out ott okt eki", "nov nop kas"),
    "dec dic dez des ara",
)
_MONTH_NUMBERS = {start: number for number, starts in enumerate(_MONTHS, 1) for start in starts.split()}
_OFFSET_WORDS = {word: zone for word, zone in ZONE_WORDS.items() if word.isascii() and "/" not in zone}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_UNIT_SIGNS = str.maketrans(
    dict.fromkeys("年月년월", "-") | dict.fromkeys("日일秒초", " ") | dict.fromkeys("時时시分분", ":")
)
_LOCAL_WORD = "|".join(LOCAL_WORDS.split())
_ZONE = rf" ?\(?(?P<zone>{'|'.join(_OFFSET_WORDS)}|{_LOCAL_WORD})?\)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
_HMS = r"(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,:]\d*)?))?"
_CLOCK = rf"(?:(?:[t_:-]|,? (?:at |- )?){_HMS} ?(?:(?P<half>[ap])\.? ?m?\.?)?)?{_ZONE}"
_OTHER_CLOCK = re.compile(
    r"(?<=[ t_])(?<![a-z]{3} )(\d\d?)(?:([ .-])(\d\d?)\2|h ?(\d\d?)m ?)(\d\d?(?:[.,]\d*)?)s?(?= ?[a-z]*$)"
)
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)[-/.](?P<year>\d{4})" + _CLOCK)
_SHORT_MARKED = re.compile(r"(?P<first>\d\d?)[-/.](?P<next>\d\d?)[-/.](?P<last>\d\d?)" + _CLOCK)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MONTH = r"(?P<month>[a-z]{3,10})\.?"
_PATTERNS = (
    re.compile(r"(?P<year>\d{4})[-/. ] ?(?P<month>\d\d?|[a-z]{3,10})[-/. ] ?(?P<day>\d\d?)\.?" + _CLOCK),
    _YEAR_LAST,
    re.compile(rf"{_WEEKDAY}(?P<day>\d\d?)\.?[-/ ]?(?:de )?{_MONTH}[-/ ]?(?:de )?(?P<year>\d{{4}}){_CLOCK}"),
    re.compile(rf"(?P<day>\d\d?)-{_MONTH}-(?P<year>\d\d){_CLOCK}"),
    re.compile(rf"{_WEEKDAY}{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}}){_CLOCK}"),
    re.compile(rf"{_WEEKDAY}{_MONTH} (?P<day>\d\d?) {_HMS}{_ZONE} (?P<year>\d{{4}})"),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK),
    re.compile(r"(?P<year>\d{4})[-.,/](?P<ordinal>\d{3})" + _CLOCK.replace("[t_:-]", "[t_:,-]")),
    re.compile(
        r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)[t _.-]?(?P<hour>\d\d)"
        r"(?:(?P<minute>\d\d)(?:(?P<second>\d\d(?:\.\d*)?)(?P<fraction>\d{1,6})?)?|(?<=^\d{10}))" + _ZONE
    ),
    _SHORT_MARKED,
    re.compile(r"(?P<first>\d\d)(?P<next>\d\d)(?P<last>\d\d)(?= )" + _CLOCK),
)
_USUAL_TIMES = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?\n)*+", re.ASCII)
_BLOCK = 1000
_COUNT = re.compile(r"-?\d{9,19}(\.\d*)?")
_DIGITS_OF_A_DATE = re.compile(
    r"(1[89]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])([0-5]\d.*)?"
)
_DIGITS_OF_A_SHORT_DATE = re.compile(
    r"(\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d*)?)?"
)
_STATES_ZONE = re.compile(rf"(?:\d|[ap]m) ?\(?(?:{'|'.join(_OFFSET_WORDS)})\b|:[\d.,]+ ?[+-]\d[\d:]*$")
_SAYS_LOCAL = re.compile(rf"\d(?: ?[ap]m)? ?\(?(?:{_LOCAL_WORD})\)?(?: \d{{4}})?$", re.IGNORECASE)


def parse_times(
    cells: Sequence[str], strict: bool = True, date_order: str | None = None, usual_order: str = ""
) -> NDArray[np.float64]:
    """Return epoch seconds. A time without an offset is read as UTC; second 60 and `24:00:00` roll over.

    Dates such as 04/07/2019 follow `date_order`, or a day past the 12th in the column, or `usual_order`.
    With none of these they raise `InputError`, or unless `strict` are NaN among ISO 8601 times.
    """
    blocks = (_iso_times(cells[start : start + _BLOCK]) for start in range(0, len(cells), _BLOCK))
    times_s = np.concatenate([np.empty(0), *blocks])
    rest = np.flatnonzero(np.isnan(times_s)).tolist()
    if not rest:
        return times_s
    texts = [_plain(cells[row]) for row in rest]
    # Most cells decide what the column holds, so that one bad cell spoils no other.
    counted = [text for text in texts if _COUNT.fullmatch(text)]
    n_filled = sum(bool(re.search(r"\d", text)) for text in texts) + len(cells) - len(rest) if counted else 1
    if 2 * len(counted) >= n_filled and not _spell_dates(counted):
        if len(counted) > 1 and all(map(_DIGITS_OF_A_SHORT_DATE.fullmatch, counted)):
            texts = [_DIGITS_OF_A_SHORT_DATE.sub(r"\1-\2-\3 \4:\5:\6", text).rstrip(":") for text in texts]
        else:
            times_s[rest] = _epoch_times([text if _COUNT.fullmatch(text) else "" for text in texts])
            return times_s
    matches = list(map(_match, texts))
    order = date_order or _date_order(matches, usual_order, strict or len(rest) == len(cells))
    times_s[rest] = [_spelled_time(match, order) if match else math.nan for match in matches]
    return times_s


def states_zone(cell: str) -> bool:
    """Whether the cell gives its own offset from UTC, or counts from the epoch."""
    text = _plain(cell)
    if _COUNT.fullmatch(text):
        return not _spell_dates([text]) and not _DIGITS_OF_A_SHORT_DATE.fullmatch(text)
    return bool(_STATES_ZONE.search(text))


def says_local(cell: str) -> bool:
    """Whether the cell ends in a zone's abbreviation that does not tell the offset, such as CST."""
    return bool(_SAYS_LOCAL.search(cell.strip()))


def calendar_time(year: float, month: float, day: float, hour: float, minute: float, second: float) -> float:
    """Return epoch seconds, or NaN for no such time. Relocation can leave a second below 0 or over 59."""
    in_day_s = hour * HOUR_S + minute * MINUTE_S + second
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and -60 < second < 100 and in_day_s <= DAY_S + 100):
        return math.nan
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        return math.nan
    return round((midnight - _EPOCH).total_seconds() + in_day_s, 6)


def full_year(year: float) -> float:
    """Return the latest year with these last two digits that is not after next year."""
    latest = datetime.now(UTC).year + 1
    return latest - (latest - year) % 100


def _iso_times(cells: Sequence[str]) -> NDArray[np.float64]:
    """NumPy reads the usual spelling several times faster, but is lax about others."""
    lines = "\n".join(cells).replace("/", "-") + "\n"
    if _USUAL_TIMES.fullmatch(lines) and lines.count("\n") == len(cells):
        with suppress(ValueError):
            moments = np.array(lines.replace("Z", "").split("\n")[:-1], dtype="datetime64[us]")
            return moments.astype(np.int64) / 1e6
    return np.array([_iso_time(cell) for cell in cells], dtype=float)


def _iso_time(cell: str) -> float:
    if cell[4:5] != "-":
        cell = cell.strip()
        if cell[4:5] not in ("-", "/", ".") or cell[4] != cell[7:8]:
            return math.nan
        cell = cell.replace(cell[4], "-", 2)
    # Python would take 17:33.5 for half a second past 17:33, and a lone number for the hour.
    if cell[16:17] != ":" and len(cell) != 10:
        return math.nan
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()


def _plain(cell: str) -> str:
    if cell.isascii() and cell.isdigit():
        return cell
    text = tidy(cell[:100])
    if not text.isascii():
        text = " ".join(fold(text.translate(_UNIT_SIGNS)).split()).replace("- ", "-").rstrip(":")
    return text.replace(": ", ":")


def _spell_dates(counted: list[str]) -> bool:
    return 2 * sum(bool(_DIGITS_OF_A_DATE.fullmatch(text)) for text in counted) > len(counted)


def _epoch_times(texts: list[str]) -> NDArray[np.float64]:
    counts = parse_numbers(texts)
    while np.nanmedian(np.abs(counts)) > 1e10:
        counts /= 1000
    return np.where(np.abs(counts) > 1e10, np.nan, counts)


def _date_order(matches: list[re.Match[str] | None], usual: str, must_tell: bool) -> str:
    dates = [date for date in matches if date and "first" in date.re.groupindex]
    long = [date for date in dates if date.re is _YEAR_LAST]
    firsts, nexts = (sum(int(date[part]) > 12 for date in long) for part in ("first", "next"))
    if firsts or nexts:
        return "dmy" if firsts >= nexts else "mdy"
    doubtful = [d for d in long if d["mark"] != "." and int(d["first"]) != int(d["next"])]
    if usual or (long and not doubtful):
        return usual or "dmy"
    if must_tell and doubtful:
        raise InputError(
            f"cannot tell the day from the month in {doubtful[0][0]!r}; add --date-order dmy or mdy"
        )
    if must_tell and 2 * len(dates) > len(matches):
        raise InputError(f"cannot tell the year in {dates[0][0]!r}; add --date-order dmy, mdy or ymd")
    return ""


def _match(text: str) -> re.Match[str] | None:
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            return match
    with_colons = _OTHER_CLOCK.sub(r"\1:\3\4:\5", text)
    return _match(with_colons) if with_colons != text else None


def _spelled_time(match: re.Match[str], order: str) -> float:
    parts = match.groupdict()
    if "first" in parts:
        if not order or (order == "ymd" and "year" in parts):
            return math.nan
        written = parts["first"], parts["next"], parts.get("year") or parts["last"]
        parts["year"], parts["month"], parts["day"] = map(written.__getitem__, map(order.index, "ymd"))
    year = int(parts["year"]) if len(parts["year"]) == 4 else full_year(int(parts["year"]))
    month, hour, second = parts.get("month", "1"), int(parts["hour"] or 0), parts["second"] or "0"
    if parts.get("half"):
        hour = hour % 12 + 12 * (parts["half"] == "p")
    if not second.isdigit():
        second = second.replace(",", ".").replace(":", ".")
    elif parts.get("fraction"):
        second = f"{second}.{parts['fraction']}"
    time_s = calendar_time(
        year,
        int(month) if month.isdigit() else _MONTH_NUMBERS.get(month[:4], _MONTH_NUMBERS.get(month[:3], 0)),
        int(parts.get("day", 1)),
        hour,
        int(parts["minute"] or 0),
        float(second),
    )
    if "ordinal" in parts:
        time_s += (int(parts["ordinal"]) - 1) * DAY_S if 1 <= int(parts["ordinal"]) <= 366 else math.nan
    offset = parts["offset"] or _OFFSET_WORDS.get(parts["zone"], "UTC")
    return time_s if offset == "UTC" else time_s - _offset_s(offset)


def _offset_s(offset: str) -> float:
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (
        int(f"{offset[0]}1") * (int(hours) * HOUR_S + int(minutes) * MINUTE_S)
        if int(hours) <= 14
        else math.nan
    )
