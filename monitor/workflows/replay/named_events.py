"""Everything that the replay of a named sequence needs, from FDSN services or from the cache."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from monitor import __version__
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.catalog.write import catalog_csv
from monitor.core.errors import InputError, ServiceError
from monitor.core.folders import cache_folder, write_atomically
from monitor.core.geo import zone_radius_km
from monitor.core.times import YEAR_S, to_words
from monitor.sources.events.service import fetch_catalog
from monitor.sources.fdsn.records import AFTER_S, BEFORE_S, RecordFetcher, Services
from monitor.sources.files.records import Records
from monitor.sources.http import service_url, without_credentials
from monitor.workflows.replay.named_list import DEMO, NamedEvent, named_event

_USUAL_EVENT_SERVICE = "USGS"
_MIN_MAGNITUDE = 2.5
_SAME_SHOCK_S = 30.0


@dataclass(frozen=True)
class FetchedEvent:
    name: str
    title: str
    paths: list[Path]
    """Waveforms and responses for `Records.scan`; empty when none could be had, or none was asked for."""
    catalog: Catalog | None
    """It holds the shocks. None when it could not be had: then no aftershock is known, rather than none."""
    shocks: tuple[Event, ...]
    start_s: float
    end_s: float
    problems: list[str]
    ways_forward: list[str]
    """What the user can do about waveforms that could not be had."""


def fetch_named_event(
    name: str,
    services: Services | None = None,
    waveforms: bool = True,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[float], None] = lambda fraction: None,
    *,
    catalog: bool = True,
    folder: Path | None = None,
) -> FetchedEvent:
    """Return the sequence's files and catalog; what cannot be had is told in `problems`, not raised.

    `folder` takes the place of the user's cache.
    """
    event = named_event(name)
    services = services or Services()
    folder = (folder or cache_folder()) / "events"
    if event.name == DEMO:
        return _demo(event, folder / f"{DEMO}-{__version__}")
    span_s = event.shocks[0].time_s - BEFORE_S, event.shocks[-1].time_s + AFTER_S
    paths, problems = _waveforms(event, services, folder / event.name, progress) if waveforms else ([], [])
    events = None
    try:
        events = _catalog(event, services, folder / event.name, span_s, warn) if catalog else None
    except ServiceError as error:
        problems.append(f"no catalog, so no forecast is updated by aftershocks: {error}")
    ways_forward = _ways_forward(event) if waveforms and not paths else []
    return FetchedEvent(event.name, event.title, paths, events, event.shocks, *span_s, problems, ways_forward)


def _waveforms(
    event: NamedEvent, services: Services, folder: Path, progress: Callable[[float], None]
) -> tuple[list[Path], list[str]]:
    fetcher = RecordFetcher(services, folder, event.centres, routed=True)
    # Whoever tries again after getting nothing at all wants the services asked again.
    again = not any(map(fetcher.cached, event.shocks))
    paths: list[Path] = []
    shocks_by_problem: dict[tuple[bool, str], list[str]] = {}
    for done, shock in enumerate(event.shocks):

        def report(fraction: float, done: int = done) -> None:
            progress((done + fraction) / len(event.shocks))

        found, problems = fetcher.fetch(shock, report, again)
        paths += found
        for problem in problems:
            shocks_by_problem.setdefault((bool(found), problem), []).append(f"the M{shock.magnitude:.1f}")
    return paths, [
        f"{'waveforms may be missing' if some else 'no waveforms'} for {' or '.join(shocks)}: {problem}"
        for (some, problem), shocks in shocks_by_problem.items()
    ]


def _catalog(
    event: NamedEvent,
    services: Services,
    folder: Path,
    span_s: tuple[float, float],
    warn: Callable[[str], None],
) -> Catalog:
    service = services.event or _USUAL_EVENT_SERVICE
    url = without_credentials(service_url(service, "event"))
    path = folder / f"catalog-{hashlib.sha256(url.encode()).hexdigest()[:8]}.csv"
    others = sorted(folder.glob("catalog-*.csv"), key=lambda other: other.stat().st_mtime)
    if not path.exists() and others and services.event is None:
        path = others[-1]
    if path.exists():
        try:
            return _with_shocks(read_catalog(path), event, warn)
        except InputError as error:
            warn(f"the cached catalog is damaged, and is fetched again: {error}")
    latitudes, longitudes = zip(*((shock.latitude, shock.longitude) for shock in event.shocks), strict=True)
    region = Region.around(
        latitudes, longitudes, max(zone_radius_km(shock.magnitude) for shock in event.shocks)
    )
    try:
        catalog = fetch_catalog(service, span_s[0] - YEAR_S, span_s[1], region, _MIN_MAGNITUDE, retries=2)
        if not len(catalog.between(*span_s)):
            raise ServiceError(f"{url} lists no earthquake of this sequence")
    except ServiceError as error:
        if path.exists() or not others:
            raise
        warn(f"{error}; the catalog that was cached earlier is used")
        return _with_shocks(read_catalog(others[-1]), event, warn)
    write_atomically(path, catalog_csv(catalog))
    # Read back, so that the first replay and the cached ones see the very same numbers.
    return _with_shocks(read_catalog(path), event, warn)


def _with_shocks(catalog: Catalog, event: NamedEvent, warn: Callable[[str], None]) -> Catalog:
    absent = []
    for shock in event.shocks:
        nearby = catalog.between(shock.time_s - _SAME_SHOCK_S, shock.time_s + _SAME_SHOCK_S)
        if not len(nearby.at_least(shock.magnitude - 1.5)):
            warn(f"the catalog lacks the M{shock.magnitude:.1f} of {to_words(shock.time_s)}; it was added")
            absent.append(shock)
    return Catalog.concatenate([catalog, Catalog.from_events(absent)])


def _ways_forward(event: NamedEvent) -> list[str]:
    ways = [
        f"give your own records and their StationXML: monitor replay --event {event.name} PATH",
        "name another data centre or a mirror: --fdsn NAME_OR_URL, or --dataselect and --station-service",
        "run it once where the services can be reached; the cache (--cache DIR) then serves offline",
        "see the whole pipeline on simulated records: monitor replay --event demo",
    ]
    return [event.advice, *ways] if event.advice else ways


def _demo(event: NamedEvent, folder: Path) -> FetchedEvent:
    from monitor.sources.simulation.demo import write_demo

    write_demo(folder)
    records, catalog = Records.scan([folder]), read_catalog(folder / "catalog.csv")
    shocks = tuple(catalog.between(records.start_s, records.end_s).at_least(6.0))
    return FetchedEvent(
        event.name, event.title, [folder], catalog, shocks, records.start_s, records.end_s, [], []
    )
