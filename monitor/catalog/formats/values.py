"""Numbers and times as catalogs spell them. What is blank or unreadable becomes NaN."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

_BLANKS = {"", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "\\n"}
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("\u200b\u200e\u200f\u2060°º"))
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_CLOCK = (
    r"(?:(?:[t_-]|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?)?)?"
    r" ?(?:z|\(?utc\)?|gmt)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)[-/.](?P<year>\d{4})" + _CLOCK)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_PATTERNS = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3})[-/.](?P<day>\d\d?)" + _CLOCK),
    _YEAR_LAST,
    re.compile(_WEEKDAY + r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3})[a-z.]*[- ](?P<year>\d{4})" + _CLOCK),
    re.compile(_WEEKDAY + r"(?P<month>[a-z]{3})[a-z.]* (?P<day>\d\d?),? (?P<year>\d{4})" + _CLOCK),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK),
    re.compile(
        r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)[t ]?"
        r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d*)?)z?"
    ),
)


def _tidy(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell.translate(_SIGNS))
    return " ".join(plain.lower().split()).removeprefix("=").strip("'\"")


def is_blank(cell: str) -> bool:
    return _tidy(cell) in _BLANKS


def parse_numbers(cells: Sequence[str], suffixes: dict[str, int] | None = None) -> NDArray[np.float64]:
    """`suffixes` maps what may follow a number, such as a hemisphere, to the sign that it gives."""
    with suppress(ValueError):
        return np.array(list(map(float, cells)), dtype=float)
    return np.array([_number(cell, suffixes or {}) for cell in cells], dtype=float)


def _number(cell: str, suffixes: dict[str, int]) -> float:
    with suppress(ValueError):
        return float(cell or "nan")
    text, sign = _tidy(cell).replace(",", "."), 1
    for suffix in suffixes:
        if text.endswith(suffix) and not (suffixes[suffix] < 0 and text.startswith("-")):
            text, sign = text.removesuffix(suffix), suffixes[suffix]
            break
    try:
        return sign * float(text)
    except ValueError:
        return math.nan


def parse_times(cells: Sequence[str], strict: bool = True) -> NDArray[np.float64]:
    """Epoch seconds. A time without an offset is UTC; second 60 and `24:00:00` roll over.

    Dates that could be day or month first are refused, or unless `strict` are NaN among ISO 8601 times.
    """
    times_s = np.array([_iso_time(cell) for cell in cells], dtype=float)
    rest = np.flatnonzero(np.isnan(times_s)).tolist()
    texts = [_tidy(cells[row]) for row in rest]
    # Most cells decide what the column holds, so that one bad cell spoils no other.
    counted = [text if re.fullmatch(r"-?\d{9,13}(\.\d*)?", text) else "" for text in texts]
    n_counts, n_others = sum(map(bool, counted)), sum(bool(re.search(r"\d", text)) for text in texts)
    if n_counts and 2 * n_counts >= n_others + len(cells) - len(rest) and n_counts > len(cells) - len(rest):
        counts = parse_numbers(counted)
        counts /= 1000 if np.nanmedian(np.abs(counts)) > 1e10 else 1
        times_s[rest] = np.where(np.abs(counts) > 1e10, np.nan, counts)
        return times_s
    day_first = _day_first(texts, strict or len(rest) == len(cells))
    times_s[rest] = [_spelled_time(text, day_first) for text in texts]
    return times_s


def _iso_time(cell: str) -> float:
    if cell[4:5] != "-":
        return math.nan
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()


def _day_first(texts: list[str], must_tell: bool) -> bool | None:
    """Whether 04/07/2019 is in July. Only a day past the 12th somewhere in the column can tell."""
    dates = [date for text in texts if (date := _YEAR_LAST.fullmatch(text))]
    firsts, nexts = (sum(int(date[part]) > 12 for date in dates) for part in ("first", "next"))
    if firsts or nexts:
        return firsts >= nexts
    for date in dates:
        if date["mark"] != "." and int(date["first"]) != int(date["next"]):
            if not must_tell:
                return None
            raise InputError(f"cannot tell the day from the month in {date[0]!r}; write dates as YYYY-MM-DD")
    return True


def _spelled_time(text: str, day_first: bool | None) -> float:
    match = next((match for pattern in _PATTERNS if (match := pattern.fullmatch(text))), None)
    if match is None or (day_first is None and match.re is _YEAR_LAST):
        return math.nan
    parts = match.groupdict()
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["next"])[:: 1 if day_first else -1]
    hour = int(parts["hour"] or 0)
    if parts.get("half"):
        hour = hour % 12 + 12 * (parts["half"] == "p")
    try:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"]) + 1
    except ValueError:
        return math.nan
    second = float((parts["second"] or "0").replace(",", "."))
    time_s = calendar_time(
        int(parts["year"]), month, int(parts["day"]), hour, int(parts["minute"] or 0), second
    )
    if offset := parts.get("offset"):
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        time_s -= int(f"{offset[0]}1") * (int(hours) * HOUR_S + int(minutes) * MINUTE_S)
    return time_s


def calendar_time(year: float, month: float, day: float, hour: float, minute: float, second: float) -> float:
    in_day_s = hour * HOUR_S + minute * MINUTE_S + second
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 100 and in_day_s <= DAY_S + 100):
        return math.nan
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        return math.nan
    return round((midnight - _EPOCH).total_seconds() + in_day_s, 6)
