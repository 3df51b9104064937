"""Checks of `[world]`: the search that a listed shock would set off, and the live servers that are set."""

from collections import Counter
from collections.abc import Iterator

from monitor.alerts.messaging.wording import origin_title
from monitor.catalog.events import Catalog
from monitor.core.errors import MonitorError
from monitor.core.times import HOUR_S, to_words
from monitor.sources.borrowing.centre_link import live_source
from monitor.sources.deadline import in_background
from monitor.sources.fdsn.centres import Centre
from monitor.sources.fdsn.finder import Nearby, StationFinder
from monitor.sources.fdsn.routers import Search
from monitor.sources.seedlink.info import list_streams
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.setup.findings import Finding


def check_world(config: Config, recent: Catalog, timeout_s: float) -> Iterator[Finding]:
    """Yield the findings of a search around the last large shock in `recent`, or else its largest."""
    finder = StationFinder(config.services.model_copy(update={"timeout_s": timeout_s}))
    if not (finder.routers or finder.centres):
        yield Finding("world", "stations", "failed", "there is no router and no [[centre]] to ask for any")
        return
    wanted = (one for one in finder.centres if one.seedlink and not (one.settings and one.settings.skip))
    servers = [in_background(_check_server, centre, timeout_s) for centre in wanted]
    large = list(recent.at_least(config.alerts.large_magnitude))
    if shock := large[-1] if large else max(recent, key=lambda event: event.magnitude, default=None):
        far_km = config.alerts.far_km
        nearby = finder.near(
            Search(shock.latitude, shock.longitude, far_km, shock.time_s, shock.time_s + HOUR_S)
        )
        where = f"within {far_km:g} km of the {origin_title(shock)}, of {to_words(shock.time_s)}"
        yield from _search_findings(finder, nearby, where)
    else:
        detail = "the catalog lists no earthquake to search around; `monitor check --services` tries them"
        yield Finding("world", "routers", "warning", detail)
    yield from (server.result() for server in servers)


def _search_findings(finder: StationFinder, nearby: Nearby, where: str) -> Iterator[Finding]:
    is_blind = not nearby.sites and len(nearby.problems) >= (len(finder.routers) or len(finder.centres))
    for problem in nearby.problems:
        yield Finding("world", "search", "failed" if is_blind else "warning", problem)
    if nearby.sites:
        counts = Counter(site.centres[0] for site in nearby.sites)
        at = ", ".join(
            f"{count} at {centre.name} ({'live' if centre.source() else 'archive only'})"
            for centre, count in counts.most_common()
        )
        yield Finding("world", "stations", "ok", f"open stations {where}: {at}")
    elif not nearby.problems:
        yield Finding("world", "stations", "ok", f"the services answer, and list no open station {where}")


def _check_server(centre: Centre, timeout_s: float) -> Finding:
    try:
        source = live_source(centre)
        assert source
        detail = f"{centre.seedlink} lists {len(list_streams(source, timeout_s)):,} streams"
    except MonitorError as error:
        return Finding("centre", centre.name, "failed", str(error))
    return Finding("centre", centre.name, "ok", detail)
