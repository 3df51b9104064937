"""The origin times of a file's events, in UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.formats.fields.cells import CellReader
from monitor.catalog.formats.fields.spellings import (
    calendar_time,
    full_year,
    parse_times,
    says_local,
    states_zone,
)
from monitor.catalog.formats.headers.words import CALENDAR, LOCAL
from monitor.catalog.formats.options import zone_named
from monitor.catalog.formats.values import is_blank, parse_numbers
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S

_EXPECTED = "a time; write it like 2019-07-04T17:33:49Z"
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0*)?)?Z?$")
_PM = re.compile("^p")
_DIGITS = re.compile(r"(\d{1,6})([.,]\d*)?")
_SAYS_ZONE = re.compile(
    r"(?i:local time|hora local|ora locale|(UTC|GMT) ?[+-] ?0?[1-9][\d:]*)"
    r"|\b([JKPMCEI]ST|[PMCE]DT|[CE]ES?T|NZ[SD]T|WIB)\b"
)
_QUARTER_HOUR_S = 900.0
_FIRST_S, _LAST_S = -62135000000.0, 253402000000.0
_FIRST_INSTRUMENTAL_YEAR = 1900


def read_times(reader: CellReader) -> tuple[NDArray[np.float64], str]:
    """Return epoch seconds, and words for the zone in which the file was taken to be."""
    cells = reader.cells
    texts: Sequence[str] = ()
    if "decimal_year" in cells:
        times_s = _decimal_years(reader)
    elif "time" in cells and not cells.keys() & {"date", "year"}:
        times_s = _spelled(reader, texts := _suffixed(reader, cells["time"]))
    elif "time" in cells and "date" in cells:
        texts = _joined(cells["date"], _suffixed(reader, _clocks(reader, "time")))
        times_s = _spelled(reader, texts)
        if "local_time" in cells:
            times_s = _on_the_utc_day(reader, times_s)
    elif "time" in cells:
        texts = _suffixed(reader, _clocks(reader, "time"))
        times_s = _days(reader) + _spelled(reader, _joined(["1970-01-01"] * reader.n_rows, texts), texts)
    else:
        times_s = _with_clock_parts(
            reader, _spelled(reader, cells["date"]) if "date" in cells else _days(reader)
        )
    if "time" in cells and "second" in cells and not np.any(times_s % 60 > 0):
        times_s += np.nan_to_num(reader.numbers("second", 0, 61))
    if "millisecond" in cells and not np.any(times_s % 1 > 0):
        times_s += np.nan_to_num(reader.numbers("millisecond", 0, 999)) / 1000
    return _on_utc(reader, np.where((times_s > _FIRST_S) & (times_s < _LAST_S), times_s, np.nan), texts)


def _spelled(reader: CellReader, texts: Sequence[str], shown: Sequence[str] = ()) -> NDArray[np.float64]:
    times_s = parse_times(texts, reader.strict, reader.options.date_order, reader.conventions.date_order)
    order = f" in the order {reader.options.date_order}" if reader.options.date_order else ""
    reader.refuse(np.isnan(times_s), shown or texts, _EXPECTED.replace(";", f"{order};"))
    return times_s


def _suffixed(reader: CellReader, times: Sequence[str]) -> Sequence[str]:
    """With the PM or JST that stands in a column of its own."""
    if "time_suffix" not in reader.cells:
        return times
    pairs = zip(times, reader.cells["time_suffix"], strict=True)
    return [time if is_blank(time) or states_zone(time) else f"{time} {suffix}" for time, suffix in pairs]


def _joined(dates: Sequence[str], clocks: Sequence[str]) -> list[str]:
    days = {date: "" if is_blank(date) else _MIDNIGHT.sub("", date.strip()) for date in set(dates)}
    return [
        f"{days[date]} {clock}".strip() if days[date] else ""
        for date, clock in zip(dates, clocks, strict=True)
    ]


def _clocks(reader: CellReader, name: str) -> list[str]:
    """The times of day, with colons put into hhmmss and hhmm, whose leading zeros may be lost."""
    clocks = [cell.strip() for cell in reader.cells[name]]
    bare = {row: _DIGITS.fullmatch(clock) for row, clock in enumerate(clocks) if ":" not in clock}
    longest = max((len(digits[1]) for digits in bare.values() if digits), default=0)
    width = 6 if longest > 4 else 4
    in_digits = longest > 2 and 2 * len(bare) > len(clocks)
    for row, digits in bare.items():
        if digits and in_digits and (width == 6 or not float(f"0{digits[2] or ''}".replace(",", "."))):
            whole = digits[1].zfill(width)
            clocks[row] = f"{whole[:2]}:{whole[2:4]}:{whole[4:] or '00'}{digits[2] or ''}"
        elif is_blank(clocks[row]):
            clocks[row] = ""
    if 0 < (n_blank := clocks.count("")) < len(clocks):
        reader.notes.append(f"events without a time of day, put at the start of their day: {n_blank:,}")
    return clocks


def _on_the_utc_day(reader: CellReader, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day in UTC on local dates. The two clocks show the offset, and so the day."""
    local_s = _spelled(reader, _joined(reader.cells["date"], _clocks(reader, "local_time")))
    return times_s + np.floor((local_s - times_s + 10.25 * HOUR_S) / DAY_S) * DAY_S


