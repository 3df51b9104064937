"""The epicentres and depths of a file's events."""

import re

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.formats.fields.cells import NO_VALUE, CellReader
from monitor.catalog.formats.values import parse_numbers

_SIDES = {
    "latitude": {"n": 1, "s": -1, "north": 1, "south": -1, "lu": 1, "ls": -1, "北緯": 1, "南緯": -1},
    "longitude": {
        "e": 1,
        "w": -1,
        "east": 1,
        "west": -1,
        "bt": 1,
        "bb": -1,
        "東経": 1,
        "東經": 1,
        "西経": -1,
    },
}
_BETWEEN_COORDINATES = re.compile(r"\s*[/;]\s*|\s*,\s+|\s+(?=[-+\d])")
_DEEPEST_KM = 800.0
_HIGHEST_KM = 10.0
_VERY_SHALLOW = re.compile(r"ごく浅い|(menos de|<) ?1(\.0)?( ?km)?")
# Bulletins mark a depth that was fixed, or came from depth phases, with a letter or an asterisk.
_FLAGGED = re.compile(r"(-?\d+(?:\.\d*)?) ?[*dfgnr]")
_SAYS_METRES = re.compile(r"depths?\b[^\n,;]{0,20}\b(m|meters|metres)\b(?![ /]*[<>=\d])", re.IGNORECASE)


def read_epicentres(reader: CellReader) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return latitudes, and longitudes from -180 to 180."""
    if "position" in reader.cells:
        pairs = [_pair(cell) for cell in reader.cells["position"]]
        reader.cells["latitude"], reader.cells["longitude"] = ([pair[at] for pair in pairs] for at in (0, 1))
    north, east = _degrees(reader, "latitude", 90), _degrees(reader, "longitude", 360)
    return north, np.where(np.abs(east) > 180, np.round(east - np.copysign(360, east), 10), east)


def _pair(cell: str) -> list[str]:
    text = cell[:100].strip(" ()[]")
    parts = _BETWEEN_COORDINATES.split(text.replace(",", ", ") if "." in text else text)
    return parts if len(parts) == 2 else [text, text and "?" + text]


def _degrees(reader: CellReader, name: str, limit: float) -> NDArray[np.float64]:
    # O is west in Spanish and Italian, but east in German.
    romance = re.match(r"longitud(ine)?\b", reader.conventions.headings.get(name, ""), re.IGNORECASE)
    degrees = reader.numbers(name, -limit, limit, _SIDES[name] | ({"o": -1} if romance else {}))
    if f"{name}_minutes" in reader.cells:
        degrees += np.copysign(reader.numbers(f"{name}_minutes", 0, 60) / 60, degrees)
    if sides := reader.cells.get(f"{name}_side"):
        signs = np.array([_SIDES[name].get(side.strip().lower(), 0) for side in sides])
        reader.refuse(signs == 0, sides, "a hemisphere")
        degrees = np.where(signs == 0, np.nan, np.where(signs < 0, -np.abs(degrees), degrees))
    elif name in reader.conventions.south_or_west and not np.any(degrees < 0):
        degrees = -degrees
        reader.notes.append(f"the heading {reader.conventions.headings[name]!r} makes its values negative")
    return np.where(np.abs(degrees) <= limit, degrees, np.nan)


def read_depths(
    reader: CellReader, magnitudes: NDArray[np.float64]
) -> tuple[NDArray[np.float64], str | None]:
    """Return depths in km, positive downward, and words for the file's unit; None if it has no depths."""
    name = "depth" if "depth" in reader.cells else "depth_m"
    if name not in reader.cells:
        return np.full(reader.n_rows, np.nan), None
    cells, conventions = reader.cells[name], reader.conventions
    depths = parse_numbers(cells, {"km": 1, "km.": 1, "公里": 1, "千米": 1})
    for row in np.flatnonzero(np.isnan(depths)).tolist():
        if flagged := _FLAGGED.fullmatch(cell := cells[row][:40].strip().lower()):
            depths[row] = float(flagged[1])
        elif _VERY_SHALLOW.fullmatch(cell):
            depths[row] = 0
    stated = "m" if name == "depth_m" else "km" if conventions.depth_in_km else ""
    if not stated and any(cell.rstrip().lower().endswith("km") for cell in cells[:20]):
        stated = "km"
    known = depths[np.isfinite(depths) & (depths != 0) & ~np.isin(depths, NO_VALUE)]
    unit, why = _unit(reader, stated, np.abs(known), magnitudes)
    per_km = 1000 if unit == "m" else 1
    # In metres, 999 and -99 are depths like any other.
    absent = np.isin(depths, NO_VALUE if unit == "km" else NO_VALUE[:1])
    if not conventions.fixed_depth_unit and _count_upward(known / per_km):
        depths, why = 0 - depths, f"{why}; negative downward"
        reader.notes.append("its depths are negative downward, and their sign is changed")
    advice = "" if conventions.fixed_depth_unit or unit == "m" else "; if they are metres, add --depth-unit m"
    depths = reader.within(depths, cells, f"depth in {unit}", -15 * per_km, 1000 * per_km, absent, advice)
    if n_deep := np.sum(depths > _DEEPEST_KM * per_km):
        reader.notes.append(f"events deeper than any known earthquake: {n_deep:,}{advice}")
    return depths / per_km, f"{unit}, {why}"


def _unit(
    reader: CellReader, stated: str, sizes: NDArray[np.float64], magnitudes: NDArray[np.float64]
) -> tuple[str, str]:
    given = None if reader.conventions.fixed_depth_unit else reader.options.depth_unit
    if given:
        if stated and stated != given:
            reader.notes.append(f"its depths are taken in {given}, as told, though the file says {stated}")
        return given, "as told"
    if stated:
        return stated, "as the file says"
    typical = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 0
    if typical > 100 and np.mean(sizes > _DEEPEST_KM) >= 0.1:
        reader.notes.append("its depths can only be metres, and are converted; --depth-unit m says so")
        return "m", "by their size"
    if said := _SAYS_METRES.search(reader.conventions.preamble):
        reader.notes.append(
            f"its depths are taken as km, though its title says {said[0]!r}; see --depth-unit"
        )
    elif typical > 200 and not np.any(magnitudes >= 4):
        reader.notes.append(
            "its depths are taken as km, which is deep for such small events; see --depth-unit"
        )
    return "km", "assumed"


def _count_upward(depths_km: NDArray[np.float64]) -> bool:
    """Whether most would lie higher than mountains. Under a volcano, most may truly be above the sea."""
    if not len(depths_km) or np.mean(depths_km < 0) < 0.8:
        return False
    return bool(np.median(depths_km) < -4 or np.mean(depths_km < -_HIGHEST_KM) >= 0.1)
