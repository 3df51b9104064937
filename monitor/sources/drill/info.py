"""Answers to INFO: XML in log records for SeedLink 3, JSON for SeedLink 4."""

import json
import struct
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from monitor.core.times import to_datetime, to_iso
from monitor.sources.drill.requests import station_id, stream_id
from monitor.sources.drill.ring import Entry
from monitor.sources.miniseed import encode_text, is_version_3

ORGANIZATION = "foreshock-monitor drill: a replay of files, not live data"
PLAYED_OUT = "; all records are played"
_LEVELS_3 = ("ID", "CAPABILITIES", "STATIONS", "STREAMS", "GAPS", "CONNECTIONS", "ALL")
_LEVELS_4 = ("ID", "FORMATS", "CAPABILITIES", "STATIONS", "STREAMS", "CONNECTIONS")
_CAPABILITIES_3 = (
    "dialup",
    "multistation",
    "window-extraction",
    *(f"info:{each.lower()}" for each in _LEVELS_3),
)
_FORMATS = {
    "2": {"mimetype": "application/vnd.fdsn.mseed", "subformat": {"D": "data", "L": "log"}},
    "3": {"mimetype": "application/vnd.fdsn.mseed3", "subformat": {"D": "data"}},
    "J": {"mimetype": "application/json", "subformat": {"I": "seedlink-info", "E": "seedlink-error"}},
}


@dataclass
class Stream:
    start_s: float
    end_s: float
    format: str = "2"


@dataclass
class Station:
    first: int = 0
    last: int = 0
    streams: dict[str, Stream] = field(default_factory=dict)


def format_of(record: bytes) -> str:
    """Return SeedLink 4's code for a record's format."""
    return "3" if is_version_3(record) else "2"


def packet_4(kind: str, sequence: int, station: str, payload: bytes) -> bytes:
    """Return a SeedLink 4 packet. `kind` is its format and subformat, such as `2D`."""
    header = struct.pack("<2s2sIQB", b"SE", kind.encode(), len(payload), sequence, len(station))
    return header + station.encode() + payload


def stations_in(
    contents: Iterable[tuple[int, Entry]], announced: Iterable[str], now_s: float
) -> dict[str, Station]:
    """Announced channels are listed before their first record, so that a client can choose them."""
    stations: dict[str, Station] = {}
    for sequence, entry in contents:
        station = stations.setdefault(station_id(entry.channel), Station(sequence))
        stream = station.streams.setdefault(entry.channel, Stream(entry.start_s, 0, format_of(entry.record)))
        station.last, stream.end_s = sequence, entry.end_s
    for channel in announced:
        stations.setdefault(station_id(channel), Station(1, 1)).streams.setdefault(
            channel, Stream(now_s, now_s)
        )
    return dict(sorted(stations.items()))


def answer_3(level: str, software: str, stations: dict[str, Station]) -> bytes:
    """Return the packets that answer SeedLink 3's `INFO level`."""
    root = Element("seedlink", software=software, organization=ORGANIZATION)
    if level not in _LEVELS_3:
        SubElement(root, "error", message="unknown INFO level")
    if level in ("CAPABILITIES", "ALL"):
        for name in _CAPABILITIES_3:
            SubElement(root, "capability", name=name)
    for name, station in stations.items() if level in _LEVELS_3[2:] else ():
        network, _, code = name.partition("_")
        numbers = {"begin_seq": f"{station.first % 2**24:06X}", "end_seq": f"{station.last % 2**24:06X}"}
        parent = SubElement(root, "station", numbers, name=code, network=network, description=name)
        for channel, stream in sorted(station.streams.items()) if level in ("STREAMS", "GAPS", "ALL") else ():
            location, seed_name = channel.split(".")[2:]
            times = {"begin_time": _time_3(stream.start_s), "end_time": _time_3(stream.end_s)}
            SubElement(parent, "stream", times, location=location, seedname=seed_name, type="D")
    channel = f"XX.INFO..{'INF' if level in _LEVELS_3 else 'ERR'}"
    *leading, last = encode_text(channel, time.time(), b'<?xml version="1.0"?>' + tostring(root))
    return b"".join(b"SLINFO *" + record for record in leading) + b"SLINFO  " + last


def _time_3(time_s: float) -> str:
    return f"{to_datetime(time_s):%Y/%m/%d %H:%M:%S.%f}"[:-2]


def answer_4(arguments: list[str], software: str, stations: dict[str, Station]) -> bytes:
    """Return the packet that answers SeedLink 4's `INFO`."""
    level, station_pattern, stream_pattern = [*arguments, "*", "*", "*"][:3]
    document: dict[str, Any] = {"software": software, "organization": ORGANIZATION}
    if level not in _LEVELS_4:
        document["error"] = {"code": "ARGUMENTS", "message": "unknown INFO item"}
    elif level == "CAPABILITIES":
        document["capability"] = ["SLPROTO:4.0", "SLPROTO:3.1", "TIME", "SEQWILDCARD"]
    elif level != "ID":
        document["format"] = _FORMATS
    if level in ("STATIONS", "STREAMS"):
        document["station"] = [
            {"id": name, "description": name, "start_seq": station.first, "end_seq": station.last + 1}
            | (
                {"stream": _streams_4(station, stream_pattern.partition(".")[0])}
                if level == "STREAMS"
                else {}
            )
            for name, station in stations.items()
            if fnmatchcase(name, station_pattern)
        ]
    return packet_4("JE" if "error" in document else "JI", 0, "", json.dumps(document).encode())


def _streams_4(station: Station, pattern: str) -> list[dict[str, str]]:
    return [
        {
            "id": stream_id(channel),
            "format": stream.format,
            "subformat": "D",
            "start_time": to_iso(stream.start_s),
            "end_time": to_iso(stream.end_s),
        }
        for channel, stream in sorted(station.streams.items())
        if fnmatchcase(stream_id(channel), pattern)
    ]
