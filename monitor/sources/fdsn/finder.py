"""The stations near a place at a time, at every data centre that has any."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import astuple, dataclass, replace
from typing import Any

from monitor.sources.deadline import in_background
from monitor.sources.fdsn.centres import KNOWN_CENTRES, Centre, centre_at, identity
from monitor.sources.fdsn.patience import Patience
from monitor.sources.fdsn.routers import USUAL_ROUTERS, Route, Search, find_routes, router_url
from monitor.sources.fdsn.settings import ServiceSettings
from monitor.sources.fdsn.stations import Site, sites_near
from monitor.sources.http import HttpError, without_credentials

_MOST_CENTRES = 40
_MOST_TOLD = 4

_Key = tuple[str, str, bool]


@dataclass(frozen=True, slots=True)
class Nearby:
    sites: list[Site]
    """The nearest first, each with its `centres`."""
    problems: list[str]
    """The routers and centres that failed. Where there is any, stations may be missing."""
    asked: list[str]
    """The routers and station services that were asked."""


class StationFinder:
    """Asks the routers of `settings`, then each centre that they name, all at once.

    `centres` are asked besides; with `routed` false, they alone. A service that fails costs its own stations
    and at most `settings.timeout_s`, and then rests as `patience` has it.
    """

    def __init__(
        self,
        settings: ServiceSettings | None = None,
        centres: Sequence[Centre] = (),
        routed: bool = True,
        patience: Patience | None = None,
    ) -> None:
        self.settings = settings = settings or ServiceSettings()
        self.patience = patience or Patience()
        self.routers = [router_url(name) for name in settings.routers] if routed else []
        configured = (centre_at(own.fdsn, own.fdsn, settings) for own in settings.centres if routed)
        self.centres = [*centres, *configured]
        self._routed = routed

    def near(self, search: Search, found: Callable[[list[Site]], None] = lambda sites: None) -> Nearby:
        """Return the stations with a seismometer that will do for Q: open ones, and those that a login opens.

        `found` is given each centre's stations as soon as it answers, for those who cannot wait for the rest.
        """
        routes: dict[_Key, list[Route]] = {}
        listed: dict[Centre, list[Site]] = {}
        waiting: dict[Future[Any], Centre | str] = {}
        problems: dict[str, str] = {}
        asked = list(self.routers)

        def ask(centre: Centre, route: Route | None = None) -> None:
            skipped = self._routed and centre.settings is not None and centre.settings.skip
            if _key(centre) not in routes and len(routes) < _MOST_CENTRES and not skipped:
                routes[_key(centre)] = []
                asked.append(centre.station)
                waiting[in_background(self._sites, centre, search)] = centre
            if route and _key(centre) in routes:
                routes[_key(centre)].append(route)

        for url in self.routers:
            waiting[in_background(self.patience.ask, find_routes, url, search, self.settings.timeout_s)] = url
        for centre in self.centres:
            ask(centre)
        while waiting:
            answer = wait(waiting, return_when=FIRST_COMPLETED).done.pop()
            whose = waiting.pop(answer)
            try:
                if isinstance(whose, Centre):
                    listed[whose] = answer.result()
                    found(listed[whose])
                else:
                    for route in answer.result():
                        ask(centre_at(route.station, route.dataselect, self.settings, route.in_eida), route)
            except HttpError as error:
                problems[whose.name if isinstance(whose, Centre) else whose] = str(error)
                for name in _centres_behind(whose):
                    ask(centre_at(name, name, self.settings))

        def rank(site: Site) -> tuple[bool, int, str]:
            (centre,) = site.centres
            unrouted = not any(route.covers(site.name) for route in routes[_key(centre)])
            return unrouted, [*self.centres, centre].index(centre), centre.dataselect

        copies = sorted((site for sites in listed.values() for site in sites), key=rank)
        return Nearby(
            _merged(copies), _told(problems, self.routers), sorted(set(map(without_credentials, asked)))
        )

    def _sites(self, centre: Centre, search: Search) -> list[Site]:
        options = self.settings.timeout_s, centre.login is not None
        sites = self.patience.ask(sites_near, centre.station, *astuple(search), *options)
        return [replace(site, centres=(centre,)) for site in sites]


def _key(centre: Centre) -> _Key:
    """Only EIDA's router may know that a node takes the token, and it may be the second to name it."""
    return identity(centre.station), identity(centre.dataselect), centre.login is not None


def _centres_behind(failed: Centre | str) -> list[str]:
    """Those to ask directly in place of a public router that has failed."""
    for name in USUAL_ROUTERS:
        if failed == router_url(name):
            return [known.name for known in KNOWN_CENTRES if known.in_eida == (name == "EIDA")]
    return []


def _told(problems: dict[str, str], routers: list[str]) -> list[str]:
    """Without a network every centre fails, and a line for each would bury the result."""
    centres = sorted(set(problems) - set(routers))
    lines = [problems[url] for url in routers if url in problems]
    if len(centres) <= _MOST_TOLD:
        return lines + [problems[name] for name in centres]
    return [*lines, f"{len(centres)} centres failed ({', '.join(centres)}); for one, {problems[centres[0]]}"]


def _merged(copies: list[Site]) -> list[Site]:
    """One site a station, as the first of its copies describes it."""
    sites: dict[str, Site] = {}
    for copy in copies:
        first = sites.get(copy.name)
        sites[copy.name] = replace(first, centres=first.centres + copy.centres) if first else copy
    return sorted(sites.values(), key=lambda site: (site.distance_km or 0.0, site.name))
