"""Catalogs that are one document: QuakeML and GeoJSON."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from monitor.catalog.formats.columns import BadRow, Columns, missing_columns, name_columns, set_aside
from monitor.core.errors import InputError
from monitor.core.times import to_iso

_CHUNK_CHARACTERS = 1 << 16
_ANSS = "{http://anss.org/xmlns/catalog/0.1}"
_EVENT_START = re.compile(r"<(?:\w+:)?event[\s>]")
_EVENTS_END = re.compile(r"</(?:\w+:)?eventParameters\s*>\s*</(?:\w+:)?quakeml\s*>\s*\Z", re.IGNORECASE)
_FEATURES_START = re.compile(r'(?:"features"\s*:|\A)\s*\[\s*')
_BETWEEN_FEATURES = re.compile(r"\}\s*,\s*(?=\{)")
_LONGEST_PART = 100_000
_MOST_DAMAGED = 1000


def _columns(format: str, events: list[dict[str, str]]) -> Columns:
    names = {"time", "latitude", "longitude", "magnitude"}.union(*events)
    cells = {name: [event.get(name, "") for event in events] for name in names}
    return Columns(format, dict(cells), range(1, len(events) + 1), "event")


def quakeml_columns(text: str, broken: list[BadRow] | None = None) -> Columns:
    """The preferred origin and magnitude of each event, or else its first.

    An event whose XML is damaged goes to `broken`, or else is refused with the whole.
    ObsPy's reader builds every pick and arrival, and is far too slow for a large catalog.
    """
    if re.search(r"<!doctype html|<html", text[:2000], re.IGNORECASE):
        raise InputError("this is a web page, not a catalog")
    if "<!DOCTYPE" in text:
        raise InputError("QuakeML has no DOCTYPE; this is some other XML")
    try:
        return _columns("QuakeML", [_quakeml_event(event) for event in _event_elements(text.lstrip())])
    except ParseError as error:
        if broken is not None and (events := _events_one_by_one(text.lstrip(), broken)):
            return _columns("QuakeML", events)
        raise InputError(f"the XML is damaged or cut short ({error})") from None


def _events_one_by_one(text: str, broken: list[BadRow]) -> list[dict[str, str]]:
    """Each between the document's own start and end; none where the end is lacking."""
    starts = [found.start() for found in _EVENT_START.finditer(text)]
    end = _EVENTS_END.search(text, len(text) - 1000)
    if not starts or not end or starts[0] > _LONGEST_PART:
        return []
    events = []
    for number, (start, stop) in enumerate(pairwise([*starts, end.start()]), 1):
        part = re.sub(r"&(?!#?\w+;)", "&amp;", text[start:stop])
        try:
            events += [_quakeml_event(one) for one in _event_elements(text[: starts[0]] + part + end[0])]
        except ParseError:
            set_aside(broken, f"event {number}: its XML is damaged", part)
            if len(broken) > _MOST_DAMAGED:
                return []
    return events


def _event_elements(text: str) -> Iterator[Element]:
    parser: Any = XMLPullParser(["end"])
    last = ""
    for start in range(0, len(text), _CHUNK_CHARACTERS):
        parser.feed(text[start : start + _CHUNK_CHARACTERS])
        for _, element in parser.read_events():
            last = element.tag = element.tag.rpartition("}")[2]
            if last == "event":
                yield element
                element.clear()
    parser.close()
    if last.lower() != "quakeml":
        raise InputError(f"this XML is <{last}>, not QuakeML")


def _preferred(event: Element, tag: str) -> Element:
    wanted = event.findtext(f"preferred{tag.title()}ID", "").strip()
    candidates = event.findall(tag) or [Element(tag)]
    return next((one for one in candidates if one.get("publicID", "").strip() == wanted), candidates[0])


