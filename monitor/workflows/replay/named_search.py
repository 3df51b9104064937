"""The earthquake that a user means by an id, an event page's address, a time, a day or `latest`."""

import difflib
import hashlib
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError, ServiceError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, YEAR_S, parse_time, to_words
from monitor.sources.events.matching import twins
from monitor.sources.events.service import EventService, fetch_catalog
from monitor.sources.fdsn.records import Services
from monitor.sources.http import HttpError, without_credentials
from monitor.workflows.replay.named_ids import FORMS, agencies_of, id_in, shown, spellings
from monitor.workflows.replay.named_list import NAMED_EVENTS, NamedEvent, named_event

_MIN_MAGNITUDE = 4.5
_AROUND_S = 5 * MINUTE_S
_MOST_CANDIDATES = 10
_SETTLED_S = 30 * DAY_S
_TIME = re.compile(r"\d{4}(-\d\d(?P<day>-\d\d(?P<hour>[T ]\d\d(?P<minute>:?\d\d)?.*)?)?)?", re.I)


@dataclass(frozen=True, slots=True)
class _Found:
    shock: Event
    service: str | None = None
    """The event service that lists it."""
    rivals: tuple[Event, ...] = ()


_FOUND = TypeAdapter(_Found)


def find_event(
    text: str,
    services: Services,
    folder: Path,
    warn: Callable[[str], None] = lambda message: None,
    *,
    own_catalog: Catalog | None = None,
    own_services: Sequence[str] = (),
    large_magnitude: float = 6.0,
    until_s: float | None = None,
) -> NamedEvent:
    """Return the sequence of that name, or the one earthquake that `text` means.

    `own_catalog`, then `own_services`, are searched before the usual services. `latest` is the last of
    `large_magnitude` before `until_s`. Where none or several fit, `InputError` lists the candidates.
    What was found is kept in `folder`.
    """
    text = text.strip().strip("<>")
    try:
        return named_event(text)
    except InputError:
        # A misspelt name is not worth a request to a public service.
        if (
            _is_like_a_name(text)
            and own_catalog is None
            and not (services.event or own_services or _has_own_events(services))
        ):
            raise
    search = _Search(
        text, services, own_catalog, own_services, large_magnitude, min(until_s or time.time(), time.time())
    )
    key = " ".join([text, *map(without_credentials, search.services)])
    path = folder / "found" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    keeps = text.lower() != "latest" and own_catalog is None
    known = _read(path) if keeps else None
    try:
        settled = known and path.stat().st_mtime > known.shock.time_s + _SETTLED_S
        found = known if known and settled else search.run()
    except ServiceError as error:
        shocks = (shock for event in NAMED_EVENTS.values() for shock in event.shocks)
        known = known or next((_Found(shock) for shock in shocks if shock.id == search.id), None)
        if known is None and _is_like_a_name(text):
            return named_event(text)
        if known is None:
            raise ServiceError(f"cannot look for the earthquake {shown(text)}: {error}") from None
        warn(f"{error}; the origin that was known earlier is used")
        found = known
    if keeps and found is not known:
        write_atomically(
            path,
            _FOUND.dump_json(replace(found, service=found.service and without_credentials(found.service))),
        )
    for rival in found.rivals:
        warn(f"another large shock of that time: {_line(rival)}")
    service = next((one for one in search.services if found.service in (one, without_credentials(one))), None)
    shock = found.shock
    title = f"M{shock.magnitude:.1f} {_place(shock)}, {to_words(shock.time_s)} ({_printable(shock.id)})"
    return NamedEvent(shock.id, title, (shock,), ("EARTHSCOPE",), event_service=service)


