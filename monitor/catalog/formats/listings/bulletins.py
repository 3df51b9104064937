"""The bulletin formats that ObsPy reads.

ObsPy gets one event at a time, so that a bad one costs only itself, and without its phases, which would take
most of the time.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from monitor.catalog.formats.columns import STANDARD, Columns, Source, event_columns
from monitor.catalog.formats.fields.magnitudes import scale_column
from monitor.core.errors import InputError

_Parts = Iterator[tuple[int, str]]
"""The line at which each event starts, and its text as ObsPy is to get it."""

_LONGEST_EVENT = 20_000
_NORDIC_START = re.compile(r" [ \d]{3}\d [ 01]\d[ 0-3]\d.[ 0-2][ \d][ 0-5][ \d][ \d][ \d.*]{4}.[LRD ]")
_ISF_EVENT = re.compile(r"event +(\S+) *(.*)", re.IGNORECASE)
_ISF_ORIGIN = re.compile(r"[\d*]{4}/[\d*]{2}/[\d*]{2} ")
_ISF_ORIGIN_HEADER = re.compile(r" +Date +Time +Err +RMS +Latitude +Longitude", re.IGNORECASE)
_NORDIC_TYPES = {"E": "explosion", "P": "explosion", "X": "landslide"}
# Formats that are read whole, by ObsPy's name for each, with how a file of it begins.
_WHOLE_FILES = {
    "CMTSOLUTION": re.compile(r"^event name:.*\ntime shift:", re.MULTILINE),
    "GSE2": re.compile(r"\A\s*BEGIN GSE2\.\d(?s:.*)^DATA_TYPE BULLETIN", re.MULTILINE),
    "MCHEDR": re.compile(r"\AHY\d{8} "),
    "FNETMT": re.compile(
        r"^Origin Time\((UT|JST)\)\tLatitude.*Variance Reduction|^Origin Time\((UT|JST)\).*Var\. Red",
        re.MULTILINE,
    ),
}


def read_nordic(source: Source) -> Columns | None:
    """Return the first origin and the magnitudes of each event of a SEISAN file, whole or compact."""
    if not any(_NORDIC_START.match(line) and line[79:].rstrip() == "1" for line in source.head):
        return None
    return _columns(
        source,
        "Nordic",
        "NORDIC",
        _nordic_parts(source.text),
        lambda text: {"type": _NORDIC_TYPES.get(text[22], "")},
    )


def _nordic_parts(text: str) -> _Parts:
    lines = text.split("\n")
    compact = all(line[79:80] == "1" for line in lines if _NORDIC_START.match(line) or line[79:80].strip())
    compact = compact and not any(a[1:20] == b[1:20] and a.strip() for a, b in pairwise(lines))
    start, kept = 0, list[str]()
    for number, whole_line in enumerate([*lines, ""], 1):
        line = whole_line[:80].ljust(80)
        opens = line[79] == "1" or (line[79] == " " and bool(_NORDIC_START.match(line)))
        if kept and ((compact and opens) or not line.strip()):
            yield start, "".join(f"{one}\n" for one in [*kept, " " * 80])
            kept = []
        if not kept and opens:
            start, kept = number, [line[:79] + "1"]
        elif kept and (line[79] == "H" or (line[79] == "1" and line[1:21] == kept[0][1:21])):
            kept.append(line)


def read_isf(source: Source) -> Columns | None:
    """Return the prime origin, or else the last, and the magnitudes of each event of an ISF bulletin."""
    if not any(map(_ISF_ORIGIN_HEADER.match, source.head)) or not any(map(_ISF_EVENT.match, source.head)):
        return None
    return _columns(source, "ISF", "IMS10BULLETIN", _isf_parts(source.text), _isf_details)


def _isf_parts(text: str) -> _Parts:
    lines = text.split("\n")
    starts = [at for at, line in enumerate(lines) if _ISF_EVENT.match(line)]
    for start, end in pairwise([*starts, len(lines)]):
        header, origin, prime, magnitudes, block = "", "", "", [], ""
        for line in filter(str.strip, lines[start + 1 : end]):
            if _ISF_ORIGIN_HEADER.match(line):
                header, block = line, "origins"
            elif re.match(r"Magnitude +Err|Sta +|Year +Volume|Effects|STOP|DATA_TYPE", line):
                block = "magnitudes" if line.startswith("Magnitude") else ""
            elif block == "origins" and _ISF_ORIGIN.match(line):
                origin = line
            elif block == "origins" and "#PRIME" in line:
                prime = origin
            elif block == "magnitudes" and re.match(r".{6}[- \d*][\d*][.*][\d*]", line):
                magnitudes.append(line)
        origin = prime or origin
        # The prime origin's own magnitudes go first.
        magnitudes.sort(key=lambda line: line.split()[-1:] != origin.split()[-1:])
        sizes = ["", "Magnitude  Err Nsta Author      OrigID", *magnitudes[:100]] if magnitudes else []
        title = ["DATA_TYPE BULLETIN IMS1.0:short", "Bulletin", lines[start]]
        yield start + 1, "\n".join([*title, "", header, origin.ljust(136), *sizes, "", "STOP", ""])


def _isf_details(text: str) -> dict[str, str]:
    lines = text.split("\n")
    _, id, *place = lines[2].split()
    return {"id": id, "place": " ".join(place), "type": lines[5][115:117]}


def read_other_bulletin(source: Source) -> Columns | None:
    """Return the events of CMTSOLUTION, GSE2, the PDE's mchedr or F-net."""
    head = "\n".join(source.head)
    format = next((name for name, start in _WHOLE_FILES.items() if start.search(head)), None)
    if format is None:
        return None
    # Some of these readers take only the name of a file.
    with tempfile.NamedTemporaryFile() as file:
        file.write(_one_byte_a_letter(source.text))
        file.flush()
        return event_columns(format, _obspy_events(file.name, format), STANDARD)


