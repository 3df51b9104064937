"""What the formats with one event a line share."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from monitor.catalog.formats.columns import Columns, Conventions, Source
from monitor.catalog.formats.rows import Row, looks_like_row

_LONGEST_LINE = 2000


def numbered_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Yield the lines from the first that looks like an event, less blank ones, comments and markup."""
    started = False
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.strip(" \t;,")[:1] not in "#%<" and (started := started or looks_like_row(line)):
            yield number, line[:_LONGEST_LINE]


def word_columns(
    source: Source,
    format: str,
    rows: Sequence[Row],
    names: str,
    conventions: Conventions,
    width: int | None = None,
) -> Columns:
    """Return the columns `names` (`-` passes one over) of the rows of `width`, or of the usual width."""
    width = width or max(
        len(names.split()), *(n for n, _ in Counter(len(row) for _, row in rows).most_common(1)), 0
    )
    for number, row in rows:
        if len(row) != width:
            source.set_aside(f"line {number} has {len(row)} columns, but {format} has {width}", " ".join(row))
    whole = [(number, row) for number, row in rows if len(row) == width]
    table = list(zip(*(row for _, row in whole), strict=True)) or [()] * width
    cells: dict[str, Sequence[str]] = {
        name: table[at] for at, name in enumerate(names.split()) if name != "-"
    }
    return Columns(format, cells, [number for number, _ in whole], conventions=conventions)


def fixed_columns(
    source: Source,
    format: str,
    start: re.Pattern[str],
    cut: Callable[[str], dict[str, str]],
    conventions: Conventions,
    other_record: re.Pattern[str],
) -> Columns:
    """Return the cells that `cut` takes from each line with that start.

    Lines of another kind of record are passed over, and any other line after the first event is bad.
    """
    cells: dict[str, list[str]] = {}
    numbers: list[int] = []
    for number, whole_line in enumerate(source.text.split("\n"), 1):
        if start.match(line := whole_line[:_LONGEST_LINE]):
            numbers.append(number)
            for name, cell in cut(line.ljust(200)).items():
                cells.setdefault(name, []).append(cell)
        elif line.strip() and not other_record.match(line) and (numbers or len(re.findall(r"\d", line)) > 25):
            source.set_aside(f"line {number} does not have the columns of {format}", line)
    return Columns(format, dict(cells), numbers, conventions=conventions)


def implied_point(digits: str, places: int) -> str:
    """Return the number in a Fortran field whose last `places` digits are decimals; blank ones count as 0."""
    if not re.fullmatch(r" *-?[\d ]*\d *", digits):
        return digits.strip()
    return str(int(digits.lstrip().replace(" ", "0")) / 10**places)


def angle(degrees: str, minutes: str, side: str = "") -> str:
    """Return a cell for a coordinate in degrees and minutes; blank if both are."""
    whole = degrees.replace(" ", "")
    return f"{whole or 0} {minutes.strip() or 0}{side}" if whole or minutes.strip() else ""
