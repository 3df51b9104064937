"""Waveforms and station metadata from FDSN web services."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from monitor.core.errors import InputError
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


def channel_params(channel: str) -> dict[str, str]:
    """`NET.STA.LOC.CHA`, wildcards allowed, as query parameters."""
    network, station, location, code = channel.split(".")
    return {"network": network or "*", "station": station, "location": location or "--", "channel": code}


def fetch_waveforms(
    service: str, channel: str, start_s: float, end_s: float, timeout_s: float = DEFAULT_TIMEOUT_S
) -> bytes:
    """miniSEED records that cover the span, and may overhang it; empty when the service has none."""
    url = service_url(service, "dataselect")
    params = {**channel_params(channel), "starttime": query_time(start_s), "endtime": query_time(end_s)}
    content = fetch(url, params, timeout_s) or b""
    if content and not _MINISEED_START.match(content):
        raise HttpError(f"{without_credentials(url)} did not answer with miniSEED", status=200)
    return content


def fetch_station_xml(
    service: str, params: Mapping[str, str | float], timeout_s: float = DEFAULT_TIMEOUT_S
) -> bytes | None:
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
