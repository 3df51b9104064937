"""The listings of the Southern California Earthquake Data Center."""

import re

from monitor.catalog.formats.columns import STANDARD, Columns, Source
from monitor.catalog.formats.listings.lines import numbered_lines, word_columns

_ROW = re.compile(r"\s*\d{4}/\d\d/\d\d\s+[\d:.]+\s+[a-z]{2}\s+([a-z]\s+)?-?\d\.\d+\s+[a-z]\s|#YYY/MM/DD")
_NAMES = "date time type magnitude magnitude_type latitude longitude depth - id"


def read_scedc(source: Source) -> Columns | None:
    """Return the cells of a listing, with or without the column for the geographical type."""
    if not any(map(_ROW.match, source.head)):
        return None
    rows = [(number, line.split()) for number, line in numbered_lines(source)]
    for _, row in rows:
        if len(row) > 3 and row[3].isalpha():
            del row[3]
    columns = word_columns(source, "SCEDC", rows, _NAMES, STANDARD, width=12)
    stated = sum(map(int, re.findall(r"Number of rows returned: *(\d{1,9})", source.text)))
    if stated > len(rows):
        columns.notes.append(f"the listing says it has {stated} rows, but it has {len(rows)}")
    return columns
