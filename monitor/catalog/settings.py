"""The `[catalog]` section of the configuration."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator

from monitor.catalog.formats.options import ReadOptions, parse_columns
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.settings import ConfigPath, Settings


def _region(value: Any, info: ValidationInfo) -> Region:
    try:
        match value:
            case Region():
                return value
            case dict():
                return Region.from_json(value)
            case [int() | float(), int() | float(), int() | float(), int() | float()]:
                return Region.box(*value)
            case str():
                return Region.parse(value, Path((info.context or {}).get("folder", "")))
    except InputError as error:
        raise ValueError(str(error)) from None
    raise ValueError("write [south, north, west, east] in degrees, or the name of a polygon file")


def _services(value: Any) -> Any:
    names = value if isinstance(value, list | tuple) else [value]
    if value is not None and not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError('write a name or URL in quotes, or a list such as ["http://host:8080", "USGS"]')
    return value


RegionSetting = Annotated[Region, PlainValidator(_region), PlainSerializer(Region.to_json)]


class CatalogSettings(Settings):
    files: tuple[ConfigPath, ...] = ()
    """Catalog files, read again whenever they change."""
    fdsn: Annotated[str | tuple[str, ...] | None, BeforeValidator(_services)] = None
    """An FDSN event service to poll: a name such as `USGS`, or a URL. Or several, the most trusted first."""
    region: RegionSetting | None = None
    """`[south, north, west, east]` or a polygon file. By default, the surroundings of the stations."""
    min_magnitude: float = Field(2.5, ge=-3, le=8)
    """Smaller events are left out."""
    poll_s: float = Field(60.0, ge=0.1, le=3600)
    """Time between polls. USGS caches its replies for 60 s."""
    history_days: float = Field(365.0, ge=1, le=36525)
    """How far back the catalog is fetched and followed."""
    timeout_s: float = Field(30.0, gt=0, le=600)
    """How long the whole of one request may take."""
    prefer_files: bool = False
    """Trust `files` above the services, as when they hold the network's own solutions."""
    columns: dict[str, str] | None = None
    """Which column of `files` holds what, by heading or position: `{ time = 1, latitude = "y" }`."""
    time_zone: str | None = None
    """The zone of the times in `files` that state none, such as `Europe/Rome` or `+09:00`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of dates such as 04/07/2019 in `files`."""
    depth_unit: Literal["km", "m"] | None = None
    """The unit of the depths in `files`."""

    @field_validator("columns", "time_zone", mode="before")
    @classmethod
    def _readable(cls, value: Any, info: ValidationInfo) -> Any:
        try:
            if value is None or info.field_name == "time_zone":
                return ReadOptions(time_zone=value).time_zone if isinstance(value, str) else value
            named = parse_columns(value) if isinstance(value, str) else value
            if not isinstance(named, dict) or not all(type(one) in (str, int) for one in named.values()):
                raise ValueError('write them like { time = 1, latitude = "y" }')
            return ReadOptions(named).columns
        except InputError as error:
            raise ValueError(str(error)) from None

    @property
    def reading(self) -> ReadOptions:
        """How `files` are to be read."""
        return ReadOptions(self.columns or {}, self.time_zone, self.date_order, self.depth_unit)

    @property
    def services(self) -> tuple[str, ...]:
        """The names or URLs in `fdsn`, the most trusted first."""
        return (self.fdsn,) if isinstance(self.fdsn, str) else tuple(dict.fromkeys(self.fdsn or ()))

    @property
    def configured(self) -> bool:
        return bool(self.files or self.fdsn)
