"""Statements that every table needs, in the form that both databases take."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

from sqlalchemy import Connection, Insert, Table
from sqlalchemy.dialects import postgresql, sqlite

from monitor.alerts.episode import Provenance
from monitor.core.codec import digest, encode
from monitor.store.sql import tables

Row = dict[str, Any]
_Item = TypeVar("_Item")


def batches(items: Sequence[_Item], size: int = 500) -> Iterator[Sequence[_Item]]:
    """Few enough at a time for the limit on a statement's parameters."""
    return (items[start : start + size] for start in range(0, len(items), size))


def insert_new(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Rows whose key is already there are left as they are."""
    if rows:
        connection.execute(_insert(connection.dialect.name, table, overwrite=False), rows)


def upsert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Each row must give every column."""
    if rows:
        connection.execute(_insert(connection.dialect.name, table, overwrite=True), rows)


@cache  # Building the statement costs more than running it.
def _insert(dialect: str, table: Table, overwrite: bool) -> Insert:
    statement = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    if not overwrite:
        return statement.on_conflict_do_nothing()
    changes = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def save_provenance(connection: Connection, provenance: Provenance | None) -> str | None:
    """Returns its id, which depends on its content alone."""
    if provenance is None:
        return None
    settings = encode(provenance.settings)
    key = digest(provenance.software_version, settings)
    row = {"id": key, "software_version": provenance.software_version, "settings": settings}
    insert_new(connection, tables.provenance, [row])
    return key
