"""SAC pole-zero files, as rdseed, EarthScope's sacpz service, the NEIC and ObsPy write them."""

import math
import re
from typing import Any

import numpy as np
from obspy import UTCDateTime
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.core.inventory.response import PolesZerosResponseStage

from monitor.core.errors import InputError
from monitor.sources.metadata.gain import BAND_CENTRE_HZ, parse_units
from monitor.sources.metadata.inventory import is_accelerometer

_START = re.compile(rb"(?:\s*\*.*)*+\s*(?:ZEROS|POLES|CONSTANT)\s+[-+\d]", re.IGNORECASE)
_SECTION = re.compile(r"\s*(ZEROS|POLES|CONSTANT)\s+(\S+)", re.IGNORECASE)
_COMMENT = re.compile(r"\*\s*([A-Z][\w-]*(?: [A-Z]+(?=[\s:(]))?)\s*(?:\([^()]*\))?\s*(?::|\s\s|$)(.*)")
_FILE_NAMES = (
    re.compile(
        r"SAC_?PZs?_(?P<NETWORK>[^_]*)_(?P<STATION>[^_]+)_(?P<CHANNEL>[^_]{3})(?:_(?P<LOCATION>\w\w|--)(?:_|$)|_|$)"
    ),
    re.compile(
        r"(?P<NETWORK>\w{1,2})\.(?P<STATION>\w{1,5})\.(?P<LOCATION>[\w-]{0,2})\.(?P<CHANNEL>\w{3})(?:\.|$)"
    ),
)
_OTHER_KEYS = {
    "COMPONENT": "CHANNEL",
    "EFFECTIVE": "START",
    "ENDDATE": "END",
    "RATE": "SAMPLE RATE",
    "LAT-SEED": "LATITUDE",
    "LONG-SEED": "LONGITUDE",
}
_MOST_ROOTS = 200


def is_poles_zeros(head: bytes) -> bool:
    """Whether a file that starts so is one."""
    return bool(_START.match(head.removeprefix(b"\xef\xbb\xbf")))


def read_poles_zeros(text: str, file_name: str) -> Any:
    """Return ObsPy's inventory of the responses, whose comments or else the file's name give the channel.

    The message of an `InputError` reads on from the name of the file.
    """
    named = next((found for pattern in _FILE_NAMES if (found := pattern.search(file_name))), None)
    networks = []
    try:
        for block in _blocks(text):
            facts = (named.groupdict("") if named else {}) | _comments(block)
            if not facts.get("STATION") or not facts.get("CHANNEL"):
                raise InputError("does not say whose poles and zeros it holds; name it SACPZ.NET.STA.LOC.CHA")
            station = Station(facts["STATION"], 0, 0, 0, channels=[_channel(facts, _gain(block))])
            networks.append(Network(facts.get("NETWORK", ""), stations=[station]))
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"is a damaged SAC pole-zero file: {str(error)[:200]}") from None
    return Inventory(networks)


def _blocks(text: str) -> list[list[str]]:
    """A response ends where, after its numbers, comments or one of its sections begin again."""
    blocks: list[list[str]] = [[]]
    seen: set[str] = set()
    for line in filter(None, map(str.strip, text.splitlines())):
        keyword = section[1].upper() if (section := _SECTION.match(line)) else ""
        if keyword in seen or (line.startswith("*") and "CONSTANT" in seen and seen & {"ZEROS", "POLES"}):
            blocks.append([])
            seen = set()
        seen |= {keyword} - {""}
        blocks[-1].append(line)
    return [block for block in blocks if any(map(_SECTION.match, block))]


def _comments(block: list[str]) -> dict[str, str]:
    found = (comment for line in block if (comment := _COMMENT.match(line[:300])))
    return {_OTHER_KEYS.get(one[1], one[1]): one[2].strip() for one in found}


def _gain(block: list[str]) -> float:
    """Counts for one unit of the input, at the band's centre. Roots that are not listed are zero."""
    roots: dict[str, list[complex]] = {"ZEROS": [], "POLES": []}
    counts, section, constant = dict.fromkeys(roots, 0), "", math.nan
    for line in (line for line in block if not line.startswith("*")):
        if start := _SECTION.match(line):
            section = start[1].upper()
            if section == "CONSTANT":
                constant = float(start[2])
            else:
                counts[section] = int(start[2])
        elif section in roots and len(roots[section]) < counts[section]:
            real, imaginary = line.split()[:2]
            roots[section].append(complex(float(real), float(imaginary)))
        else:
            raise ValueError(f"{line[:40]!r} is none of the poles or zeros that it counts")
    if math.isnan(constant) or not 0 <= min(counts.values()) <= max(counts.values()) <= _MOST_ROOTS:
        raise ValueError(
            "it has no CONSTANT" if math.isnan(constant) else "it counts too many poles or zeros"
        )
    s = 2j * math.pi * BAND_CENTRE_HZ
    with np.errstate(all="ignore"):
        zeros, poles = (
            np.prod(s - np.pad(np.array(roots[kind], complex), (0, counts[kind] - len(roots[kind]))))
            for kind in roots
        )
        return float(abs(constant * zeros / poles))


def _channel(facts: dict[str, str], gain: float) -> Any:
    # By SAC's convention the input is displacement, whatever the sensor measures.
    metres, order = parse_units(facts.get("INPUT UNIT") or "M") or (math.nan, 0)
    stated = re.fullmatch(r"(\S+)\s*\((.+)\)", facts.get("SENSITIVITY", ""))
    stated_units = parse_units(stated[2]) if stated else None
    sensed = max(stated_units[1], 1) if stated_units else 1 + is_accelerometer(facts["CHANNEL"])
    units = "M/S**2" if sensed == 2 else "M/S"
    gain *= (2 * math.pi * BAND_CENTRE_HZ) ** (order - sensed) / metres
    total = float(stated[1]) / stated_units[0] if stated and stated_units and stated_units[1] else gain
    output = facts.get("OUTPUT UNIT") or "COUNTS"
    stage = PolesZerosResponseStage(
        1, gain, BAND_CENTRE_HZ, units, output, "LAPLACE (HERTZ)", BAND_CENTRE_HZ, [], []
    )
    start, end = (
        UTCDateTime(facts[key]) if facts.get(key, "")[:4].isdigit() else None for key in ("START", "END")
    )
    location = facts.get("LOCATION", "")
    return Channel(
        facts["CHANNEL"],
        "" if location in ("??", "__") else location,
        *(_number(facts, key) or 0 for key in ("LATITUDE", "LONGITUDE", "ELEVATION", "DEPTH")),
        # Writers count the dip from the horizontal or from the vertical, and only -90 can mean but one thing.
        dip=-90 if _number(facts, "DIP") == -90 else None,
        sample_rate=_number(facts, "SAMPLE RATE"),
        start_date=start,
        end_date=end,
        response=Response(
            instrument_sensitivity=InstrumentSensitivity(total, BAND_CENTRE_HZ, units, output),
            response_stages=[stage],
        ),
    )


def _number(facts: dict[str, str], key: str) -> float | None:
    return float(facts[key]) if re.fullmatch(r"[-+]?\d[\d.eE+-]*", facts.get(key, "")) else None