def _days(reader: CellReader) -> NDArray[np.float64]:
    """The midnights of columns for the year and the rest of the date."""
    years = parse_numbers(reader.cells["year"])
    if np.all(np.isnan(years) | ((years >= 0) & (years < 100))):
        years = np.array(list(map(full_year, years)))
        reader.notes.append("the years have two digits, and are taken to lie within the last hundred")
    historical = bool(
        np.any((years >= 100) & (years < 1000)) and np.sum(years < _FIRST_INSTRUMENTAL_YEAR) > 2
    )
    years = reader.within(
        years, reader.cells["year"], "year", 1 if historical else 1000, 9999, (years < 1) & historical
    )
    if "day_of_year" in reader.cells:
        dates = np.column_stack([years, np.ones((reader.n_rows, 2))])
        return _midnights(reader, dates) + (np.floor(reader.numbers("day_of_year", 1, 366)) - 1) * DAY_S
    dates = np.column_stack([years, _months(reader), reader.numbers("day", 0, 31)])
    # Catalogs of early earthquakes write 0 for a month or a day that is not known.
    dates[(years < _FIRST_INSTRUMENTAL_YEAR) & (dates == 0).any(axis=1)] = np.nan
    return _midnights(reader, dates)


def _months(reader: CellReader) -> NDArray[np.float64]:
    cells = reader.cells["month"]
    months = parse_numbers(cells)
    for row in np.flatnonzero(np.isnan(months)).tolist():
        if not np.isnan(first_s := parse_times([f"1 {cells[row]} 1970"], strict=False)[0]):
            months[row] = first_s // (29 * DAY_S) + 1
    return reader.within(months, cells, "month", 0, 12)


