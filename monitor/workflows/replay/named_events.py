"""Everything that the replay of a sequence or an earthquake needs, from FDSN services or from the cache."""

import hashlib
import re
import shlex
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitor import __version__
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.catalog.write import catalog_csv
from monitor.core.errors import InputError, ServiceError
from monitor.core.folders import cache_folder, write_atomically
from monitor.core.geo import distance_km, zone_radius_km
from monitor.core.times import DAY_S, YEAR_S, to_words
from monitor.sources.events.service import fetch_catalog
from monitor.sources.fdsn.download import NEAR_KM
from monitor.sources.fdsn.records import AFTER_S, BEFORE_S, RecordFetcher, Services
from monitor.sources.files.records import Records
from monitor.sources.http import service_url, without_credentials
from monitor.workflows.replay.named_list import DEMO, NAMED_EVENTS, NamedEvent
from monitor.workflows.replay.named_search import find_event

_SETTLED_AFTER_S = 30 * DAY_S
"""A catalog that was fetched sooner than this after its end is preliminary, and is fetched again."""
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
    in_progress: bool = False
    """`end_s` is the present, and the day after the last shock is not over."""
    failed: bool = False
    """A request for stations or waveforms failed, so more may exist than was had."""


def fetch_named_event(
    name: str | NamedEvent,
    services: Services | None = None,
    waveforms: bool = True,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[float], None] = lambda fraction: None,
    *,
    catalog: bool = True,
    folder: Path | None = None,
) -> FetchedEvent:
    """Return the records and the catalog of what `find_event` takes or has found.

    What cannot be had is told in `problems`, not raised. `folder` takes the place of the user's cache.
    """
    services = services or Services()
    folder = events_folder(folder)
    event = find_event(name, services, folder, warn) if isinstance(name, str) else name
    if event is NAMED_EVENTS[DEMO]:
        return _demo(event, folder / f"{DEMO}-{__version__}")
    folder /= re.sub(r"[^A-Za-z0-9_-]", "_", event.name)[-100:]
    start_s, end_s = event.shocks[0].time_s - BEFORE_S, event.shocks[-1].time_s + AFTER_S
    now_s = time.time()
    span_s = start_s, min(end_s, now_s)
    paths, problems, failed = _waveforms(event, services, folder, progress) if waveforms else ([], [], False)
    events = None
    try:
        events = _catalog(event, services, folder, span_s, warn) if catalog else None
    except ServiceError as error:
        problems.append(f"no catalog, so no forecast is updated by aftershocks: {error}")
    ways = ways_forward(event, failed, now_s < end_s) if waveforms and not paths else []
    return FetchedEvent(
        event.name, event.title, paths, events, event.shocks, *span_s, problems, ways, now_s < end_s, failed
    )


def events_folder(cache: Path | None) -> Path:
    """Return the folder of downloaded events within `cache`, or within the user's cache."""
    return (cache or cache_folder()) / "events"


def beyond_reach(records: Records, shock: Event) -> str | None:
    """Return the words for a shock whose nearest recording station is too far for Q; else None."""
    distances_km = {}
    for channel in records.channels:
        with suppress(InputError):
            info = records.lookup(channel, shock.time_s)
            if info.latitude is not None and info.longitude is not None:
                distances_km[channel] = distance_km(
                    shock.latitude, shock.longitude, info.latitude, info.longitude
                )
    nearest = min(distances_km, key=distances_km.__getitem__, default=None)
    if nearest is None or distances_km[nearest] <= NEAR_KM:
        return None
    return (
        f"no station within {NEAR_KM:.0f} km of the M{shock.magnitude:.1f} has open records, "
        "so Q cannot decide and the forecast rests on the catalog; "
        f"the nearest is {nearest}, {distances_km[nearest]:.0f} km away"
    )


def _waveforms(
    event: NamedEvent, services: Services, folder: Path, progress: Callable[[float], None]
) -> tuple[list[Path], list[str], bool]:
    fetcher = RecordFetcher(services, folder, event.centres, routed=True)
    # Whoever tries again after getting nothing at all wants the services asked again.
    again = not any(map(fetcher.cached, event.shocks))
    paths: list[Path] = []
    failed = False
    shocks_by_problem: dict[tuple[bool, str], list[str]] = {}
    for done, shock in enumerate(event.shocks):

        def report(fraction: float, done: int = done) -> None:
            progress((done + fraction) / len(event.shocks))

        found, problems = fetcher.fetch(shock, report, again)
        paths += found
        failed |= fetcher.failed
        for problem in problems:
            problem += " (--timeout allows longer)" * ("did not answer within" in problem)
            shocks_by_problem.setdefault((bool(found), problem), []).append(f"the M{shock.magnitude:.1f}")
    words = [
        f"{'waveforms may be missing' if some else 'no waveforms'} for {' or '.join(shocks)}: {problem}"
        for (some, problem), shocks in shocks_by_problem.items()
    ]
    return paths, words, failed


