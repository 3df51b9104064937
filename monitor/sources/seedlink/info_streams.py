"""The channels in a server's answer to `INFO STREAMS`."""

import json
from collections.abc import Iterable
from xml.etree import ElementTree

from monitor.core.errors import ServiceError
from monitor.sources.miniseed import channel_name

MAX_INFO_BYTES = 64 * 2**20


def streams_in_xml(text: bytes) -> list[str]:
    """Return the data channels in SeedLink 3's answer, sorted, or raise `ServiceError`."""
    try:
        root = ElementTree.fromstring(text.rstrip(b"\0 "))
    except ElementTree.ParseError as error:
        raise ServiceError(f"the list of streams is not XML: {error}") from None
    if root.find("error") is not None:
        raise ServiceError("the server does not list its streams")
    return _names(
        (
            station.get("network", ""),
            station.get("name", ""),
            each.get("location", ""),
            each.get("seedname", ""),
        )
        for station in root.iter("station")
        for each in station.iter("stream")
        if each.get("type", "D") == "D"
    )


def streams_in_json(text: str) -> list[str]:
    """Return the data channels in SeedLink 4's answer, sorted, or raise `ServiceError`."""
    try:
        document = json.loads(text)
        if "error" in document:
            raise ServiceError("the server does not list its streams")
        return _names(
            (*station["id"].split("_"), location, code.replace("_", ""))
            for station in document.get("station", [])
            for each in station.get("stream", [])
            if each.get("subformat", "D") == "D"
            for location, _, code in [each["id"].partition("_")]
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ServiceError("the list of streams is not SeedLink's JSON") from None


def _names(codes: Iterable[tuple[str, ...]]) -> list[str]:
    return sorted({name for each in codes if len(each) == 4 and (name := channel_name(*each))})
