"""The Japan Meteorological Agency's hypocenter records of 96 columns, and its daily lists, both in JST."""

import re
from dataclasses import replace

from monitor.catalog.formats.columns import PROGRAM_OUTPUT, Columns, Source
from monitor.catalog.formats.listings.lines import angle, fixed_columns, implied_point

_CONVENTIONS = replace(PROGRAM_OUTPUT, agency="JMA", usual_time_zone="+09:00")
_RECORD = re.compile(r"[JUIABD](?:19|20)\d\d[ 01]\d[ 0-3]\d[- \d*]{43}")
# In files of arrivals or intensities: comments, stations' records, templates and ends.
_OTHER_RECORD = re.compile(r"[CEW_#jw]|\d{7} ")
_LISTED = re.compile(
    r" *(?P<year>\d{4}) +(?P<month>\d\d?) +(?P<day>\d\d?) +(?P<hour>\d\d?):(?P<minute>\d\d) +(?P<second>\S+)"
    r" +(?P<latitude>\d+°[^NS]{1,8}[NS]) +(?P<longitude>\d+°[^EW]{1,8}[EW]) +(?P<depth>\S+)"
    r" +(?P<magnitude>\S+)(?P<place>.*)"
)
_SUBSIDIARY = {"3": "explosion", "4": "other event"}
_SCALES = {"W": "mw", "B": "mb", "S": "ms", " ": ""}


def read_jma(source: Source) -> Columns | None:
    """Return the cells of hypocenter records or of a daily list."""
    if any(map(_RECORD.match, source.head)):
        return fixed_columns(source, "JMA hypocenter", _RECORD, _record, _CONVENTIONS, _OTHER_RECORD)
    if any(map(_LISTED.match, source.head)):
        return fixed_columns(source, "JMA list", _LISTED, _listed, _CONVENTIONS, re.compile(r"\s*[^\d\s]"))
    return None


def _record(line: str) -> dict[str, str]:
    at = {"month": 5, "day": 7, "hour": 9, "minute": 11}
    size, label = (line[52:54], line[54]) if line[52:54].strip() else (line[55:57], line[57])
    return {
        "year": line[1:5],
        **{name: line[start : start + 2] for name, start in at.items()},
        "second": implied_point(line[13:17], 2),
        "latitude": angle(line[21:24], implied_point(line[24:28], 2)),
        "longitude": angle(line[32:36], implied_point(line[36:40], 2)),
        "depth": implied_point(line[44:49], 2),
        "magnitude": _magnitude(size),
        "magnitude_type": _SCALES.get(label, "mj"),
        "type": _SUBSIDIARY.get(line[60], ""),
        "place": line[68:92] if line[68:92].isascii() else "",
    }


def _magnitude(tenths: str) -> str:
    """A0 is -1.0, B0 is -2.0 and C0 is -3.0."""
    if re.fullmatch(r"[ABC]\d", tenths):
        return f"-{'ABC'.index(tenths[0]) + 1}.{tenths[1]}"
    return implied_point(tenths, 1)


def _listed(line: str) -> dict[str, str]:
    match = _LISTED.match(line)
    assert match
    return match.groupdict()
