"""`stations.toml`: its sections, and the checks that span several of them."""

import tomllib
from collections.abc import Hashable, Iterable, Iterator
from itertools import chain
from pathlib import Path

from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator

from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.settings import AlertSettings
from monitor.catalog.region import Region
from monitor.catalog.settings import CatalogSettings
from monitor.core.errors import InputError
from monitor.core.folders import service_state_folder
from monitor.core.settings import Secret, Settings
from monitor.core.textfiles import read_text
from monitor.core.toml import MAX_TOML_BYTES, parse_toml
from monitor.forecast.etas.settings import EtasSettings
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.web.settings import WebSettings
from monitor.sources.borrowing.settings import WorldSettings
from monitor.sources.fdsn.settings import CentreSettings, ServiceSettings
from monitor.sources.http import Service, service_url
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.store.evidence.settings import EvidenceSettings
from monitor.store.sql.connection import parse_url
from monitor.waveform.settings import WaveformSettings
from monitor.workflows.config.errors import (
    Mistake,
    mistakes_error,
    switches_for_numbers,
    syntax_error,
    unknown_home_error,
    validation_mistakes,
)
from monitor.workflows.config.toml_lines import KeyPath
from monitor.workflows.daemon.settings import DaemonSettings

EARTH = Region.box(-90, 90, -180, 180)


