"""The International Seismological Centre's CSV, whose rows end in any number of magnitudes."""

import re

from monitor.catalog.formats.columns import STANDARD, Columns, Source, event_columns
from monitor.catalog.formats.fields.magnitudes import scale_column

_HEADER = re.compile(r"EVENTID,(TYPE,)?AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG")
_ORIGIN = ("author", "date", "time", "latitude", "longitude", "depth", "depth_fixed")


def read_isc(source: Source) -> Columns | None:
    """Return each event's prime origin, and its first magnitude on each scale."""
    headers = (_HEADER.match(line.replace(" ", "").replace('"', "")) for line in source.head)
    skip, header = next(((at, one) for at, one in enumerate(headers, 1) if one), (0, None))
    if not header:
        return None
    names = ("id", *(("type",) if header[1] else ()), *_ORIGIN)
    events, numbers = [], []
    for number, line in enumerate(source.text.split("\n")[skip:], skip + 1):
        if not re.match(r'[ "]*[\d*]+[ "]*,', line):
            continue
        row = [cell.strip(' "') for cell in line[:20_000].split(",")]
        if len(row) < len(names):
            source.set_aside(f"line {number} has {len(row)} columns; it may be cut short", line)
            continue
        sizes = zip(row[len(names) + 1 :: 3], row[len(names) + 2 :: 3], strict=False)
        magnitudes = {scale_column(scale): size for scale, size in reversed(list(sizes)) if size}
        events.append(dict(zip(names, row, strict=False)) | magnitudes)
        numbers.append(number)
    return event_columns("ISC CSV", events, STANDARD, numbers)