def _midnights(reader: CellReader, dates: NDArray[np.float64]) -> NDArray[np.float64]:
    codes, rows = np.unique(np.floor(np.nan_to_num(dates)) @ [10_000, 100, 1], return_inverse=True)
    days_s = np.array(
        [calendar_time(c // 10_000, c // 100 % 100, c % 100, 0, 0, 0) for c in codes.tolist()], dtype=float
    )[rows]
    if (impossible := np.isnan(days_s) & ~np.isnan(dates).any(axis=1)).any():
        reader.refuse(impossible, [" ".join(f"{part:g}" for part in date) for date in dates], "a time")
    return days_s


def _with_clock_parts(reader: CellReader, days_s: NDArray[np.float64]) -> NDArray[np.float64]:
    in_day_s = np.zeros(reader.n_rows)
    for name, unit_s, low, high in (
        ("hour", HOUR_S, 0, 24),
        ("minute", 60, 0, 60),
        ("second", 1, -59.999, 99.999),
    ):
        if name in reader.cells:
            values = reader.numbers(name, low, high)
            unread = np.flatnonzero(np.isnan(values)).tolist()
            values[[row for row in unread if is_blank(reader.cells[name][row])]] = 0
            if name == "hour" and "time_suffix" in reader.cells:
                values = np.where(values > 12, values, values % 12 + 12 * reader.matches("time_suffix", _PM))
            in_day_s += values * unit_s
    if (late := in_day_s > DAY_S + 100).any():
        reader.refuse(late, reader.cells["hour"], "an hour of the day")
    lacking = [name for name in CALENDAR[4:] if name not in reader.cells]
    if lacking and "hour" in reader.cells:
        reader.notes.append(f"no column gives the {' or '.join(lacking)}")
    return np.where(late, np.nan, np.round(days_s + in_day_s, 6))


def _decimal_years(reader: CellReader) -> NDArray[np.float64]:
    years = reader.numbers("decimal_year", 1, 9998)
    starts = [[calendar_time(year + later, 1, 1, 0, 0, 0) for year in years.tolist()] for later in (0, 1)]
    first_s, next_s = np.array(starts, dtype=float)
    reader.notes.append("the times are decimal years, and no more exact than their digits")
    return np.asarray(np.round(first_s + years % 1 * (next_s - first_s), 3))


def _on_utc(
    reader: CellReader, times_s: NDArray[np.float64], texts: Sequence[str]
) -> tuple[NDArray[np.float64], str]:
    """A cell's own offset goes first, then the file's word, the user's, and the agency's habit."""
    told, given = reader.conventions, reader.options.time_zone
    rows = np.flatnonzero(~np.isnan(times_s))
    samples = [texts[row] for row in rows[:20]] if texts else []
    zone = told.time_zone or given or (LOCAL if any(map(says_local, samples)) else told.usual_time_zone)
    if texts and zone not in ("", "UTC"):
        rows = np.array([row for row in rows.tolist() if not states_zone(texts[row])], dtype=int)
    in_cells = bool(samples) and all(map(states_zone, samples)) and (zone in ("", "UTC") or not len(rows))
    if given and zone_named(given) != (UTC if in_cells else zone_named(zone)):
        reader.notes.append(f"the file states its own time zone, so {given} is not applied")
    if in_cells:
        return times_s, "as each time says"
    if zone == LOCAL and len(rows):
        raise InputError("its times seem to be local; give their zone, as in --time-zone Asia/Tokyo, or UTC")
    if zone in ("", LOCAL):
        if said := _SAYS_ZONE.search(told.preamble):
            reader.notes.append(
                f"its times are taken as UTC, though its title says {said[0]!r}; see --time-zone"
            )
        elif told.doubtful_zone:
            reader.notes.append("its times state no zone and are taken as UTC; --time-zone converts them")
        return times_s, "UTC, assumed"
    why = "as the file says" if told.time_zone else "as told" if given else f"as {told.agency} writes"
    if zone_named(zone) != UTC:
        times_s[rows] -= _offsets_s(reader, times_s[rows], zone_named(zone))
        if not told.time_zone and not given:
            reader.notes.append(f"its times are taken to be in {zone}, {why}; --time-zone overrules that")
    return times_s, f"{zone}, {why}"


def _offsets_s(reader: CellReader, local_s: NDArray[np.float64], zone: tzinfo) -> NDArray[np.float64]:
    quarters, rows = np.unique(local_s // _QUARTER_HOUR_S, return_inverse=True)
    start = datetime(1970, 1, 1, tzinfo=zone)
    moments = [start + timedelta(seconds=quarter * _QUARTER_HOUR_S) for quarter in quarters.tolist()]
    first, second = (
        np.array(
            [(moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for moment in moments]
        )[rows]
        for fold in (0, 1)
    )
    if n_doubtful := np.sum(first != second):
        reader.notes.append(
            f"times in an hour that the clocks repeat or skip, read as before the change: {n_doubtful:,}"
        )
    return np.asarray(first)
