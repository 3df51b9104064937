"""Tables whose columns are known by a header, or by the user's word: CSV and its kin, FDSN text, CSEP."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from operator import itemgetter

from monitor.catalog.formats.columns import Columns, Source, missing_columns
from monitor.catalog.formats.headers.headings import read_heading, squash
from monitor.catalog.formats.headers.layout import (
    SAMPLE_ROWS,
    headings_with,
    lay_out,
    listed,
    no_column_error,
)
from monitor.catalog.formats.options import NO_COLUMN, ReadOptions
from monitor.catalog.formats.rows import Row, aligned_headings, aligned_rows, delimited_rows, looks_like_row
from monitor.core.errors import InputError

_DELIMITERS = ",|\t; "
_BLOCK_LINES = 50_000
_COORDINATE = re.compile(r"\W{0,2}[NSEW北南東西緯経 ]{0,3}\d[\d\W]*[A-Z]{0,2}")
_SPREADSHEET_FAULT = re.compile(r"#{2,}|#[A-Z/0]+[!?]|#N/A")
_PROSE = re.compile(r"[^\W\d]{3}:? .*[^\W\d]{3}|^total", re.IGNORECASE)
_ROW_NAME = re.compile(r'^"\d+".')
_FDSN_HEADER = "EventID|Time|Latitude|Longitude|Depth|||||MagType|Magnitude||EventLocationName|EventType"
# Formats whose header may be absent: how a row looks, its delimiter, and the header that is meant.
_IMPLIED_HEADERS = (
    (r"[^|]*\|\d{4}[-/][^|]*(\|[^|]*){11,}", "|", _FDSN_HEADER),
    (r"(-?[\d.]+,){3}\d{4}-[^,]*(,[^,]*){3}", ",", "lon,lat,M,time_string,depth,catalog_id,event_id"),
)


@dataclass(frozen=True)
class _Header:
    skip: int
    """The number of lines above the rows."""
    delimiter: str
    texts: list[str]


def read_table(source: Source) -> Columns | None:
    """Return the cells under a header that is understood, or of the columns that the user has numbered."""
    header = _numbered_header(source) or _written_header(source)
    return _columns(source, header) if header else None


def read_headerless_table(source: Source) -> Columns | None:
    """Return the cells of FDSN text or a CSEP catalog that lacks its header."""
    if len(_closest_header(source)[0]) >= 3:
        return None
    for number, line in enumerate(source.head):
        for pattern, delimiter, header in _IMPLIED_HEADERS:
            if re.fullmatch(pattern, line.strip()):
                skip = next(
                    (at for at, one in enumerate(source.head[:number]) if looks_like_row(one)), number
                )
                return _columns(source, _Header(skip, delimiter, header.split(delimiter)))
    return None


def why_no_table(source: Source) -> InputError | None:
    """Return what keeps a text from being read as a table; None if it does not look like one."""
    names, texts = _closest_header(source)
    named = source.options.columns
    if len(names) >= 2:
        for name, column in named.items():
            if name not in names and column.lower() != NO_COLUMN:
                return InputError(f"--columns names {name}={column}, but {listed(texts)}")
        return no_column_error(missing_columns(names), texts)
    for number, line in enumerate(source.head):
        rows = (_cells(line, delimiter) for delimiter in ";\t|, ")
        row = next((row for row in rows if sum(bool(_COORDINATE.fullmatch(cell)) for cell in row) >= 3), None)
        if row and looks_like_row(line, 6):
            above = source.head[number - 1].strip() if number else ""
            return InputError(
                f"no header that is understood tells what its {len(row)} columns hold"
                + (f" (line {number} is {above[:200]!r})" if above else "")
                + "; name them by heading or by position, as in "
                "--columns time=1,latitude=2,longitude=3,depth=4,magnitude=5"
            )
    return None


def n_known_headings(text: str, options: ReadOptions) -> int:
    """Return how many columns the best header among the first lines of the text names."""
    return len(_closest_header(Source("\n".join(text.split("\n", 30)[:30]), options))[0])


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _headers(source: Source) -> Iterator[tuple[set[str], _Header]]:
    """Each reading of each of the first lines as a header, with the names that it would give."""
    for number, line in enumerate(source.head):
        for delimiter in _DELIMITERS if re.search(r"[^\W\d]", line) else "":
            texts = _cells(line.lstrip("#% "), delimiter)
            if len(texts) > 2 or delimiter == " ":
                names = {one.name for one in headings_with(texts, source.options.columns)[0]} - {
                    "",
                    "unwanted",
                }
                yield names, _Header(number + 1, delimiter, texts)


def _closest_header(source: Source) -> tuple[set[str], list[str]]:
    # Prose names a few columns by chance, and a row may hold a word that is a heading.
    found = [
        (names, one.texts) for names, one in _headers(source) if not looks_like_row(source.head[one.skip - 1])
    ]
    return max(found, key=lambda pair: len(pair[0]), default=(set(), []))


def _written_header(source: Source) -> _Header | None:
    """The last complete one above the rows, since a title may name the columns as well."""
    found: list[_Header] = []
    for names, header in _headers(source):
        between = source.head[found[-1].skip : header.skip] if found else []
        if any(looks_like_row(line, 6) for line in between) and _fits_rows(source, found[-1]):
            break
        if not missing_columns(names) and not (found and found[-1].skip == header.skip):
            found.append(header)
    return next((one for one in reversed(found) if _fits_rows(source, one)), found[0] if found else None)


def _fits_rows(source: Source, header: _Header) -> bool:
    rows = (_cells(line, header.delimiter) for line in source.head[header.skip :] if looks_like_row(line, 6))
    return any(sum(bool(_COORDINATE.fullmatch(cell)) for cell in row) >= 2 for row in islice(rows, 3))


def _numbered_header(source: Source) -> _Header | None:
    """Where both coordinates are named by position, the first row tells the delimiter."""
    places = [source.options.columns.get(name, "") for name in ("latitude", "longitude")]
    if not all(place.isdecimal() and len(place) < 6 for place in places):
        return None
    for number, line in enumerate(source.head):
        for delimiter in ";\t|, " if line.lstrip()[:1] not in "#%" else "":
            row = _cells(line, delimiter)
            if all(int(at) <= len(row) and _COORDINATE.fullmatch(row[int(at) - 1]) for at in places):
                first = next(
                    (at for at, one in enumerate(source.head[:number]) if looks_like_row(one)), number
                )
                above = next((one for one in reversed(source.head[:first]) if one.strip()), "")
                texts = _cells(above.lstrip("#% "), delimiter)
                return _Header(first, delimiter, texts if len(texts) == len(row) else [""] * len(row))
    return None


def _columns(source: Source, header: _Header) -> Columns:
    lines = source.text.rstrip("\n").split("\n")
    texts, delimiter, named = header.texts, header.delimiter, source.options.columns
    if _has_row_names(source, header):
        lines[header.skip :] = [_ROW_NAME.sub("", line) for line in lines[header.skip :]]
    if delimiter == " ":
        headings = aligned_headings(lines, header.skip, texts)
        texts = [text for text, _, _ in headings]
        cut = aligned_rows(source, lines, header.skip, headings)
    else:
        cut = delimited_rows(source, lines, header.skip, delimiter)
        texts = _with_units(texts, _cells("".join(source.head[header.skip : header.skip + 1]), delimiter))
    is_fdsn = delimiter == "|" and list(map(squash, texts[:2])) == ["eventid", "time"]
    notes: list[str] = []
    rows = _event_rows(cut, texts, notes)
    n_broken = len(source.broken or ())
    first = list(islice(rows, SAMPLE_ROWS))
    if is_fdsn and len(texts) == 13 and any(len(row) == 14 for _, row in first):
        texts = [*texts, "EventType"]
    layout = lay_out(texts, [row for _, row in first], named)
    plain = len(first) == SAMPLE_ROWS and not notes and n_broken == len(source.broken or ())
    cells = _plain_cells(lines, header.skip, delimiter, len(texts), layout.positions) if plain else None
    numbers: Sequence[int] = range(header.skip + 1, len(lines) + 1)
    if cells is None:
        last_line = 0 if source.text.endswith("\n") else len(lines)
        fitted = _fitted(source, chain(first, rows), delimiter, len(texts), layout.positions, last_line)
        numbers, *table = list(zip(*fitted, strict=True)) or [()] * (1 + len(layout.positions))
        cells = dict(zip(layout.positions, table, strict=True))
    name = "FDSN text" if delimiter == "|" else "CSEP" if "catalog_id" in cells else "CSV"
    told = replace(layout.conventions, preamble="\n".join(source.head[: max(header.skip - 1, 0)]))
    told = replace(told, time_zone="UTC", fixed_depth_unit=True) if is_fdsn else told
    columns = replace(layout, conventions=told).columns(name, cells, numbers)
    columns.notes.extend(f"{note}: {notes.count(note):,}" for note in dict.fromkeys(notes))
    return columns


def _has_row_names(source: Source, header: _Header) -> bool:
    """R's `write.table` numbers the rows in a column that has no heading."""
    first = "".join(source.head[header.skip : header.skip + 1])
    return bool(_ROW_NAME.match(first)) and len(_cells(first, header.delimiter)) == len(header.texts) + 1


