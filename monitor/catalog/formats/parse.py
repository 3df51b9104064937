"""From the text of a file or a reply to a catalog, with an account of what was left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.catalog.events import Catalog, joined_fields
from monitor.catalog.formats.columns import BadRow, Source
from monitor.catalog.formats.fields.cells import CellReader
from monitor.catalog.formats.fields.kinds import NOT_EARTHQUAKE, OTHER_SOURCE
from monitor.catalog.formats.fields.magnitudes import read_magnitudes
from monitor.catalog.formats.fields.places import read_depths, read_epicentres
from monitor.catalog.formats.fields.times import read_times
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.formats.registry import read_columns
from monitor.core.errors import InputError
from monitor.core.times import DAY_S

_SAME_EVENT_S = 120.0

LEFT_OUT_WORDS = {
    "blasts": "blasts and other events that are not earthquakes",
    "deleted": "events marked as deleted or dismissed",
    "incomplete": "events without a time, place or magnitude",
    "duplicates": "repeated events",
}


@dataclass(frozen=True)
class Account:
    """How one file was read."""

    name: str
    format: str
    agency: str | None
    columns: dict[str, str]
    """The heading that served for each of time, latitude and so on; empty where the format has no header."""
    unused_columns: tuple[str, ...]
    time_zone: str
    depth_unit: str | None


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
    accounts: tuple[Account, ...] = ()
    """How each file was read."""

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
            tuple({one.name: one for part in parts for one in part.accounts}.values()),
        )


def parse_listing(
    text: str, name: str, keep_blasts: bool = False, strict: bool = True, options: ReadOptions = AS_IT_COMES
) -> ParsedCatalog:
    """Return the earthquakes in `text`, whose format is told by content.

    A bad row raises `InputError`. Unless `strict`, it is put in `bad_rows` and the other rows count.
    """
    source = Source(text, options, None if strict else [])
    try:
        reader = CellReader(read_columns(source), options, strict)
        broken = [replace(row, message=f"{name}, {row.message}") for row in source.broken or ()]
        return _listing(reader, name, broken, keep_blasts)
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


def _all_rows(reader: CellReader, name: str) -> tuple[Catalog, Account]:
    """In the file's order, with NaN for what is blank or bad."""
    if len(set(reader.texts("catalog_id")) - {""}) > 1:
        raise InputError("it holds several catalogs, as a CSEP forecast does; keep one catalog_id")
    magnitudes, magnitude_types = read_magnitudes(reader)
    times_s, time_zone = read_times(reader)
    latitudes, longitudes = read_epicentres(reader)
    depths_km, depth_unit = read_depths(reader, magnitudes)
    simulated = bool(reader.matches("simulated", re.compile(r"^(true|1|yes)$")).any())
    texts = (reader.texts("id"), magnitude_types, reader.texts("place"))
    told = reader.conventions
    return Catalog(times_s, latitudes, longitudes, magnitudes, depths_km, *texts, simulated), Account(
        name,
        reader.columns.format,
        told.agency or None,
        dict(told.headings),
        told.unused,
        time_zone,
        depth_unit,
    )


def _listing(reader: CellReader, name: str, broken: list[BadRow], keep_blasts: bool) -> ParsedCatalog:
    rows, account = _all_rows(reader, name)
    blasts = reader.matches("type", NOT_EARTHQUAKE) & ~reader.deleted & (not keep_blasts)
    withdrawn = blasts | reader.deleted
    whole = ~np.isnan(rows.time_s + rows.latitude + rows.longitude + rows.magnitude)
    incomplete = ~whole & ~withdrawn
    usable = np.flatnonzero(whole & ~withdrawn)
    if "updated" in reader.cells and len(set(rows.id)) < reader.n_rows:
        usable = usable[np.argsort(reader.texts("updated")[usable], kind="stable")]
    catalog = without_repeats(rows.select(usable))
    if len(catalog) > 1 and not np.any(catalog.time_s % DAY_S):
        reader.notes.append("the events have dates but no time of day")
    counts = (blasts.sum(), reader.deleted.sum(), incomplete.sum() + len(broken), len(usable) - len(catalog))
    listed = zip(rows.id, reader.cells.get("aliases", ()), strict=False)

    def bad_row(row: int) -> BadRow:
        return BadRow(
            f"{name}, {reader.faults[row]}" if row in reader.faults else "",
            "|".join(cells[row][:100] for _, cells in sorted(reader.cells.items())),
            rows.id[row],
            *(float(column[row]) for column in (rows.time_s, rows.latitude, rows.longitude)),
        )

    return ParsedCatalog(
        account.format,
        catalog,
        reader.n_rows + len(broken),
        dict(zip(LEFT_OUT_WORDS, map(int, counts), strict=True)),
        {id: frozenset(others.split(",")) - {"", id} for id, others in listed},
        frozenset(rows.id[withdrawn]) - {""},
        frozenset(rows.id[incomplete]) - {""},
        tuple(dict.fromkeys(reader.notes)),
        (*(bad_row(row) for row in sorted(reader.faults) if not withdrawn[row]), *broken),
        (*map(bad_row, [] if reader.strict else np.flatnonzero(incomplete).tolist()), *broken),
        without_repeats(rows.select(blasts & whole & reader.matches("type", OTHER_SOURCE))),
        "type" in reader.cells,
        (account,),
    )
