"""Catalogs in XML: QuakeML, and SeisComP's own form of it.

ObsPy's readers build every pick and arrival, which is far too slow for a large catalog, and refuse a version
of SeisComP that they do not know.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from monitor.catalog.formats.columns import STANDARD, Columns, Source, event_columns
from monitor.core.errors import InputError

_CHUNK_CHARACTERS = 1 << 16
_LONGEST_EVENT = 30_000_000
_LONGEST_PROLOGUE = 100_000
_ANSS = "{http://anss.org/xmlns/catalog/0.1}"
_ROOT = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^<]*)*+<(?:\w+:)?([\w.-]+)", re.DOTALL)
_EVENT_START = re.compile(r"<(?:\w+:)?event[\s>]")
_EVENTS_END = re.compile(r"</(?:\w+:)?eventParameters\s*>\s*</(?:\w+:)?quakeml\s*>\s*\Z", re.IGNORECASE)


def read_xml(source: Source) -> Columns | None:
    """Return the preferred origin and magnitude of each event, or else its first."""
    start = source.text[:_LONGEST_PROLOGUE].lstrip()
    if not start.startswith("<"):
        return None
    if re.search(r"<!doctype html|<html", start[:2000], re.IGNORECASE):
        raise InputError("this is a web page, not a catalog; save its table as CSV")
    if "<!DOCTYPE" in source.text:
        raise InputError("QuakeML has no DOCTYPE; this is some other XML")
    root = found[1] if (found := _ROOT.match(start)) else "quakeml"
    if root.lower() not in ("quakeml", "seiscomp"):
        raise InputError(f"this XML is <{root[:60]}>, not QuakeML or SeisComP XML")
    text = source.text.lstrip()
    try:
        if root == "seiscomp":
            return event_columns("SeisComP XML", _seiscomp_events(text), STANDARD)
        return event_columns("QuakeML", [_quakeml_event(one) for one in _elements(text, "event")], STANDARD)
    except ParseError as error:
        if source.broken is not None and (events := _events_one_by_one(text, source)):
            return event_columns("QuakeML", events, STANDARD)
        raise InputError(f"the XML is damaged or cut short ({error})") from None


def _events_one_by_one(text: str, source: Source) -> list[dict[str, str]]:
    """Each between the document's own start and end; none where the end is lacking."""
    starts = [found.start() for found in _EVENT_START.finditer(text)]
    end = _EVENTS_END.search(text, len(text) - 1000)
    if not starts or not end or starts[0] > _LONGEST_PROLOGUE:
        return []
    events = []
    for number, (start, stop) in enumerate(pairwise([*starts, end.start()]), 1):
        part = re.sub(r"&(?!#?\w+;)", "&amp;", text[start:stop])
        try:
            events += [_quakeml_event(one) for one in _elements(text[: starts[0]] + part + end[0], "event")]
        except ParseError:
            source.set_aside(f"event {number}: its XML is damaged", part)
    return events


def _elements(text: str, *tags: str) -> Iterator[Element]:
    """Each is emptied once it has been given."""
    parser: Any = XMLPullParser(["end"])
    given_at = 0
    for start in range(0, len(text), _CHUNK_CHARACTERS):
        parser.feed(text[start : start + _CHUNK_CHARACTERS])
        for _, element in parser.read_events():
            element.tag = element.tag.rpartition("}")[2]
            if element.tag in tags:
                yield element
                element.clear()
                given_at = start
        if start - given_at > _LONGEST_EVENT:
            raise InputError(f"one part of the XML is longer than the limit of {_LONGEST_EVENT / 1e6:g} MB")
    parser.close()


def _preferred(event: Element, tag: str) -> Element:
    wanted = event.findtext(f"preferred{tag.title()}ID", "").strip()
    candidates = event.findall(tag) or [Element(tag)]
    return next((one for one in candidates if one.get("publicID", "").strip() == wanted), candidates[0])


def _quakeml_event(event: Element) -> dict[str, str]:
    origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
    return _event_cells(event) | _origin_cells(origin, "depth_m") | _magnitude_cells(magnitude, "mag")


def _seiscomp_events(text: str) -> list[dict[str, str]]:
    """Origins stand beside the events, in any order, with their magnitudes inside them."""
    parts: dict[str, dict[str, str]] = {}
    first_magnitudes: dict[str, str] = {}
    events = []
    for element in _elements(text, "event", "origin", "pick", "amplitude"):
        if element.tag == "origin":
            parts[origin_id := element.get("publicID", "")] = _origin_cells(element, "depth")
            for magnitude in element.findall("magnitude"):
                parts[magnitude.get("publicID", "")] = _magnitude_cells(magnitude, "magnitude")
                first_magnitudes.setdefault(origin_id, magnitude.get("publicID", ""))
        elif element.tag == "event":
            origin_id = element.findtext("preferredOriginID") or element.findtext("originReference", "")
            magnitude_id = element.findtext("preferredMagnitudeID", "")
            events.append((_event_cells(element), origin_id.strip(), magnitude_id.strip()))
    if parts and not events:
        raise InputError("the SeisComP XML holds origins but no events; export the events with them")
    return [
        cells | parts.get(origin, {}) | parts.get(size or first_magnitudes.get(origin, ""), {})
        for cells, origin, size in events
    ]


def _event_cells(event: Element) -> dict[str, str]:
    public_id = event.get("publicID", "").strip()
    in_query = re.search(r"eventid=([^&]+)", public_id, re.IGNORECASE)
    anss_id = event.get(f"{_ANSS}eventsource", "") + event.get(f"{_ANSS}eventid", "")
    return {
        "id": in_query[1] if in_query else anss_id or public_id.rpartition("/")[2],
        "place": event.findtext("description/text", ""),
        "type": event.findtext("type", ""),
    }


def _origin_cells(origin: Element, depth_name: str) -> dict[str, str]:
    return {
        **{name: origin.findtext(f"{name}/value", "").strip() for name in ("time", "latitude", "longitude")},
        depth_name: origin.findtext("depth/value", ""),
        "status": origin.findtext("evaluationStatus", ""),
    }


def _magnitude_cells(magnitude: Element, tag: str) -> dict[str, str]:
    return {
        "magnitude": magnitude.findtext(f"{tag}/value", ""),
        "magnitude_type": magnitude.findtext("type", ""),
    }
