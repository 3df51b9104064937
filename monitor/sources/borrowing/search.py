"""One search for the stations near a shock, off the loop, and the order in which to try them."""

import logging
import time
from collections.abc import Iterator

from monitor.catalog.events import Event
from monitor.core.times import HOUR_S
from monitor.sources.deadline import in_background
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.routers import Search
from monitor.sources.fdsn.stations import Site, most_useful_first

_log = logging.getLogger(__name__)

FEW_STATIONS = 3
"""Where fewer are near, farther ones make up this number: they give no Q, but hear aftershocks."""


def _is_live(site: Site) -> bool:
    return bool(site.centres[0].seedlink or site.centres[0].may_poll)


class StationSearch:
    """Each site that it offers has one centre, so a station that two centres list is offered twice."""

    def __init__(
        self, finder: StationFinder, origin: Event, near_km: float, reach_km: float, patience_s: float
    ) -> None:
        """The first centres' stations wait `patience_s` for the slower centres' to be compared with."""
        self._finder, self._origin, self._near_km, self._patience_s = finder, origin, near_km, patience_s
        self._near: list[Site] = []
        self._far: list[Site] = []
        self._first_found_s: float | None = None
        self.problems: list[str] = []
        self.near_is_done = self.is_done = False
        in_background(self._run, reach_km)

    @property
    def n_near(self) -> int:
        """How many stations have been found near enough for Q."""
        return len({site.name for site in list(self._near)})

    def near_sites(self, wanted: int) -> Iterator[Site]:
        """Yield the near sites, first those that can be followed live."""
        found_s = self._first_found_s
        if self.near_is_done or (found_s is not None and time.monotonic() > found_s + self._patience_s):
            sites = sorted(self._near, key=lambda site: (site.distance_km, site.name))
            for live in (True, False):
                yield from most_useful_first([site for site in sites if _is_live(site) == live], wanted)

    def far_sites(self) -> list[Site]:
        """Return the sites beyond the range of Q, the nearest live ones first."""
        return sorted(self._far, key=lambda site: (not _is_live(site), site.distance_km))

    def _run(self, reach_km: float) -> None:
        try:
            nearby = self._finder.near(self._within(self._near_km), self._note_near)
            self.problems, self.near_is_done = nearby.problems, True
            if len(nearby.sites) < FEW_STATIONS and reach_km > self._near_km:
                self._finder.near(self._within(reach_km), self._note_far)
        except Exception as error:
            _log.exception("the search for stations failed unexpectedly")
            self.problems = [f"internal error: {error!r}"]
        self.near_is_done = self.is_done = True

    def _within(self, radius_km: float) -> Search:
        origin = self._origin
        return Search(origin.latitude, origin.longitude, radius_km, origin.time_s, origin.time_s + HOUR_S)

    def _note_near(self, sites: list[Site]) -> None:
        self._near = self._near + sites
        if sites and self._first_found_s is None:
            self._first_found_s = time.monotonic()

    def _note_far(self, sites: list[Site]) -> None:
        self._far = self._far + [site for site in sites if (site.distance_km or 0.0) > self._near_km]
