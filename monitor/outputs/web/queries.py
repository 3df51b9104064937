"""What the dashboard asks of the database. It only ever reads."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from monitor.alerts.episode import LEVELS, Alert, Episode, rank
from monitor.core.times import DAY_S
from monitor.outputs.web.situation import Situation, judge
from monitor.store.database import Database
from monitor.store.sql.deliveries import Delivery

# An episode lasts 30 days at most. One still open after that was left by a daemon that never returned.
_LONGEST_EPISODE_S = 31 * DAY_S


def _is_followed(episode: Episode, situation: Situation) -> bool:
    clock_s = situation.clock_of(episode)
    return clock_s is not None and episode.shock_s > clock_s - _LONGEST_EPISODE_S


def _urgency(episode: Episode) -> tuple[object, ...]:
    return not episode.exercise, rank(episode.level), episode.sequence_id is None, episode.shock_s


class Queries:
    """Connects at first need, so that the dashboard can start, and say so, while the database is down."""

    def __init__(self, database_url: str, evidence_folder: Path | None) -> None:
        self.evidence_folder = evidence_folder
        self._url = database_url
        self._database: Database | None = None
        self._keeping = threading.Lock()

    def database(self) -> Database:
        if self._database is None:
            opened = Database.open(self._url, create=False)
            with self._keeping:
                self._database = self._database or opened
            if self._database is not opened:
                opened.close()
        return self._database

    def close(self) -> None:
        if self._database:
            self._database.close()

    def situation(self) -> Situation:
        """Return the state of the daemons now, by their last reports."""
        return judge(self.database().health(), time.time())

    def followed_episodes(self, situation: Situation, heard: bool = True) -> list[Episode]:
        """Return the open episodes above `info`, most urgent first, with their heard events if `heard`."""
        clocks_s = [daemon.clock_s or situation.now_s for daemon in situation.daemons]
        since_s = min([situation.now_s, *clocks_s]) - _LONGEST_EPISODE_S
        episodes = self.database().episodes(since_s=since_s, status="open", levels=LEVELS[1:], heard=heard)
        return sorted((one for one in episodes if _is_followed(one, situation)), key=_urgency, reverse=True)

    def episode(self, episode_id: str, curves: bool = False) -> Episode:
        """Return the episode, with its envelopes if `curves`. An unknown id gives status 404."""
        episode = self.database().episode(episode_id, curves) if episode_id.isprintable() else None
        if episode is None:
            raise HTTPException(404, "There is no such episode.")
        return episode

    def alert(self, alert_id: str) -> Alert:
        """Return the alert. An unknown id gives status 404."""
        alerts = self.database().alerts(id=alert_id) if alert_id.isprintable() else []
        if not alerts:
            raise HTTPException(404, "There is no such alert.")
        return alerts[0]

    def deliveries(self, alerts: Iterable[Alert]) -> dict[str, list[Delivery]]:
        """Return the deliveries by the id of their alert."""
        by_alert = defaultdict(list)
        for delivery in self.database().deliveries(alert.id for alert in alerts):
            by_alert[delivery.alert_id].append(delivery)
        return dict(by_alert)


def _of_the_app(request: Request) -> Queries:
    queries: Queries = request.app.state.queries
    return queries


AppQueries = Annotated[Queries, Depends(_of_the_app)]