class _Search:
    def __init__(
        self,
        text: str,
        services: Services,
        own: Catalog | None,
        own_services: Sequence[str],
        large_magnitude: float,
        now_s: float,
    ) -> None:
        self._text, self._own, self._large, self._now_s = text, own, large_magnitude, now_s
        self._timeout_s = services.settings.timeout_s
        self._failures: dict[str, str] = {}
        self._when = _TIME.fullmatch(text)
        self.id = None if self._when or text.lower() == "latest" else id_in(text)
        self.services = _services_for(text, services, own_services)

    def run(self) -> _Found:
        if self.id:
            return self._by_id(self.id)
        return self._by_time(self._when) if self._when else self._latest()

    def _by_id(self, id: str) -> _Found:
        for shock in self._own.select(self._own.id == id) if self._own else ():
            return _Found(shock)
        for name in self.services:
            try:
                service = EventService(name, self._timeout_s, retries=2)
                for spelling in spellings(id, self._text, name, self._timeout_s):
                    reply = service.look_up(spelling)
                    if len(reply.catalog) == 1:
                        return _Found(reply.catalog.event(0), name)
                    # A service may overlook `eventid` and list all it has.
                    for shock in reply.catalog.select(reply.catalog.id == spelling):
                        return _Found(shock, name)
                    if spelling in reply.withdrawn_ids or len(reply.withdrawn_ids) == reply.n_rows == 1:
                        raise InputError(f"{service.name} lists {id} as deleted, or as no earthquake")
                    if spelling in reply.incomplete_ids:
                        raise InputError(f"{service.name} has no origin or magnitude for {id} yet")
            except HttpError as error:
                # 400 is how many say that they have no id of that shape.
                if error.status != 400:
                    self._failures[name] = str(error)
        if self.services[0] in self._failures:
            raise ServiceError("; ".join(self._failures.values()))
        failures = "".join(f"; {failure}" for failure in self._failures.values())
        near = difflib.get_close_matches(id.lower(), NAMED_EVENTS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"--event-service names another agency; give {FORMS}"
        raise InputError(f"no earthquake {shown(id)} is listed at {self._asked()}{failures}; {hint}")

    def _latest(self) -> _Found:
        for back_s in (30 * DAY_S, YEAR_S, 20 * YEAR_S):
            shocks, service = self._listed(
                self._now_s - back_s, self._now_s, self._large, ask=self._own is None
            )
            if shocks:
                return _Found(shocks[-1], service)
        raise InputError(f"no earthquake of M{self._large:g} or more is listed at {self._asked()}")

    def _by_time(self, when: re.Match[str]) -> _Found:
        start_s = parse_time(self._text)
        if start_s > time.time():
            raise InputError(f"{to_words(start_s)} is in the future; a time without an offset is UTC")
        if not when["day"]:
            year, month = int(self._text[:4]), int(self._text[5:7] or 12)
            end_s = parse_time(f"{year + month // 12:04d}-{month % 12 + 1:02d}")
            shocks, _ = self._listed(start_s, end_s, self._large)
            raise InputError(_with_candidates(f"{self._text} is more than a day", shocks))
        if when["minute"]:
            start_s, end_s = start_s - _AROUND_S, start_s + _AROUND_S + MINUTE_S
        else:
            end_s = start_s + (HOUR_S if when["hour"] else DAY_S)
        shocks, service = self._listed(start_s, end_s, _MIN_MAGNITUDE)
        if not shocks:
            around, _ = self._listed(start_s - DAY_S, end_s + DAY_S, _MIN_MAGNITUDE)
            span = f"from {to_words(start_s)} to {to_words(end_s)}"
            words = f"no earthquake of M{_MIN_MAGNITUDE} or more is listed {span}"
            words += " (a time without an offset is UTC)"
            raise InputError(_with_candidates(words, around))
        largest, *others = sorted(shocks, key=lambda shock: -shock.magnitude)
        if ties := [shock for shock in others if round(shock.magnitude, 1) == round(largest.magnitude, 1)]:
            words = f"{len(ties) + 1} earthquakes share the largest magnitude of {self._text}"
            raise InputError(_with_candidates(words, [largest, *ties]))
        rivals = [shock for shock in others if shock.magnitude >= self._large]
        return _Found(largest, service, tuple(rivals[:_MOST_CANDIDATES]))

    def _listed(
        self, start_s: float, end_s: float, magnitude: float, ask: bool = True
    ) -> tuple[list[Event], str | None]:
        """The earthquakes of the first source that has any, in time order, and that source."""
        if self._own is not None and len(own := self._own.between(start_s, end_s).at_least(magnitude)):
            return _distinct(own), None
        for name in self.services if ask else ():
            try:
                if name not in self._failures:
                    span_s = start_s, min(end_s, time.time())
                    listed = fetch_catalog(
                        name, *span_s, None, magnitude, timeout_s=self._timeout_s, retries=2
                    )
                    if len(listed):
                        return _distinct(listed), name
            except ServiceError as error:
                self._failures[name] = str(error)
        if len(self._failures) == len(self.services) and self._own is None:
            raise ServiceError("; ".join(self._failures.values()))
        return [], None

    def _asked(self) -> str:
        own = ["your catalog"] if self._own is not None else []
        return " or ".join(
            [*own, *(without_credentials(one) for one in self.services if one not in self._failures)]
        )


def _services_for(text: str, services: Services, own: Sequence[str]) -> list[str]:
    """A public centre that is pinned for its stations need not know the id or the shock."""
    pinned = [services.event] if services.event else list(own)
    if services.event and (services.event != services.dataselect or "://" in services.event):
        return pinned
    agencies = [] if _has_own_events(services) else agencies_of(text)
    return list(dict.fromkeys([*pinned, *agencies[:1], *services.settings.events]))


def _has_own_events(services: Services) -> bool:
    return "events" in services.settings.model_fields_set


def _is_like_a_name(text: str) -> bool:
    return text.lower() != "latest" and bool(re.fullmatch(r"\D*|[^\W\d]{4,}[ _-]?(19|20)\d\d", text))


def _distinct(catalog: Catalog) -> list[Event]:
    shocks = list(catalog)
    seconds = twins(shocks)
    return [shock for shock in shocks if shock not in seconds]


def _read(path: Path) -> _Found | None:
    with suppress(OSError, ValidationError):
        return _FOUND.validate_json(path.read_bytes())
    return None


def _with_candidates(words: str, shocks: Sequence[Event]) -> str:
    largest = sorted(shocks, key=lambda shock: -shock.magnitude)[:_MOST_CANDIDATES]
    if not largest:
        return f"{words}; give {FORMS}"
    return "\n  ".join([f"{words}. Give --event one of these ids:", *map(_line, largest)])


def _line(shock: Event) -> str:
    return f"{_printable(shock.id)}  M{shock.magnitude:.1f}  {to_words(shock.time_s)}  {_place(shock)}"


def _place(shock: Event) -> str:
    from monitor.catalog.places import place_name

    return _printable(shock.place) or place_name(shock.latitude, shock.longitude)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:100]
