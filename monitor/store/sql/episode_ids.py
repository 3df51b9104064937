"""Lets daemons that share a database call one shock by one id, so that their alerts' ids agree."""

from sqlalchemy import Connection, select, text

from monitor.core.geo import distance_km
from monitor.store.sql.rows import insert_new
from monitor.store.sql.tables import episode_names as names

_SAME_SHOCK_S = 60.0
_SAME_SHOCK_KM = 300.0
_NAMING_LOCK_KEY = 0x666F7265_0002


def agree_on_id(
    connection: Connection,
    proposed_id: str,
    shock_s: float,
    latitude: float | None,
    longitude: float | None,
    daemon_name: str,
) -> str:
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _NAMING_LOCK_KEY})
    # Twice the span, to see which ids this daemon already uses for neighbouring shocks.
    span = names.c.time.between(shock_s - 2 * _SAME_SHOCK_S, shock_s + 2 * _SAME_SHOCK_S)
    rows = connection.execute(select(names).where(span)).all()
    mine = {row.proposed_id: row.episode_id for row in rows if row.daemon == daemon_name}
    if proposed_id in mine:
        return str(mine[proposed_id])
    if proposed_id in mine.values():
        return proposed_id

    def is_near(other_latitude: float | None, other_longitude: float | None) -> bool:
        if latitude is None or longitude is None or other_latitude is None or other_longitude is None:
            return True
        return distance_km(latitude, longitude, other_latitude, other_longitude) <= _SAME_SHOCK_KM

    matches = [
        (row.episode_id != proposed_id, abs(row.time - shock_s), row.episode_id)
        for row in rows
        if row.episode_id == row.proposed_id
        and row.episode_id not in mine.values()
        and abs(row.time - shock_s) <= _SAME_SHOCK_S
        and is_near(row.latitude, row.longitude)
    ]
    agreed: str = min(matches)[-1] if matches else proposed_id
    place = {"time": shock_s, "latitude": latitude, "longitude": longitude}
    insert_new(
        connection, names, [{"daemon": daemon_name, "proposed_id": proposed_id, "episode_id": agreed} | place]
    )
    return agreed
