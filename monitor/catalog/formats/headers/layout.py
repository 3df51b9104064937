"""Which column of a table serves for what, from its headings, its first rows and the user's word."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.catalog.formats.columns import Columns, Conventions, missing_columns
from monitor.catalog.formats.headers.agencies import agency_of
from monitor.catalog.formats.headers.clocks import refuse_unread_clock, time_columns, time_suffix, zone_of
from monitor.catalog.formats.headers.headings import Heading, fold, read_headings, squash
from monitor.catalog.formats.headers.words import LOCAL, MAGNITUDE_SCALES, TIME_NAMES
from monitor.catalog.formats.options import NO_COLUMN
from monitor.core.errors import InputError

SAMPLE_ROWS = 100

_SIDES = {"latitude": {"n", "s", "lu", "ls"}, "longitude": {"e", "w", "bt", "bb"}}
_SCALE = re.compile(r"m(?:[wlbsdj][\w()]{0,5}|[chnv]?)", re.IGNORECASE)
_LOOKS_NEEDED = re.compile(r"^m[wlbsdj]|mag|(cent|micro)i?sec")
_LOOKS_LIKE_ZONE = re.compile(r"timezone|utcoffset|^tz$")
_LOOKS_LIKE_DEPTH = re.compile(r"dep(th|$)|^prof|^elev|^(z|cd)(km|m)?$")
_IS_ANCILLARY = re.compile(
    r"err|unc|sig|std|dev|sd$|source|src|auth|agenc|type|nst|count|sta|num|id$|method|ref|qual|imag|dist|rms"
)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?")
# The agencies that write in these scripts give local times.
_EAST_ASIAN = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af]")


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]
    conventions: Conventions
    notes: list[str]

    def columns(
        self, format: str, cells: dict[str, Sequence[str]], numbers: Sequence[int], unit: str = "line"
    ) -> Columns:
        """Return the cells with what the headings say of them."""
        return Columns(format, cells, numbers, unit, list(self.notes), self.conventions)


def headings_with(texts: Sequence[str], named: Mapping[str, str]) -> tuple[list[Heading], list[int]]:
    """Return the headings, with the user's names put on them, and the positions that the user named."""
    headings = read_headings(texts)
    found = {name: _position(column, texts) for name, column in named.items()}
    displaced = {*named, *(["depth_m"] if "depth" in named else [])}
    if any(found.get(name) is not None for name in MAGNITUDE_SCALES):
        displaced.add("magnitude")
    headings = [replace(one, name="unwanted") if one.name in displaced else one for one in headings]
    for name, at in found.items():
        if at is not None:
            in_metres = name == "depth" and read_headings([texts[at]])[0].name == "depth_m"
            headings[at] = replace(headings[at], name="depth_m" if in_metres else name, rank=-1, english=True)
    return headings, [at for at in found.values() if at is not None]


def _position(column: str, texts: Sequence[str]) -> int | None:
    if column.isdecimal() and len(column) < 6:
        return int(column) - 1 if int(column) <= len(texts) else None
    for same in (str.strip, squash):
        if same(column) and same(column) in (spellings := list(map(same, texts))):
            return spellings.index(same(column))
    return None


def lay_out(texts: Sequence[str], rows: Sequence[Sequence[str]], named: Mapping[str, str]) -> Layout:
    """Return the use of each column. Raises `InputError` where a part of the time may go unread."""
    for name, column in named.items():
        if column.lower() != NO_COLUMN and _position(column, texts) is None:
            raise InputError(f"--columns names {name}={column}, but {listed(texts)}")
    headings, chosen = headings_with(texts, named)
    if len(set(chosen)) < len(chosen):
        raise InputError("--columns gives one column two names")
    samples = [
        [cell for row in rows if at < len(row) and (cell := row[at].strip()[:80])] for at in range(len(texts))
    ]
    headings = [
        _by_content(headings, at, samples[at]) if at not in chosen else one for at, one in enumerate(headings)
    ]
    positions: dict[str, int] = {}
    for at in sorted(range(len(headings)), key=lambda at: headings[at].rank):
        if headings[at].name not in ("", "unwanted", *TIME_NAMES):
            positions.setdefault(headings[at].name, at)
    positions |= time_columns(headings, samples, chosen)
    if lacking := missing_columns(positions):
        clock = next((at for at, one in enumerate(headings) if one.name == "time" and samples[at]), None)
        if clock is None or "time" not in lacking:
            raise no_column_error(lacking, texts)
        refusal = no_column_error(["date" if name == "time" else name for name in lacking], texts)
        raise InputError(
            f"{samples[clock][0]!r} is not a time with a date (did a spreadsheet cut it?): {refusal}"
        )
    positions |= time_suffix(headings, samples, positions)
    _keep_one_place(positions)
    refuse_unread_clock(headings, samples, positions, named)
    notes = [
        f"the heading {one.text!r} is not understood; {remedy}"
        for at, one in enumerate(headings)
        if at not in positions.values() and (remedy := _remedy(one, samples[at], positions))
    ]
    return Layout(positions, _conventions(headings, positions), notes[:5])