def _with_units(texts: list[str], below: list[str]) -> list[str]:
    """A second line of the header may give the units."""
    if len(below) != len(texts) or re.search(r"\d\d", "".join(below)):
        return texts
    joined = (f"{text} {unit}".strip() for text, unit in zip(texts, below, strict=True))
    return [new if read_heading(new).name else old for old, new in zip(texts, joined, strict=True)]


def _event_rows(rows: Iterable[Row], texts: list[str], notes: list[str]) -> Iterator[Row]:
    """Without blank lines, comments, rules, and the titles and headers of files that were joined."""
    width, waiting, started = len(texts), 0, False
    for number, row in rows:
        if len(row) != width or not (row[0][:1].isdigit() or (row[0][:1] != "#" and row[1][:1].isdigit())):
            if row[0].startswith("#") and not (len(row) == width and _SPREADSHEET_FAULT.fullmatch(row[0])):
                if len(row) == width and looks_like_row(" ".join(row).lstrip("#% "), 5):
                    notes.append("left out rows that start with #, as comments")
                continue
            if len(row) == width and squash(row[-1]) == squash(texts[-1]) and row[1].strip() == texts[1]:
                waiting = 0
                continue
            if _is_text(row):
                waiting += started and any(map(str.isalpha, "".join(row)))
                continue
        if waiting:
            notes += ["passed over lines of text among the rows"] * waiting
        waiting, started = 0, True
        yield number, row


