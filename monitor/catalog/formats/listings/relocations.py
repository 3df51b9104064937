"""The files of the relocation programs hypoDD and GrowClust, which have no header."""

import re
from functools import partial

from monitor.catalog.formats.columns import PROGRAM_OUTPUT, Columns, Source
from monitor.catalog.formats.listings.lines import numbered_lines, word_columns

_NUMBER = r"-?\d*\.?\d+"
_WHEN = r"(?:19|20)\d\d (?:0?[1-9]|1[0-2]) [0-3]?\d [0-2]?\d [0-6]?\d -?\d+\.?\d*"
_HYPOCENTRE = rf"-?\d?\d\.\d+ -?\d+\.\d+ {_NUMBER}"
_CALENDAR = "year month day hour minute second"
_RELOCATED = re.compile(rf"\d+ {_HYPOCENTRE}( \S+){{6}} {_WHEN} \S+( \S+)+")
_EVENT_LIST = re.compile(rf"(?:19|20)\d{{6}} \d{{1,8}} {_HYPOCENTRE} {_NUMBER}( \S+){{3}} \d+( \d)?")
_PHASE_HEADER = re.compile(rf"# ?{_WHEN} {_HYPOCENTRE}( \S+){{4}} \d+")
_GROWCLUST = re.compile(rf"{_WHEN} \d+ {_HYPOCENTRE} {_NUMBER}( \S+){{7,}}")
# Fortran fills a field that overflows with asterisks, up against its neighbour. hypoDD's are 8 to 10 wide.
_STARS = re.compile(r"\*+")


def read_hypodd(source: Source) -> Columns | None:
    """Return the cells of `hypoDD.reloc` or `.loc`, of `event.dat` or `.sel`, or of a phase file."""
    columns = partial(word_columns, source, "hypoDD", conventions=PROGRAM_OUTPUT)
    if _holds(source, _RELOCATED):
        return columns(_rows(source), f"id latitude longitude depth - - - - - - {_CALENDAR} magnitude")
    if _holds(source, _EVENT_LIST):
        rows = _rows(source)
        for _, row in rows:
            if len(row) > 1 and row[1].isdecimal():
                row[1] = re.sub(r"(..)(..)(..)(..)", r"\1:\2:\3.\4", row[1].zfill(8))
        return columns(rows, "date time latitude longitude depth magnitude - - - id")
    if _holds(source, _PHASE_HEADER):
        lines = enumerate(source.text.split("\n"), 1)
        rows = [(number, line[1:2000].split()) for number, line in lines if re.match(r"# *[\d*]", line)]
        return columns(rows, f"{_CALENDAR} latitude longitude depth magnitude - - - id")
    return None


def read_growclust(source: Source) -> Columns | None:
    """Return the cells of `out.growclust_cat`, and of the relocated catalogs that begin as it does."""
    if not _holds(source, _GROWCLUST):
        return None
    names = f"{_CALENDAR} id latitude longitude depth magnitude"
    # Its later columns run into each other where the counts are large.
    rows = [(number, row[:12]) for number, row in _rows(source)]
    return word_columns(source, "GrowClust", rows, names, PROGRAM_OUTPUT, width=12)


def _holds(source: Source, row: re.Pattern[str]) -> bool:
    return any(row.fullmatch(" ".join(_words(line[:400]))) for line in source.head)


def _rows(source: Source) -> list[tuple[int, list[str]]]:
    return [(number, _words(line)) for number, line in numbered_lines(source)]


def _words(line: str) -> list[str]:
    line = _STARS.sub(lambda run: " **** " * max(round(len(run[0]) / 9), 1), line) if "*" in line else line
    return (re.sub(r'[,;"]', " ", line) if "." in line else line.replace(",", ".")).split()