def _catalog(
    event: NamedEvent,
    services: Services,
    folder: Path,
    span_s: tuple[float, float],
    warn: Callable[[str], None],
) -> Catalog:
    names = filter(
        None, [event.event_service, *([services.event] if services.event else services.settings.events)]
    )
    paths = {name: folder / f"catalog-{_mark(name)}.csv" for name in names}
    others = sorted(folder.glob("catalog-*.csv"), key=lambda other: -other.stat().st_mtime)
    usable = [path for path in (*paths.values(), *(() if services.event else others)) if path.exists()]
    if usable and usable[0].stat().st_mtime > span_s[1] + _SETTLED_AFTER_S:
        try:
            return _with_shocks(read_catalog(usable[0]), event, warn)
        except InputError as error:
            warn(f"the cached catalog is damaged, and is fetched again: {error}")
    failures: list[str] = []
    for name, path in paths.items():
        try:
            write_atomically(
                path, catalog_csv(_fetch_zone(name, event, span_s, services.settings.timeout_s, warn))
            )
        except ServiceError as error:
            failures.append(str(error))
            continue
        if failures:
            warn(f"{'; '.join(failures)}; the catalog of {without_credentials(name)} is used")
        # Read back, so that the first replay and the cached ones see the very same numbers.
        return _with_shocks(read_catalog(path), event, warn)
    for path in [*usable, *others]:
        with suppress(InputError):
            catalog = read_catalog(path)
            warn(f"{'; '.join(failures)}; the catalog that was cached earlier is used")
            return _with_shocks(catalog, event, warn)
    raise ServiceError("; ".join(failures))


def _mark(service: str) -> str:
    return hashlib.sha256(without_credentials(service_url(service, "event")).encode()).hexdigest()[:8]


def _fetch_zone(
    service: str,
    event: NamedEvent,
    span_s: tuple[float, float],
    timeout_s: float,
    warn: Callable[[str], None],
) -> Catalog:
    shocks = Catalog.from_events(event.shocks)
    region = Region.around(shocks.latitude, shocks.longitude, zone_radius_km(shocks.magnitude.max()))
    start_s, end_s = span_s
    catalog = fetch_catalog(
        service, start_s - YEAR_S, end_s, region, _MIN_MAGNITUDE, timeout_s=timeout_s, retries=2, warn=warn
    )
    if not len(catalog.between(start_s, end_s)):
        raise ServiceError(f"{without_credentials(service)} lists no earthquake of this sequence")
    return catalog


def _with_shocks(catalog: Catalog, event: NamedEvent, warn: Callable[[str], None]) -> Catalog:
    absent = []
    for shock in event.shocks:
        nearby = catalog.between(shock.time_s - _SAME_SHOCK_S, shock.time_s + _SAME_SHOCK_S)
        if not len(nearby.at_least(shock.magnitude - 1.5)):
            warn(f"the catalog lacks the M{shock.magnitude:.1f} of {to_words(shock.time_s)}; it was added")
            absent.append(shock)
    return Catalog.concatenate([catalog, Catalog.from_events(absent)])


def ways_forward(event: NamedEvent, failed: bool = False, in_progress: bool = False) -> list[str]:
    """Return what a user can do for want of near records. `failed` says that a service could not be asked."""
    name = shlex.quote("".join(filter(str.isprintable, event.name)))
    ways = [
        event.advice,
        in_progress and "try again later: some data centres are hours behind",
        f"give your own records and their StationXML: monitor replay --event {name} PATH",
        "name another data centre or a mirror: --fdsn NAME_OR_URL, or --dataselect and --station-service",
        failed
        and "run it once where the services can be reached; the cache (--cache DIR) then serves offline",
        failed and "see which services answer from here: monitor check --services",
        not failed and "open restricted stations: --eida-token FILE, or --fdsn with --user",
        "see the whole pipeline on simulated records: monitor replay --event demo",
    ]
    return [way for way in ways if way]


def _demo(event: NamedEvent, folder: Path) -> FetchedEvent:
    from monitor.sources.simulation.demo import write_demo

    write_demo(folder)
    records, catalog = Records.scan([folder]), read_catalog(folder / "catalog.csv")
    shocks = tuple(catalog.between(records.start_s, records.end_s).at_least(6.0))
    return FetchedEvent(
        event.name, event.title, [folder], catalog, shocks, records.start_s, records.end_s, [], []
    )
