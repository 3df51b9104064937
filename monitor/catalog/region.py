"""A part of the Earth's surface: a box or a polygon, which may cross the antimeridian."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.catalog.formats.columns import name_columns
from monitor.catalog.formats.values import parse_numbers
from monitor.core.errors import InputError
from monitor.core.geo import EARTH_RADIUS_KM, KM_PER_DEGREE
from monitor.core.textfiles import read_text

_EDGE_DEG = 1e-9
_MAX_POLYGON_BYTES = 5_000_000


@dataclass(frozen=True, slots=True)
class Region:
    """`west` lies in [-180, 180) and `east` above it, so `east` passes 180 across the antimeridian."""

    south: float
    north: float
    west: float
    east: float
    vertices: tuple[tuple[float, float], ...] = ()
    """A polygon's (latitude, longitude) corners, with longitudes from `west` to `east`; none for a box."""

    @classmethod
    def box(cls, south: float, north: float, west: float, east: float) -> Self:
        """From `west` eastward to `east`: 170 to -170 and 170 to 190 are the same box."""
        if not -90 <= south < north <= 90:
            raise InputError(
                f"a region is S,N,W,E with -90 <= S < N <= 90, but S is {south:g} and N is {north:g}"
            )
        if not (abs(west) <= 360 and abs(east) <= 360 and 0 < abs(east - west) <= 360):
            raise InputError(f"a region cannot reach from longitude {west:g} to {east:g}")
        turns = 360 * float(np.floor((west + 180) / 360))
        east = east if east > west else east + (360 if west - east < 360 else 720)
        return cls(float(south), float(north), west - turns, east - turns)

    @classmethod
    def polygon(cls, vertices: Iterable[Sequence[float]]) -> Self:
        """Corners as (latitude, longitude). Edges are straight on a plain map and go the short way."""
        corners = np.array(list(vertices), dtype=float).reshape(-1, 2)
        if len(corners) < 3 or not np.all(np.abs(corners) <= (90, 360)):
            raise InputError("a polygon needs three corners or more, each a valid latitude and longitude")
        latitude = corners[:, 0]
        longitude = np.unwrap(np.append(corners[:, 1], corners[0, 1]), period=360)
        if abs(longitude[-1] - longitude[0]) > 180:
            raise InputError("a polygon cannot circle the Earth; use a box")
        longitude = longitude[:-1] - 360 * np.floor((longitude.min() + 180) / 360)
        edges = (float(latitude.min()), float(latitude.max()), float(longitude.min()), float(longitude.max()))
        region = cls(*edges, tuple(zip(latitude.tolist(), longitude.tolist(), strict=True)))
        if region.area_km2 < 1e-6:
            raise InputError("the polygon encloses no area")
        return region

    @classmethod
    def around(cls, latitudes: ArrayLike, longitudes: ArrayLike, radius_km: float) -> Self:
        """The smallest box that holds everything within `radius_km` of the points."""
        margin = radius_km / KM_PER_DEGREE
        south, north = float(np.min(latitudes)) - margin, float(np.max(latitudes)) + margin
        poleward = max(-south, north)
        if poleward >= 90:
            return cls.box(max(south, -90), min(north, 90), -180, 180)
        east_of = np.sort(np.atleast_1d(np.asarray(longitudes, dtype=float)) % 360)
        gaps = np.diff(east_of, append=east_of[0] + 360)
        margin /= np.cos(np.radians(poleward))
        width = float(360 - gaps.max() + 2 * margin)
        if width >= 360:
            return cls.box(south, north, -180, 180)
        west = float((east_of[(gaps.argmax() + 1) % len(gaps)] - margin + 180) % 360 - 180)
        return cls(south, north, west, west + width)

    @classmethod
    def parse(cls, text: str | Path, folder: Path = Path()) -> Self:
        """`S,N,W,E` in degrees, or the name of a polygon file: GeoJSON, or two columns of text."""
        numbers = _numbers(str(text))
        if numbers is not None and len(numbers) == 4:
            return cls.box(*numbers)
        path = folder / Path(text).expanduser()
        if not path.is_file():
            raise InputError(f"the region {str(text)!r} is neither S,N,W,E in degrees nor a polygon file")
        content = read_text(path, lambda _: None, _MAX_POLYGON_BYTES).strip()
        try:
            return cls.polygon(_geojson_corners(content) if content[:1] == "{" else _text_corners(content))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """South, north, west, east."""
        return self.south, self.north, self.west, self.east

    @property
    def area_km2(self) -> float:
        corners = self.vertices or (
            (self.south, self.west),
            (self.south, self.east),
            (self.north, self.east),
            (self.north, self.west),
        )
        latitude, longitude = np.radians([*corners, corners[0]]).T
        # Green's theorem, with the exact mean of sin(latitude) along each edge.
        mean_sine = np.sin((latitude[1:] + latitude[:-1]) / 2) * np.sinc(np.diff(latitude) / (2 * np.pi))
        return float(abs(np.diff(longitude) @ mean_sine) * EARTH_RADIUS_KM**2)

    def contains(self, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.bool_]:
        """Which points lie inside or on the edge."""
        y = np.asarray(latitude, dtype=float)
        x = (np.asarray(longitude, dtype=float) - self.west + _EDGE_DEG) % 360 + self.west - _EDGE_DEG
        in_box = (y >= self.south - _EDGE_DEG) & (y <= self.north + _EDGE_DEG) & (x <= self.east + _EDGE_DEG)
        if not self.vertices:
            return in_box
        inside, on_edge = np.zeros_like(in_box), np.zeros_like(in_box)
        for (y0, x0), (y1, x1) in zip(self.vertices, self.vertices[1:] + self.vertices[:1], strict=True):
            side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
            inside = inside ^ (((y0 > y) != (y1 > y)) & ((side > 0) == (y1 > y0)))
            between = (x - x0) * (x - x1) + (y - y0) * (y - y1) <= _EDGE_DEG**2
            on_edge = on_edge | ((np.abs(side) <= _EDGE_DEG) & between)
        return in_box & (inside | on_edge)

    def to_json(self) -> dict[str, Any]:
        if self.vertices:
            return {"polygon": [list(corner) for corner in self.vertices]}
        return {"south": self.south, "north": self.north, "west": self.west, "east": self.east}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        try:
            if "polygon" in document:
                return cls.polygon(document["polygon"])
            south, north, west, east = (float(document[key]) for key in ("south", "north", "west", "east"))
        except (KeyError, TypeError, ValueError):
            raise InputError("a region needs south, north, west and east, or a polygon") from None
        return cls.box(south, north, west, east - 360 if east > 360 else east)

    def __str__(self) -> str:
        box = f"{self.south:g},{self.north:g},{self.west:g},{self.east - 360 * (self.east > 180):g}"
        return f"a polygon of {len(self.vertices)} corners within {box}" if self.vertices else box


