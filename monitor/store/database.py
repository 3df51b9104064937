"""The database, SQLite or Postgres. Its methods may be called from any thread.

They raise `ServiceError` while it is down, locked or full.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from sqlalchemy import ColumnElement, delete, select

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Alert, AlertKind, Episode, Level, Outlook, Provenance, Status
from monitor.alerts.episode_state import EpisodeState
from monitor.catalog.events import Catalog, EventVersion
from monitor.core.codec import decode, encode
from monitor.core.health import DaemonHealth
from monitor.core.times import DAY_S
from monitor.store.sql import (
    catalog_history,
    deliveries,
    engine_states,
    episode_ids,
    episode_writing,
    schema,
    tables,
)
from monitor.store.sql.alert_ids import agree_on_alert_id
from monitor.store.sql.connection import Link
from monitor.store.sql.deliveries import Claim, Delivery
from monitor.store.sql.episode_reading import WAS_LARGE, load_episodes, load_outlook_history
from monitor.store.sql.rows import batches, save_provenance, upsert

_EPISODES_AT_A_TIME = 20
_KEEP_SILENT_DAEMONS_S = 30 * DAY_S
_KEEP_FAILED_ATTEMPTS_S = 90 * DAY_S
_KEEP_NOTICES_S = 365 * DAY_S


class Database:
    def __init__(self, url: str) -> None:
        """Connects to nothing yet; most callers want `open`."""
        self._link = Link(url)

    @classmethod
    def open(cls, url: str, create: bool = True) -> Self:
        """Create or upgrade the tables. With `create=False`, read them as they are, of any older release."""
        database = cls(url)
        try:
            if create:
                database.upgrade()
            else:
                schema.require_current(database._link)
        except BaseException:
            database.close()
            raise
        return database

    @property
    def name(self) -> str:
        """The URL without its password."""
        return self._link.name

    @property
    def is_sqlite(self) -> bool:
        return self._link.path is not None

    def upgrade(self) -> str | None:
        """Returns the schema version that was found, or None if the tables were created."""
        return schema.upgrade(self._link)

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def save_episodes(self, episodes: Iterable[Episode], replace: bool = False) -> None:
        """Forecasts and alerts accumulate, and an episode older than the stored one does not overwrite it.

        With `replace`, as in a replay, each stored episode becomes exactly the one given.
        """
        for episode in episodes:
            with self._link.writing() as connection:
                episode_writing.save_episode(connection, episode, replace)

    def save_live_episode(
        self, episode: Episode, state: EpisodeState | None, earlier_outlooks: Sequence[Outlook]
    ) -> None:
        """Save an episode with what the rules remember of it, and the outlooks issued since its last save."""
        with self._link.writing() as connection:
            episode_writing.save_episode(connection, episode, False, state, earlier_outlooks)

    def save_engine_state(self, daemon_name: str, state: EngineState) -> None:
        """Keep what the rules have learnt apart from episodes, such as the station terms."""
        with self._link.writing() as connection:
            engine_states.save_engine_state(connection, daemon_name, state)

    def engine_state(self, daemon_name: str, since_s: float) -> EngineState | None:
        """Return what can stand in for a lost checkpoint, with the large shocks from `since_s` on."""
        with self._link.reading() as connection:
            return engine_states.load_engine_state(connection, daemon_name, since_s)

    def save_catalog(
        self, versions: Iterable[EventVersion], provenance: Provenance | None, simulated: bool = False
    ) -> None:
        # In parts, so that a long history never holds the lock for long.
        for part in batches(sorted(versions, key=lambda version: version.known_s), 2000):
            with self._link.writing() as connection:
                made_by = save_provenance(connection, provenance)
                catalog_history.save_versions(connection, part, made_by, simulated)

    def save_alerts(self, alerts: Iterable[Alert], provenance: Provenance | None) -> None:
        """For notices and tests; an episode's alerts are saved with it."""
        with self._link.writing() as connection:
            episode_writing.save_alerts(connection, list(alerts), save_provenance(connection, provenance))

    def save_health(self, health: DaemonHealth) -> None:
        """Only the latest account of each daemon is kept."""
        row = {
            "name": health.name,
            "heartbeat": health.heartbeat_s,
            "software_version": health.software_version,
            "document": encode(health),
        }
        with self._link.writing() as connection:
            upsert(connection, tables.daemons, [row])

    def save_deliveries(self, records: Iterable[Delivery]) -> None:
        for record in records:
            with self._link.writing() as connection:
                deliveries.save_delivery(connection, record)

    def claim_delivery(self, delivery: Delivery, holder: str, lease_s: float) -> Claim:
        """Take or renew the right to send for `lease_s`; a lease of 0 hands it back."""
        with self._link.writing() as connection:
            return deliveries.claim(connection, delivery, holder, lease_s)

    def name_episode(
        self,
        proposed_id: str,
        shock_s: float,
        latitude: float | None,
        longitude: float | None,
        daemon_name: str,
    ) -> str:
        """The id that another daemon on this Postgres gave the same shock, or else the proposed one."""
        if self.is_sqlite:
            return proposed_id
        with self._link.writing() as connection:
            return episode_ids.agree_on_id(connection, proposed_id, shock_s, latitude, longitude, daemon_name)

    def name_alert(self, alert: Alert, episode: Episode, daemon_name: str) -> str:
        """Return the id of a stored alert with the same news, or else one that no stored alert has."""
        latitude, longitude = (
            (episode.origin.latitude, episode.origin.longitude) if episode.origin else (None, None)
        )
        shared_id = self.name_episode(episode.id, episode.shock_s, latitude, longitude, daemon_name)
        earlier_ids = {one.id for one in episode.alerts if one is not alert}
        with self._link.reading() as connection:
            return agree_on_alert_id(connection, alert, earlier_ids, shared_id)

    def prune(self, now_s: float) -> None:
        """Remove old housekeeping. Episodes with all their parts, and the catalog, are kept for good."""
        alerts, attempts, daemons = tables.alerts, tables.attempts, tables.daemons
        old = (alerts.c.episode_id.is_(None), alerts.c.time < now_s - _KEEP_NOTICES_S)
        with self._link.writing() as connection:
            for table in (attempts, tables.deliveries):
                connection.execute(delete(table).where(table.c.alert_id.in_(select(alerts.c.id).where(*old))))
            connection.execute(delete(alerts).where(*old))
            connection.execute(
                delete(attempts).where(~attempts.c.ok, attempts.c.time < now_s - _KEEP_FAILED_ATTEMPTS_S)
            )
            connection.execute(delete(daemons).where(daemons.c.heartbeat < now_s - _KEEP_SILENT_DAEMONS_S))

    def episodes(
        self,
        limit: int | None = None,
        since_s: float | None = None,
        curves: bool = False,
        *,
        before_s: float | None = None,
        status: Status | None = None,
        levels: Iterable[Level] | None = None,
        heard: bool = True,
    ) -> list[Episode]:
        """The newest `limit` whose shock lies in [`since_s`, `before_s`), oldest first.

        With `heard=False`, `heard.events` is left empty, which is quicker.
        """
        with self._link.reading() as connection:
            return load_episodes(
                connection, _conditions(since_s, before_s, status, levels), limit, curves, heard
            )

    def each_episode(
        self,
        limit: int | None = None,
        since_s: float | None = None,
        levels: Iterable[Level] | None = None,
        heard: bool = True,
        large_only: bool = False,
    ) -> Iterator[Episode]:
        """Yield what `episodes` returns, holding only a few in memory, and no transaction open meanwhile.

        `large_only` keeps the shocks that are, or once were, large or probably large.
        """
        column = tables.episodes.c
        query = select(column.id).where(*_conditions(since_s, None, None, levels), *[WAS_LARGE] * large_only)
        with self._link.reading() as connection:
            ids = connection.scalars(query.order_by(column.time.desc(), column.id.desc()).limit(limit)).all()
        for some in batches(ids[::-1], _EPISODES_AT_A_TIME):
            with self._link.reading() as connection:
                episodes = load_episodes(connection, [column.id.in_(some)], None, False, heard)
            yield from episodes

    def episode(self, id: str, curves: bool = True) -> Episode | None:
        with self._link.reading() as connection:
            return next(iter(load_episodes(connection, [tables.episodes.c.id == id], 1, curves)), None)

    def outlook_history(self, episode_id: str) -> list[Outlook]:
        """Return every outlook with counts that the episode has had, oldest first."""
        with self._link.reading() as connection:
            return load_outlook_history(connection, episode_id)

    def alerts(
        self,
        limit: int | None = None,
        since_s: float | None = None,
        *,
        episode_id: str | None = None,
        kinds: Iterable[AlertKind] | None = None,
        id: str | None = None,
    ) -> list[Alert]:
        """The newest `limit` that match, oldest first; notices too."""
        column = tables.alerts.c
        query = select(column.document).order_by(column.time.desc(), column.position.desc(), column.id.desc())
        if since_s is not None:
            query = query.where(column.time >= since_s)
        if episode_id is not None:
            query = query.where(column.episode_id == episode_id)
        if kinds is not None:
            query = query.where(column.kind.in_(list(kinds)))
        if id is not None:
            query = query.where(column.id == id)
        with self._link.reading() as connection:
            documents = connection.scalars(query.limit(limit)).all()
        return [decode(Alert, document) for document in reversed(documents)]

    def deliveries(self, alert_ids: Iterable[str]) -> list[Delivery]:
        """One for each alert and recipient, with its attempts, oldest first."""
        with self._link.reading() as connection:
            return deliveries.load_deliveries(connection, sorted(set(alert_ids)))

    def catalog_versions(self, since_s: float | None = None, simulated: bool = False) -> list[EventVersion]:
        """Every version of the earthquakes from `since_s` on, in the order in which they became known."""
        with self._link.reading() as connection:
            return catalog_history.load_versions(connection, since_s, simulated)

    def catalog_as_of(self, time_s: float, start_s: float | None = None, simulated: bool = False) -> Catalog:
        """The catalog as it was known at `time_s`. Real and simulated events never mix."""
        with self._link.reading() as connection:
            return catalog_history.load_as_of(connection, time_s, start_s, simulated)

    def health(self) -> list[DaemonHealth]:
        with self._link.reading() as connection:
            documents = connection.scalars(select(tables.daemons.c.document).order_by("name")).all()
        return [decode(DaemonHealth, document) for document in documents]


def _conditions(
    since_s: float | None, before_s: float | None, status: Status | None, levels: Iterable[Level] | None
) -> list[ColumnElement[bool]]:
    column = tables.episodes.c
    conditions = []
    if since_s is not None:
        conditions.append(column.time >= since_s)
    if before_s is not None:
        conditions.append(column.time < before_s)
    if status is not None:
        conditions.append(column.status == status)
    if levels is not None:
        conditions.append(column.level.in_(list(levels)))
    return conditions
