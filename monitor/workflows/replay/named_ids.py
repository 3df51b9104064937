"""Earthquake ids as users paste them: bare, or within the address of an agency's event page."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote, urlsplit

from monitor.core.errors import InputError
from monitor.sources.http import HttpError, fetch, service_url, without_credentials

FORMS = (
    "a name from --list, a catalog id, an event page's address, a time such as 2018-08-12T14:59, or latest"
)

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


def agencies_of(text: str) -> list[str]:
    """Return the event services to which the page or the shape of the id points."""
    return [name for name, sign in _AGENCIES.items() if re.search(sign, text, re.I)]


def spellings(id: str, text: str, service: str, timeout_s: float) -> Iterator[str]:
    """Yield the ids under which a service may know the one found in `text`. It may raise `HttpError`."""
    yield id
    if re.fullmatch(r"[A-Z]{2,}\d\w+", id):
        yield id.lower()
    if id.isdigit() and "EMSC" in agencies_of(text):
        yield from _emsc_unids(id, service, timeout_s)


def id_in(text: str) -> str:
    """Return the id that `text` is or holds, or raise `InputError`. The page itself is never fetched."""
    if re.match(r"https?://|[\w-]+(\.[\w-]+)+/", text, re.I):
        if found := _ID_IN_PAGE.search(unquote(text)):
            return found[1]
        raise InputError(f"the address {shown(text)} names no earthquake; give that of the event's own page")
    if not _ID.fullmatch(text):
        raise InputError(f"{shown(text)} is not {FORMS}")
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


def shown(text: str) -> str:
    """Return the user's text as a message may quote it."""
    return repr(without_credentials(text)[:100])
