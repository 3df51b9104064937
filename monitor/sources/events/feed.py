"""Follow a live catalog, from event services, files or both, and report what changes in it.

Each poll lists a whole period and compares it with what is known. Unlike `updatedafter`, that works on
every service, finds late reports, and shows a deletion where the service has no way to state one.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import wait

from monitor.catalog.events import Event, EventVersion
from monitor.catalog.formats.columns import BadRow, bad_rows_words
from monitor.catalog.formats.parse import ParsedCatalog
from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.events.files import WatchedFiles
from monitor.sources.events.matching import EventMatching, Matching, twins
from monitor.sources.events.merging import FAR_LARGER, merge
from monitor.sources.events.polled import PolledService
from monitor.sources.http import HttpError

_log = logging.getLogger(__name__)

NOT_POLLED = "not polled yet"
_RECENT_S = 11 * DAY_S
_ROLLING_FILE_S = 20 * HOUR_S
_LOOK_UP_MAGNITUDE = 5.0
_SAME_ROW_S = 30.0
_FEW = 5
_DOUBT_S = HOUR_S
_DOUBT_POLLS = 10

_Source = PolledService | WatchedFiles


class EventFeed:
    """The services are asked side by side. Of several reports of an earthquake, the most trusted stands.

    Where there are several sources, a poll waits `patience_s` for them, and `collect` takes in the later.
    """

    def __init__(
        self,
        settings: CatalogSettings,
        region: Region | None,
        known: Iterable[EventVersion],
        patience_s: float | None = None,
    ) -> None:
        self._settings, self._region = settings, region or settings.region
        self._ledger = EventMatching(known)
        self._files = WatchedFiles(settings.files, settings.reading)
        self._services = [PolledService(name, settings, self._region) for name in settings.services]
        files: list[_Source] = [self._files] if settings.files else []
        self._sources = [*files, *self._services] if settings.prefer_files else [*self._services, *files]
        self._patience_s = patience_s if len(self._sources) > 1 else None
        self._owners: dict[str, _Source] = {}
        """Whose report stands, by key. Unknown for an event that no source has listed since the start."""
        self._first_seen_s: dict[tuple[int, Event], float] = {}
        self._doubts: dict[_Source | None, list[float]] = {}
        self._logged_rows: set[str] = set()
        self._polled_s = -math.inf
        self._problem: str | None = NOT_POLLED
        self._last_success_s: float | None = None

    @property
    def simulated(self) -> bool:
        """Whether a file says that its events are simulated."""
        return self._files.listing.catalog.simulated

    @property
    def has_late_answer(self) -> bool:
        """Whether a service has answered since the last poll gave up waiting for it."""
        return any(service.request and service.request.done() for service in self._services)

    def health(self) -> PartHealth:
        """Return the feed's health: good while any of its services works.

        `last_success_s` is the `now_s` of the last poll that can be trusted to be complete.
        """
        name = ", ".join(service.name for service in self._services) or "catalog files"
        detail = self._problem or "; ".join(part.detail for part in self.parts() if not part.ok)
        return PartHealth(name, self._problem is None, detail, self._last_success_s)

    def parts(self) -> list[PartHealth]:
        """Return the faults that leave the feed working: one of several services, and recent bad rows."""
        parts = [
            PartHealth(f"catalog service {service.name}", False, f"{service.failure}; the others are used")
            for service in self._services
            if service.failure and not all(other.failure for other in self._services)
        ]
        # A row of no known time may be the newest.
        if rows := [row for row in self._bad_rows() if not row.time_s < self._polled_s - _RECENT_S]:
            parts.append(
                PartHealth("catalog reading", False, f"{bad_rows_words(rows)}; the other rows count")
            )
        return parts

    def poll(self, now_s: float) -> list[EventVersion]:
        """Return the new, revised and deleted events up to `now_s`.

        A failure raises `ServiceError`, unless there are changes to report all the same; `health` then tells.
        """
        oldest_s, recent_s = self._periods_s(now_s)
        whole = self._take_answers()
        idle = (service for service in self._services if service.request is None)
        requests = [one.ask(oldest_s, recent_s, now_s, bool(self._doubts)) for one in idle]
        whole |= self._files.refresh() or bool(self._doubts)
        wait(requests, self._patience_s)
        return self.collect(now_s, whole)

    def collect(self, now_s: float, whole: bool = False) -> list[EventVersion]:
        """As `poll`, from the answers that have come, without asking again."""
        oldest_s, recent_s = self._periods_s(now_s)
        whole |= self._take_answers()
        self._ledger.forget_before(oldest_s - DAY_S)
        problems = list(self._files.problems.values())
        failures = [service.failure for service in self._services if service.failure]
        answered_s = max((one.answer.end_s for one in self._services if not one.failure), default=-math.inf)
        if self._services and answered_s == -math.inf:
            problems += map(str, failures) if failures else [NOT_POLLED]
        changes = self._compare(oldest_s if whole or self._polled_s < recent_s else recent_s, now_s, problems)
        self._polled_s, self._problem = now_s, "; ".join(problems) or None
        self._log_bad_rows()
        if self._problem is None:
            self._last_success_s = answered_s if self._services else now_s
        elif not changes:
            raise ServiceError(self._problem, failures[0].retry_after_s if failures else None)
        return sorted(changes, key=lambda version: version.event.time_s)

    def _take_answers(self) -> bool:
        """Whether any brought the older history."""
        return sum(service.collect() for service in self._services) > 0

    def _periods_s(self, now_s: float) -> tuple[float, float]:
        oldest_s = now_s - self._settings.history_days * DAY_S
        return oldest_s, max(oldest_s, now_s - _RECENT_S)

    def _bad_rows(self) -> list[BadRow]:
        return [row for source in self._sources for row in _listing(source).bad_rows]

    def _log_bad_rows(self) -> None:
        rows = self._bad_rows()
        if new := [row for row in rows if row.text not in self._logged_rows]:
            _log.warning("catalog: %s", bad_rows_words(new))
        self._logged_rows = {row.text for row in rows}

    def _compare(self, start_s: float, now_s: float, problems: list[str]) -> list[EventVersion]:
        listings = [_listing(source) for source in self._sources]
        self._first_seen_s = {
            (rank, event): self._first_seen_s.get((rank, event), now_s)
            for rank, listing in enumerate(listings)
            for event in listing.catalog.between(now_s - _RECENT_S).at_least(_LOOK_UP_MAGNITUDE)
        }
        merged = merge(listings, start_s, now_s, self._prevails)
        seconds = twins([event for event, _ in merged.reports])
        ranks = {event: rank for event, rank in merged.reports if event not in seconds}
        matching = self._ledger.match(list(ranks), merged.aliases, start_s, now_s)
        changes = [self._ledger.add(event, now_s) for event in matching.new if self._wanted(event)]
        self._owners |= {version.key: self._sources[ranks[version.event]] for version in changes}
        for key, event in matching.known.items():
            if self._may_revise(key, event, ranks[event]):
                self._owners[key] = self._sources[ranks[event]]
                changes += self._ledger.revise(key, event, now_s)
        withdrawn = merged.overruled_ids.union(
            (e.id for e in seconds), *(one.withdrawn_ids for one in listings)
        )
        vanished = defaultdict(list)
        for version in matching.unlisted:
            owner = self._owners.get(version.key)
            if version.event.id in withdrawn:
                changes += self._ledger.revise(version.key, version.event, now_s, deleted=True)
            elif all(self._should_list(one, version.event) for one in ([owner] if owner else self._sources)):
                vanished[owner].append(version)
        if not problems:
            self._doubts = {owner: times_s for owner, times_s in self._doubts.items() if owner in vanished}
        for owner, versions in vanished.items():
            n_rows = len(_listing(owner).catalog.between(start_s)) if owner else math.inf
            n_listed = int(min(len(matching.known), n_rows))
            changes += self._withdraw(owner, versions, n_listed, matching, now_s, problems)
        self._owners = {key: owner for key, owner in self._owners.items() if self._ledger.latest(key)}
        return changes

    def _prevails(self, event: Event, rank: int, trusted: Event, trusted_rank: int) -> bool:
        """Where a less trusted service's magnitude is far larger, or larger and newer than a failed one's."""
        if self._sources[rank] is self._files or event.magnitude < _LOOK_UP_MAGNITUDE:
            return False
        other = self._sources[trusted_rank]
        failed_s = other.answer.end_s if isinstance(other, PolledService) and other.failure else math.inf
        newer = self._first_seen_s.get((rank, event), -math.inf) > failed_s
        return event.magnitude - trusted.magnitude > (0.0 if newer else FAR_LARGER) + 1e-6

    def _may_revise(self, key: str, event: Event, rank: int) -> bool:
        """After a restart, what a more trusted service said stands until it has answered again."""
        source, latest = self._sources[rank], self._ledger.latest(key)
        silent = (
            isinstance(one, PolledService) and one.answer.start_s > event.time_s
            for one in self._sources[:rank]
        )
        if key in self._owners or latest is None or not any(silent):
            return True
        return source is not self._files and (
            event.id == latest.event.id or event.magnitude > latest.event.magnitude + FAR_LARGER
        )

    def _wanted(self, event: Event) -> bool:
        inside = self._region is None or bool(self._region.contains(event.latitude, event.longitude))
        return inside and event.magnitude >= self._settings.min_magnitude - 1e-6

    def _should_list(self, source: _Source, event: Event) -> bool:
        """Whether the source's silence on an event means anything."""
        listing = _listing(source)
        if event.id in listing.incomplete_ids or not self._wanted(event):
            return False
        if any(_may_be(row, event) for row in listing.incomplete_rows):
            return False
        if isinstance(source, PolledService):
            return source.failure is None and source.answer.start_s <= event.time_s
        return not source.problems and not source.dropped_by_age(event.time_s, _ROLLING_FILE_S)

    def _withdraw(
        self,
        owner: _Source | None,
        vanished: list[EventVersion],
        n_listed: int,
        matching: Matching,
        now_s: float,
        problems: list[str],
    ) -> list[EventVersion]:
        """A few vanished events are withdrawn at once. Many are taken for a fault, until it lasts."""
        believed = len(vanished) <= (max(_FEW, n_listed / 5) if n_listed else 1)
        if not believed:
            doubts = self._doubts[owner] = [*self._doubts.get(owner, [])[: _DOUBT_POLLS - 1], now_s]
            lasting = len(doubts) == _DOUBT_POLLS and now_s - doubts[0] >= _DOUBT_S
            believed = lasting and (n_listed + len(matching.new) > 0 or len(vanished) <= _FEW)
        if believed:
            self._doubts.pop(owner, None)
        else:
            total = len(vanished) + n_listed
            problems.append(
                f"the catalog lacks {len(vanished)} of {total} known events; they are kept for now"
            )
        services = [service for service in self._services if owner in (None, service)]
        changes = []
        for rank, version in enumerate(sorted(vanished, key=lambda version: -version.event.magnitude)):
            if rank < _FEW and version.event.magnitude >= _LOOK_UP_MAGNITUDE:
                changes += self._confirm(version, services, believed, now_s)
            elif believed:
                changes += self._ledger.revise(version.key, version.event, now_s, deleted=True)
        return changes

    def _confirm(
        self, version: EventVersion, services: list[PolledService], believed: bool, now_s: float
    ) -> list[EventVersion]:
        """Ask for a large event by id: a cached list may lack it, or it may have moved out of the search."""
        id = version.event.id
        for service in services:
            if service.is_paused:
                return []
            try:
                reply = service.look_up(id)
            except HttpError as error:
                # Where the question by id fails, an empty list is no proof by itself.
                if error.status != 400 and not len(service.answer.listing.catalog):
                    return []
                continue
            for event in reply.catalog:
                if id == event.id or id in reply.aliases.get(event.id, ()):
                    merged = event.id != id and event.id in service.answer.listing.catalog.id
                    return self._ledger.revise(version.key, version.event if merged else event, now_s, merged)
            believed |= id in reply.withdrawn_ids
        return self._ledger.revise(version.key, version.event, now_s, deleted=True) if believed else []


def _may_be(row: BadRow, event: Event) -> bool:
    """An unreadable row that has lost both its id and its time may be any event's."""
    if math.isnan(row.time_s):
        return row.id == event.id if row.id else bool(row.message)
    return abs(row.time_s - event.time_s) <= _SAME_ROW_S


def _listing(source: _Source) -> ParsedCatalog:
    return source.answer.listing if isinstance(source, PolledService) else source.listing
