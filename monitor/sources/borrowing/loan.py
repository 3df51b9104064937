"""The stations of one shock: searching for them, replacing those that fail, and what to say of it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from monitor.alerts.borrowed import Borrowing
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Event
from monitor.core.geo import distance_km
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.sources.borrowing.search import FEW_STATIONS, StationSearch
from monitor.sources.borrowing.settings import WorldSettings
from monitor.sources.borrowing.station import BorrowedStation
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.stations import Site
from monitor.sources.streaming.positions import HISTORY_S
from monitor.waveform.packet import Packet

SOUGHT = "Open stations near it are being sought, to test the shaking for a foreshock sign (Q)."

_PEAK_WITHIN_S = 3 * MINUTE_S
_LAST_SEARCH_AFTER_S = MINUTE_S
_RETRIES = 4
_TRIES_A_PLACE = 3
_SILENT_S = HOUR_S
_WORDS = 160

Hire = Callable[[Site, float], BorrowedStation | None]
"""Given a site and the start of the records wanted, its station; None if it cannot be had."""


@dataclass(frozen=True, slots=True)
class SavedLoan:
    """A loan in the checkpoint. One that has ended stays, so that its shock is not served twice."""

    episode_id: str
    origin: Event
    stations: tuple[str, ...] = ()
    used: tuple[tuple[str, str], ...] = ()
    settled: bool = False
    lack: str = ""


class Loan:
    def __init__(
        self, saved: SavedLoan, world: WorldSettings, finder: StationFinder, settings: PipelineSettings
    ) -> None:
        self.episode_id, self.origin = saved.episode_id, saved.origin
        self.stations: list[BorrowedStation] = []
        self.used = dict(saved.used)
        """The centre of each station that has sent records for it."""
        self.is_settled = saved.settled
        """No more records are to come for Q."""
        self.settings = settings
        self._world, self._finder, self._lack = world, finder, saved.lack
        self._search: StationSearch | None = None
        self._search_due_s = math.inf if saved.settled or saved.stations else -math.inf
        self._tried: set[tuple[str, str]] = set()
        self._problems: list[str] = []
        self._n_searches = self._n_listed = 0

    def saved(self) -> SavedLoan:
        """Return its record for the checkpoint."""
        names = tuple(one.name for one in self.stations if one.passed_s)
        used = tuple(self.used.items())
        return SavedLoan(self.episode_id, self.origin, names, used, self.is_settled, self._lack)

    @property
    def window_end_s(self) -> float:
        """Q needs the records up to here."""
        return self.origin.time_s + _PEAK_WITHIN_S + self.settings.waveform.window_s

    @property
    def has_ended(self) -> bool:
        """Whether it has let go of its stations, or has given up on finding any."""
        return self.is_settled and not self.stations

    @property
    def problem(self) -> str | None:
        """A failure that has cost it stations or records."""
        current = (one.link.problem or one.problem for one in self.stations)
        words = next(filter(None, [*current, *self._problems]), None)
        return words and words[:_WORDS]

    def is_near(self, station: BorrowedStation) -> bool:
        """Whether the station is within the range of Q."""
        origin, place = self.origin, station.place
        away_km = (
            distance_km(origin.latitude, origin.longitude, *place) if place else station.site.distance_km
        )
        return away_km is not None and away_km <= self.settings.alerts.far_km

    def do_without_search(self) -> None:
        """The stations that it has been given will do."""
        self._search_due_s = math.inf

    def end(self) -> None:
        """Let go of all stations, and seek no more."""
        self.stations, self._search, self._search_due_s, self.is_settled = [], None, math.inf, True

    def advance(self, now_s: float, listens: bool, hire: Hire) -> None:
        """Search, replace and let go, as is due. `listens` says that aftershocks are still to be heard."""
        self._problems += [one.problem for one in self.stations if one.phase == "failed" and one.problem]
        self.stations = [one for one in self.stations if one.phase != "failed"]
        if self._search is None and now_s >= self._search_due_s:
            self._start_search()
        if self._search:
            self._fill(self._search, now_s, hire)
        owing = any(one.owes(self.window_end_s, to_the_last=True) for one in self.stations)
        if not (self.is_settled or self._search or owing or math.isfinite(self._search_due_s)):
            self.is_settled, self._lack = True, self._why_no_q()
        if self.is_settled:
            self.stations = [one for one in self.stations if listens and _is_sending(one, now_s)]

    def gather(self) -> list[Packet]:
        """Return the past records that may go on: all stations' together, unless one is slow."""
        ready = [one for one in self.stations if one.phase == "ready"]
        busy = [one for one in self.stations if one.phase not in ("ready", "following") and not one.is_late]
        search = self._search
        may_grow = search and not search.near_is_done and len(self.stations) < self._world.max_stations
        waited_s = max((time.monotonic() - one.since_s for one in ready), default=0.0)
        if not ready or ((busy or may_grow) and waited_s < self._world.gather_s):
            return []
        for one in busy:
            one.is_late = True
        return [packet for one in ready for packet in one.hand_over()]

    def report(self) -> Borrowing:
        """Return what the rules and the messages need to know."""
        near = [one for one in self.stations if self.is_near(one)]
        if self.is_settled:
            awaited = False
        elif any(one.passed_s for one in near):
            awaited = any(one.owes(self.window_end_s) and not one.is_late for one in near)
        else:
            seeking = self._search is not None and not self._search.near_is_done
            awaited = bool(near) or seeking or self._may_search_again()
        return Borrowing(awaited, self._note(near, awaited), self._lack or self._why_no_q())

    def note_used(self) -> None:
        """Remember the stations that have sent records."""
        self.used |= {one.name: one.centre.name for one in self.stations if one.passed_s}

    def _may_search_again(self) -> bool:
        if self._search is None:
            return self._search_due_s < math.inf
        return bool(self._search.n_near or self._search.problems)

    def _start_search(self) -> None:
        settings = self.settings
        near_km, reach_km = settings.alerts.far_km, settings.heard.max_km * settings.hears
        self._search = StationSearch(self._finder, self.origin, near_km, reach_km, self._world.gather_s / 3)
        self._tried, self._problems, self._search_due_s = set(), [], math.inf
        self._n_searches += 1

    def _fill(self, search: StationSearch, now_s: float, hire: Hire) -> None:
        was_done, most = search.is_done, self._world.max_stations
        if len(self.stations) < most:
            for site in search.near_sites(most):
                self._try(site, most, hire)
        for site in search.far_sites() if was_done else ():
            self._try(site, min(most, FEW_STATIONS), hire)
        self._n_listed = search.n_near
        if was_done and all(one.passed_s for one in self.stations):
            self._problems, self._search = search.problems + self._problems, None
            self._search_due_s = self._next_search_s(now_s)

    def _try(self, site: Site, most: int, hire: Hire) -> None:
        key = site.name, site.centres[0].dataselect
        tries = sum(url == key[1] for _, url in self._tried)
        if len(self.stations) >= most or key in self._tried or tries >= _TRIES_A_PLACE * most:
            return
        is_new = all(one.name != site.name for one in self.stations)
        if is_new and (station := hire(site, self.origin.time_s - HISTORY_S)):
            self._tried.add(key)
            self.stations.append(station)

    def _next_search_s(self, now_s: float) -> float:
        """After a failure, soon. For stations that had nothing yet, once the archives have the window."""
        n_near = sum(map(self.is_near, self.stations))
        last_s = self.window_end_s + _LAST_SEARCH_AFTER_S
        wants_more = not n_near or (n_near < self._world.max_stations and now_s < last_s)
        if self._problems and wants_more and self._n_searches <= _RETRIES:
            return now_s + self._world.retry_s * 2 ** (self._n_searches - 1)
        hopeful = not n_near and (self._n_listed or self._problems)
        return last_s if hopeful and now_s < last_s else math.inf

    def _note(self, near: list[BorrowedStation], awaited: bool) -> str | None:
        if awaited and not any(one.passed_s for one in near):
            if self._search or near or not self._n_searches:
                return SOUGHT
            why = f"a service failed ({self.problem})" if self._problems else "those near it had no data yet"
            return f"No open station could be had so far: {why}. The search will be made again."
        if not self.used:
            return None
        count, centres = len(self.used), ", ".join(sorted(set(self.used.values())))
        note = f"Records of {count} open station{'s' * (count > 1)} are borrowed from {centres}."
        if awaited and not any(one.streams for one in near) and all(one.phase != "due" for one in near):
            note += " There is no live stream, so the rest is fetched when the window of Q ends."
        return note

    def _why_no_q(self) -> str:
        within = f"within {self.settings.alerts.far_km:g} km"
        if any(one.passed_s for one in self.stations if self.is_near(one)):
            return f"No open station {within} has a usable record of it"
        if self._problems:
            return f"No open station {within} could be had ({self.problem})"
        if self._n_listed:
            return f"No open station {within} has records of it ({self._n_listed} listed)"
        return f"No open station is listed {within}"


def _is_sending(station: BorrowedStation, now_s: float) -> bool:
    return station.phase != "following" or (station.streams and station.reached_s > now_s - _SILENT_S)
