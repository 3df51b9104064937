"""Turns episodes and alerts into rows, and writes those that changed.

A row keeps the provenance under which its content was first written.
"""

import dataclasses
from collections import Counter
from collections.abc import Container, Iterator, Sequence

from sqlalchemy import Connection, Table, bindparam, delete, exists, select

from monitor.alerts.episode import Alert, Assessment, Episode, JudgedReading, Outlook
from monitor.alerts.episode_state import EpisodeState
from monitor.core.codec import digest, encode
from monitor.core.times import to_iso
from monitor.store.sql import tables
from monitor.store.sql.heard import save_heard
from monitor.store.sql.rows import Row, batches, insert_new, save_provenance, upsert

# Built once, since in a swarm a hundred episodes are saved every few seconds.
_EPISODE = bindparam("episode", type_=tables.episodes.c.id.type)
_STORED_IS_NEWER = (
    select(tables.episodes.c.updated > bindparam("updated_s"))
    .where(tables.episodes.c.id == _EPISODE)
    .with_for_update()
)
_DIGESTS = {
    table: select(table.c.digest).where(table.c.episode_id == _EPISODE)
    for table in (tables.readings, tables.outlooks)
}
_FORECAST_IDS = select(tables.forecasts.c.id).where(tables.forecasts.c.episode_id == _EPISODE)
_OUTLOOK_TIMES = select(tables.outlook_history.c.issued).where(
    tables.outlook_history.c.episode_id == _EPISODE
)
_READING_IDS = select(tables.readings.c.id).where(tables.readings.c.episode_id == _EPISODE)
_CURVE_DIGESTS = select(tables.curves.c.digest).where(tables.curves.c.reading_id.in_(_READING_IDS))
_DELETE_OUTLOOK = delete(tables.outlooks).where(tables.outlooks.c.episode_id == _EPISODE)


def save_episode(
    connection: Connection,
    episode: Episode,
    replace: bool,
    state: EpisodeState | None = None,
    earlier_outlooks: Sequence[Outlook] = (),
) -> None:
    made_by = save_provenance(connection, episode.provenance)
    row = _episode_row(episode) | {"provenance_id": made_by}
    insert_new(connection, tables.episodes, [row])
    stored_is_newer = connection.scalar(
        _STORED_IS_NEWER, {"episode": episode.id, "updated_s": episode.updated_s}
    )
    if replace:
        for table in (tables.forecasts, tables.outlooks, tables.outlook_history, tables.alerts):
            connection.execute(delete(table).where(table.c.episode_id == episode.id))
    # Whichever daemon is ahead, an alert or a forecast that was issued stays on record, as it was.
    save_alerts(connection, episode.alerts, made_by, episode.id)
    owner = {"episode_id": episode.id, "provenance_id": made_by}
    issued = set(connection.scalars(_FORECAST_IDS, {"episode": episode.id}))
    insert_new(
        connection, tables.forecasts, [one | owner for one in _forecast_rows(episode.assessments, issued)]
    )
    counted = [one for one in (*earlier_outlooks, episode.outlook) if one and one.counts]
    kept_s = connection.scalars(_OUTLOOK_TIMES, {"episode": episode.id}).all() if counted else []
    unkept = [one for one in counted if all(abs(one.issued_s - time_s) > 1e-5 for time_s in kept_s)]
    insert_new(connection, tables.outlook_history, [_history_row(one) | owner for one in unkept])
    if stored_is_newer and not replace:
        return
    upsert(connection, tables.episodes, [row])
    if state:
        upsert(connection, tables.episode_states, [{"episode_id": episode.id, "document": encode(state)}])
    if episode.heard or replace:
        save_heard(connection, episode.id, episode.heard.events if episode.heard else ())
    readings = [_reading_row(judged, position) for position, judged in enumerate(episode.readings)]
    _write_changed(connection, tables.readings, readings, owner, everything=replace)
    if episode.outlook:
        _write_changed(connection, tables.outlooks, [_outlook_row(episode.outlook)], owner)
    else:
        connection.execute(_DELETE_OUTLOOK, {"episode": episode.id})
    _write_curves(connection, episode)
    _remove_departed_readings(connection, episode)


def save_alerts(
    connection: Connection, alerts: Sequence[Alert], made_by: str | None, episode_id: str | None = None
) -> None:
    """An alert is never rewritten: the first text under an id is the one that was sent."""
    stored: set[str] = set()
    for ids in batches([alert.id for alert in alerts]):
        stored.update(connection.scalars(select(tables.alerts.c.id).where(tables.alerts.c.id.in_(ids))))
    rows = [
        _fields(alert, "id", "kind", "level", "subject", "text", "simulated", "exercise", "late")
        | {
            "episode_id": episode_id or alert.episode_id,
            "time": alert.created_s,
            "position": position,
            "provenance_id": made_by,
            "document": encode(alert),
        }
        for position, alert in enumerate(alerts)
        if alert.id not in stored
    ]
    insert_new(connection, tables.alerts, rows)


