"""The summary lines of Hypoinverse, alone or in an archive file, with years of four digits; and of Hypo71."""

import re
from collections.abc import Sequence
from functools import partial

from monitor.catalog.formats.columns import PROGRAM_OUTPUT, Columns, Source
from monitor.catalog.formats.listings.lines import angle, fixed_columns, implied_point

_DATE = r"(?:19|20)\d\d[ 01]\d[ 0-3]\d"
_SUMMARY = re.compile(rf"{_DATE}[ \d*]{{10}}[ SN][ \d*]{{7}}[ EW][ \d*]{{4}}[- \d*]{{4}}[\d*]")
_HYPO71 = re.compile(
    r"(19|20| ?)\d\d[ 01]\d[ 0-3]\d [ \d]{4}[- \d*]{3}[.*][\d*]{2}"
    r"[ \d*]{3}[- SN][ \d*]{2}[.*][\d*]{2}[ \d*]{4}[- EW][ \d*]{2}[.*][\d*]{2}[- \d.*]{7}"
)
_HYPO71_HEADER = re.compile(r"LAT ([NS]) +LONG? ([EW])", re.IGNORECASE)
# Phases start with the station, shadow lines with $, and an event's last line with blanks.
_OTHER_RECORD = re.compile(r"[$#A-Za-z]| {4}|\w{1,5} {0,4}\w\w +[A-Z]")
_OTHER_HYPO71 = re.compile(rf"{_OTHER_RECORD.pattern}| +[A-Za-z]")
_SCALES = {"D": "md", "Z": "md", "L": "ml", "X": "ml", "W": "mw"}
_BLAST_REMARKS = {"Q": "quarry blast", "B": "explosion", "N": "nuclear explosion"}


def read_hypoinverse(source: Source) -> Columns | None:
    """Return the cells of the summary lines. A longitude without `E` is west, as the programs have it."""
    if not any(map(_SUMMARY.match, source.head)):
        return None
    return fixed_columns(source, "Hypoinverse", _SUMMARY, _summary, PROGRAM_OUTPUT, _OTHER_RECORD)


def read_hypo71(source: Source) -> Columns | None:
    """Return the cells of Hypo71's lines, which lie north and west unless they or a header say otherwise."""
    if not any(map(_HYPO71.match, source.head)):
        return None
    header = next(filter(None, map(_HYPO71_HEADER.search, source.head)), None)
    cut = partial(_hypo71, sides=header.groups() if header else ("N", "W"))
    return fixed_columns(source, "Hypo71", _HYPO71, cut, PROGRAM_OUTPUT, _OTHER_HYPO71)


def _summary(line: str) -> dict[str, str]:
    # The preferred magnitude; without it the external one, that of the coda, or that of the amplitude.
    sizes = ((line[147:150], line[146]), (line[123:126], line[122]), (line[70:73], "D"), (line[36:39], "X"))
    size, label = next((pair for pair in sizes if pair[0].strip(" 0")), ("", ""))
    return {
        **_calendar(line[:12]),
        "second": implied_point(line[12:16], 2),
        "latitude": angle(line[16:18], implied_point(line[19:23], 2), line[18].strip() or "N"),
        "longitude": angle(line[23:26], implied_point(line[27:31], 2), line[26].strip() or "W"),
        "depth": implied_point(line[31:36], 2),
        "magnitude": implied_point(size, 2),
        "magnitude_type": _SCALES.get(label, label.strip()),
        "type": _BLAST_REMARKS.get(line[80], ""),
        "id": line[136:146],
    }


def _hypo71(line: str, sides: Sequence[str]) -> dict[str, str]:
    # With a year of two digits, every field lies further left.
    line = " " * (2 - len(start[1])) + line if (start := _HYPO71.match(line)) else line
    return {
        **_calendar(line[:8] + line[9:13]),
        "second": line[13:19],
        "latitude": angle(line[19:22], line[23:28], line[22].strip(" -") or sides[0]),
        "longitude": angle(line[28:32], line[33:38], line[32].strip(" -") or sides[1]),
        "depth": line[38:45],
        "magnitude": "" if line[46:52] == "  0.00" else line[47:52],
        "magnitude_type": _SCALES.get(line[46], line[46].strip()),
        "id": line[83:93] if line[82:94].strip().isdecimal() else "",
    }


def _calendar(digits: str) -> dict[str, str]:
    starts = {"month": 4, "day": 6, "hour": 8, "minute": 10}
    return {"year": digits[:4], **{name: digits[at : at + 2] for name, at in starts.items()}}