class DatabaseSettings(Settings):
    url: Secret = Field(SecretStr("sqlite:///monitor.db"), validate_default=True)
    """`sqlite:///FILE`, or `postgresql://USER:PASSWORD@HOST/NAME`."""

    @field_validator("url")
    @classmethod
    def _anchor_sqlite_file(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        try:
            url = parse_url(secret.get_secret_value())
        except InputError as error:
            raise ValueError(str(error)) from None
        if url.drivername != "sqlite":
            return secret
        path = Path((info.context or {}).get("folder", ""), str(url.database))
        if url.database == "monitor.db" and not path.exists():
            # The unit cannot write beside its configuration.
            path = (service_state_folder(path.parent) or path.parent) / path.name
        return SecretStr(url.set(database=str(path)).render_as_string())


class Config(Settings):
    database: DatabaseSettings = DatabaseSettings()
    sources: tuple[SourceSettings, ...] = Field((), alias="source")
    stations: tuple[StationSettings, ...] = Field((), alias="station")
    catalog: CatalogSettings = CatalogSettings()
    notify: tuple[NotifySettings, ...] = ()
    smtp: SmtpSettings | None = None
    waveform: WaveformSettings = WaveformSettings()
    alerts: AlertSettings = AlertSettings()
    etas: EtasSettings = EtasSettings()
    heard: HeardSettings = HeardSettings()
    web: WebSettings | None = None
    evidence: EvidenceSettings = EvidenceSettings()
    daemon: DaemonSettings = DaemonSettings()

    @property
    def recipients(self) -> list[NotifySettings]:
        """`notify`, with the address of `[web]` for each that names no dashboard of its own."""
        address = self.web.address if self.web else None
        return [one.model_copy(update={"dashboard_url": one.dashboard_url or address}) for one in self.notify]

    @property
    def fdsn_services(self) -> list[str]:
        """The names or URLs of the FDSN services that the sources and the catalog feed ask."""
        return [*(source.fdsn for source in self.sources if source.fdsn), *self.catalog.services]

    services: ServiceSettings = Field(default_factory=ServiceSettings)
    centres: tuple[CentreSettings, ...] = Field((), alias="centre")
    world: WorldSettings | None = None

    def model_post_init(self, context: object) -> None:
        """`services` carries the centres along, so that it is all that a search for stations needs."""
        if self.centres:
            object.__setattr__(self, "services", self.services.with_centres(self.centres))
        if self.world and not self.stations and self.catalog.region is None:
            object.__setattr__(self, "catalog", self.catalog.model_copy(update={"region": EARTH}))


def load_config(path: Path | str, need_sources: bool = True) -> Config:
    """Read and check the file. `need_sources=False` accepts one that names nothing to listen to."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"there is no configuration file {path}; `monitor init` writes one")
    return parse_config(read_text(path, max_bytes=MAX_TOML_BYTES), path, need_sources)


def parse_config(text: str, path: Path, need_sources: bool = True) -> Config:
    """The configuration that `text` would give if it were saved at `path`."""
    try:
        document = parse_toml(text, str(path))
    except tomllib.TOMLDecodeError as error:
        raise syntax_error(path, text, error) from None
    mistakes = list(switches_for_numbers(Config, document))
    try:
        config = Config.model_validate(
            {"database": {}, **document}, context={"folder": path.absolute().parent}
        )
    except ValidationError as error:
        raise mistakes_error(path, text, chain(mistakes, validation_mistakes(Config, error))) from None
    except RuntimeError:  # How pathlib refuses the home of an unknown user.
        raise unknown_home_error(path, text) from None
    mistakes += [*_unknown_references(config), *_duplicates(config)]
    if need_sources:
        mistakes += _nothing_to_watch(config)
    if mistakes:
        raise mistakes_error(path, text, mistakes)
    return config


def _unknown_references(config: Config) -> Iterator[Mistake]:
    names = [source.name for source in config.sources]
    for index, station in enumerate(config.stations):
        if station.source is not None and station.source not in names:
            known = f"the sources are {', '.join(map(repr, names))}" if names else "there is none"
            yield ("station", index, "source"), f"no [[source]] is named {station.source!r}; {known}"
    for index, source in enumerate(config.sources):
        yield from _unknown_service(("source", index, "fdsn"), source.fdsn, "dataselect")
    for name in config.catalog.services:
        yield from _unknown_service(("catalog", "fdsn"), name, "event")
    for index, recipient in enumerate(config.notify):
        if recipient.email and config.smtp is None:
            yield ("notify", index, "email"), 'email needs an [smtp] section, such as host = "localhost"'
    if config.etas.refit_days and not config.catalog.configured:
        yield ("etas", "refit_days"), "refits need a [catalog] with files or fdsn"


def _unknown_service(key_path: KeyPath, name_or_url: str | None, service: Service) -> Iterator[Mistake]:
    try:
        if name_or_url is not None:
            service_url(name_or_url, service)
    except InputError as error:
        yield key_path, f"fdsn: {error}"


def _duplicates(config: Config) -> Iterator[Mistake]:
    for index in _repeats(enumerate(source.name for source in config.sources)):
        yield ("source", index, "name"), f"a [[source]] is already named {config.sources[index].name!r}"
    for index in _repeats(enumerate((station.id, station.source) for station in config.stations)):
        yield ("station", index, "id"), f"{config.stations[index].id} is already listed"
    for index in _repeats(enumerate(recipient.name for recipient in config.notify)):
        yield ("notify", index, "name"), f"a [[notify]] is already named {config.notify[index].name!r}"
    destinations = (
        (index, (destination, recipient.format))
        for index, recipient in enumerate(config.notify)
        for destination in (*map(str.lower, recipient.email), recipient.webhook, recipient.apprise)
        if destination
    )
    for index in _repeats(destinations):
        yield ("notify", index), "this recipient is already listed, and would get every alert twice"


def _repeats(values: Iterable[tuple[int, Hashable]]) -> Iterator[int]:
    seen = set()
    for index, value in values:
        if value is not None and value in seen:
            yield index
        seen.add(value)


def _nothing_to_watch(config: Config) -> Iterator[Mistake]:
    if config.world and not config.catalog.configured:
        yield (
            ("world",),
            'stations are borrowed for listed shocks, so it needs a [catalog], such as fdsn = "USGS"',
        )
        return
    if not config.sources and not config.stations and config.catalog.configured and config.catalog.region:
        return
    if not config.sources or not config.stations:
        yield (), "it needs a [[source]] and a [[station]], or else a [catalog] with a region or [world]"
    elif config.waveform.units != "counts" and not any(
        station.inventory or station.sensitivity or (source.fdsn and station.is_on(source))
        for station in config.stations
        for source in config.sources
    ):
        yield ("station", 0), "no station has a response; set inventory or sensitivity, or fdsn on its source"
