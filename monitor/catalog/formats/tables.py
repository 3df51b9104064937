"""Catalogs with one event a line: CSV and its kin, FDSN text, CSEP, SCEDC and ZMAP."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile, islice, repeat, zip_longest
from typing import Any

import numpy as np

from monitor.catalog.formats.columns import BadRow, Columns, missing_columns, name_columns, set_aside
from monitor.catalog.formats.values import parse_numbers
from monitor.core.errors import InputError

_HEAD_LINES = 200
_DELIMITERS = ",|\t; "
_SCEDC_ROW = re.compile(r"\s*\d{4}/\d\d/\d\d\s+[\d:.]+\s+[a-z]{2}\s+([a-z]\s+)?-?\d\.\d+\s+[a-z]\s")
_ZMAP_YEAR = re.compile(r"\d{4}(\.\d*)?|\d\.\d+[eE]\+0+3")
_NUMBER = re.compile(r"[-+−]?\d+\.?\d*([eE][-+]?\d+)?")
_SPREADSHEET_FAULT = re.compile(r"#{2,}|#[A-Z/0]+[!?]|#N/A")
_SCEDC_NAMES = "date time type magnitude magnitude_type latitude longitude depth - id"
_ZMAP_NAMES = "longitude latitude year month day magnitude depth hour minute second"
# Formats whose header may be absent: how a row looks, its delimiter, and the header that is meant.
_IMPLIED_HEADERS = (
    (
        r"[^|]*\|\d{4}-[^|]*(\|[^|]*){11,}",
        "|",
        "EventID|Time|Latitude|Longitude|Depth|||||MagType|Magnitude||EventLocationName|EventType",
    ),
    (r"(-?[\d.]+,){3}\d{4}-[^,]*(,[^,]*){3}", ",", "lon,lat,M,time_string,depth,catalog_id,event_id"),
)

_Rows = list[tuple[int, list[str]]]
_Broken = list[BadRow] | None


def table_columns(text: str, broken: _Broken = None) -> Columns:
    """Return the table's cells. A line that has not its columns goes to `broken`, or else is refused."""
    head = [line[:5000] for line in text[:1_000_000].split("\n", _HEAD_LINES)[:_HEAD_LINES]]
    closest: list[str] = []
    for number, line in enumerate(head):
        if _SCEDC_ROW.match(line) or line.startswith("#YYY/MM/DD"):
            return _scedc(text, broken)
        for delimiter in _DELIMITERS:
            headings = _headings(line, delimiter)
            if not missing_columns(name_columns(headings)):
                return _delimited(text, number + 1, delimiter, headings, broken)
            closest = max(closest, headings, key=lambda cells: len(name_columns(cells)))
        if len(name_columns(closest)) >= 3:
            continue
        if _is_zmap(_zmap_cells(line)):
            return _zmap(text, _title_lines(head[:number]), broken)
        for pattern, delimiter, header in _IMPLIED_HEADERS:
            if re.fullmatch(pattern, line.strip()):
                return _delimited(
                    text, _title_lines(head[:number]), delimiter, header.split(delimiter), broken
                )
    if len(name_columns(closest)) >= 2:
        lacking = " or ".join(missing_columns(name_columns(closest)))
        raise InputError(f"no column for {lacking} among {', '.join(closest)[:200]}; times must be UTC")
    raise InputError(
        "not a catalog in a known format: CSV with a header of time, latitude, longitude and mag; "
        "FDSN text; QuakeML; GeoJSON; ZMAP; SCEDC; CSEP"
    )


def _title_lines(lines: list[str]) -> int:
    """How many lines above a file's first good row are no rows, faulty or not."""
    return next((number for number, line in enumerate(lines) if _looks_like_row(line)), len(lines))