def listed(texts: Sequence[str]) -> str:
    """Return words that name a table's columns."""
    if not any(texts):
        return f"the file has {len(texts)} columns and no header"
    return f"the {len(texts)} columns are {', '.join(text.strip() for text in texts)[:300]}"


def no_column_error(lacking: Sequence[str], texts: Sequence[str]) -> InputError:
    """Return the refusal of a table that has no column for these names."""
    example = ",".join(f"{name}=COLUMN" for name in lacking)
    return InputError(
        f"no column for {' or '.join(lacking)}; {listed(texts)}. "
        f"Name what is lacking, by heading or by position from 1: --columns {example}"
    )


def _by_content(headings: Sequence[Heading], at: int, cells: Sequence[str]) -> Heading:
    heading, before = headings[at], headings[at - 1].name if at else ""
    if not cells:
        return heading
    if before in _SIDES and {cell.lower() for cell in cells} <= _SIDES[before]:
        return Heading(heading.text, f"{before}_side")
    if heading.name == "type" and 2 * sum(bool(_SCALE.fullmatch(cell)) for cell in cells) > len(cells):
        return replace(heading, name="magnitude_type", rank=heading.rank + 100)
    if heading.name == "ms" and before in ("second", "time") and all(map(str.isdecimal, cells)):
        return replace(heading, name="millisecond") if max(map(int, cells)) > 10 else heading
    if heading.name.endswith("_minutes") and not heading.name.startswith(before or "?"):
        return Heading(heading.text)
    if heading.name == "hour" and all(":" in cell for cell in cells):
        return replace(heading, name="time")
    if heading.name == "date" and before == "month" and all(re.fullmatch(r"\d\d?", cell) for cell in cells):
        return replace(heading, name="day")
    if heading.name == "day" and all(re.search(r"\d[-/]\d", cell) for cell in cells):
        return replace(heading, name="date", rank=heading.rank + 100)
    return heading


def _keep_one_place(positions: dict[str, int]) -> None:
    if positions.keys() >= {"latitude", "longitude"}:
        positions.pop("position", None)
    if "depth" in positions:
        positions.pop("depth_m", None)


def _remedy(heading: Heading, cells: Sequence[str], used: Collection[str]) -> str:
    """What to do about a column that is passed over and may matter; empty for any other."""
    plain = squash(heading.text)
    if heading.name or not cells or _IS_ANCILLARY.search(plain):
        return ""
    # ComCat's tz is in minutes, and is the epicentre's zone, not the time's.
    if _LOOKS_LIKE_ZONE.search(plain) and not (plain == "tz" and all(map(_NUMBER.fullmatch, cells))):
        in_utc = {*map(fold, cells)} <= {"utc", "gmt", "z", "0", "+00:00"}
        return "" if in_utc else "if the times are local, give --time-zone"
    lacks_depth = "depth" not in used and "depth_m" not in used
    needed = _LOOKS_NEEDED.search(plain) or (lacks_depth and _LOOKS_LIKE_DEPTH.search(plain))
    return "--columns can name what it holds" if needed and any(map(_NUMBER.match, cells)) else ""


def _conventions(headings: Sequence[Heading], positions: dict[str, int]) -> Conventions:
    used = {name: headings[at] for name, at in sorted(positions.items(), key=lambda pair: pair[1])}
    clock = [heading for name, heading in used.items() if name in TIME_NAMES]
    agency, zone = agency_of(one.text for one in headings), zone_of(headings, positions)
    east_asian = any(_EAST_ASIAN.search(one.text) for one in clock)
    usual_zone = agency.time_zone or (LOCAL if east_asian else "")
    if zone == LOCAL:
        zone, usual_zone = "", LOCAL if usual_zone in ("", "UTC") else usual_zone
    return Conventions(
        headings={name: one.text or f"column {positions[name] + 1}" for name, one in used.items()},
        unused=tuple(
            one.text for at, one in enumerate(headings) if one.text and at not in positions.values()
        ),
        agency=agency.name,
        time_zone=zone,
        usual_time_zone=usual_zone,
        doubtful_zone=not all(one.english for one in clock),
        date_order=next((one.date_order for one in clock if one.date_order), agency.date_order),
        depth_in_km="depth" in used and used["depth"].in_km,
        south_or_west=frozenset(name for name in _SIDES if name in used and used[name].south_or_west),
    )
