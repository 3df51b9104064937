"""Catalogs in JSON: GeoJSON, and the plain lists of events that agencies' own services give."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from monitor.catalog.formats.columns import STANDARD, Columns, Source, event_columns, missing_columns
from monitor.catalog.formats.headers.layout import SAMPLE_ROWS, headings_with, lay_out, no_column_error
from monitor.core.errors import InputError
from monitor.core.times import to_iso

_FEATURES_START = re.compile(r'(?:"features"\s*:|\A)\s*\[\s*')
_BETWEEN_FEATURES = re.compile(r"\}\s*,\s*(?=\{)")
_LONGEST_PART = 100_000
_MOST_VALUES = 30_000_000
_MOST_KEYS = 1000
_POINT = ("longitude", "latitude", "depth")


def read_json(source: Source) -> Columns | None:
    """Return the events' values. Their keys are read as a table's headings are."""
    if not re.match(r"\s*(\{|\[\s*[{\]])", source.text[:2000]):
        return None
    features = _features(source)
    records = [_record(feature) for feature in features]
    keys = list({key: None for record in records for key in record})[:_MOST_KEYS]
    named = source.options.columns
    stated = {one.name for one in headings_with(keys, named)[0]}
    # Properties win: EMSC's third coordinate is a height, and its depth a property.
    points = [_point(feature) for feature in features]
    for at, name in enumerate(_POINT):
        if any(len(point) > at for point in points) and not (name == "depth" and "depth_m" in stated):
            key = next((one.text for one in headings_with(keys, named)[0] if one.name == name), name)
            keys += [key] * (key not in keys)
            for record, point in zip(records, points, strict=True):
                if len(point) > at and record.get(key) is None:
                    record[key] = point[at]
    if lacking := missing_columns({one.name for one in headings_with(keys, named)[0]}):
        if all(record.get("status") == "deleted" for record in records):
            gone = [{key: _text(record.get(key)) for key in ("id", "status", "time")} for record in records]
            return event_columns("GeoJSON", gone, STANDARD)
        raise InputError(f"the events in the JSON have {no_column_error(lacking, keys)}")
    layout = lay_out(keys, [[_text(one.get(key)) for key in keys] for one in records[:SAMPLE_ROWS]], named)
    cells: dict[str, Sequence[str]] = {
        name: [_text(record.get(keys[at])) for record in records] for name, at in layout.positions.items()
    }
    if "ids" in keys:
        layout = replace(layout, conventions=replace(layout.conventions, fixed_depth_unit=True))
    format = "GeoJSON" if any("properties" in feature for feature in features) else "JSON"
    return layout.columns(format, cells, range(1, len(records) + 1), "event")


def _features(source: Source) -> list[dict[str, Any]]:
    text = source.text
    if text.count(",") + 4 * text.count("{") + 4 * text.count("[") > _MOST_VALUES:
        raise InputError("the JSON holds too many values to read at once; split it")
    try:
        document = _loaded(text)
    except json.JSONDecodeError as error:
        if source.broken is None or not (document := _features_one_by_one(text, source)):
            raise InputError(f"line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is not a catalog") from None
    found = _list_within(document)
    if found is None or (found and not any(isinstance(feature, dict) for feature in found)):
        raise InputError("the JSON is not a collection of earthquakes")
    for number, feature in enumerate(found, 1):
        if not isinstance(feature, dict):
            source.set_aside(f"event {number}: it is no JSON object", str(feature))
    return [feature for feature in found if isinstance(feature, dict)]


def _loaded(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        except json.JSONDecodeError:
            raise error from None


def _list_within(document: Any, depth: int = 3) -> list[Any] | None:
    """The features, or the longest list of objects that the document wraps."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else None
    if isinstance(document.get("features"), list):
        return list(document["features"])
    if document.get("type") == "Feature" or not missing_columns(
        {one.name for one in headings_with(list(document)[:_MOST_KEYS], {})[0]}
    ):
        return [document]
    inner = (_list_within(value, depth - 1) for value in document.values()) if depth else ()
    return max((one for one in inner if one and isinstance(one[0], dict)), key=len, default=None)


def _features_one_by_one(text: str, source: Source) -> list[Any]:
    """Those that are sound JSON; a document cut short at a brace ends in a damaged one."""
    first = _FEATURES_START.search(text)
    if not first or not text[-1000:].rstrip().endswith(("}", "]")):
        return []
    features: list[Any] = []
    decoder, start = json.JSONDecoder(strict=False), first.end()
    while True:
        part, length = text[start : start + _LONGEST_PART], 1
        try:
            feature, length = decoder.raw_decode(part)
            features.append(feature)
        except (ValueError, RecursionError):
            number = len(features) + len(source.broken or ()) + 1
            source.set_aside(f"event {number}: its JSON is damaged", _BETWEEN_FEATURES.split(part, 1)[0])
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


def _record(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties", feature.get("attributes"))
    record = properties if isinstance(properties, dict) else feature
    if feature.get("id"):
        record["id"] = feature["id"]
    # ComCat counts milliseconds, which near 1970 could pass for seconds.
    if "ids" in record and type(record.get("time")) is int and abs(record["time"]) < 1e11:
        record["time"] = to_iso(record["time"] / 1000)
    return record


def _point(feature: dict[str, Any]) -> list[Any]:
    geometry = feature.get("geometry")
    point = geometry.get("coordinates") if isinstance(geometry, dict) else None
    return point if isinstance(point, list) else []


def _text(value: Any) -> str:
    if type(value) is not str:
        return "" if value is None else "[…]" if type(value) in (list, dict) else str(value)
    # JSON can spell NUL and lone surrogates, which no database stores.
    return value if value.isprintable() else value.encode(errors="replace").decode().replace("\x00", "")
