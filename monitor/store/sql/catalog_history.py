"""Every version of every catalog event, so that a past forecast can be explained."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, exists, select

from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.store.sql.rows import Row, batches, insert_new
from monitor.store.sql.tables import catalog_versions as table

_COLUMNS = table.c[
    "key",
    "known_s",
    "deleted",
    "event_id",
    "time_s",
    "latitude",
    "longitude",
    "magnitude",
    "depth_km",
    "magnitude_type",
    "place",
]


def save_versions(
    connection: Connection, versions: Sequence[EventVersion], made_by: str | None, simulated: bool
) -> None:
    """A version that only repeats what was already known, as a second daemon's does, is left out."""
    for batch in batches(sorted(versions, key=lambda version: (version.key, version.known_s))):
        history: dict[str, list[EventVersion]] = defaultdict(list)
        stored = select(*_COLUMNS).where(table.c.key.in_({version.key for version in batch}))
        for row in connection.execute(stored.order_by(table.c.known_s)):
            history[row.key].append(_version(row))
        rows = []
        for version in batch:
            known = history[version.key]
            place = bisect_right(known, version.known_s, key=lambda earlier: earlier.known_s)
            if place and (known[place - 1].event, known[place - 1].deleted) == (
                version.event,
                version.deleted,
            ):
                continue
            known.insert(place, version)
            rows.append(_row(version) | {"simulated": simulated, "provenance_id": made_by})
        insert_new(connection, table, rows)


def load_versions(connection: Connection, since_s: float | None, simulated: bool) -> list[EventVersion]:
    query = select(*_COLUMNS).where(table.c.simulated == simulated).order_by(table.c.known_s, table.c.key)
    if since_s is not None:
        recent = table.alias()
        query = query.where(table.c.key.in_(select(recent.c.key).where(recent.c.time_s >= since_s)))
    return [_version(row) for row in connection.execute(query)]


def load_as_of(connection: Connection, time_s: float, start_s: float | None, simulated: bool) -> Catalog:
    later = table.alias()
    revised = exists().where(
        later.c.key == table.c.key, later.c.known_s > table.c.known_s, later.c.known_s <= time_s
    )
    query = select(*_COLUMNS).where(
        table.c.known_s <= time_s, ~revised, ~table.c.deleted, table.c.simulated == simulated
    )
    if start_s is not None:
        query = query.where(table.c.time_s >= start_s)
    rows = connection.execute(query.order_by(table.c.key))
    return Catalog.from_events((_version(row).event for row in rows), simulated)


def _version(row: Any) -> EventVersion:
    key, known_s, deleted, *event = row
    return EventVersion(key, known_s, Event(*event), deleted)


def _row(version: EventVersion) -> Row:
    event = version.event
    return {
        "key": version.key,
        "known_s": float(version.known_s),
        "known": version.known_s,
        "deleted": version.deleted,
        "event_id": event.id,
        "time_s": float(event.time_s),
        "time": event.time_s,
        "latitude": event.latitude,
        "longitude": event.longitude,
        "magnitude": event.magnitude,
        "depth_km": event.depth_km,
        "magnitude_type": event.magnitude_type,
        "place": event.place,
    }
