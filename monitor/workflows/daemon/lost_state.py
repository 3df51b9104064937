"""A start without a checkpoint: the database gives back the episodes, and what was said of them."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Alert, Episode
from monitor.catalog.events import EventVersion
from monitor.core.errors import MonitorError
from monitor.core.times import DAY_S
from monitor.store.database import Database
from monitor.store.unreliable import Deadline, UnreliableDatabase
from monitor.workflows.daemon.state import Checkpoint

_log = logging.getLogger(__name__)

_WAIT_S = 15.0


def checkpoint_from_database(
    url: str, daemon_name: str, episode_s: float, now_s: float, is_watched: Callable[[Episode], bool]
) -> Checkpoint:
    """Return a checkpoint of the large shocks that a daemon would remember; an empty one if there is none.

    Daemons of other regions may share a Postgres, so from there only those that pass `is_watched` are taken.
    """

    def ask() -> Checkpoint:
        with closing(UnreliableDatabase(url)) as unreliable, unreliable.use() as database:
            engine = database.engine_state(daemon_name, now_s - 2 * episode_s - DAY_S)
            if engine is None:
                return Checkpoint()
            tracks = [one for one in engine.tracks if database.is_sqlite or is_watched(one.episode)]
            engine = replace(engine, tracks=tracks)
            return Checkpoint(engine, unsent=_undelivered(database, engine, now_s))

    try:
        checkpoint = Deadline().call(ask, _WAIT_S)
    except (MonitorError, ValueError) as error:
        _log.warning("there is no checkpoint, and no earlier episode can be restored: %s", error)
        return Checkpoint()
    if checkpoint.engine and (ids := [track.id for track in checkpoint.engine.tracks]):
        _log.warning(
            "there is no checkpoint; the database gave back %d episode(s), the last %s",
            len(ids),
            ids[-1],
        )
    return checkpoint


def origins_of(engine: EngineState) -> list[EventVersion]:
    """Return the episodes' origins under their keys, so that the feed knows a revision or a withdrawal."""
    episodes = (track.episode for track in engine.tracks)
    return [
        EventVersion(one.origin_key, one.updated_s, one.origin)
        for one in episodes
        if one.origin and one.origin_key
    ]


def _undelivered(database: Database, engine: EngineState, now_s: float) -> list[Alert]:
    """The leases keep these from going again to a recipient who has them."""
    alerts = [alert for track in engine.tracks for alert in track.episode.alerts]
    deliveries = database.deliveries(alert.id for alert in alerts)
    recorded = {one.alert_id for one in deliveries}
    pending = {one.alert_id for one in deliveries if one.state == "pending"}
    waiting = (
        one
        for one in alerts
        if one.id in pending or (one.id not in recorded and one.created_s > now_s - DAY_S)
    )
    return sorted(waiting, key=lambda alert: alert.created_s)
