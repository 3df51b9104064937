"""Ask an FDSN event service, whichever dialect it speaks and however few events it gives at a time."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from monitor.catalog.events import Catalog
from monitor.catalog.formats.columns import bad_rows_words
from monitor.catalog.formats.parse import ParsedCatalog, parse_listing
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.textfiles import decode_text
from monitor.sources.http import (
    DEFAULT_TIMEOUT_S,
    EndlessReplyError,
    HttpError,
    box_queries,
    fetch,
    query_time,
    service_url,
    without_credentials,
)

_Query = dict[str, str | float]

# The richest first. Only ComCat's GeoJSON lists deletions and former ids; QuakeML, the default, is slowest.
_DIALECTS: tuple[_Query, ...] = ({"format": "geojson", "includedeleted": "true"}, {"format": "text"}, {})
_REFUSED = (400, 406, 415, 422, 501)
_PERHAPS_REFUSED = (404, 500)
"""From a service that has yet to answer anything, these too may mean an unknown format."""
_TOO_MUCH = (413, 504)
_BUSY = (429, 503)
_SHORTEST_WINDOW_S = 1.0
_LONGEST_WAIT_S = 120.0
_TYPED_MAGNITUDE = 4.0
"""No smaller event can be set to raise an alert."""


class EventService:
    """With `retries`, a busy service is waited for; without, its `retry_after_s` is the caller's to keep."""

    def __init__(self, service: str, timeout_s: float = DEFAULT_TIMEOUT_S, retries: int = 0) -> None:
        self._url = service_url(service, "event")
        self.name = without_credentials(service)
        self._timeout_s, self._retries = timeout_s, retries
        self._dialect = _DIALECTS[0]
        self._dialect_tested = self._dialect_known = False
        self._dismissed: set[str] = set()
        self._refusals: tuple[int, ...] = _REFUSED + _PERHAPS_REFUSED

    def search(
        self,
        start_s: float,
        end_s: float,
        region: Region | None = None,
        min_magnitude: float | None = None,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> ParsedCatalog:
        """Events from `start_s` to `end_s`, both included, in the box around `region`."""
        self._dialect_tested = False
        boxes = box_queries(region)
        pages = []
        for index, query in enumerate(boxes):
            if min_magnitude is not None:
                query["minmagnitude"] = min_magnitude
            for reached_s, page in self._pages(query, start_s, end_s):
                pages.append(page)
                progress((index + (reached_s - start_s) / max(end_s - start_s, 1)) / len(boxes))
        listing = ParsedCatalog.join(pages)
        return replace(listing, catalog=listing.catalog.between(start_s, end_s + 1e-6))

    def look_up(self, event_id: str) -> ParsedCatalog:
        """One event by id: listed as it now stands, among the withdrawn ids, or absent."""
        try:
            return self._ask_by_id(event_id)
        except HttpError as error:
            if error.status not in (404, 409):
                raise
            return replace(
                ParsedCatalog.join([]), withdrawn_ids=frozenset([event_id] if error.status == 409 else [])
            )

    def _pages(self, query: _Query, start_s: float, end_s: float) -> Iterator[tuple[float, ParsedCatalog]]:
        """Halve the time window until each part fits, since some services refuse `limit` and `offset`."""
        divisible = end_s - start_s > _SHORTEST_WINDOW_S
        page = None
        while page is None:
            try:
                page = self._ask_readably(query | _window(start_s, end_s))
            except EndlessReplyError:
                raise
            except HttpError as error:
                if error.status in self._refusals and self._change_dialect(query, end_s):
                    continue
                # A query that is accepted for one second and refused for longer has too many matches.
                if error.status not in (*_TOO_MUCH, 400) or not divisible:
                    raise
                break
        if page is not None and not (divisible and _looks_capped(page, start_s, end_s)):
            yield end_s, page
            return
        middle_s = (start_s + end_s) / 2
        yield from self._pages(query, start_s, middle_s)
        yield from self._pages(query, middle_s, end_s)

    def _ask_by_id(self, event_id: str) -> ParsedCatalog:
        try:
            return self._ask_readably({"eventid": event_id})
        except HttpError as error:
            # Before any search, the dialect is only a guess.
            if error.status not in _REFUSED + _PERHAPS_REFUSED or not self._dialect or self._dialect_known:
                raise
        return self._ask({"eventid": event_id})

    def _ask_readably(self, query: _Query) -> ParsedCatalog:
        """In the service's dialect; in QuakeML where that reply cannot be read, or lacks the event types."""
        try:
            page = self._ask(self._dialect | query)
        except HttpError as error:
            # An empty answer is no proof that the unreadable one held nothing.
            if error.status != 200 or not (other := self._ask_quakeml(query)):
                raise
            return other
        self._dialect_known = True
        lost_rows = any(row.message for row in page.incomplete_rows)
        if lost_rows and (other := self._ask_quakeml(query)) and len(other.catalog) >= len(page.catalog):
            page = other
        if page.unreadable:
            raise HttpError(bad_rows_words(page.bad_rows), status=200)
        return page if page.has_types else self._without_dismissed(page, query)

    def _ask_quakeml(self, query: _Query) -> ParsedCatalog | None:
        """None where it fails, lists nothing, or has been asked already."""
        with suppress(HttpError):
            if self._dialect and (page := self._ask(query)).n_rows:
                return page
        return None

    def _without_dismissed(self, page: ParsedCatalog, query: _Query) -> ParsedCatalog:
        """Text of 13 columns lists a blast or a dismissed event like an earthquake."""
        least = {"minmagnitude": max(_TYPED_MAGNITUDE, float(query.get("minmagnitude", 0)))}
        large = page.catalog.at_least(_TYPED_MAGNITUDE)
        if len(large) and (typed := self._ask_quakeml(query if "eventid" in query else query | least)):
            self._dismissed = self._dismissed - set(typed.catalog.id) | typed.withdrawn_ids
            page = replace(page, blasts=typed.blasts)
        dismissed = np.array([id in self._dismissed for id in page.catalog.id], dtype=bool)
        withdrawn_ids = page.withdrawn_ids.union(page.catalog.id[dismissed])
        return replace(page, catalog=page.catalog.select(~dismissed), withdrawn_ids=withdrawn_ids)

    def _change_dialect(self, query: _Query, end_s: float) -> bool:
        """Find the first dialect in which the query is accepted, and say whether it is another one."""
        if self._dialect_tested:
            return False
        for dialect in _DIALECTS:
            try:
                self._ask(dialect | query | _window(end_s - _SHORTEST_WINDOW_S, end_s))
            except HttpError as error:
                if error.status not in (*self._refusals, 200) or dialect is _DIALECTS[-1]:
                    raise
            else:
                break
        changed, self._dialect, self._dialect_tested = dialect is not self._dialect, dialect, True
        return changed

    def _ask(self, query: _Query) -> ParsedCatalog:
        content = self._fetch(query)
        self._refusals = _REFUSED
        if content is None:
            return ParsedCatalog.join([])
        name = f"the reply of {self.name}"
        try:
            text = decode_text(content, name, lambda note: None, strict=False)
            return parse_listing(text, name, strict=False)
        except InputError as error:
            raise HttpError(str(error), status=200) from None

    def _fetch(self, query: _Query) -> bytes | None:
        for attempt in range(self._retries):
            try:
                return fetch(self._url, query, self._timeout_s)
            except HttpError as error:
                wait_s = 2.0**attempt if error.retry_after_s is None else error.retry_after_s
                if error.status not in _BUSY or wait_s > _LONGEST_WAIT_S:
                    raise
                time.sleep(wait_s)
        return fetch(self._url, query, self._timeout_s)


def fetch_catalog(
    service: str,
    start_s: float,
    end_s: float,
    region: Region | None = None,
    min_magnitude: float | None = None,
    *,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    retries: int = 4,
    progress: Callable[[float], None] = lambda fraction: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Catalog:
    """Return the earthquakes with `start_s <= time < end_s` from a service, given by name or URL.

    `timeout_s` bounds the whole of each request. `warn` is told of rows that cannot be read.
    """
    if not start_s < end_s:
        raise InputError("the start must come before the end")
    listing = EventService(service, timeout_s, retries).search(
        start_s, end_s, region, min_magnitude, progress
    )
    if listing.bad_rows:
        warn(bad_rows_words(listing.bad_rows))
    catalog = listing.catalog.between(start_s, end_s)
    if region is not None:
        catalog = catalog.select(region.contains(catalog.latitude, catalog.longitude))
    return catalog if min_magnitude is None else catalog.at_least(min_magnitude)


def _window(start_s: float, end_s: float) -> _Query:
    return {"starttime": query_time(start_s), "endtime": query_time(end_s)}


def _looks_capped(page: ParsedCatalog, start_s: float, end_s: float) -> bool:
    """Some services stop at a round number of events without a word."""
    keeps_to_window = 0 < len(page.catalog) == len(page.catalog.between(start_s - 1, end_s + 1))
    return page.n_rows % 100 == 0 and keeps_to_window
