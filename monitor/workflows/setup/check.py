"""Try everything that a configuration names. Nothing is sent, and no database is made or changed."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from monitor.alerts.skill import read_calibration
from monitor.catalog.events import Catalog
from monitor.catalog.formats.columns import bad_rows_words
from monitor.catalog.read import read_configured
from monitor.catalog.region import Region
from monitor.core.errors import InputError, MonitorError
from monitor.core.folders import cache_folder
from monitor.core.times import DAY_S, to_words
from monitor.forecast.etas.model_file import read_model
from monitor.outputs.delivery.check import check_recipient
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.web import port
from monitor.outputs.web.settings import WebSettings
from monitor.sources.events.service import fetch_catalog
from monitor.sources.http import without_credentials
from monitor.sources.metadata.responses import ResponseCache
from monitor.store.database import Database
from monitor.store.sql.connection import describe_url, parse_url
from monitor.workflows.config.stations_toml import EARTH, Config
from monitor.workflows.setup.check_streams import check_channels, check_source
from monitor.workflows.setup.check_world import check_world
from monitor.workflows.setup.findings import Finding

_RECENT_DAYS = 30
_MOST_AT_ONCE = 16

Positions = tuple[list[float], list[float]]


def check_config(config: Config, state_folder: Path, timeout_s: float) -> list[Finding]:
    """Return a finding for each source, channel, catalog, recipient, file and folder.

    `timeout_s` bounds the wait for each part.
    """
    responses = ResponseCache(config.sources, config.stations, cache_folder() / "responses")
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        sampling = [pool.submit(check_source, config, source, timeout_s) for source in config.sources]
        recipients = [pool.submit(_check_recipient, config, each, timeout_s) for each in config.recipients]
        database = pool.submit(_check_database, config.database.url.get_secret_value())
        problems = responses.refresh(force=True)
        listed: list[Catalog] = []
        catalog = list(_check_catalog(config, responses.positions(), timeout_s, listed))
        world = list(check_world(config, Catalog.concatenate(listed), timeout_s)) if config.world else []
    samples = [future.result() for future in sampling]
    nobody = Finding(
        "recipient", "none", "warning", "alerts are stored, but nobody is told; add a [[notify]]"
    )
    return [
        *(finding for findings, _ in samples for finding in findings),
        *(Finding("responses", "metadata", "failed", problem) for problem in problems),
        *check_channels(config, responses, [packet for _, packets in samples for packet in packets]),
        *catalog,
        *world,
        *([future.result() for future in recipients] or [nobody]),
        _check_model(config, responses.positions()),
        *_check_calibration(config),
        database.result(),
        *([_check_dashboard(config.web, config.fdsn_services)] if config.web else []),
        _check_folder("state", state_folder),
        _check_folder("cache", cache_folder()),
    ]


def _check_recipient(config: Config, recipient: NotifySettings, timeout_s: float) -> Finding:
    health = check_recipient(recipient, config.smtp, timeout_s)
    return Finding("recipient", health.name, "ok" if health.ok else "failed", health.detail)


def _check_database(url: str) -> Finding:
    name, parsed = describe_url(url), parse_url(url)
    if parsed.drivername == "sqlite":
        path = Path(str(parsed.database))
        if path.is_dir() or not (_can_write(path) and _can_write(path.parent)):
            return Finding("database", name, "failed", "this user cannot write a file there")
        if not path.exists():
            return Finding("database", name, "ok", "not there yet; the daemon creates it")
    try:
        Database.open(url, create=False).close()
    except MonitorError as error:
        if isinstance(error, InputError) and "monitor db upgrade" in str(error):
            return Finding("database", name, "ok", "reached; the daemon creates or upgrades the tables")
        return Finding("database", name, "failed", str(error))
    return Finding("database", name, "ok", "reached, and its tables are current")


def _check_dashboard(web: WebSettings, services: list[str]) -> Finding:
    try:
        detail = (
            "the port is free" if port.is_free(web, services) else "a dashboard is being served there already"
        )
    except InputError as error:
        return Finding("dashboard", port.address(web), "failed", str(error))
    return Finding("dashboard", port.address(web), "ok", detail)


def _check_folder(part: str, folder: Path) -> Finding:
    if folder.is_file() or not _can_write(folder):
        return Finding(part, str(folder), "failed", "this user cannot write a folder there")
    return Finding(part, str(folder), "ok", "can be written")


def _can_write(path: Path) -> bool:
    """Whether it can be written, or else made."""
    nearest = next(place for place in (path, *path.parents) if place.exists())
    return os.access(nearest, os.W_OK) and (nearest == path or nearest.is_dir())


def _check_catalog(
    config: Config, positions: Positions, timeout_s: float, listed: list[Catalog]
) -> Iterator[Finding]:
    """What each source lists in the region is added to `listed`."""
    settings = config.catalog
    if not settings.configured:
        detail = "shocks get no origin or magnitude, and forecasts no update; add a [catalog]"
        yield Finding("catalog", "none", "warning", detail)
    region = settings.region or (Region.around(*positions, config.alerts.region_km) if positions[0] else None)
    for path in settings.files:
        try:
            listing = read_configured(path, settings.reading)
            listed.append(_inside(listing.catalog, region))
            yield _catalog_finding(str(path), listed[-1], region, "")
            if doubts := [*listing.notes, *filter(None, [bad_rows_words(listing.bad_rows)])]:
                yield Finding("catalog", str(path), "warning", "; ".join(doubts))
        except MonitorError as error:
            yield Finding("catalog", str(path), "failed", str(error))
    for service in settings.services:
        name, end_s = without_credentials(service), time.time()
        query = end_s - _RECENT_DAYS * DAY_S, end_s, region, settings.min_magnitude
        try:
            listed.append(_inside(fetch_catalog(service, *query, timeout_s=timeout_s, retries=0), region))
            yield _catalog_finding(name, listed[-1], region, f" in the last {_RECENT_DAYS} days")
        except MonitorError as error:
            yield Finding("catalog", name, "failed", str(error))


def _inside(catalog: Catalog, region: Region | None) -> Catalog:
    return catalog.select(region.contains(catalog.latitude, catalog.longitude)) if region else catalog


def _catalog_finding(name: str, catalog: Catalog, region: Region | None, period: str) -> Finding:
    where = "" if region in (None, EARTH) else " in the region"
    if catalog.simulated:
        return Finding("catalog", name, "warning", f"{len(catalog):,} SIMULATED earthquakes{where}")
    if not len(catalog):
        return Finding("catalog", name, "warning", f"read, but it lists no earthquake{where}{period}")
    newest = to_words(catalog.time_s[-1])
    return Finding(
        "catalog", name, "ok", f"{len(catalog):,} earthquake(s){where}{period}, the last at {newest}"
    )


def _check_model(config: Config, positions: Positions) -> Finding:
    if (path := config.etas.model) is None:
        return Finding("model", "generic", "ok", f"generic parameters for {config.etas.regime}")
    try:
        model = read_model(path)
    except MonitorError as error:
        return Finding("model", str(path), "failed", str(error))
    if positions[0] and not any(map(model.covers, *positions)):
        return Finding("model", str(path), "warning", "it covers no station; generic parameters will serve")
    return Finding("model", str(path), "ok", model.name)


def _check_calibration(config: Config) -> Iterator[Finding]:
    if (path := config.alerts.calibration) is None:
        return
    try:
        calibration = read_calibration(path)
    except MonitorError as error:
        yield Finding("calibration", str(path), "failed", str(error))
        return
    if calibration.simulated:
        yield Finding(
            "calibration", str(path), "warning", "made on SIMULATED records, so real ones ignore it"
        )
    else:
        skill = "shows skill, so Q is trusted" if calibration.table.shows_skill else "shows no skill"
        yield Finding("calibration", str(path), "ok", f"threshold {calibration.q_threshold:.3g}; it {skill}")
