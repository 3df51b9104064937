"""Reading a file's cells, with a record of what was wrong with them and what was assumed."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.formats.columns import Columns
from monitor.catalog.formats.fields.kinds import DISMISSED_STATUS, DISMISSED_TYPE
from monitor.catalog.formats.options import ReadOptions
from monitor.catalog.formats.values import is_blank, parse_numbers
from monitor.catalog.write import FORMULA_STARTS
from monitor.core.errors import InputError

NO_VALUE = (-9999.0, -999.9, -999.0, -99.9, -99.0, 999.0, 999.9, 9999.0)


class CellReader:
    """A bad cell raises `InputError`. Unless `strict`, it goes to `faults` and its value is NaN."""

    def __init__(self, columns: Columns, options: ReadOptions, strict: bool) -> None:
        self.columns, self.cells, self.conventions = columns, columns.cells, columns.conventions
        self.options, self.strict = options, strict
        self.n_rows = len(columns.numbers)
        self.faults: dict[int, str] = {}
        self.notes = list(columns.notes)
        self.deleted = self.matches("type", DISMISSED_TYPE) | self.matches("status", DISMISSED_STATUS)

    def matches(self, name: str, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
        """Return the rows whose cell, in lower case, holds the pattern."""
        cells = self.cells.get(name, ())
        hits = {cell for cell in set(cells) if pattern.search(cell[:200].strip().lower())}
        return np.array([cell in hits for cell in cells]) if hits else np.zeros(self.n_rows, dtype=bool)

    def texts(self, name: str) -> NDArray[np.object_]:
        """Return the column's text; all empty if there is no such column."""
        if name not in self.cells:
            return np.full(self.n_rows, "", dtype=object)
        texts = map(str.strip, self.cells[name])
        return np.array([_unmarked(t) if t[:1] in "'*" else t for t in texts], dtype=object)

    def numbers(
        self, name: str, low: float, high: float, suffixes: dict[str, int] | None = None
    ) -> NDArray[np.float64]:
        """Return the column's numbers; all NaN if there is no such column."""
        if name not in self.cells:
            return np.full(self.n_rows, np.nan)
        values = parse_numbers(self.cells[name], suffixes)
        return self.within(values, self.cells[name], name.replace("_", " "), low, high)

    def within(
        self,
        values: NDArray[np.float64],
        cells: Sequence[str],
        what: str,
        low: float,
        high: float,
        absent: NDArray[np.bool_] | np.bool_ = np.False_,
        advice: str = "",
    ) -> NDArray[np.float64]:
        """Return the values, with NaN for those that are `absent`. One out of bounds is a bad cell."""
        valid = (values >= low) & (values <= high)
        self.refuse(~valid & ~absent, cells, f"a valid {what} ({low:g} to {high:g}){advice}")
        return np.where(valid & ~absent, values, np.nan)

    def refuse(self, suspect: NDArray[np.bool_], cells: Sequence[str], expected: str) -> None:
        """Count the suspect cells as bad, unless they are blank."""
        for row in np.flatnonzero(suspect & ~self.deleted).tolist():
            if cells[row] and not is_blank(cells[row][:200]):
                fault = f"{self.columns.where(row)}: {cells[row].strip()[:60]!r} is not {expected}"
                if self.strict:
                    raise InputError(fault)
                self.faults.setdefault(row, fault)


def _unmarked(text: str) -> str:
    if text[1:].startswith(FORMULA_STARTS) and text[0] == "'":
        return text[1:]
    # Asterisks are how Fortran writes what does not fit; as an id they would make two events one.
    return text if text.strip("*") else ""