def _looks_like_row(line: str) -> bool:
    return len(re.findall(r"\d+", line)) >= 8 and line.lstrip()[0] not in "#%"


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ")
    return next(csv.reader([line.rstrip() if delimiter == " " else line], **_dialect(delimiter)), [])


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _split(text: str, skip: int, delimiter: str, broken: _Broken) -> _Rows:
    lines = list(islice(io.StringIO(text), skip, None))
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # FDSN text has no quoting, so a quotation mark in a place name is only that.
    quoting = csv.QUOTE_MINIMAL if delimiter != "|" or '"|"' in text else csv.QUOTE_NONE
    dialect = _dialect(delimiter) | {"strict": True, "quoting": quoting}
    reader = csv.reader(lines, **dialect)
    try:
        rows = [(skip + reader.line_num, row) for row in reader if row]
        # Two stray quotation marks would hide every row between them in one cell.
        if broken is None or not any(map(_swallowed_a_row, rows)):
            return rows
    except csv.Error as error:
        unpadded = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
        if unpadded != text:
            return _split(unpadded, skip, delimiter, broken)
        if broken is None:
            raise InputError(_csv_fault(skip + reader.line_num, error)) from None
    rows = []
    for number, line in enumerate(lines, skip + 1):
        try:
            rows += [(number, row) for row in csv.reader([line], **dialect) if row]
        except csv.Error as error:
            if not line.startswith("#"):
                set_aside(broken, _csv_fault(number, error), line)
    return rows


def _swallowed_a_row(numbered: tuple[int, list[str]]) -> bool:
    return any("\n" in cell and _looks_like_row(cell) for cell in numbered[1])


def _csv_fault(number: int, error: csv.Error) -> str:
    cause = "a cell is too long, or a" if "field limit" in str(error) else "a"
    return f"line {number}: {cause} quotation mark is out of place ({error})"


