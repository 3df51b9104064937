"""Cutting the lines of a table into cells: at a delimiter, or at spaces."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any

from monitor.catalog.formats.columns import Source
from monitor.catalog.formats.headers.headings import read_heading
from monitor.catalog.formats.headers.layout import headings_with
from monitor.catalog.formats.headers.words import MAGNITUDE_SCALES

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""
Placed = tuple[str, int, int]
"""A word, with the columns of its line at which it starts and ends."""

_LONGEST_ROW = 100_000
_WORD = re.compile(r'"[^"]*"|\S+')
_HEADING = re.compile(r'"[^"]*"|\S+(?: +[(\[][^()\[\]]*[)\]])?(?!\S)|\S+')
_DATE = r'\d{4} +[A-Za-z]{3} +\d\d?(?!\S)|\d\d? +[A-Za-z]{3,9} +\d{4}(?!\S)|"[^"]*"|\S+'
_AFTER_TIME = r"(?: +(?:[AP]M|UTC|GMT|JST|WIB|WITA|WIT)(?!\S))*"
_NUMBER = r'"[^"]*"|[^\sA-Za-z]\S*|(?i:nan?|null|none|n/a|m\S*\d\S*)(?!\S)'


def looks_like_row(line: str, n_numbers: int = 8) -> bool:
    """Whether the line is no comment, and has as many runs of digits as an event."""
    return len(re.findall(r"\d+", line[:2000])) >= n_numbers and line.lstrip()[0] not in "#%"


def delimited_rows(source: Source, lines: list[str], skip: int, delimiter: str) -> Iterator[Row]:
    """Yield the rows after `skip` lines. A stray quotation mark costs only its own line."""
    # FDSN text has no quoting, so a quotation mark in a place name is only that.
    quoting = csv.QUOTE_MINIMAL if delimiter != "|" or '"|"' in source.text else csv.QUOTE_NONE
    dialect: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True, "quoting": quoting}
    while skip < len(lines):
        start = skip
        reader = csv.reader((lines[at] + "\n" for at in range(start, len(lines))), strict=True, **dialect)
        try:
            for row in reader:
                end = start + reader.line_num
                # Two stray quotation marks would hide every row between them in one cell.
                if end > skip + 1 and looks_like_row(lines[skip + 1]) and delimiter in lines[skip + 1]:
                    raise csv.Error
                skip = end
                if row:
                    yield skip, row
        except csv.Error:
            skip += 1
            yield from _one_line(source, skip, lines[skip - 1], dialect)


def _one_line(source: Source, number: int, line: str, dialect: dict[str, Any]) -> Iterator[Row]:
    unpadded = re.sub(rf'" +(?=[{dialect["delimiter"]}]|$)', '"', line[: 2 * _LONGEST_ROW])
    try:
        if len(line) > _LONGEST_ROW:
            source.set_aside(
                f"line {number}: it is longer than the limit of {_LONGEST_ROW:,} characters", line
            )
        else:
            yield from ((number, row) for row in csv.reader([unpadded], strict=True, **dialect) if row)
    except csv.Error as error:
        if not line.startswith("#"):
            source.set_aside(f"line {number}: a quotation mark is out of place ({error})", line)


def aligned_headings(lines: list[str], skip: int, texts: list[str]) -> list[Placed]:
    """Return the headings of a table cut at spaces, each with its units and with all its words."""
    if not any(texts):
        return [("", 0, 0)] * len(texts)
    line = next(line for line in reversed(lines[:skip]) if line.strip())
    headings = _placed(_HEADING, re.sub(r"^[#% ]+", lambda marks: " " * len(marks[0]), line[:5000]))
    widths = [len(_WORD.findall(one[:5000])) for one in lines[skip : skip + 20] if looks_like_row(one, 6)]
    padded = len(re.findall(r"\S  +(?=\S)", line)) >= 2
    for at in reversed(range(len(headings) - 1)):
        (first, start, end), (second, next_start, next_end) = headings[at : at + 2]
        lone = first.lower() in ("origin", "utc") or not read_heading(first).name
        # In `event time lat lon` the event may be a column of its own.
        surplus = padded or first.lower() == "origin" or max(widths, default=0) < len(headings)
        if lone and surplus and next_start == end + 1 and read_heading(f"{first} {second}").name:
            headings[at : at + 2] = [(f"{first} {second}", start, next_end)]
    below = "".join(lines[skip : skip + 1])[:5000]
    for unit in _placed(_WORD, below) if re.fullmatch(r"(\s*[(\[][^\s\d]+[)\]])+\s*", below) else ():
        at = max(range(len(headings)), key=lambda at: _overlap(headings[at], unit))
        if read_heading(joined := f"{headings[at][0]} {unit[0]}").name:
            headings[at] = (joined, *headings[at][1:])
    return headings


def aligned_rows(source: Source, lines: list[str], skip: int, headings: Sequence[Placed]) -> Iterator[Row]:
    """Yield the rows after `skip` lines, with `2.12 S` or `2021 MAR 8` kept as one cell."""
    names = [one.name for one in headings_with([text for text, _, _ in headings], source.options.columns)[0]]
    pattern = _row_pattern(names) if headings[0][2] else None
    first = [line for line in lines[skip : skip + 20] if looks_like_row(line, 5)]
    one_word_each = "place" not in names and all(len(line.split()) == len(names) for line in first)
    for number in range(skip + 1, len(lines) + 1):
        line = lines[number - 1][:_LONGEST_ROW]
        if one_word_each and '"' not in line and len(cells := line.split()) == len(names):
            yield number, cells
            continue
        line = line.expandtabs()
        if not line.strip():
            continue
        match = pattern and pattern.fullmatch(line.strip())
        cells = [cell or "" for cell in match.groups()] if match else _by_position(line, headings, names)
        if not match and not looks_like_row(line, 5) and not line.lstrip()[0].isdigit():
            cells = [line.strip()]
        yield number, [cell.strip('"') for cell in cells] if '"' in line else cells


def _row_pattern(names: list[str]) -> re.Pattern[str]:
    parts: list[str] = []
    for before, name, after in zip(["", *names], names, [*names[1:], "end"], strict=False):
        cell = _WORD.pattern
        if name in ("time", "date"):
            spaced = r"\d\d? +\d\d? +\d\d?(?:\.\d*)?(?!\S)|" if before == "date" else ""
            clock = "" if after in ("time", "hour") else r"(?: +\d\d?:\S+)?"
            spaced += r"\d{4} +\d\d? +\d\d?(?!\S)|" if (name, after) == ("date", "time") else ""
            cell = rf"(?:{spaced}{_DATE}){clock}{_AFTER_TIME if after else ''}"
        elif name in ("latitude", "longitude"):
            cell = rf"(?:{_WORD.pattern})" + (r"(?: (?:[NSEW]|L[SU]|B[TB])(?!\S))?" if after else "")
        elif name in ("depth", "magnitude", *MAGNITUDE_SCALES):
            cell = rf"(?:{_NUMBER})" + (r"(?: km(?!\S))?" if after else "")
        elif name == "place" and not any(names[len(parts) + 1 :]):
            rest = "()" * (len(names) - len(parts) - 1)
            last = r"(.*)" if after == "end" else rf"((?>\S+(?: \S+)*)).*{rest}"
            return re.compile(" +".join(parts) + rf"(?: +{last})?")
        elif name == "place":
            parts.append(r'("[^"]*"|\S.{0,200}?)')
            continue
        parts.append(rf"((?>{cell}))")
    return re.compile(" +".join(parts))


def _by_position(line: str, headings: Sequence[Placed], names: list[str]) -> list[str]:
    """Blank cells show only by where the others stand. Words that stand under no heading stay as they are."""
    words = _placed(_WORD, line)
    cells: list[list[str]] = [[] for _ in headings]
    for word in words if "  " in line and len(words) < 2 * len(headings) + 20 else ():
        at = max(range(len(headings)), key=lambda at: _overlap(headings[at], word))
        if names[-1] == "place" and word[1] >= headings[-1][1]:
            at = -1
        elif _overlap(headings[at], word) <= 0 or (cells[at] and names[at] not in ("place", "time")):
            break
        cells[at].append(word[0])
    placed = sum(map(len, cells)) == len(words)
    return [" ".join(cell) for cell in cells] if placed else [word for word, _, _ in words]


def _placed(pattern: re.Pattern[str], line: str) -> list[Placed]:
    return [(word[0].strip('"'), *word.span()) for word in pattern.finditer(line.expandtabs())]


def _overlap(first: Placed, second: Placed) -> int:
    return min(first[2], second[2]) - max(first[1], second[1])