def _is_text(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    if len(filled) > 2:
        return not any(character.isdigit() or character == "*" for cell in filled for character in cell[:50])
    text = " ".join(filled)[:500]
    return not re.search(r"\d", text) or (not text[0].isdigit() and bool(_PROSE.search(text)))


def _fitted(
    source: Source, rows: Iterable[Row], delimiter: str, width: int, positions: dict[str, int], last_line: int
) -> Iterator[tuple[int, ...]]:
    """The line and the wanted cells of each row that has the header's columns."""
    pick = itemgetter(*positions.values())
    least = 1 + max(positions.get(name, 0) for name in ("time", "date", "latitude", "longitude", "position"))
    for number, row in rows:
        if len(row) != width:
            if positions.get("place") == width - 1 and len(row) > width and delimiter != "|":
                row[width - 1 :] = [f"{delimiter} ".join(filter(None, row[width - 1 :]))]
            too_many = delimiter != "|" and any(cell.strip() for cell in row[width:])
            unfinished = number == last_line and len(row) < width - 1
            if too_many or unfinished or len(row) < (width if delimiter == " " else least):
                hint = "; quote any text that holds the delimiter" if too_many else "; it may be cut short"
                message = f"line {number}: the header has {width} fields and this line {len(row)}{hint}"
                source.set_aside(message, delimiter.join(row[:100]))
                continue
            row += [""] * (width - len(row))
        yield number, *pick(row)


def _plain_cells(
    lines: list[str], skip: int, delimiter: str, width: int, positions: dict[str, int]
) -> dict[str, Sequence[str]] | None:
    """Several times faster than by rows, but only where every line is a plain event."""
    if delimiter == " " or "latitude" not in positions:
        return None
    cells: dict[str, list[str]] = {name: [] for name in positions}
    for start in range(skip, len(lines), _BLOCK_LINES):
        block = lines[start : start + _BLOCK_LINES]
        body = delimiter.join(block)
        if '"' in body or "#" in body or set(map(str.count, block, repeat(delimiter))) != {width - 1}:
            return None
        flat = body.split(delimiter)
        if not all(cell[-1:].isdigit() for cell in flat[positions["latitude"] :: width]):
            return None
        for name, at in positions.items():
            cells[name] += flat[at::width]
    return dict(cells)
