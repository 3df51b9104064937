"""Which shocks a backtest takes, and the catalog around them, from files or from an event service."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.alerts.assessment.association import same_origin
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.parse import without_repeats
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.catalog.write import write_catalog
from monitor.core.errors import InputError
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S, YEAR_S
from monitor.sources.events.service import fetch_catalog
from monitor.sources.http import DEFAULT_TIMEOUT_S, service_url, without_credentials
from monitor.workflows.backtest.shocks import Shock

_SMALLEST_MAGNITUDE = 2.5
_WIDEST_ZONE_KM = 1000.0
_SETTLED_S = 30 * DAY_S
_PUBLIC_PACE_S = 0.6
"""Between two searches at a data centre that is given by name."""


@dataclass(frozen=True)
class Selection:
    region: Region | None = None
    start_s: float = -math.inf
    end_s: float = math.inf
    events: Catalog | None = None
    """A list of shocks, taken whatever their magnitude."""
    first_only: bool = False


def select_shocks(
    catalog: Catalog, selection: Selection, min_magnitude: float, warn: Callable[[str], None]
) -> Catalog:
    """Return the selection's shocks.

    A listed event is taken as the catalog gives it, so that it is not counted among its own successors.
    """
    events = catalog.at_least(min_magnitude)
    if selection.events is not None:
        found = [(event, _entry(catalog, event)) for event in selection.events]
        if absent := [event.id for event, entry in found if entry is None]:
            warn(f"the catalog lacks {len(absent)} of the listed events, such as {absent[0]}")
        events = without_repeats(Catalog.from_events(entry or event for event, entry in found))
    events = events.between(selection.start_s, selection.end_s)
    if selection.region:
        events = events.select(selection.region.contains(events.latitude, events.longitude))
    return events


def _entry(catalog: Catalog, event: Event) -> Event | None:
    entries = [
        one for one in catalog.between(event.time_s - 60, event.time_s + 60) if same_origin(one, event)
    ]
    return max(entries, key=lambda one: one.magnitude, default=None)


class ServiceCatalog:
    """Only the parts of a service's catalog that a backtest needs, each downloaded once."""

    def __init__(
        self, service: str, folder: Path, settings: PipelineSettings, timeout_s: float = DEFAULT_TIMEOUT_S
    ) -> None:
        self._service, self._folder, self._settings, self._timeout_s = service, folder, settings, timeout_s
        self._unsettled: dict[Path, Catalog] = {}
        self._next_s = -math.inf
        self._url = without_credentials(service_url(service, "event"))

    def large_events(
        self, selection: Selection, progress: Callable[[float], None] = lambda fraction: None
    ) -> Catalog:
        """The shocks, with all that may precede or exceed them."""
        start_s, end_s, region = selection.start_s, selection.end_s, selection.region
        magnitude, listed = self._settings.alerts.large_magnitude, selection.events
        if listed is not None and len(listed):
            start_s, end_s = max(start_s, listed.time_s[0]), min(end_s, listed.time_s[-1])
            magnitude = min(magnitude, listed.magnitude.min())
            region = Region.around(listed.latitude, listed.longitude, _WIDEST_ZONE_KM)
        elif region:
            latitudes, longitudes = region.bounds[:2], np.linspace(region.west, region.east, 360)
            region = Region.around(latitudes, longitudes, _WIDEST_ZONE_KM)
        if not math.isfinite(start_s):
            raise InputError(
                "name the catalog (--catalog FILE), or what to fetch (--start TIME, or --events FILE)"
            )
        margin_s = 2 * self._settings.episode_s
        if start_s - margin_s >= time.time():
            raise InputError("the start lies in the future")
        return self._fetch(start_s - margin_s, end_s + margin_s, region, magnitude - 1, progress)

    def surroundings(self, shock: Shock) -> Catalog:
        """What the forecast rests on: the zone's small earthquakes, from a year before."""
        centre = shock.to_exceed
        region = Region.around(centre.latitude, centre.longitude, zone_radius_km(centre.magnitude))
        return self._fetch(centre.time_s - YEAR_S, shock.issued_s, region, _SMALLEST_MAGNITUDE)

    def _fetch(
        self,
        start_s: float,
        end_s: float,
        region: Region | None,
        magnitude: float,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> Catalog:
        question = f"{self._url} {start_s:.0f} {end_s:.0f} {region} {magnitude:g}"
        path = self._folder / f"{hashlib.sha256(question.encode()).hexdigest()[:20]}.csv.gz"
        if path in self._unsettled:
            return self._unsettled[path]
        if path.exists():
            try:
                return read_catalog(path)
            except InputError:
                path.unlink()
        until_s = min(end_s, time.time())
        if region is None and until_s - start_s > 2 * YEAR_S:
            # Many years of the whole world are more than a service gives in one reply.
            edges_s, years = [*np.arange(start_s, until_s - DAY_S, YEAR_S).tolist(), end_s], []
            for from_s, to_s in pairwise(edges_s):
                years.append(self._fetch(from_s, to_s, None, magnitude))
                progress(len(years) / (len(edges_s) - 1))
            catalog = Catalog.concatenate(years)
        else:
            time.sleep(max(self._next_s - time.monotonic(), 0))
            self._next_s = time.monotonic() + _PUBLIC_PACE_S * ("://" not in self._service)
            catalog = fetch_catalog(
                self._service, start_s, until_s, region, magnitude, timeout_s=self._timeout_s
            )
        # A recent catalog is still being revised, and an empty answer may be a fault.
        if len(catalog) and end_s < time.time() - _SETTLED_S:
            write_catalog(catalog, path)
        else:
            self._unsettled[path] = catalog
        return catalog
