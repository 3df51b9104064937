"""Catalogs with one event a line: CSV and its kin, FDSN text, CSEP, SCEDC and ZMAP."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice, repeat, zip_longest
from typing import Any

import numpy as np

from monitor.catalog.formats.columns import Columns, missing_columns, name_columns
from monitor.catalog.formats.values import parse_numbers
from monitor.core.errors import InputError

_HEAD_LINES = 200
_DELIMITERS = ",|\t; "
_SCEDC_ROW = re.compile(r"\s*\d{4}/\d\d/\d\d\s+[\d:.]+\s+[a-z]{2}\s+([a-z]\s+)?-?\d\.\d+\s+[a-z]\s")
_ZMAP_YEAR = re.compile(r"\d{4}(\.\d*)?|\d\.\d+[eE]\+0+3")
_NUMBER = re.compile(r"[-+−]?\d+\.?\d*([eE][-+]?\d+)?")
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


def table_columns(text: str) -> Columns:
    head = [line[:5000] for line in text[:1_000_000].split("\n", _HEAD_LINES)[:_HEAD_LINES]]
    closest: list[str] = []
    for number, line in enumerate(head):
        if _SCEDC_ROW.match(line) or line.startswith("#YYY/MM/DD"):
            return _scedc(text)
        for delimiter in _DELIMITERS:
            headings = _headings(line, delimiter)
            if not missing_columns(name_columns(headings)):
                return _delimited(text, number + 1, delimiter, headings)
            closest = max(closest, headings, key=lambda cells: len(name_columns(cells)))
        if len(name_columns(closest)) >= 3:
            continue
        if _is_zmap(_zmap_cells(line)):
            return _zmap(text, _title_lines(head[:number]))
        for pattern, delimiter, header in _IMPLIED_HEADERS:
            if re.fullmatch(pattern, line.strip()):
                return _delimited(text, _title_lines(head[:number]), delimiter, header.split(delimiter))
    if len(name_columns(closest)) >= 2:
        lacking = " or ".join(missing_columns(name_columns(closest)))
        raise InputError(f"no column for {lacking} among {', '.join(closest)[:200]}; times must be UTC")
    raise InputError(
        "not a catalog in a known format: CSV with a header of time, latitude, longitude and mag; "
        "FDSN text; QuakeML; GeoJSON; ZMAP; SCEDC; CSEP"
    )


def _title_lines(lines: list[str]) -> int:
    """How many lines above a file's first good row are no rows, faulty or not."""
    rows = (len(re.findall(r"\d+", line)) >= 8 and line.lstrip()[0] not in "#%" for line in lines)
    return next((number for number, is_row in enumerate(rows) if is_row), len(lines))


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ")
    return next(csv.reader([line.rstrip() if delimiter == " " else line], **_dialect(delimiter)), [])


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _split(text: str, skip: int, delimiter: str) -> _Rows:
    lines: Iterator[str] = islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # FDSN text has no quoting, so a quotation mark in a place name is only that.
    quoted = delimiter != "|" or '"|"' in text
    reader = csv.reader(
        lines, strict=True, quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE, **_dialect(delimiter)
    )
    try:
        return [(skip + reader.line_num, row) for row in reader if row]
    except csv.Error as error:
        unpadded = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
        if unpadded != text:
            return _split(unpadded, skip, delimiter)
        raise InputError(
            f"line {skip + reader.line_num}: a quotation mark is out of place ({error})"
        ) from None


def _delimited(text: str, skip: int, delimiter: str, headings: list[str]) -> Columns:
    positions = name_columns(headings)
    width, latitude = len(headings), positions["latitude"]
    name = "FDSN text" if delimiter == "|" else "CSEP" if "catalog_id" in positions else "CSV"
    if flat := _plain_cells(text, skip, delimiter, width, latitude):
        cells: dict[str, Sequence[str]] = {column: flat[at::width] for column, at in positions.items()}
        return Columns(name, cells, range(skip + 1, skip + 1 + len(flat) // width))
    rows = [
        (number, row)
        for number, row in _split(text, skip, delimiter)
        if (len(row) == width and row[latitude][-1:].isdigit()) or _holds_an_event(row, headings, latitude)
    ]
    n_commented = sum(row[0].startswith("#") and len(row) == width for _, row in rows)
    rows = [(number, row) for number, row in rows if not row[0].startswith("#")]
    least = 1 + max(positions.get(name, 0) for name in ("time", "latitude", "longitude"))
    for number, row in rows:
        if len(row) == width:
            continue
        if positions.get("place") == width - 1 and len(row) > width and delimiter != "|":
            row[width - 1 :] = [f"{delimiter} ".join(filter(None, row[width - 1 :]))]
        too_many = delimiter != "|" and any(cell.strip() for cell in row[width:])
        unfinished = number == rows[-1][0] and not text.endswith("\n") and len(row) < width - 1
        if too_many or unfinished or len(row) < (width if delimiter == " " else least):
            hint = "; quote any text that holds the delimiter" if too_many else "; it may be cut short"
            raise InputError(f"line {number}: the header has {width} fields and this line {len(row)}{hint}")
    columns = _columns(name, rows, positions)
    if n_commented:
        columns.notes.append(f"left out rows that start with #, as comments: {n_commented}")
    return columns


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
    table = list(zip_longest(*(row for _, row in rows), fillvalue=""))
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


def _scedc(text: str) -> Columns:
    rows = [(number, line.split()) for number, line in _lines(text)]
    rows = rows[next((index for index, (_, row) in enumerate(rows) if row[0][:4].isdigit()), len(rows)) :]
    for number, row in rows:
        # Newer listings have a column for the geographical type.
        if len(row) > 3 and row[3].isalpha():
            del row[3]
        if len(row) != 12:
            raise InputError(f"line {number} does not have the columns of an SCEDC listing")
    columns = _columns("SCEDC", rows, _positions(_SCEDC_NAMES))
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


def _zmap(text: str, skip: int) -> Columns:
    rows = [(number, _zmap_cells(line)) for number, line in _lines(text, skip)]
    for number, row in rows:
        if len(row) != len(rows[0][1]):
            raise InputError(f"line {number} has {len(row)} columns, but the first has {len(rows[0][1])}")
    columns = _columns("ZMAP", rows, _positions(_ZMAP_NAMES))
    # A decimal year late in December may have been rounded up to the next whole one.
    years, months = parse_numbers(columns.cells["year"]), parse_numbers(columns.cells["month"])
    if np.any(years % 1 > 0):
        years -= (months == 12) & (years % 1 == 0)
    whole = zip(np.floor(years), columns.cells["year"], strict=True)
    columns.cells["year"] = [cell if np.isnan(year) else f"{year:.0f}" for year, cell in whole]
    return columns
