"""What one heading says: what its column holds, and in which unit, zone or order."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from monitor.catalog.formats.headers.words import (
    CALENDAR,
    FILLERS,
    HEADINGS,
    LOCAL,
    LOCAL_WORDS,
    MAGNITUDE_SCALES,
    TIME_NAMES,
    ZONE_WORDS,
)

_LONGEST_HEADING = 80
_LOOSE_RANK = 1000
_BRACKETS = re.compile(r"[(\[].*[)\]]")
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-]\d\d?(?::?\d\d)?)")
_DATE_PATTERN = re.compile(r"(?<![a-z])([ya]{2,4}\W?mm\W?dd|dd\W?mm\W?[ya]{2,4}|mm\W?dd\W?[ya]{2,4})t?")
_CLOCK_PATTERN = re.compile(r"(?<![a-z])hh\W?m[mi](\W?ss(\W?[sf]+)?)?z?")
_GLUED_UNIT = re.compile(r"(?<=[a-z]{3})(?:in)?(utc|gmt|km|deg|degrees)$|^(utc|gmt|local)(?=[a-z]{4})")
_GLUED_SIDE = re.compile(r"^(lat|latitude|lon|longitude)([ne])$")
_DOUBT = re.compile(r"err|unc|sig|std|dev|source|author|agenc|type|nst|count|stations|max|min|range")
_METRES = {"m", "meter", "meters", "metre", "metres", "metros", "metri"}
_KILOMETRES = {"km", "kms", "kilometer", "kilometers", "kilometre", "kilometres", "χμ", "км", "千米", "公里"}
_SOUTH_OR_WEST = {"s", "w", "south", "west"}


@dataclass(frozen=True, slots=True)
class Heading:
    text: str
    name: str = ""
    """A key of `HEADINGS`; empty if the heading is not understood."""
    rank: int = 0
    """Of two headings with one name, the lower is taken."""
    zone: str = ""
    date_order: str = ""
    in_km: bool = False
    south_or_west: bool = False
    english: bool = True


def fold(text: str) -> str:
    """Return the text in lower case, without accents or degree signs."""
    letters = unicodedata.normalize("NFKD", re.sub("[°º]", " ", text).replace("ı", "i").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def squash(text: str) -> str:
    """Return only the letters and digits of the folded text."""
    return re.sub(r"[\W_]", "", fold(text))


_KNOWN = {
    squash(word): (name, rank, "|" not in words.split()[:rank])
    for name, words in HEADINGS.items()
    for rank, word in enumerate(words.split())
    if word != "|"
}
_ZONES = dict.fromkeys(LOCAL_WORDS.split(), LOCAL) | {fold(word): zone for word, zone in ZONE_WORDS.items()}
_FILLERS = set(FILLERS.split())
_DEGREES = {"deg", "degree", "degrees", "decimal", "dec", "dd", "grados", "wgs", "wgs84", "84", "β", "α"}
_SIZES = {"mag", "magnitude", "magnitud", "magnitudo", "m", "1", "richter", "isc", "gcmt", "usgs", "jma"}
# The words that may stand beside a heading's own, by its name.
_BESIDE = {
    **{name: {*_ZONES, "ot", "time"} for name in TIME_NAMES},
    **{name: {*_ZONES, "time", "iso", "iso8601", "8601", "unix", "epoch"} for name in ("time", "date")},
    "latitude": _DEGREES | {"n", "s", "north", "south"},
    "longitude": _DEGREES | {"e", "w", "east", "west"},
    "position": _DEGREES,
    "depth": _METRES | _KILOMETRES | {"focal", "below", "sea", "level", "bsl", "msl"},
    **dict.fromkeys(("magnitude", *MAGNITUDE_SCALES), _SIZES),
}


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    """Return what the heading says, however it is cased, spaced or qualified."""
    text = " ".join(text.split())
    if len(text) > _LONGEST_HEADING or not re.search(r"[^\W\d_]", text):
        return Heading(text)
    if known := _KNOWN.get(squash(text)):
        return Heading(text, known[0], known[1], english=known[2])
    plain = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("_", " ")))
    offset, dated, clocked = (pattern.search(plain) for pattern in (_OFFSET, _DATE_PATTERN, _CLOCK_PATTERN))
    plain = _CLOCK_PATTERN.sub(" ", _DATE_PATTERN.sub(" ", _OFFSET.sub(" ", plain)))
    words = _words(plain)
    zones = [_ZONES[word] for word in words if word in _ZONES]
    zone = offset[1] if offset else min(zones, key=LOCAL.__eq__, default="")
    order = {"d": "dmy", "m": "mdy"}.get(dated[1][0], "ymd") if dated else ""
    heading = Heading(text, zone=zone, date_order=order)
    if named := _named(heading, words):
        return named
    if set(words) <= _ZONES.keys() and (dated or clocked or offset or {"utc", "gmt"} & set(words)):
        return replace(heading, name="date" if dated and not clocked else "time", rank=_LOOSE_RANK)
    return _with_unknown_remark(heading, plain)


def _words(plain: str) -> list[str]:
    words = re.findall(r"[^\W_]+", plain)
    spaced = (_GLUED_SIDE.sub(r"\1 \2", _GLUED_UNIT.sub(r" \1\2 ", word)) for word in words)
    return re.sub(r"\b(mag|magnitude)1\b", r"\1 1", " ".join(spaced)).split()


def _named(heading: Heading, words: list[str]) -> Heading | None:
    """The longest run of words that is a known heading, with nothing beside it that alters its sense."""
    for length in range(min(len(words), 5), 0, -1):
        for start in range(len(words) - length + 1):
            name, rank, english = _KNOWN.get("".join(words[start : start + length]), ("", 0, True))
            others = {*words[:start], *words[start + length :]}
            if name == "depth_m":
                name, others = "depth", others | {"m"}
            if name not in _BESIDE or not others <= _BESIDE[name] | _FILLERS:
                continue
            if name == "time" and {*words} & {"min", "sec", "hour", "ms"}:
                continue
            # MwM is macroseismic, and yields to MwDef.
            looseness = bool(others & _FILLERS - {"in"}) + 2 * (name in MAGNITUDE_SCALES and "m" in others)
            return replace(
                heading,
                name="depth_m" if name == "depth" and others & _METRES else name,
                rank=rank + _LOOSE_RANK * looseness,
                in_km=bool(others & _KILOMETRES),
                south_or_west=bool(others & _SOUTH_OR_WEST),
                english=english,
            )
    return None


def _with_unknown_remark(heading: Heading, plain: str) -> Heading:
    """`Magnitude (NEIC)` is a magnitude, and `Time (Anchorage)` a local time. A depth's must say km."""
    remark = _BRACKETS.search(plain)
    named = remark and not _DOUBT.search(remark[0]) and _named(heading, _words(_BRACKETS.sub(" ", plain)))
    if not remark or not named:
        return heading
    if named.name.startswith("depth"):
        in_km = bool({*_words(remark[0])} & _KILOMETRES)
        return (
            replace(named, name="depth", rank=named.rank + 2 * _LOOSE_RANK, in_km=True) if in_km else heading
        )
    if named.name in TIME_NAMES and not named.zone:
        if {*_words(remark[0])} <= {"s", "sec", "seconds", "ms", "h", "m", "min"}:
            return replace(named, rank=named.rank + 2 * _LOOSE_RANK)
        named = replace(named, zone=LOCAL)
    return replace(named, rank=named.rank + 2 * _LOOSE_RANK)


