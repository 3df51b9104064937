"""Which shocks have borrowed stations, within the bounds of `[world]`."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import wait
from dataclasses import dataclass
from functools import lru_cache

from monitor.alerts.borrowed import Borrowing
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.messaging.wording import origin_title
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Event
from monitor.core.geo import distance_km
from monitor.core.health import PartHealth
from monitor.core.times import HOUR_S
from monitor.sources.borrowing.centre_link import CentreLink
from monitor.sources.borrowing.loan import SOUGHT, Loan, SavedLoan
from monitor.sources.borrowing.settings import WorldSettings
from monitor.sources.borrowing.station import BorrowedStation, SavedStation
from monitor.sources.fdsn.centres import centre_at
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.patience import Patience
from monitor.sources.fdsn.settings import ServiceSettings
from monitor.sources.fdsn.stations import Site
from monitor.sources.metadata.inventory import Epoch, by_channel, choose_epoch
from monitor.waveform.packet import ChannelInfo, Packet, station_of

_log = logging.getLogger(__name__)

_MOVED_KM = 50.0
_REMEMBERED_RESPONSES = 2000
_CLOSE_WAIT_S = 1.0
_BACKGROUND_S = 300.0


@dataclass(frozen=True, slots=True)
class BorrowerState:
    """All that a restart needs beside the evidence."""

    loans: tuple[SavedLoan, ...] = ()
    stations: tuple[SavedStation, ...] = ()


@dataclass(frozen=True, slots=True)
class OwnNetwork:
    """What the daemon has without borrowing."""

    covers: Callable[[str], bool] = lambda channel: False
    positions: Callable[[], tuple[list[float], list[float]]] = lambda: ([], [])
    fills_earthscope: bool = False
    """Its sources take all the connections that EarthScope allows."""


@dataclass(frozen=True, slots=True)
class Delivery:
    packets: list[Packet]
    """In time order."""
    released: list[str]
    """The channels that have been let go."""
    has_news: bool
    """The rules should look at the episodes again."""


class Borrower:
    """All but `lookup` belongs to the loop's thread, and never waits for the network."""

    def __init__(
        self,
        world: WorldSettings,
        services: ServiceSettings,
        settings: PipelineSettings,
        own: OwnNetwork,
        saved: BorrowerState,
    ) -> None:
        self._world, self._settings, self._own = world, settings, own
        self._finder = StationFinder(services, patience=Patience(world.retry_s))
        self._links: dict[str, CentreLink] = {}
        self._stations: dict[str, BorrowedStation] = {}
        self._epochs: OrderedDict[str, list[Epoch]] = OrderedDict()
        """Kept past a release, since the evidence is described later."""
        self._loans: dict[str, Loan] = {}
        self._waiting: set[str] = set()
        self._reports: dict[str, Borrowing] = {}
        self._n_own_within = lru_cache(maxsize=256)(self._count_own_within)
        self._restore(saved)

    def _restore(self, saved: BorrowerState) -> None:
        for one in saved.stations:
            centre = centre_at(one.station_url, one.dataselect_url, self._finder.settings, one.in_eida)
            site = Site(one.channels[:1], one.channels[1:], restricted=one.restricted, centres=(centre,))
            if not (centre.settings and centre.settings.skip) and (station := self._hire(site, one.start_s)):
                station.epochs = one.epochs
                station.resume({})
                self._remember_responses(station)
        for kept in saved.loans:
            loan = self._loans[kept.episode_id] = Loan(kept, self._world, self._finder, self._settings)
            loan.stations = [self._stations[name] for name in kept.stations if name in self._stations]

    def resume(self, positions_s: Mapping[str, float]) -> None:
        """Say from when the restored stations' channels are wanted again."""
        for station in self._stations.values():
            station.resume(positions_s)

    def state(self) -> BorrowerState:
        """Return the record for the checkpoint."""
        stations = tuple(one.saved() for one in self._stations.values() if one.passed_s)
        return BorrowerState(tuple(loan.saved() for loan in self._loans.values()), stations)

    def positions(self) -> dict[str, float]:
        """Return how far each borrowed channel has been delivered, in seconds since 1970."""
        return {name: end_s for one in self._stations.values() for name, end_s in one.passed_s.items()}

    def has(self, channel: str) -> bool:
        """Whether the channel is borrowed now."""
        station = self._stations.get(station_of(channel))
        return station is not None and channel in station.channels

    def lookup(self, channel: str, time_s: float) -> ChannelInfo:
        """A `ChannelLookup` for the channels that are or were borrowed."""
        return choose_epoch(self._epochs.get(channel, []), time_s)[0]

    def report(self, track: EpisodeState, now_s: float) -> Borrowing | None:
        """Return how the shock stands for borrowed stations; None if it is to have none."""
        if (loan := self._loans.get(track.id)) and not _has_moved(track, loan):
            return loan.report()
        origin = track.episode.origin
        if origin is None or self._is_covered(origin):
            return None
        if now_s > origin.time_s + self._world.follow_hours * HOUR_S:
            hours = f"{self._world.follow_hours:g} h"
            return Borrowing(False, None, f"No station is borrowed for a shock that is over {hours} old")
        if track.id in self._waiting:
            return Borrowing(True, "It waits its turn for open stations; its records will be fetched then.")
        return Borrowing(True, SOUGHT)

    def health(self) -> list[PartHealth]:
        """Return a part for each shock that has, seeks or awaits stations, named by its episode."""
        parts = [PartHealth(name, True, "waits its turn") for name in sorted(self._waiting)]
        for loan in self._loans.values():
            if not loan.has_ended:
                names = ", ".join(one.name for one in loan.stations if one.passed_s)
                words = f"{origin_title(loan.origin)}: {names or 'seeking stations'}"
                detail = "; ".join(filter(None, [words, loan.problem]))
                parts.append(PartHealth(loan.episode_id, bool(names) or not loan.problem, detail))
        return parts

    def advance(
        self, tracks: Mapping[str, EpisodeState], settings: PipelineSettings, now_s: float
    ) -> Delivery:
        """Do what is due. The rules must run between two calls, so that they see each hour of a backlog."""
        self._settings = settings
        self._loans = {
            name: loan
            for name, loan in self._loans.items()
            if name in tracks and tracks[name].is_active and not _has_moved(tracks[name], loan)
        }
        self._open_loans(tracks, now_s)
        loans = [loan for loan in self._loans.values() if not loan.has_ended]
        for loan in loans:
            loan.settings = settings
            listens = self._listens(tracks[loan.episode_id]) and (
                now_s < self._until_s(loan, tracks) or any(one.phase != "following" for one in loan.stations)
            )
            loan.advance(now_s, listens, self._hire)
        released = self._release_unneeded(tracks.values())
        self._advance_stations(loans, tracks, now_s)
        past = [packet for loan in loans for packet in loan.gather()]
        live = [p for one in self._stations.values() if one.phase == "following" for p in one.hand_over()]
        for loan in loans:
            loan.note_used()
        reports = {
            name: report for name, one in tracks.items() if (report := self._active_report(one, now_s))
        }
        has_news, self._reports = bool(past) or reports != self._reports, reports
        return Delivery(sorted(past + live, key=lambda packet: packet.end_s), released, has_news)

    def close(self) -> None:
        """Hang up on every centre."""
        for station in self._stations.values():
            station.release()
        wait([link.close() for link in self._links.values()], _CLOSE_WAIT_S)

    def _active_report(self, track: EpisodeState, now_s: float) -> Borrowing | None:
        return self.report(track, now_s) if track.is_active else None

    def _is_covered(self, origin: Event) -> bool:
        far_km = self._settings.alerts.far_km
        return self._n_own_within(origin.latitude, origin.longitude, far_km) >= self._world.own_stations

    def _count_own_within(self, latitude: float, longitude: float, radius_km: float) -> int:
        places = zip(*self._own.positions(), strict=True)
        return sum(distance_km(latitude, longitude, *place) <= radius_km for place in places)

    def _listens(self, track: EpisodeState) -> bool:
        episode = track.episode
        return (
            self._settings.hears and not episode.sequence_id and not (episode.heard and episode.heard.ended)
        )

    def _until_s(self, loan: Loan, tracks: Mapping[str, EpisodeState]) -> float:
        hours = self._world.follow_hours * self._listens(tracks[loan.episode_id])
        return max(loan.window_end_s, loan.origin.time_s + hours * HOUR_S)

    def _open_loans(self, tracks: Mapping[str, EpisodeState], now_s: float) -> None:
        """The largest first. One that must wait loses nothing, since the archives keep its records."""

        def sequence(loan: Loan) -> str:
            return tracks[loan.episode_id].episode.sequence_id or loan.episode_id

        wanting = [
            (track, origin)
            for track in tracks.values()
            if track.id not in self._loans
            and (origin := track.episode.origin)
            and (report := self._active_report(track, now_s))
            and report.awaited
        ]
        self._waiting = set()
        for track, origin in sorted(wanting, key=lambda pair: (-pair[1].magnitude, pair[1].time_s)):
            held: dict[str, list[Loan]] = {}
            for loan in self._loans.values():
                if not loan.has_ended:
                    held.setdefault(sequence(loan), []).append(loan)
            if kin := held.get(track.episode.sequence_id or track.id):
                # Its stations are likely to be those that an earlier shock is still seeking.
                if not all(loan.used or loan.is_settled for loan in kin):
                    continue
            elif len(held) >= self._world.max_shocks and not _make_room(held.values()):
                self._waiting.add(track.id)
                continue
            self._open_loan(track, origin)

    def _open_loan(self, track: EpisodeState, origin: Event) -> None:
        _log.info("borrowing stations for episode %s", track.id)
        loan = Loan(SavedLoan(track.id, origin), self._world, self._finder, self._settings)
        usable = (one for one in self._stations.values() if one.passed_s and _starts_by(one, origin.time_s))
        loan.stations = list(filter(loan.is_near, usable))[: self._world.max_stations]
        if len(loan.stations) >= (1 if track.episode.sequence_id else self._world.max_stations):
            loan.do_without_search()
        self._loans[track.id] = loan

    def _hire(self, site: Site, start_s: float) -> BorrowedStation | None:
        working = {name: one for name, one in self._stations.items() if one.phase != "failed"}
        if known := working.get(site.name):
            return known if known.start_s <= start_s + _BACKGROUND_S else None
        is_full = len(working) >= self._world.max_stations * self._world.max_shocks
        if is_full or any(map(self._own.covers, site.seismometers + site.accelerometers)):
            return None
        (centre,) = site.centres
        if centre.name not in self._links:
            self._links[centre.name] = CentreLink(centre, self._finder.patience, self._own.fills_earthscope)
        station = BorrowedStation(site, self._links[centre.name], self._finder, start_s)
        self._stations[site.name] = station
        return station

    def _release_unneeded(self, tracks: Iterable[EpisodeState]) -> list[str]:
        needed = {one.name for loan in self._loans.values() for one in loan.stations}
        # A shock that the catalog has yet to list may be the larger one.
        measuring = {
            station_of(reading.station)
            for track in tracks
            if track.is_active and track.id not in self._loans
            for reading in track.readings.values()
            if reading.state == "running" and track.episode.origin is None
        }
        gone = [
            one
            for one in self._stations.values()
            if one.name not in needed
            and not (one.name in measuring and one.streams and one.phase == "following")
        ]
        for station in gone:
            station.release()
            del self._stations[station.name]
        if names := [one.name for one in gone if one.passed_s]:
            _log.info("let go of %s", ", ".join(names))
        for name in self._links.keys() - {one.centre.name for one in self._stations.values()}:
            self._links.pop(name).close()
        return [channel for one in gone for channel in one.channels]

    def _advance_stations(self, loans: list[Loan], tracks: Mapping[str, EpisodeState], now_s: float) -> None:
        for link in self._links.values():
            for packet in link.take():
                if (station := self._stations.get(station_of(packet.channel))) and station.link is link:
                    station.receive(packet)
        for station in self._stations.values():
            own = [loan for loan in loans if station in loan.stations]
            until_s = max((self._until_s(loan, tracks) for loan in own), default=now_s)
            station.advance(now_s, until_s, [loan.window_end_s for loan in own if not loan.is_settled])
            if station.phase == "ready":
                self._remember_responses(station)
        for link in self._links.values():
            own_stations = (one for one in self._stations.values() if one.link is link)
            link.follow({name: from_s for one in own_stations for name, from_s in one.stream_from_s.items()})

    def _remember_responses(self, station: BorrowedStation) -> None:
        for channel, epochs in by_channel(station.epochs).items():
            self._epochs[channel] = epochs
            self._epochs.move_to_end(channel)
        while len(self._epochs) > _REMEMBERED_RESPONSES:
            self._epochs.popitem(last=False)


def _starts_by(station: BorrowedStation, shock_s: float) -> bool:
    return station.start_s <= shock_s - _BACKGROUND_S


def _has_moved(track: EpisodeState, loan: Loan) -> bool:
    now, then = track.episode.origin, loan.origin
    return (
        now is not None
        and distance_km(now.latitude, now.longitude, then.latitude, then.longitude) > _MOVED_KM
    )


def _make_room(sequences: Iterable[list[Loan]]) -> bool:
    """End the oldest sequence that is only being listened to. Return whether there was one."""
    listening = [loans for loans in sequences if all(loan.is_settled for loan in loans)]
    for loan in min(listening, key=lambda loans: loans[0].origin.time_s, default=[]):
        loan.end()
    return bool(listening)
