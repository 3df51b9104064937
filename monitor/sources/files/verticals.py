"""Which channels of some files are vertical, and the name ending in Z under which each is read."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from monitor.sources.files.hints import Hints, matches
from monitor.sources.files.runs import Warn
from monitor.sources.metadata.inventory import is_vertical

_MOST_TILT_DEG = 5.0
_HORIZONTAL_NAME = re.compile(r".*[NERT]$|.*\.(NS|EW)\d?$")
# Hi-net's and F-net's names, and others that are no SEED code.
_OWN_CODES = {"U": "EHZ", "UD": "EHZ", "U-D": "EHZ", "UP": "EHZ", "UB": "HHZ", "Z": "HHZ", "V": "HHZ"}


def vertical_names(
    channels: Collection[str], dips: Mapping[str, float], hints: Hints, warn: Warn
) -> dict[str, str]:
    """Return, for each vertical channel, the name under which it is read. `dips` are from the horizontal."""
    claims: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
    for channel in sorted(channels):
        site, _, code = channel.rpartition(".")
        name = f"{site}.{_OWN_CODES.get(code) or (code[:2] if len(code) > 1 else 'HH') + 'Z'}"
        upright = abs(abs(dips.get(channel, 0)) - 90) <= _MOST_TILT_DEG
        by_name = is_vertical(channel) or code in _OWN_CODES
        evidence = (
            any(matches(channel, pattern) for pattern in hints.verticals),
            by_name and (upright or channel not in dips),
            upright and not _HORIZONTAL_NAME.match(channel),
            by_name,
        )
        if any(evidence):
            claims[channel if is_vertical(channel) else name].append((evidence.index(True), channel))
    names: dict[str, str] = {}
    for name, claimed in claims.items():
        best = min(claimed)[0]
        first, *rivals = (channel for strength, channel in claimed if strength == best)
        if rivals and best != 1:
            warn(f"{', '.join([first, *rivals])} are each said to be vertical; name one with --vertical")
            continue
        names |= dict.fromkeys([first, *rivals], name)
        if best == 2:
            warn(f"{first} is vertical by its dip, and is read as {name}")
        elif best == 3:
            warn(f"{first} is taken as vertical by its name, though its dip is given as {dips[first]:g}°")
    return names


def why_not_vertical(channels: Collection[str], dips: Mapping[str, float]) -> str:
    """Return the words for channels that are left out, with the way to take one whose dip is unknown."""
    ordered = sorted(channels)
    listed = ", ".join(ordered[:6]) + (f" and {len(ordered) - 6} more" if len(ordered) > 6 else "")
    unknown = [one for one in ordered if one not in dips and not _HORIZONTAL_NAME.match(one)]
    return (
        f"{listed} (no dip is known for {unknown[-1]}: give its StationXML, or --vertical)"
        if unknown
        else listed
    )