def _write_changed(
    connection: Connection, table: Table, rows: list[Row], owner: Row, everything: bool = False
) -> None:
    digests = connection.scalars(_DIGESTS[table], {"episode": owner["episode_id"]}).all()
    stored = set() if everything else set(digests)
    for row in rows:
        row["digest"] = digest(row["document"], f"{row.get('id')} {row.get('position')}")
    upsert(connection, table, [row | owner for row in rows if row["digest"] not in stored])


def _write_curves(connection: Connection, episode: Episode) -> None:
    stored = set(connection.scalars(_CURVE_DIGESTS, {"episode": episode.id}))
    rows = []
    for reading in (judged.reading for judged in episode.readings):
        if curve := reading.curve:
            key = digest(
                f"{reading.id} {curve.start_s} {curve.step_s}", curve.low_float32, curve.high_float32
            )
            if key not in stored:
                rows.append(dataclasses.asdict(curve) | {"reading_id": reading.id, "digest": key})
    upsert(connection, tables.curves, rows)


def _remove_departed_readings(connection: Connection, episode: Episode) -> None:
    curves, readings = tables.curves, tables.readings
    mine = readings.c.episode_id == episode.id
    departed = set(connection.scalars(_READING_IDS, {"episode": episode.id}))
    departed -= {judged.reading.id for judged in episode.readings}
    for ids in batches(sorted(departed)):
        connection.execute(delete(readings).where(mine, readings.c.id.in_(ids)))
        unused = ~exists().where(readings.c.id == curves.c.reading_id)
        connection.execute(delete(curves).where(curves.c.reading_id.in_(ids), unused))


def _fields(record: object, *names: str) -> Row:
    return {name: getattr(record, name, None) for name in names}


def _episode_row(episode: Episode) -> Row:
    heard = episode.heard and dataclasses.replace(episode.heard, events=())
    bare = dataclasses.replace(
        episode, readings=(), assessments=(), alerts=(), outlook=None, provenance=None, heard=heard
    )
    return (
        _fields(episode, "id", "status", "size", "level", "verdict", "station", "sequence_id")
        | _fields(episode, "q", "p_etas", "p_combined", "simulated", "exercise")
        | _fields(episode.origin, "latitude", "longitude", "depth_km", "magnitude", "place")
        | {
            "time": episode.shock_s,
            "updated": episode.updated_s,
            "origin_id": episode.origin.id if episode.origin else None,
            "document": encode(bare),
        }
    )


def _reading_row(judged: JudgedReading, position: int) -> Row:
    reading = judged.reading
    q_low, q_high = reading.q_range or (None, None)
    return (
        _fields(reading, "id", "station", "state", "verdict", "mu_m", "mu_b", "mu_l", "q", "beta", "q_beta")
        | _fields(reading, "window_s", "simulated")
        | _fields(judged, "distance_km", "qualifies")
        | {
            "position": position,
            "t_m": reading.t_m_s,
            "n_obs": int(reading.n_obs),
            "q_low": q_low,
            "q_high": q_high,
            "flags": ",".join(judged.flags),
            "document": encode(dataclasses.replace(judged, reading=dataclasses.replace(reading, curve=None))),
        }
    )


def _forecast_rows(assessments: Sequence[Assessment], stored: Container[str]) -> Iterator[Row]:
    earlier_at: Counter[str] = Counter()
    for assessment in assessments:
        forecast, moment = assessment.forecast, to_iso(assessment.time_s)
        key = f"{moment}/{earlier_at[moment]:03}"
        earlier_at[moment] += 1
        if key in stored:
            continue
        document = encode(assessment)
        yield (
            _fields(assessment, "p_combined", "likelihood_ratio", "skill_table", "trusted")
            | _fields(forecast, "days", "zone_radius_km", "model")
            | {
                "id": key,
                "time": assessment.time_s,
                "p_etas": forecast.p_larger,
                "larger_than": forecast.magnitude,
                "n_aftershocks": int(forecast.n_aftershocks),
                "digest": digest(document),
                "document": document,
            }
        )


def _history_row(outlook: Outlook) -> Row:
    document = encode(dataclasses.replace(outlook, rate_map=None))
    return {"issued": outlook.issued_s, "model": outlook.model, "document": document}


def _outlook_row(outlook: Outlook) -> Row:
    summary = _fields(outlook, "model", "phi", "b_ratio", "b_light")
    return summary | {"issued": outlook.issued_s, "document": encode(outlook)}