def _columns(
    source: Source, name: str, format: str, parts: _Parts, details: Callable[[str], dict[str, str]]
) -> Columns:
    events, numbers = [], []
    for number, text in parts:
        try:
            events.append(_one_event(text[:_LONGEST_EVENT], format) | details(text))
            numbers.append(number)
        except InputError as error:
            source.set_aside(f"line {number}: {error}", text)
    return event_columns(name, events, STANDARD, numbers)


# A watched file is read again for each new event.
@lru_cache(maxsize=20_000)
def _one_event(text: str, format: str) -> dict[str, str]:
    events = _obspy_events(io.BytesIO(_one_byte_a_letter(text)), format)
    if len(events) != 1 or not events[0]["time"]:
        raise InputError(f"damaged {format}")
    return events[0]


def _one_byte_a_letter(text: str) -> bytes:
    return text.encode("ascii", "replace")


def _obspy_events(file: str | io.BytesIO, format: str) -> list[dict[str, str]]:
    from obspy.core.util.misc import buffered_load_entry_point

    read = buffered_load_entry_point("obspy", f"obspy.plugin.event.{format}", "readFormat")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return [_cells(event) for event in read(file)]
        except Exception as error:  # ObsPy raises many kinds, the bare one included.
            raise InputError(f"damaged {format}: {' '.join(str(error).split())[:200]}") from None


def _cells(event: Any) -> dict[str, str]:
    origins = [one for one in (event.preferred_origin(), *event.origins) if one is not None]
    # A centroid follows the start of a large earthquake by many seconds.
    origin = min(origins, key=lambda one: one.origin_type == "centroid", default=None)
    values = {
        **{name: getattr(origin, name, None) for name in ("time", "latitude", "longitude")},
        "depth_m": getattr(origin, "depth", None),
        "type": event.event_type,
        "place": next((one.text for one in event.event_descriptions if one.type != "earthquake name"), ""),
    }
    sizes = [one for one in event.magnitudes if one.mag is not None]
    values |= {scale_column(one.magnitude_type or ""): one.mag for one in reversed(sizes)}
    return {name: "" if value is None else str(value) for name, value in values.items()}