def _quakeml_event(event: Element) -> dict[str, str]:
    origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
    public_id = event.get("publicID", "").strip()
    in_query = re.search(r"eventid=([^&]+)", public_id, re.IGNORECASE)
    anss_id = event.get(f"{_ANSS}eventsource", "") + event.get(f"{_ANSS}eventid", "")
    cells = {
        "id": in_query[1] if in_query else anss_id or public_id.rpartition("/")[2],
        **{name: origin.findtext(f"{name}/value", "") for name in ("time", "latitude", "longitude")},
        "depth_m": origin.findtext("depth/value", ""),
        "magnitude": magnitude.findtext("mag/value", ""),
        "magnitude_type": magnitude.findtext("type", ""),
        "place": event.findtext("description/text", ""),
        "type": event.findtext("type", ""),
        "status": origin.findtext("evaluationStatus", ""),
    }
    return {name: cell.strip() for name, cell in cells.items()}


def geojson_columns(text: str, broken: list[BadRow] | None = None) -> Columns:
    """Return the features' values. A damaged one goes to `broken`, or else is refused with the whole."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if broken is None or not (document := _features_one_by_one(text, broken)):
            raise InputError(f"line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is not a catalog") from None
    if isinstance(document, dict):
        document = [document] if document.get("type") == "Feature" else document.get("features")
    if broken is not None and isinstance(document, list) and any(isinstance(one, dict) for one in document):
        for number, feature in enumerate(document, 1):
            if not isinstance(feature, dict):
                set_aside(broken, f"event {number}: it is no GeoJSON feature", str(feature))
        document = [feature for feature in document if isinstance(feature, dict)]
    if not isinstance(document, list) or not all(isinstance(feature, dict) for feature in document):
        raise InputError("the JSON is not a GeoJSON collection of earthquakes")
    events = [_geojson_event(feature) for feature in document]
    lacking = missing_columns(list(set().union(*events)))
    if lacking and not all(event.get("status") == "deleted" for event in events):
        raise InputError(f"the GeoJSON features have no {' or '.join(lacking)}")
    return _columns("GeoJSON", events)


def _features_one_by_one(text: str, broken: list[BadRow]) -> list[Any]:
    """Those that are sound JSON; a document cut short at a brace ends in a damaged one."""
    first = _FEATURES_START.search(text)
    if not first or not text[-1000:].rstrip().endswith(("}", "]")):
        return []
    features: list[Any] = []
    decoder, start = json.JSONDecoder(strict=False), first.end()
    while len(broken) <= _MOST_DAMAGED:
        part, length = text[start : start + _LONGEST_PART], 1
        try:
            feature, length = decoder.raw_decode(part)
            features.append(feature)
        except (ValueError, RecursionError):
            number = len(features) + len(broken) + 1
            set_aside(broken, f"event {number}: its JSON is damaged", _BETWEEN_FEATURES.split(part, 1)[0])
        else:
            if re.match(r"\s*\]", part[length : length + 100]):
                return features
        between = _BETWEEN_FEATURES.search(text, start + length - 1)
        if length > 1 and not (between and between.start() == start + length - 1):
            # What follows is no feature, so it is the next damaged part.
            start += length + len(part[length:]) - len(part[length:].lstrip(" \t\n,"))
        elif between:
            start = between.end()
        else:
            return features
    return []


@lru_cache(maxsize=64)
def _named_keys(keys: tuple[str, ...]) -> dict[str, str]:
    return {name: keys[position] for name, position in name_columns(keys).items()}


def _geojson_event(feature: dict[str, Any]) -> dict[str, str]:
    properties, geometry = feature.get("properties"), feature.get("geometry")
    properties = properties if isinstance(properties, dict) else feature
    point = geometry.get("coordinates") if isinstance(geometry, dict) else None
    values = dict(
        zip(("longitude", "latitude", "depth"), point if isinstance(point, list) else (), strict=False)
    )
    # Properties come second and win: EMSC's third coordinate is a height, and its depth a property.
    values |= {name: properties[key] for name, key in _named_keys(tuple(properties)).items()}
    values["id"] = feature.get("id") or values.get("id")
    # ComCat counts milliseconds, which near 1970 could pass for seconds.
    if "aliases" in values and type(values.get("time")) is int and abs(values["time"]) < 1e11:
        values["time"] = to_iso(values["time"] / 1000)
    return {name: "" if value is None else _printable(str(value)) for name, value in values.items()}


def _printable(text: str) -> str:
    """JSON can spell NUL and lone surrogates, which no database stores."""
    return text if text.isprintable() else text.encode(errors="replace").decode().replace("\x00", "")
