"""Follow a live catalog, from an event service, files or both, and report what changes in it.

Each poll lists a whole period and compares it with what is known. Unlike `updatedafter`, that works on
every service, finds late reports, and shows a deletion where the service has no way to state one.
"""

import logging
import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.catalog.formats.parse import ParsedCatalog
from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, duration_words
from monitor.sources.events.files import WatchedFiles
from monitor.sources.events.matching import EventMatching, Matching, are_near, twins
from monitor.sources.events.service import EventService
from monitor.sources.http import HttpError

_log = logging.getLogger(__name__)

_RECENT_S = 11 * DAY_S
_HISTORY_EVERY_S = DAY_S
_HISTORY_RETRY_S = 10 * MINUTE_S
_LONGEST_BACKOFF_S = 15 * MINUTE_S
_SAME_IN_FILE_S = 5.0
_ROLLING_FILE_S = 20 * HOUR_S
_LOOK_UP_MAGNITUDE = 5.0
_FEW = 5
_DOUBT_S = HOUR_S
_DOUBT_POLLS = 10


class EventFeed:
    def __init__(
        self, settings: CatalogSettings, region: Region | None, known: Iterable[EventVersion]
    ) -> None:
        self._settings, self._region = settings, region or settings.region
        self._ledger = EventMatching(known)
        self._files = WatchedFiles(settings.files)
        self._service = EventService(settings.fdsn, settings.timeout_s) if settings.fdsn else None
        self._served = ParsedCatalog.join([])
        self._served_from_s = math.inf if self._service else -math.inf
        self._history_due_s = self._polled_s = self._resume_monotonic_s = -math.inf
        self._refusals = 0
        self._doubts: list[float] = []
        self._problem: str | None = "not polled yet"
        self._last_success_s: float | None = None

    @property
    def simulated(self) -> bool:
        return self._files.listing.catalog.simulated

    def health(self) -> PartHealth:
        """`last_success_s` is the `now_s` of the last poll that can be trusted to be complete."""
        name = self._service.name if self._service else "catalog files"
        return PartHealth(name, self._problem is None, self._problem or "", self._last_success_s)

    def poll(self, now_s: float) -> list[EventVersion]:
        """New, revised and deleted events up to `now_s`.

        A failure raises `ServiceError`, unless there are changes to report all the same; `health` then tells.
        """
        oldest_s = now_s - self._settings.history_days * DAY_S
        recent_s = max(oldest_s, now_s - _RECENT_S)
        whole = self._files.refresh() or self._polled_s < recent_s or bool(self._doubts)
        failure = None
        try:
            whole |= self._refresh_service(oldest_s, recent_s, now_s)
        except ServiceError as error:
            failure = error
        self._ledger.forget_before(oldest_s - DAY_S)
        problems = [*self._files.problems.values(), *([str(failure)] if failure else [])]
        changes = self._compare(oldest_s if whole else recent_s, now_s, problems)
        self._polled_s, self._problem = now_s, "; ".join(problems) or None
        if self._problem is None:
            self._last_success_s = now_s
        elif not changes:
            raise ServiceError(self._problem, failure.retry_after_s if failure else None)
        return sorted(changes, key=lambda version: version.event.time_s)

    def _refresh_service(self, oldest_s: float, recent_s: float, now_s: float) -> bool:
        """Say whether the older history was fetched too."""
        if self._service is None:
            return False
        if (wait_s := self._resume_monotonic_s - time.monotonic()) > 0:
            raise ServiceError(
                f"{self._service.name} asked for a pause; {duration_words(wait_s)} left", wait_s
            )
        had_recent = len(self._served.catalog.between(recent_s)) > 0
        recent = self._search(self._service, recent_s, now_s)
        older = replace(self._served, catalog=self._served.catalog.between(oldest_s, recent_s))
        self._served = ParsedCatalog.join([older, recent]) if len(older.catalog) else recent
        self._served_from_s = min(self._served_from_s, recent_s)
        # Whether the history is gone too tells a broken service from the withdrawal of all recent events.
        emptied = had_recent and not recent.n_rows
        if oldest_s == recent_s or not (now_s >= self._history_due_s or emptied or self._doubts):
            return False
        try:
            self._served = ParsedCatalog.join([self._search(self._service, oldest_s, recent_s), recent])
        except ServiceError as error:
            _log.warning("the older catalog history could not be fetched: %s", error)
            self._history_due_s = now_s + _HISTORY_RETRY_S
            return False
        self._served_from_s, self._history_due_s = oldest_s, now_s + _HISTORY_EVERY_S
        return True

    def _search(self, service: EventService, start_s: float, end_s: float) -> ParsedCatalog:
        try:
            listing = service.search(start_s, end_s, self._region, self._settings.min_magnitude)
        except HttpError as error:
            self._note_refusal(error)
            raise
        self._refusals = 0
        return listing

    def _note_refusal(self, error: HttpError) -> None:
        if error.retry_after_s is None and error.status == 429:
            error.retry_after_s = min(self._settings.poll_s * 2.0**self._refusals, _LONGEST_BACKOFF_S)
            self._refusals = min(self._refusals + 1, 20)
        self._resume_monotonic_s = time.monotonic() + (error.retry_after_s or 0.0)

    def _compare(self, start_s: float, now_s: float, problems: list[str]) -> list[EventVersion]:
        served, filed = self._served, self._files.listing
        listed = self._listed(start_s, now_s)
        seconds = twins(listed)
        listed = [event for event in listed if event not in seconds]
        matching = self._ledger.match(listed, filed.aliases | served.aliases, start_s, now_s)
        changes = [self._ledger.add(event, now_s) for event in matching.new if self._wanted(event)]
        for key, event in matching.known.items():
            # Until the service has answered, a file's older view must not replace what it said before.
            if self._served_from_s <= now_s:
                changes += self._ledger.revise(key, event, now_s)
        withdrawn = served.withdrawn_ids | filed.withdrawn_ids | {event.id for event in seconds}
        vanished = []
        for version in matching.unlisted:
            if version.event.id in withdrawn:
                changes += self._ledger.revise(version.key, version.event, now_s, deleted=True)
            elif not problems and self._should_be_listed(version.event):
                vanished.append(version)
        return changes if problems else changes + self._withdraw(vanished, matching, now_s, problems)

    def _listed(self, start_s: float, now_s: float) -> list[Event]:
        """The service's events, and those of the files that it lacks, in time order."""
        served = self._served.catalog.between(start_s, now_s + 1e-6)
        events = list(served)
        taken = {event.id for event in events}.union(
            self._served.withdrawn_ids, *self._served.aliases.values()
        )
        filed = self._files.listing.catalog.between(start_s, now_s + 1e-6)
        events += [event for event in filed if event.id not in taken and not _holds(served, event)]
        return sorted({(event.id, event.time_s): event for event in events}.values(), key=lambda e: e.time_s)

    def _wanted(self, event: Event) -> bool:
        inside = self._region is None or bool(self._region.contains(event.latitude, event.longitude))
        return inside and event.magnitude >= self._settings.min_magnitude - 1e-6

    def _should_be_listed(self, event: Event) -> bool:
        if event.id in self._served.incomplete_ids or event.id in self._files.listing.incomplete_ids:
            return False
        if self._service is None and self._files.dropped_by_age(event.time_s, _ROLLING_FILE_S):
            return False
        return event.time_s >= self._served_from_s and self._wanted(event)

    def _withdraw(
        self, vanished: list[EventVersion], matching: Matching, now_s: float, problems: list[str]
    ) -> list[EventVersion]:
        """A few vanished events are withdrawn at once. Many are taken for a fault, until it lasts."""
        n_listed = len(matching.known)
        believed = len(vanished) <= (max(_FEW, n_listed / 5) if n_listed else 1)
        if not believed:
            self._doubts = [*self._doubts[: _DOUBT_POLLS - 1], now_s]
            lasting = len(self._doubts) == _DOUBT_POLLS and now_s - self._doubts[0] >= _DOUBT_S
            believed = lasting and (n_listed + len(matching.new) > 0 or len(vanished) <= _FEW)
        if believed:
            self._doubts = []
        else:
            total = len(vanished) + n_listed
            problems.append(
                f"the catalog lacks {len(vanished)} of {total} known events; they are kept for now"
            )
        changes = []
        for rank, version in enumerate(sorted(vanished, key=lambda version: -version.event.magnitude)):
            if rank < _FEW and version.event.magnitude >= _LOOK_UP_MAGNITUDE:
                changes += self._confirm(version, believed, now_s)
            elif believed:
                changes += self._ledger.revise(version.key, version.event, now_s, deleted=True)
        return changes

    def _confirm(self, version: EventVersion, believed: bool, now_s: float) -> list[EventVersion]:
        """Ask for a large event by id: a cached list may lack it, or it may have moved out of the search."""
        id, reply = version.event.id, ParsedCatalog.join([])
        if time.monotonic() < self._resume_monotonic_s:
            return []
        try:
            reply = self._service.look_up(id) if self._service else reply
        except HttpError as error:
            self._note_refusal(error)
            # Where the question by id fails, an empty list is no proof by itself.
            if error.status != 400 and not len(self._served.catalog):
                return []
        for event in reply.catalog:
            if id == event.id or id in reply.aliases.get(event.id, ()):
                merged = event.id != id and event.id in self._served.catalog.id
                return self._ledger.revise(version.key, version.event if merged else event, now_s, merged)
        if believed or id in reply.withdrawn_ids:
            return self._ledger.revise(version.key, version.event, now_s, deleted=True)
        return []


def _holds(catalog: Catalog, event: Event) -> bool:
    rows = np.searchsorted(catalog.time_s, [event.time_s - _SAME_IN_FILE_S, event.time_s + _SAME_IN_FILE_S])
    return any(are_near(catalog.event(row), event) for row in range(*rows))
