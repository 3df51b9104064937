"""One event service of a live feed: its last good answer, and the request that is under way."""

import logging
import math
import time
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from monitor.catalog.formats.parse import ParsedCatalog
from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import ServiceError
from monitor.core.times import DAY_S, MINUTE_S, duration_words
from monitor.sources.deadline import in_background
from monitor.sources.events.service import EventService
from monitor.sources.http import HttpError

_log = logging.getLogger(__name__)

_HISTORY_EVERY_S = DAY_S
_HISTORY_RETRY_S = 10 * MINUTE_S
_LONGEST_BACKOFF_S = 15 * MINUTE_S


@dataclass(frozen=True, slots=True)
class Answer:
    """All that a service lists from `start_s` to `end_s`."""

    listing: ParsedCatalog = field(default_factory=lambda: ParsedCatalog.join([]))
    start_s: float = math.inf
    end_s: float = -math.inf
    with_history: bool = False
    """The older part was fetched anew too."""


class PolledService:
    """`answer` and `failure` change only in `collect`, so the feed sees them stand still."""

    def __init__(self, name_or_url: str, settings: CatalogSettings, region: Region | None) -> None:
        self._service = EventService(name_or_url, settings.timeout_s)
        self._settings, self._region = settings, region
        self._history_due_s = self._resume_monotonic_s = -math.inf
        self._refusals = 0
        self.name = self._service.name
        self.answer = Answer()
        self.failure: ServiceError | None = None
        self.request: Future[Answer] | None = None

    def ask(self, oldest_s: float, recent_s: float, now_s: float, history: bool) -> Future[Answer]:
        """Start a request for the recent events, and for the older where they are due; return it."""
        self.request = in_background(self._refresh, oldest_s, recent_s, now_s, history)
        return self.request

    def collect(self) -> bool:
        """Take in the request's outcome, if it has one. Return whether the older history is new as well."""
        if self.request is None or not self.request.done():
            return False
        request, self.request = self.request, None
        try:
            self.answer, self.failure = request.result(), None
        except ServiceError as error:
            self.failure = error
        except Exception as error:
            # A reply that trips the reader must not cost the other feeds.
            if self.failure is None:
                _log.exception("catalog: internal error")
            self.failure = ServiceError(f"the reply of {self.name} could not be handled: {error!r}")
        return self.failure is None and self.answer.with_history

    @property
    def is_paused(self) -> bool:
        """Whether the service has asked to be left alone for now."""
        return time.monotonic() < self._resume_monotonic_s

    def look_up(self, event_id: str) -> ParsedCatalog:
        """Return what the service says of one event, or raise `HttpError`."""
        try:
            return self._service.look_up(event_id)
        except HttpError as error:
            self._note_refusal(error)
            raise

    def _refresh(self, oldest_s: float, recent_s: float, now_s: float, history: bool) -> Answer:
        if (wait_s := self._resume_monotonic_s - time.monotonic()) > 0:
            raise ServiceError(f"{self.name} asked for a pause; {duration_words(wait_s)} left", wait_s)
        before, recent = self.answer.listing, self._search(recent_s, now_s)
        # Whether the history is gone too tells a broken service from the withdrawal of all recent events.
        emptied = len(before.catalog.between(recent_s)) > 0 and not recent.n_rows
        due = history or emptied or now_s >= self._history_due_s
        if oldest_s < recent_s and due:
            try:
                whole = ParsedCatalog.join([self._search(oldest_s, recent_s), recent])
                self._history_due_s = now_s + _HISTORY_EVERY_S
                return Answer(whole, oldest_s, now_s, with_history=True)
            except ServiceError as error:
                _log.warning("the older catalog history could not be fetched: %s", error)
                self._history_due_s = now_s + _HISTORY_RETRY_S
        older = replace(
            ParsedCatalog.join([]),
            catalog=before.catalog.between(oldest_s, recent_s),
            blasts=before.blasts.between(oldest_s, recent_s),
            aliases=before.aliases,
            withdrawn_ids=before.withdrawn_ids,
            incomplete_ids=before.incomplete_ids,
        )
        listing = ParsedCatalog.join([older, recent]) if len(older.catalog) else recent
        return Answer(listing, min(self.answer.start_s, recent_s), now_s)

    def _search(self, start_s: float, end_s: float) -> ParsedCatalog:
        try:
            listing = self._service.search(start_s, end_s, self._region, self._settings.min_magnitude)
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