def read_headings(texts: Sequence[str]) -> list[Heading]:
    """Return each heading's meaning, with letters such as `m` and `mm` told by their neighbours."""
    headings = [read_heading(text) for text in texts]
    if all(len(heading.text) > 4 for heading in headings):
        return headings
    letters = [squash(heading.text[:_LONGEST_HEADING]) for heading in headings]
    taken = {heading.name for heading in headings}
    for at, letter in enumerate(letters):
        before = headings[at - 1].name if at else ""
        after = headings[at + 1].name if at + 1 < len(headings) else ""
        name = ""
        if letter == "y" and letters[at + 1 : at + 3] in (["m", "d"], ["mm", "dd"]):
            name = "year"
        elif letter in ("m", "mm", "mn") and before == "hour":
            name = "minute"
        elif letter in ("m", "mm", "mn") and (before in ("year", "day") or after == "day"):
            name = "month"
        elif letter == "mn" and "hour" in taken:
            name = "minute"
        elif (letter, before) in (("d", "month"), ("h", "day"), ("h", "date"), ("s", "minute")):
            name = next(name for name in CALENDAR[2:] if name[0] == letter)
        if letter == "min" and before in ("latitude", "longitude"):
            headings[at] = Heading(headings[at].text, f"{before}_minutes")
        elif name and name not in taken:
            headings[at] = Heading(headings[at].text, name)
            taken.add(name)
    return headings
