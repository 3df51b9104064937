"""From the text of a file or a reply to a catalog, with an account of what was left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.events import Catalog, joined_fields
from monitor.catalog.formats.columns import MAGNITUDE_SCALES, BadRow, Columns
from monitor.catalog.formats.documents import geojson_columns, quakeml_columns
from monitor.catalog.formats.tables import table_columns
from monitor.catalog.formats.values import calendar_time, is_blank, parse_numbers, parse_times
from monitor.catalog.write import FORMULA_STARTS
from monitor.core.errors import InputError
from monitor.core.times import DAY_S

# The event types of QuakeML and SeisComP, and the two-letter codes of ANSS and the ISC.
_OTHER_SOURCE = (
    r"blast|explo|quarry|nuclear|sonic|acoustic|noise|thunder|slide|avalanche|collapse|crash|meteor|eruption"
    r"|(ice|frost).?quake|road.?cut|debris|atmospheric|calving|rock.?fall|lahar|pyroclastic|rocket|artillery"
    r"|bomb|aircraft|^(qb|ex|nt|sn|sh|bc|ls|rs|mi|th|[ks][hmnx])$"
)
_NOT_EARTHQUAKE = re.compile(rf"{_OTHER_SOURCE}|^other(.?event)?$|^(ot|st)$")
_WITHDRAWN = re.compile(
    r"delete|not.?existing|duplicate|not.?locatable|outside.*network|rejected|^fa(lse|ke)"
)
_NO_VALUE = (-9999.0, -999.9, -999.0, -99.9, -99.0, 999.0, 999.9, 9999.0)
_NO_MAGNITUDE = (*_NO_VALUE, -9.99, -9.9, -9.0, 9.99, 99.0, 99.9, 99.99)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_SAME_EVENT_S = 120.0

LEFT_OUT_WORDS = {
    "blasts": "blasts and other events that are not earthquakes",
    "deleted": "events marked as deleted or dismissed",
    "incomplete": "events without a time, place or magnitude",
    "duplicates": "repeated events",
}


@dataclass(frozen=True)
class ParsedCatalog:
    format: str
    catalog: Catalog
    n_rows: int
    left_out: dict[str, int]
    """Counts under the keys of `LEFT_OUT_WORDS`."""
    aliases: dict[str, frozenset[str]]
    """The other ids of an event, where the agency lists them."""
    withdrawn_ids: frozenset[str]
    """Events listed as deleted, or as something other than an earthquake."""
    incomplete_ids: frozenset[str]
    notes: tuple[str, ...]
    bad_rows: tuple[BadRow, ...] = ()
    """Rows with an unreadable part. One whose depth alone is bad still gives its event."""
    incomplete_rows: tuple[BadRow, ...] = ()
    """Rows left out for an unreadable value, or for a blank one and then with no message. Unless `strict`."""
    blasts: Catalog = field(default_factory=lambda: Catalog.from_events([]))
    """Events left out whose type names their source, such as an explosion or a landslide."""
    has_types: bool = True

    @property
    def unreadable(self) -> bool:
        """Whether it has rows, and every one is lost to a fault."""
        return 0 < self.n_rows == sum(bool(row.message) for row in self.incomplete_rows)

    @classmethod
    def join(cls, parts: Sequence["ParsedCatalog"]) -> "ParsedCatalog":
        """Where two parts hold the same event, the later stands."""
        return cls(
            parts[-1].format if parts else "",
            without_repeats(*(part.catalog for part in parts)),
            sum(part.n_rows for part in parts),
            {reason: sum(part.left_out[reason] for part in parts) for reason in LEFT_OUT_WORDS},
            {id: others for part in parts for id, others in part.aliases.items()},
            frozenset().union(*(part.withdrawn_ids for part in parts)),
            frozenset().union(*(part.incomplete_ids for part in parts)),
            tuple(dict.fromkeys(note for part in parts for note in part.notes)),
            tuple(row for part in parts for row in part.bad_rows),
            tuple(row for part in parts for row in part.incomplete_rows),
            without_repeats(*(part.blasts for part in parts)),
            all(part.has_types for part in parts),
        )


def parse_listing(text: str, name: str, keep_blasts: bool = False, strict: bool = True) -> ParsedCatalog:
    """Return the earthquakes in `text`, whose format is told by content.

    A bad row raises `InputError`. Unless `strict`, it is put in `bad_rows` and the other rows count.
    """
    start, broken = text[:2000].lstrip(), None if strict else list[BadRow]()
    try:
        if not text or text.isspace():
            raise InputError("it is empty")
        if start.startswith("<") and "#YYY/MM/DD" not in text[:5000]:
            columns = quakeml_columns(text, broken)
        elif re.match(r"\{|\[\s*[{\]]", start):
            columns = geojson_columns(text, broken)
        else:
            columns = table_columns(text, broken)
        return _Reader(columns, name, broken).listing(keep_blasts)
    except InputError as error:
        joint = ", " if re.match(r"(line|event) \d", str(error)) else ": "
        raise InputError(f"{name}{joint}{error}") from None
    except MemoryError:
        raise InputError(f"{name}: there is not enough memory to read it; split it") from None


def without_repeats(*parts: Catalog) -> Catalog:
    """One row an event, in an order that does not depend on the file's.

    Of rows that share an id and nearly a time, the last stands. Far apart, the id is only a row number.
    """
    catalog = Catalog(**joined_fields(parts))
    order = np.argsort(catalog.time_s, kind="stable")
    if not np.diff(catalog.time_s[order]).all():
        order = np.lexsort((catalog.magnitude, catalog.longitude, catalog.latitude, catalog.time_s))
    ranked = catalog.select(order)
    keep = np.ones(len(order), dtype=bool)
    same = ranked.id[1:] == ranked.id[:-1]
    for column in (ranked.time_s, ranked.latitude, ranked.longitude, ranked.magnitude):
        same &= np.abs(np.diff(column)) < 1e-6
    keep[:-1] = ~same
    ids = ranked.id[ranked.id != ""].tolist()
    if len(set(ids)) < len(ids):
        latest: dict[str, int] = {}
        for row in np.flatnonzero(keep & (ranked.id != "")).tolist():
            other = latest.get(ranked.id[row], row)
            if other != row and ranked.time_s[row] - ranked.time_s[other] <= _SAME_EVENT_S:
                older, row = sorted((row, other), key=order.__getitem__)
                keep[older] = False
            latest[ranked.id[row]] = row
    return ranked.select(keep)


class _Reader:
    def __init__(self, columns: Columns, name: str, broken: list[BadRow] | None) -> None:
        self.columns, self.cells, self.name, self.strict = columns, columns.cells, name, broken is None
        self.broken = [replace(row, message=f"{name}, {row.message}") for row in broken or ()]
        self.faults: dict[int, str] = {}
        self.n_rows = len(columns.numbers)
        self.notes = list(columns.notes)
        self.deleted = self._matches("type", _WITHDRAWN) | self._matches("status", _WITHDRAWN)

    def listing(self, keep_blasts: bool) -> ParsedCatalog:
        magnitude, magnitude_type = self._magnitudes()
        rows = Catalog(
            self._times(),
            self._numbers("latitude", -90, 90, {"n": 1, "s": -1}),
            self._longitudes(),
            magnitude,
            self._depths_km(),
            self._texts("id"),
            magnitude_type,
            self._texts("place"),
            bool(self._matches("simulated", re.compile(r"^(true|1|yes)$")).any()),
        )
        if len(set(self._texts("catalog_id")) - {""}) > 1:
            raise InputError("it holds several catalogs, as a CSEP forecast does; keep one catalog_id")
        blasts = self._matches("type", _NOT_EARTHQUAKE) & ~self.deleted & (not keep_blasts)
        withdrawn = blasts | self.deleted
        whole = ~np.isnan(rows.time_s + rows.latitude + rows.longitude + rows.magnitude)
        incomplete = ~whole & ~withdrawn
        usable = np.flatnonzero(~withdrawn & ~incomplete)
        if "updated" in self.cells and len(set(rows.id)) < self.n_rows:
            usable = usable[np.argsort(self._texts("updated")[usable], kind="stable")]
        catalog = without_repeats(rows.select(usable))
        if len(catalog) > 1 and not np.any(catalog.time_s % DAY_S):
            self.notes.append("the events have dates but no time of day")
        counts = (
            blasts.sum(),
            self.deleted.sum(),
            incomplete.sum() + len(self.broken),
            len(usable) - len(catalog),
        )
        lost = [] if self.strict else np.flatnonzero(incomplete).tolist()
        listed = zip(rows.id, self.cells.get("aliases", ()), strict=False)
        return ParsedCatalog(
            self.columns.format,
            catalog,
            self.n_rows + len(self.broken),
            dict(zip(LEFT_OUT_WORDS, map(int, counts), strict=True)),
            {id: frozenset(others.split(",")) - {"", id} for id, others in listed},
            frozenset(rows.id[withdrawn]) - {""},
            frozenset(rows.id[incomplete]) - {""},
            tuple(self.notes),
            (*(self._bad_row(rows, row) for row in sorted(self.faults) if not withdrawn[row]), *self.broken),
            (*(self._bad_row(rows, row) for row in lost), *self.broken),
            without_repeats(rows.select(blasts & whole & self._matches("type", re.compile(_OTHER_SOURCE)))),
            "type" in self.cells,
        )

    def _bad_row(self, rows: Catalog, row: int) -> BadRow:
        return BadRow(
            f"{self.name}, {self.faults[row]}" if row in self.faults else "",
            "|".join(cells[row][:100] for _, cells in sorted(self.cells.items())),
            rows.id[row],
            *(float(column[row]) for column in (rows.time_s, rows.latitude, rows.longitude)),
        )

    def _matches(self, name: str, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
        cells = self.cells.get(name, ())
        hits = {cell for cell in set(cells) if pattern.search(cell.strip().lower())}
        return np.array([cell in hits for cell in cells]) if hits else np.zeros(self.n_rows, dtype=bool)

    def _texts(self, name: str) -> NDArray[np.object_]:
        if name not in self.cells:
            return np.full(self.n_rows, "", dtype=object)
        # Asterisks are how Fortran writes what does not fit; as an id they would make two events one.
        texts = [cell.strip() if cell.strip("* ") else "" for cell in self.cells[name]]
        plain = [t[1:] if t[:1] == "'" and t[1:].startswith(FORMULA_STARTS) else t for t in texts]
        return np.array(plain, dtype=object)

    def _refuse(self, suspect: NDArray[np.bool_], cells: Sequence[str], expected: str) -> None:
        for row in np.flatnonzero(suspect & ~self.deleted).tolist():
            if not is_blank(cells[row]):
                fault = f"{self.columns.where(row)}: {cells[row][:60]!r} is not {expected}"
                if self.strict:
                    raise InputError(fault)
                self.faults.setdefault(row, fault)

    def _numbers(
        self,
        name: str,
        low: float,
        high: float,
        suffixes: dict[str, int] | None = None,
        no_value: tuple[float, ...] = (),
    ) -> NDArray[np.float64]:
        if name not in self.cells:
            return np.full(self.n_rows, np.nan)
        values = parse_numbers(self.cells[name], suffixes)
        absent, valid = np.isin(values, no_value), (values >= low) & (values <= high)
        what = {"depth": "depth in km", "depth_m": "depth in m"}.get(name, name)
        self._refuse(~valid & ~absent, self.cells[name], f"a valid {what} ({low:g} to {high:g})")
        return np.where(valid & ~absent, values, np.nan)

    def _longitudes(self) -> NDArray[np.float64]:
        east = self._numbers("longitude", -360, 360, {"e": 1, "w": -1})
        return np.where(np.abs(east) > 180, np.round(east - np.copysign(360, east), 10), east)

    def _depths_km(self) -> NDArray[np.float64]:
        if "depth" in self.cells:
            return self._numbers("depth", -15, 1000, {"km": 1}, _NO_VALUE)
        return self._numbers("depth_m", -15e3, 1e6) / 1000

    def _magnitudes(self) -> tuple[NDArray[np.float64], NDArray[np.object_]]:
        types = self._texts("magnitude_type")
        if "magnitude" in self.cells:
            return self._numbers("magnitude", -5, 10, no_value=_NO_MAGNITUDE), types
        magnitudes = np.full(self.n_rows, np.nan)
        scales = [scale for scale in MAGNITUDE_SCALES if scale in self.cells]
        for scale in scales:
            values = self._numbers(scale, -5, 10, no_value=_NO_MAGNITUDE)
            # Beside other scales, zero is the usual mark of one that was not measured.
            fill = np.isnan(magnitudes) & ((values != 0) | (len(scales) == 1))
            magnitudes[fill], types[fill] = values[fill], scale
        if len(scales) > 1:
            self.notes.append(f"each event takes the first magnitude that it has of {', '.join(scales)}")
        return magnitudes, types

    def _times(self) -> NDArray[np.float64]:
        cells = self.cells
        dates, clocks = cells.get("date"), cells.get("time")
        filled = [clock for clock in (clocks or ())[:100] if re.search(r"\d", clock)]
        whole = 2 * sum(bool(re.match(r"\s*\d+[-/]\d|\d{9}", clock)) for clock in filled) > len(filled)
        if not whole and dates is None and cells.keys() >= {"year", "month", "day"}:
            if clocks is None:
                return self._calendar_times()
            parts = zip(*(cells[name] for name in _CALENDAR[:3]), strict=True)
            dates = ["-".join(map(str.strip, date)) for date in parts]
        if dates is not None and clocks is None and "hour" in cells:
            parts = zip(*(cells.get(name, ["0"] * self.n_rows) for name in _CALENDAR[3:]), strict=True)
            clocks = [":".join(map(str.strip, clock)) for clock in parts]
        texts = clocks if clocks is not None else cells["date"]
        if not whole and dates is not None and clocks is not None:
            texts = [f"{d.strip().replace('/', '-')} {c.strip()}" for d, c in zip(dates, clocks, strict=True)]
        times_s = parse_times(texts, self.strict)
        self._refuse(np.isnan(times_s), texts, "a time; write it like 2019-07-04T17:33:49Z")
        return times_s

    def _calendar_times(self) -> NDArray[np.float64]:
        parts = np.column_stack([self._numbers(name, 1000 * (name == "year"), 9999) for name in _CALENDAR])
        for column, name in enumerate(_CALENDAR[3:], 3):
            cells = self.cells.get(name)
            absent = np.flatnonzero(np.isnan(parts[:, column])).tolist()
            parts[[row for row in absent if cells is None or is_blank(cells[row])], column] = 0
        times_s = np.array([calendar_time(*row) for row in parts.tolist()], dtype=float)
        if (impossible := np.isnan(times_s) & ~np.isnan(parts).any(axis=1)).any():
            self._refuse(impossible, [" ".join(f"{part:g}" for part in row) for row in parts], "a time")
        return times_s
