"""Ask an FDSN event service, whichever dialect it speaks and however few events it gives at a time."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from monitor.catalog.events import Catalog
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


class EventService:
    """With `retries`, a busy service is waited for; without, its `retry_after_s` is the caller's to keep."""

    def __init__(self, service: str, timeout_s: float = DEFAULT_TIMEOUT_S, retries: int = 0) -> None:
        self._url = service_url(service, "event")
        self.name = without_credentials(service)
        self._timeout_s, self._retries = timeout_s, retries
        self._dialect = _DIALECTS[0]
        self._dialect_tested = False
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
            return self._ask(self._dialect | {"eventid": event_id})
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
                page = self._ask(self._dialect | query | _window(start_s, end_s))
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

    def _change_dialect(self, query: _Query, end_s: float) -> bool:
        """Find the first dialect in which the query is accepted, and say whether it is another one."""
        if self._dialect_tested:
            return False
        for dialect in _DIALECTS:
            try:
                self._ask(dialect | query | _window(end_s - _SHORTEST_WINDOW_S, end_s))
            except HttpError as error:
                if error.status not in self._refusals or dialect is _DIALECTS[-1]:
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
            return parse_listing(decode_text(content, name, lambda note: None), name, strict=False)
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
) -> Catalog:
    """The earthquakes with `start_s <= time < end_s` from a service, given by name or URL."""
    if not start_s < end_s:
        raise InputError("the start must come before the end")
    listing = EventService(service, timeout_s, retries).search(
        start_s, end_s, region, min_magnitude, progress
    )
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
