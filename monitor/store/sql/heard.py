"""Heard aftershocks, a row each. A revision of the episode writes only those that have changed."""

from functools import lru_cache

from sqlalchemy import Connection, delete, select

from monitor.core.codec import decode, digest, encode
from monitor.store.sql.rows import Row, batches, insert_new
from monitor.store.sql.tables import heard as table
from monitor.waveform.hearing.heard import HeardEvent


def save_heard(connection: Connection, episode_id: str, events: tuple[HeardEvent, ...]) -> None:
    """Make the episode's rows those of `events`."""
    mine = table.c.episode_id == episode_id
    stored = set(connection.scalars(select(table.c.digest).where(mine)))
    wanted = {_digest(event): event for event in events}
    for departed in batches(sorted(stored - wanted.keys())):
        connection.execute(delete(table).where(mine, table.c.digest.in_(departed)))
    new = [_row(episode_id, key, event) for key, event in wanted.items() if key not in stored]
    insert_new(connection, table, new)


def load_heard(connection: Connection, episode_id: str) -> tuple[HeardEvent, ...]:
    """Return the episode's events in the order in which they were heard."""
    documents = connection.scalars(select(table.c.document).where(table.c.episode_id == episode_id))
    events = (decode(HeardEvent, document) for document in documents)
    return tuple(sorted(events, key=lambda event: (event.heard_time_s, event.heard_magnitude)))


@lru_cache(maxsize=20_000)
def _digest(event: HeardEvent) -> str:
    return digest(encode(event))


def _row(episode_id: str, key: str, event: HeardEvent) -> Row:
    return {
        "episode_id": episode_id,
        "digest": key,
        "time": event.time_s,
        "magnitude": event.magnitude,
        "magnitude_sigma": event.magnitude_sigma,
        "listed": event.listed,
        "stations": ",".join(event.stations),
        "document": encode(event),
    }
