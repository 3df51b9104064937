"""ZMAP's columns of numbers."""

import re
from collections import Counter

import numpy as np

from monitor.catalog.formats.columns import Columns, Conventions, Source
from monitor.catalog.formats.listings.lines import numbered_lines, word_columns
from monitor.catalog.formats.values import parse_numbers

_YEAR = re.compile(r"\d{4}(\.\d*)?|\d\.\d+[eE]\+0+3")
_NUMBER = re.compile(r"[-+−]?\d+\.?\d*([eE][-+]?\d+)?")
_NAMES = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute", "second")


def read_zmap(source: Source) -> Columns | None:
    """Return the cells of 9 to 13 columns, of which the third is a year."""
    if not any(_is_zmap(_cells(line)) for line in source.head):
        return None
    rows = [(number, _cells(line)) for number, line in numbered_lines(source)]
    widths = Counter(len(row) for _, row in rows[:1000] if _is_zmap(row))
    if not widths:
        return None
    ((width, _),) = widths.most_common(1)
    columns = word_columns(source, "ZMAP", rows, " ".join(_NAMES[:width]), Conventions(), width)
    # A decimal year late in December may have been rounded up to the next whole one.
    years, months = parse_numbers(columns.cells["year"]), parse_numbers(columns.cells["month"])
    years[~np.isfinite(years)] = np.nan
    if np.any(years % 1 > 0):
        years -= (months == 12) & (years % 1 == 0)
    whole = zip(np.floor(years), columns.cells["year"], strict=True)
    columns.cells["year"] = [cell if np.isnan(year) else f"{year:.0f}" for year, cell in whole]
    return columns


def _cells(line: str) -> list[str]:
    line = line.replace('"', "").rstrip(" \t;,")
    delimiter = next((mark for mark in "\t;" if mark in line), "," if "," in line and "." in line else None)
    return [cell.strip().replace(",", ".") for cell in line.split(delimiter)]


def _is_zmap(cells: list[str]) -> bool:
    if not 9 <= len(cells) <= 13 or not _YEAR.fullmatch(cells[2]):
        return False
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[:9]) >= 7
