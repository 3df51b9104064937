"""The earthquake that a user means by an id, an event page's address, a time, a day or `latest`."""

import difflib
import hashlib
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pydantic import TypeAdapter, ValidationError

from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError, ServiceError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, YEAR_S, parse_time, to_words
from monitor.sources.events.matching import twins
from monitor.sources.events.service import EventService, fetch_catalog
from monitor.sources.fdsn.records import Services
from monitor.sources.http import HttpError, fetch, service_url, without_credentials
from monitor.workflows.replay.named_list import NAMED_EVENTS, NamedEvent, named_event

_MIN_MAGNITUDE = 4.5
_AROUND_S = 5 * MINUTE_S
_MOST_CANDIDATES = 10
_SETTLED_S = 30 * DAY_S
_FORMS = (
    "a name from --list, a catalog id, an event page's address, a time such as 2018-08-12T14:59, or latest"
)

_TIME = re.compile(r"\d{4}(-\d\d(?P<day>-\d\d(?P<hour>[T ]\d\d(?P<minute>:?\d\d)?.*)?)?)?", re.I)
_ID = re.compile(r"[\w.:/=?-]{1,200}", re.ASCII)
_ID_IN_PAGE = re.compile(
    r"(?:/eventpage/|/detail/|[?&#](?:unid|eventid|currentFeatureId|id)=|/(?:event|earthquake)/(?=\d))([\w-]+)",
    re.I,
)
# Whose page or id it is, where that is plain. The rest is USGS's or EMSC's.
_AGENCIES = {
    "EMSC": r"emsc|seismicportal|^\d{8}_\d{7}$",
    "GEOFON": r"geofon|^gfz\d{4}[a-z]+$",
    "GEONET": r"geonet|^\d{4}p\d{6}$",
    "INGV": r"ingv\.it",
}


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
    large_magnitude: float = 6.0,
    until_s: float | None = None,
) -> NamedEvent:
    """Return the sequence of that name, or the one earthquake that `text` means.

    `own_catalog` is searched before the services. `latest` is the last of `large_magnitude` before `until_s`.
    Where none or several fit, `InputError` lists the candidates. What was found is kept in `folder`.
    """
    text = text.strip().strip("<>")
    try:
        return named_event(text)
    except InputError:
        # A misspelt name is not worth a request to a public service.
        if _is_like_a_name(text) and not services.event and own_catalog is None:
            raise
    search = _Search(text, services, own_catalog, large_magnitude, min(until_s or time.time(), time.time()))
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
            raise ServiceError(f"cannot look for the earthquake {_shown(text)}: {error}") from None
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
        self, text: str, services: Services, own: Catalog | None, large_magnitude: float, now_s: float
    ) -> None:
        self._text, self._own, self._large, self._now_s = text, own, large_magnitude, now_s
        self._timeout_s = services.settings.timeout_s
        self._failures: dict[str, str] = {}
        self._when = _TIME.fullmatch(text)
        self.id = None if self._when or text.lower() == "latest" else _id_in(text)
        self.services = [services.event] if services.event else list(services.settings.events)
        if self.id and not services.event and "events" not in services.settings.model_fields_set:
            agencies = [name for name, sign in _AGENCIES.items() if re.search(sign, text, re.I)]
            self.services = list(dict.fromkeys([*agencies[:1], *self.services]))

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
                for spelling in self._spellings(id, name):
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
        if self._failures:
            raise ServiceError("; ".join(self._failures.values()))
        near = difflib.get_close_matches(id.lower(), NAMED_EVENTS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"--event-service names another agency; give {_FORMS}"
        raise InputError(f"no earthquake {_shown(id)} is listed at {self._asked()}; {hint}")

    def _spellings(self, id: str, service: str) -> Iterable[str]:
        yield id
        if re.fullmatch(r"[A-Z]{2,}\d\w+", id):
            yield id.lower()
        if id.isdigit() and re.search(_AGENCIES["EMSC"], self._text, re.I):
            yield from _emsc_unids(id, service, self._timeout_s)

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
        return " or ".join([*own, *map(without_credentials, self.services)])


def _is_like_a_name(text: str) -> bool:
    return text.lower() != "latest" and bool(re.fullmatch(r"\D*|[^\W\d]{4,}[ _-]?(19|20)\d\d", text))


def _id_in(text: str) -> str:
    """The page itself is never fetched."""
    if re.match(r"https?://|[\w-]+(\.[\w-]+)+/", text, re.I):
        if found := _ID_IN_PAGE.search(unquote(text)):
            return found[1]
        raise InputError(f"the address {_shown(text)} names no earthquake; give that of the event's own page")
    if not _ID.fullmatch(text):
        raise InputError(f"{_shown(text)} is not {_FORMS}")
    return text


def _emsc_unids(number: str, service: str, timeout_s: float) -> list[str]:
    """EMSC's pages number an event differently from its event service, beside which is a converter."""
    host = urlsplit(service_url(service, "event"))._replace(path="/eventid/api/convert").geturl()
    query = {"source_id": number, "source_catalog": "EMSC", "out_catalog": "UNID"}
    try:
        content = fetch(host, query, timeout_s, 2**20)
    except HttpError as error:
        if error.status != 404:
            raise
        return []
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        return [str(entry["id"]) for entry in json.loads(content or b"[]")][:1]
    return []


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
        return f"{words}; give {_FORMS}"
    return "\n  ".join([f"{words}. Give --event one of these ids:", *map(_line, largest)])


def _line(shock: Event) -> str:
    return f"{_printable(shock.id)}  M{shock.magnitude:.1f}  {to_words(shock.time_s)}  {_place(shock)}"


def _place(shock: Event) -> str:
    from monitor.catalog.places import place_name

    return _printable(shock.place) or place_name(shock.latitude, shock.longitude)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:100]


def _shown(text: str) -> str:
    return repr(without_credentials(text)[:100])