def _delimited(text: str, skip: int, delimiter: str, headings: list[str], broken: _Broken) -> Columns:
    positions = name_columns(headings)
    width, latitude = len(headings), positions["latitude"]
    name = "FDSN text" if delimiter == "|" else "CSEP" if "catalog_id" in positions else "CSV"
    if flat := _plain_cells(text, skip, delimiter, width, latitude):
        cells: dict[str, Sequence[str]] = {column: flat[at::width] for column, at in positions.items()}
        return Columns(name, cells, range(skip + 1, skip + 1 + len(flat) // width))
    rows = [
        (number, row)
        for number, row in _split(text, skip, delimiter, broken)
        if (len(row) == width and row[latitude][-1:].isdigit()) or _holds_an_event(row, headings, latitude)
    ]
    n_commented = sum(len(row) == width and _is_comment(row, width) for _, row in rows)
    rows = [(number, row) for number, row in rows if not _is_comment(row, width)]
    least = 1 + max(positions.get(name, 0) for name in ("time", "latitude", "longitude"))
    unfit = set()
    for number, row in rows:
        if len(row) == width:
            continue
        if positions.get("place") == width - 1 and len(row) > width and delimiter != "|":
            row[width - 1 :] = [f"{delimiter} ".join(filter(None, row[width - 1 :]))]
        elif delimiter == "|" and (width, len(row)) == (13, 14):
            positions.setdefault("type", width)
        too_many = delimiter != "|" and any(cell.strip() for cell in row[width:])
        unfinished = number == rows[-1][0] and not text.endswith("\n") and len(row) < width - 1
        if too_many or unfinished or len(row) < (width if delimiter == " " else least):
            hint = "; quote any text that holds the delimiter" if too_many else "; it may be cut short"
            message = f"line {number}: the header has {width} fields and this line {len(row)}{hint}"
            set_aside(broken, message, delimiter.join(row))
            unfit.add(number)
    columns = _columns(name, [row for row in rows if row[0] not in unfit], positions)
    if n_commented:
        columns.notes.append(f"left out rows that start with #, as comments: {n_commented}")
    return columns


def _is_comment(row: list[str], width: int) -> bool:
    """A spreadsheet's `####` or `#VALUE!` at the start of a row of numbers is a bad cell."""
    return row[0].startswith("#") and not (
        len(row) == width and _SPREADSHEET_FAULT.fullmatch(row[0]) and any(map(_NUMBER.fullmatch, row))
    )


def _plain_cells(text: str, skip: int, delimiter: str, width: int, latitude: int) -> list[str]:
    """All cells in one list, several times faster than by rows; none unless every line is a plain event."""
    lines = text.rstrip("\n").split("\n")[skip:]
    body = delimiter.join(lines)
    if (
        delimiter == " "
        or '"' in body
        or "#" in body
        or set(map(str.count, lines, repeat(delimiter))) != {width - 1}
    ):
        return []
    flat = body.split(delimiter)
    return flat if all(cell[-1:].isdigit() for cell in flat[latitude::width]) else []


def _holds_an_event(row: list[str], headings: list[str], latitude: int) -> bool:
    """Neither empty nor the header again, as where files were joined."""
    return any(cell.strip() for cell in row) and row[latitude : latitude + 1] != [headings[latitude]]


def _columns(format: str, rows: _Rows, positions: dict[str, int]) -> Columns:
    needed = 1 + max(positions.values())
    table = list(zip_longest(*(row[:needed] for _, row in rows), fillvalue=""))
    cells: dict[str, Sequence[str]] = {
        name: table[position] if position < len(table) else [""] * len(rows)
        for name, position in positions.items()
    }
    return Columns(format, cells, [number for number, _ in rows])


def _lines(text: str, skip: int = 0) -> Iterator[tuple[int, str]]:
    """Those that are not empty, a comment or the markup of a saved web page."""
    lines = enumerate(text.split("\n")[skip:], skip + 1)
    return ((number, line) for number, line in lines if line.strip(" \t;,")[:1] not in "#%<")


def _positions(names: str) -> dict[str, int]:
    return {name: position for position, name in enumerate(names.split())}


def _of_width(rows: _Rows, width: int, fault: str, broken: _Broken) -> _Rows:
    for number, row in rows:
        if len(row) != width:
            set_aside(broken, f"line {number} {fault.format(len(row))}", " ".join(row))
    return [(number, row) for number, row in rows if len(row) == width]


def _scedc(text: str, broken: _Broken) -> Columns:
    lines = dropwhile(
        lambda one: not (one[1].lstrip()[:4].isdigit() or _looks_like_row(one[1])), _lines(text)
    )
    rows = [(number, line.split()) for number, line in lines]
    for _, row in rows:
        # Newer listings have a column for the geographical type.
        if len(row) > 3 and row[3].isalpha():
            del row[3]
    whole = _of_width(rows, 12, "does not have the columns of an SCEDC listing", broken)
    columns = _columns("SCEDC", whole, _positions(_SCEDC_NAMES))
    stated = sum(map(int, re.findall(r"Number of rows returned: *(\d{1,9})", text)))
    if stated > len(rows):
        columns.notes.append(f"the listing says it has {stated} rows, but it has {len(rows)}")
    return columns


def _zmap_cells(line: str) -> list[str]:
    line = line.replace('"', "").rstrip(" \t;,")
    delimiter = next((mark for mark in "\t;" if mark in line), "," if "," in line and "." in line else None)
    return [cell.strip().replace(",", ".") for cell in line.split(delimiter)]


def _is_zmap(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[:9])
    return 9 <= len(cells) <= 13 and numbers >= 7 and bool(_ZMAP_YEAR.fullmatch(cells[2]))


def _zmap(text: str, skip: int, broken: _Broken) -> Columns:
    rows = [(number, _zmap_cells(line)) for number, line in _lines(text, skip)]
    width = Counter(len(row) for _, row in rows if _is_zmap(row)).most_common(1)[0][0]
    rows = _of_width(rows, width, f"has {{}} columns, but the others have {width}", broken)
    columns = _columns("ZMAP", rows, _positions(_ZMAP_NAMES))
    # A decimal year late in December may have been rounded up to the next whole one.
    years, months = parse_numbers(columns.cells["year"]), parse_numbers(columns.cells["month"])
    if np.any(years % 1 > 0):
        years -= (months == 12) & (years % 1 == 0)
    whole = zip(np.floor(years), columns.cells["year"], strict=True)
    columns.cells["year"] = [cell if np.isnan(year) else f"{year:.0f}" for year, cell in whole]
    return columns
