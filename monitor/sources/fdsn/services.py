"""Waveforms and station metadata from FDSN web services."""

import math
import re
import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.sources.fdsn.logins import Login
from monitor.sources.http import (
    DEFAULT_TIMEOUT_S,
    HttpError,
    fetch,
    query_time,
    service_url,
    without_credentials,
)
from monitor.sources.metadata.inventory import read_inventory

_MINISEED_START = re.compile(rb"[0-9 \0]{6}[DRQM]|MS\x03")
_STATION_XML_END = re.compile(rb"</[\w:]*FDSNStationXML>")
# GeoNet's archive is 7 days behind, and its near-real-time host keeps 8.
_GEONET_ARCHIVE, _GEONET_RECENT = "service.geonet.org.nz", "service-nrt.geonet.org.nz"
_GEONET_RECENT_S = 7.5 * DAY_S


def channel_params(channel: str) -> dict[str, str]:
    """`NET.STA.LOC.CHA`, wildcards allowed, as query parameters."""
    network, station, location, code = channel.split(".")
    return {"network": network or "*", "station": station, "location": location or "--", "channel": code}


def fetch_waveforms(
    service: str,
    channel: str,
    start_s: float,
    end_s: float,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    login: Login | None = None,
    bytes_per_s: float = math.inf,
) -> bytes:
    """Return miniSEED records that cover the span, and may overhang it; empty when the service has none.

    With a `login`, restricted data are asked for too. `bytes_per_s` is as for `fetch`.
    """
    parts = []
    for url, from_s, to_s in _spans_by_host(service_url(service, "dataselect"), start_s, end_s):
        params = {**channel_params(channel), "starttime": query_time(from_s), "endtime": query_time(to_s)}
        ask = partial(fetch, params=params, timeout_s=timeout_s, bytes_per_s=bytes_per_s)
        content = (login.ask(ask, url, timeout_s) if login else ask(url)) or b""
        if content and not _MINISEED_START.match(content):
            raise HttpError(f"{without_credentials(url)} did not answer with miniSEED", status=200)
        parts.append(content)
    return b"".join(parts)


def _spans_by_host(url: str, start_s: float, end_s: float) -> list[tuple[str, float, float]]:
    host = urlsplit(url).netloc
    if host.lower() not in (_GEONET_ARCHIVE, _GEONET_RECENT):
        return [(url, start_s, end_s)]
    seam_s = time.time() - _GEONET_RECENT_S
    spans = (_GEONET_ARCHIVE, start_s, min(end_s, seam_s)), (_GEONET_RECENT, max(start_s, seam_s), end_s)
    return [(url.replace(host, other, 1), from_s, to_s) for other, from_s, to_s in spans if from_s < to_s]


def fetch_station_xml(
    service: str, params: Mapping[str, str | float], timeout_s: float = DEFAULT_TIMEOUT_S
) -> bytes | None:
    """Return a station service's whole StationXML; None when it has no match."""
    url = service_url(service, "station")
    content = fetch(url, params, timeout_s)
    if content and not _STATION_XML_END.search(content[-4096:]):
        raise HttpError(f"{without_credentials(url)} did not answer with a whole StationXML", status=200)
    return content


def fetch_inventory(
    service: str, params: Mapping[str, str | float], timeout_s: float = DEFAULT_TIMEOUT_S
) -> Iterable[Any]:
    """ObsPy's networks; none when the service has none."""
    content = fetch_station_xml(service, params, timeout_s)
    try:
        return read_inventory(content) if content else []
    except InputError as error:
        raise HttpError(f"the answer of {without_credentials(service)} {error}", status=200) from None
