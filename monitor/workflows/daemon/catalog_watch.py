"""Polls the catalog off the loop, keeps what it said, and hands the changes to the loop."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from monitor.alerts.pipeline import near_any
from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.catalog.known import NO_CATALOG, Coverage
from monitor.catalog.region import Region
from monitor.core.clock import CLOCK
from monitor.core.errors import MonitorError
from monitor.core.health import PartHealth
from monitor.core.times import DAY_S, to_words
from monitor.sources.events.feed import NOT_POLLED, EventFeed
from monitor.sources.metadata.responses import ResponseCache
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.daemon.state import StateFolder

_log = logging.getLogger(__name__)

DRILL_AHEAD_S = DAY_S
"""A drill outruns any poll, so it reads this far ahead, and the rules hold each event back until its time."""
_ZONE_KM = 100.0
_PATIENCE_S = 2.0
"""How long news from one source waits for that of a more trusted one."""
_NO_REGION = "no station has coordinates, so the region is unknown; set catalog.region"


class CatalogWatch:
    def __init__(
        self,
        config: Config,
        state: StateFolder,
        responses: ResponseCache,
        store: Callable[[list[EventVersion], bool], None],
        drill: bool,
    ) -> None:
        """`store` takes new versions, and whether they are simulated."""
        self._settings, self._alerts = config.catalog, config.alerts
        self._state, self._responses, self._store, self._drill = state, responses, store, drill
        self._known = (
            {version.key: version for version in state.read_catalog()} if self._settings.configured else {}
        )
        self._feed: EventFeed | None = None
        self._feed_past_jump: EventFeed | None = None
        self._region: Region | None = None
        self._health = PartHealth("catalog", False, NOT_POLLED)
        self._parts: list[PartHealth] = []
        self._polling = threading.Lock()
        self._stored_all = False
        self._near_station = near_any(zip(*responses.positions(), strict=True), self._alerts.region_km)
        self.simulated = False
        self.polled_s = -math.inf
        self.news: deque[tuple[list[EventVersion], Coverage]] = deque(
            [(list(self._known.values()), self._coverage())]
        )

    def watches(self, origin: Event) -> bool:
        region = self._settings.region
        return (
            bool(region.contains(origin.latitude, origin.longitude)) if region else self._near_station(origin)
        )

    @property
    def region(self) -> Region | None:
        return self._region

    def health(self) -> PartHealth | None:
        return self._health if self._settings.configured else None

    def catalog(self) -> Catalog:
        events = (version.event for version in list(self._known.values()) if not version.deleted)
        return Catalog.from_events(events, self.simulated)

    def parts(self) -> list[PartHealth]:
        """Return the faults that leave the feed working."""
        return self._parts

    def collect(self, now_s: float) -> None:
        """Take in the answer of a service that the last poll did not wait for."""
        if self._feed and self._feed.has_late_answer:
            self.poll(now_s, ask=False)

    def poll(self, now_s: float, ask: bool = True) -> None:
        if not self._settings.configured:
            return
        with self._polling:
            now_s = self._look_past_clock_jump(now_s) if ask else now_s
            was = self._health
            versions = self._ask(now_s, ask)
            self._parts = self._feed.parts() if self._feed else []
            if self._health.detail not in ("", NOT_POLLED, was.detail):
                _log.warning("catalog: %s", self._health.detail)
            elif self._health.ok and not was.ok:
                _log.info("catalog: %s answers", self._health.name)
            oldest_s = now_s - (self._settings.history_days + 1) * DAY_S
            known = self._known | {version.key: version for version in versions}
            self._known = {key: version for key, version in known.items() if version.event.time_s >= oldest_s}
            self.news.append((versions, self._coverage()))
            self.polled_s = now_s
            # A crash may have come between the state folder and the database, so the first poll stores all.
            self._store(versions if self._stored_all else list(self._known.values()), self.simulated)
            self._stored_all = True
            if versions:
                self._state.write_catalog(list(self._known.values()))

    def _look_past_clock_jump(self, now_s: float) -> float:
        """If a jump that is held back was right, new earthquakes lie in our future. They move the clock."""
        if not (ahead_s := CLOCK.ahead_s()) or self._feed is None:
            self._feed_past_jump = None
            return now_s
        recent = self._settings.model_copy(update={"history_days": 10})
        self._feed_past_jump = self._feed_past_jump or EventFeed(recent, self._region, [])
        with suppress(MonitorError):
            versions = self._feed_past_jump.poll(now_s + ahead_s)
            CLOCK.confirm(max((version.event.time_s for version in versions), default=now_s))
        return CLOCK.now_s()

    def _ask(self, now_s: float, ask: bool) -> list[EventVersion]:
        feed = self._current_feed()
        if feed is None:
            self._health = PartHealth("catalog", False, _NO_REGION)
            return []
        try:
            versions = (feed.poll if ask else feed.collect)(now_s + DRILL_AHEAD_S if self._drill else now_s)
        except Exception as error:
            if not isinstance(error, MonitorError) and self._health.ok:
                _log.exception("catalog: internal error")
            self._health = replace(feed.health(), ok=False, detail=str(error))
            return []
        self._health, self.simulated = feed.health(), feed.simulated
        if self._drill:
            delay_s = self._alerts.catalog_delay_s
            return [replace(one, known_s=max(now_s, one.event.time_s + delay_s)) for one in versions]
        return versions

    def _current_feed(self) -> EventFeed | None:
        """The region follows the stations, whose coordinates may come only with their responses."""
        latitudes, longitudes = self._responses.positions()
        self._near_station = near_any(zip(latitudes, longitudes, strict=True), self._alerts.region_km)
        region = self._settings.region
        if region is None and latitudes:
            region = Region.around(latitudes, longitudes, self._alerts.region_km + _ZONE_KM)
        if region is None and self._settings.fdsn:
            return None
        if self._feed is None or region != self._region:
            patience_s = min(_PATIENCE_S, self._settings.poll_s / 2)
            self._feed, self._region = (
                EventFeed(self._settings, region, self._known.values(), patience_s),
                region,
            )
        return self._feed

    def _coverage(self) -> Coverage:
        if not self._settings.configured:
            return NO_CATALOG
        health = self._health
        # After a restart, the newest thing that the feed reported shows how long it was working.
        reported_s = max((version.known_s for version in self._known.values()), default=-math.inf)
        start_s, end_s = -math.inf, health.last_success_s or reported_s
        if not self._settings.fdsn:
            # A file does not say how current it is, so only its own events vouch for it.
            times_s = [version.event.time_s for version in self._known.values()]
            start_s = min(times_s, default=-math.inf)
            end_s = max(times_s, default=-math.inf) + self._alerts.catalog_delay_s
        if health.ok:
            return Coverage(start_s, end_s)
        if health.detail == NOT_POLLED:
            return Coverage(start_s, end_s, "The catalog feed has not answered yet.")
        since = (
            f" since {to_words(health.last_success_s)}" if health.last_success_s and not self._drill else ""
        )
        return Coverage(
            start_s, end_s, f"The catalog feed is down{since}; origins and aftershocks may be missing."
        )
