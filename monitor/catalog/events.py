"""One earthquake, and many of them as columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.geo import distances_km, zone_radius_km
from monitor.core.times import to_iso


@dataclass(frozen=True, slots=True)
class Event:
    id: str
    time_s: float
    latitude: float
    longitude: float
    magnitude: float
    depth_km: float | None = None
    magnitude_type: str = ""
    place: str = ""


_COLUMNS = tuple(field.name for field in fields(Event))


@dataclass(frozen=True, slots=True)
class EventVersion:
    """What the catalog said of one earthquake from `known_s` on.

    `key` stays the same through revisions, even when the agency changes `event.id`.
    """

    key: str
    known_s: float
    event: Event
    deleted: bool = False


@dataclass(frozen=True, eq=False)
class Catalog:
    """Earthquakes in time order. Longitudes lie in [-180, 180]; an unknown depth is NaN."""

    time_s: NDArray[np.float64]
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]
    magnitude: NDArray[np.float64]
    depth_km: NDArray[np.float64]
    id: NDArray[np.object_]
    magnitude_type: NDArray[np.object_]
    place: NDArray[np.object_]
    simulated: bool = False

    @classmethod
    def from_columns(
        cls,
        time_s: ArrayLike,
        latitude: ArrayLike,
        longitude: ArrayLike,
        magnitude: ArrayLike,
        depth_km: ArrayLike = np.nan,
        id: ArrayLike = "",
        magnitude_type: ArrayLike = "",
        place: ArrayLike = "",
        simulated: bool = False,
    ) -> Self:
        """Sort the columns by time; a scalar fills its column."""
        order = np.argsort(np.asarray(time_s, dtype=float), kind="stable")

        def column(values: ArrayLike, dtype: type = float) -> NDArray[Any]:
            return np.broadcast_to(np.asarray(values, dtype=dtype), order.shape)[order]

        east = column(longitude)
        return cls(
            column(time_s),
            column(latitude),
            np.where(np.abs(east) > 180, (east + 180) % 360 - 180, east),
            column(magnitude),
            column(depth_km),
            column(id, object),
            column(magnitude_type, object),
            column(place, object),
            simulated,
        )

    @classmethod
    def from_events(cls, events: Iterable[Event], simulated: bool = False) -> Self:
        rows = list(events)
        columns: dict[str, Any] = {name: [getattr(row, name) for row in rows] for name in _COLUMNS}
        return cls.from_columns(**columns, simulated=simulated)

    @classmethod
    def concatenate(cls, parts: Iterable["Catalog"]) -> Self:
        return cls.from_columns(**joined_fields(parts))

    def __repr__(self) -> str:
        words = f"{len(self):,} {'SIMULATED ' * self.simulated}earthquake{'s' * (len(self) != 1)}"
        if len(self):
            words += f", M{self.magnitude.min():.1f} to M{self.magnitude.max():.1f}"
            words += f", {to_iso(self.time_s[0])[:10]} to {to_iso(self.time_s[-1])[:10]}"
        return f"<Catalog of {words}>"

    def __len__(self) -> int:
        return len(self.time_s)

    def __iter__(self) -> Iterator[Event]:
        return map(self.event, range(len(self)))

    def event(self, index: int) -> Event:
        """The event at `index`; where the file gave it no id, its time and place serve as one."""
        time_s, depth_km = float(self.time_s[index]), float(self.depth_km[index])
        latitude, longitude = float(self.latitude[index]), float(self.longitude[index])
        return Event(
            self.id[index] or f"{to_iso(time_s)}_{latitude:.3f}_{longitude:.3f}",
            time_s,
            latitude,
            longitude,
            float(self.magnitude[index]),
            None if np.isnan(depth_km) else depth_km,
            self.magnitude_type[index],
            self.place[index],
        )

    def select(self, rows: NDArray[np.bool_] | NDArray[np.integer] | slice) -> Self:
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return type(self)(**columns, simulated=self.simulated)

    def between(self, start_s: float = -np.inf, end_s: float = np.inf) -> Self:
        """Events with `start_s <= time_s < end_s`."""
        return self.select(slice(*np.searchsorted(self.time_s, [start_s, end_s])))

    def at_least(self, magnitude: float) -> Self:
        # The margin keeps 2.5 stored as 2.4999999 in.
        return self.select(self.magnitude >= magnitude - 1e-6)

    def near(self, latitude: float, longitude: float, radius_km: float) -> Self:
        return self.select(distances_km(latitude, longitude, self.latitude, self.longitude) <= radius_km)

    def in_zone(self, shock: Event) -> Self:
        """Return the events within the shock's aftershock zone, at any time."""
        return self.near(shock.latitude, shock.longitude, zone_radius_km(shock.magnitude))


def joined_fields(parts: Iterable[Catalog]) -> dict[str, Any]:
    """The fields of one catalog that holds the parts end to end, not yet in time order."""
    catalogs = [Catalog.from_events([]), *parts]
    columns = {name: np.concatenate([getattr(part, name) for part in catalogs]) for name in _COLUMNS}
    return {**columns, "simulated": any(part.simulated for part in catalogs)}