def _numbers(text: str) -> list[float] | None:
    try:
        return [float(part) for part in re.findall(r'[^\s,;/"\[\]]+', text.replace("−", "-"))]
    except ValueError:
        return None


def _geojson_corners(content: str) -> list[tuple[float, float]]:
    try:
        shape = json.loads(content)
        (shape,) = shape.get("features", [shape])
        shape = shape.get("geometry", shape)
        ((ring,),) = {"Polygon": [shape["coordinates"]], "MultiPolygon": shape["coordinates"]}[shape["type"]]
        return [(float(corner[1]), float(corner[0])) for corner in ring]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError("a GeoJSON region must be one polygon without holes") from None


def _text_corners(content: str) -> list[list[float]]:
    columns: list[int] = []
    rows: list[list[float]] = []
    for number, line in enumerate(content.split("\n"), 1):
        decimal_commas = re.search(r"\d,\d+\"?[;\t ]", line) and "." not in line
        line = line.replace(",", ".") if decimal_commas else line
        cells = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else r"\s+", line.strip("#% "))
        names = name_columns(cells)
        if names.keys() >= {"latitude", "longitude"}:
            columns = [names["latitude"], names["longitude"]]
            continue
        values = parse_numbers(cells)
        is_title = not rows and not columns and np.isnan(values).all()
        if is_title or re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line) or not "".join(cells).strip():
            continue
        corner = values[[column for column in columns if column < len(values)] or ~np.isnan(values)]
        if len(corner) != 2 or not np.isfinite(corner).all():
            raise InputError(f"line {number} should hold a latitude and a longitude, not {line[:60]!r}")
        rows.append(corner.tolist())
    if columns or not rows:
        return rows
    first, second = np.abs(rows).max(axis=0) > 90
    if first == second:
        raise InputError("cannot tell latitude from longitude; add the first line `latitude,longitude`")
    return rows if second else [row[::-1] for row in rows]
