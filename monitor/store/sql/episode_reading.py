"""Puts episodes together again from their rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Table, inspect, or_, select

from monitor.alerts.episode import Alert, Assessment, Episode, JudgedReading, Outlook, Provenance
from monitor.core.codec import decode
from monitor.store.sql import tables
from monitor.store.sql.heard import load_heard
from monitor.store.sql.rows import batches
from monitor.waveform.reading import EnvelopeCurve

_Part = TypeVar("_Part")
WAS_LARGE = or_(tables.episodes.c.size != "small", tables.episodes.c.status == "cancelled")


def load_episodes(
    connection: Connection,
    conditions: Sequence[ColumnElement[bool]],
    limit: int | None,
    curves: bool,
    heard: bool = True,
) -> list[Episode]:
    """The newest `limit` that meet the conditions, oldest first."""
    episodes, provenance = tables.episodes, tables.provenance
    newest_first = (
        select(episodes.c.id, episodes.c.document, provenance.c.software_version, provenance.c.settings)
        .select_from(episodes.outerjoin(provenance))
        .where(*conditions)
        .order_by(episodes.c.time.desc(), episodes.c.id.desc())
        .limit(limit)
    )
    loaded = []
    for rows in batches(connection.execute(newest_first).all()[::-1]):
        ids = [row.id for row in rows]
        readings = _parts(connection, tables.readings, JudgedReading, ids, "position")
        assessments = _parts(connection, tables.forecasts, Assessment, ids, "time", "id")
        alerts = _parts(connection, tables.alerts, Alert, ids, "time", "position", "id")
        outlooks = _parts(connection, tables.outlooks, Outlook, ids)
        curve_of = _curves(connection, ids) if curves else {}
        loaded += [
            replace(
                decode(Episode, document),
                readings=tuple(_with_curve(judged, curve_of) for judged in readings[key]),
                assessments=tuple(assessments[key]),
                alerts=tuple(alerts[key]),
                outlook=next(iter(outlooks[key]), None),
                provenance=Provenance(version, decode(dict, settings)) if version else None,
            )
            for key, document, version, settings in rows
        ]
    return [_with_heard(connection, episode) for episode in loaded] if heard else loaded


def load_outlook_history(connection: Connection, episode_id: str) -> list[Outlook]:
    """Return nothing from a database of release 0.1.0 that has not been upgraded."""
    if not inspect(connection).has_table(tables.outlook_history.name):
        return []
    return _parts(connection, tables.outlook_history, Outlook, [episode_id], "issued")[episode_id]


def _with_heard(connection: Connection, episode: Episode) -> Episode:
    if episode.heard is None:
        return episode
    return replace(episode, heard=replace(episode.heard, events=load_heard(connection, episode.id)))


def _parts(
    connection: Connection, table: Table, kind: type[_Part], episode_ids: list[str], *order: str
) -> dict[str, list[_Part]]:
    query = select(table.c.episode_id, table.c.document).where(table.c.episode_id.in_(episode_ids))
    parts = defaultdict(list)
    for episode_id, document in connection.execute(query.order_by(*(table.c[name] for name in order))):
        parts[episode_id].append(decode(kind, document))
    return parts


def _curves(connection: Connection, episode_ids: list[str]) -> dict[str, EnvelopeCurve]:
    wanted = select(tables.readings.c.id).where(tables.readings.c.episode_id.in_(episode_ids))
    rows: Any = connection.execute(select(tables.curves).where(tables.curves.c.reading_id.in_(wanted)))
    return {
        row.reading_id: EnvelopeCurve(row.start_s, row.step_s, row.low_float32, row.high_float32)
        for row in rows
    }


def _with_curve(judged: JudgedReading, curve_of: dict[str, EnvelopeCurve]) -> JudgedReading:
    curve = curve_of.get(judged.reading.id)
    return replace(judged, reading=replace(judged.reading, curve=curve)) if curve else judged
