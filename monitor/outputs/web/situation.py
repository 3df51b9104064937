"""Whether anything is being watched, and what is amiss: one judgement for the pages, /healthz and the API."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from monitor.alerts.episode import Episode
from monitor.catalog.known import BLIP_S
from monitor.core.health import DaemonHealth, PartHealth, StationHealth
from monitor.core.times import DAY_S, duration_words, to_words
from monitor.sources.metadata.inventory import is_accelerometer

State = Literal["ok", "degraded", "no_data", "daemon_down", "no_daemon"]

_FORGET_AFTER_S = 7 * DAY_S
_RECONNECT_S = 60.0
_MOST_NAMES = 4


def is_replayed(episode_id: str | None) -> bool:
    """Return whether the id is that of an episode from `monitor replay`."""
    return episode_id is not None and episode_id.startswith("replay-")


@dataclass(frozen=True, slots=True)
class Situation:
    now_s: float
    state: State
    blindness: str | None
    """Why a new earthquake would go unseen, in words."""
    troubles: tuple[str, ...]
    daemons: tuple[DaemonHealth, ...]
    drill_over: bool = False
    """Only drills are known, and each has played its records or was stopped. That is no outage."""

    @property
    def drill(self) -> bool:
        """Whether every daemon shown runs a drill."""
        return bool(self.daemons) and all(daemon.drill for daemon in self.daemons)

    @property
    def clock_s(self) -> float:
        """The time that ages are counted from: data time in a drill."""
        clocks = [daemon.clock_s for daemon in self.daemons if daemon.clock_s is not None]
        return max(clocks) if self.drill and clocks else self.now_s

    def clock_of(self, episode: Episode) -> float | None:
        """The present for this episode; None for a replay's or a past drill's, which stay open for ever."""
        if not episode.exercise:
            return None if is_replayed(episode.id) else self.now_s
        drills = (
            daemon for daemon in self.daemons if daemon.drill and episode.id.startswith(daemon.id_prefix)
        )
        return next((max(daemon.clock_s or 0, episode.updated_s) for daemon in drills), None)

    @property
    def in_service(self) -> list[DaemonHealth]:
        """The daemons that are up. A drill never stands in for a real one."""
        return _in_service(self.daemons, self.now_s)


def _in_service(daemons: Sequence[DaemonHealth], now_s: float) -> list[DaemonHealth]:
    real = [daemon for daemon in daemons if not daemon.drill]
    return [daemon for daemon in real or daemons if not daemon.is_down(now_s)]


def _worth_showing(daemons: Sequence[DaemonHealth], now_s: float) -> list[DaemonHealth]:
    """Without finished drills, and without daemons that a running one replaced long ago."""
    if _in_service(daemons, now_s):
        return [
            daemon
            for daemon in daemons
            if not daemon.is_down(now_s)
            or (not daemon.drill and now_s - daemon.heartbeat_s < _FORGET_AFTER_S)
        ]
    return [daemon for daemon in daemons if not daemon.drill] or list(daemons)


def _down_words(daemon: DaemonHealth, now_s: float) -> str:
    what = "was stopped" if daemon.stopped else "last reported"
    ago = duration_words(max(0, now_s - daemon.heartbeat_s))
    return f"{daemon.name} {what} {ago} ago, at {to_words(daemon.heartbeat_s)}"


def _cut_off_for_s(daemon: DaemonHealth) -> float:
    """How long every source has been failing."""
    if not daemon.sources or any(source.ok for source in daemon.sources):
        return 0.0
    return daemon.heartbeat_s - max(source.last_success_s or daemon.started_s for source in daemon.sources)


def has_no_data(daemon: DaemonHealth) -> bool:
    """Return whether no samples reach the daemon.

    The sources tell sooner than the stations. In a drill, whose clock stops too, only they tell.
    """
    if daemon.played_out:
        return False
    silent = all(station.stale or station.latency_s is None for station in daemon.stations)
    return _cut_off_for_s(daemon) > _RECONNECT_S or (silent and bool(daemon.stations or daemon.sources))


def _lacks_its_catalog(daemon: DaemonHealth) -> bool:
    """Whether a daemon that has only borrowed stations has long heard of no earthquake."""
    catalog = daemon.catalog
    if daemon.sources or not daemon.borrowed or catalog is None or catalog.ok:
        return False
    return daemon.heartbeat_s - (catalog.last_success_s or daemon.started_s) > BLIP_S


def only_lends(station: StationHealth) -> bool:
    """Return whether it is a working accelerometer: never fit for Q, though nothing is wrong with it."""
    return station.problem is None and not station.stale and is_accelerometer(station.channel)


def _failing(what: str, parts: Iterable[PartHealth | None]) -> Iterator[str]:
    for part in parts:
        if part and not part.ok:
            yield what.format(part.name) + (f": {part.detail}" if part.detail else "")


def _troubles(daemon: DaemonHealth) -> Iterator[str]:
    if daemon.overloaded:
        yield "The daemon is overloaded, and serves the stations in an episode first"
    yield from _failing("Delivery to {} is failing", daemon.recipients)
    yield from _failing("The catalog feed is failing", [daemon.catalog])
    yield from _failing("Source {} is failing", daemon.sources)
    yield from _failing("The daemon's writes are delayed, so these pages may lag", [daemon.database])
    yield from _failing("Trouble with {}", daemon.upkeep)
    if has_no_data(daemon) or daemon.played_out:
        return
    if stale := [station.channel for station in daemon.stations if station.stale]:
        names = ", ".join(stale[:_MOST_NAMES]) + (", …" if len(stale) > _MOST_NAMES else "")
        yield f"Data are old at {len(stale)} of {len(daemon.stations)} stations: {names}"


def judge(reported: Sequence[DaemonHealth], now_s: float) -> Situation:
    """Return what the daemons' last reports amount to at the wall-clock time `now_s`."""
    daemons = tuple(_worth_showing(reported, now_s))
    if not daemons:
        words = "NOT MONITORING: no daemon has reported to this database. These are stored results."
        return Situation(now_s, "no_daemon", words, (), ())
    running = _in_service(daemons, now_s)
    if all(daemon.drill and (daemon.stopped or daemon.played_out) for daemon in daemons):
        clock_s = max(daemon.clock_s or 0 for daemon in daemons)
        words = f"DRILL OVER: it ended{f' at {to_words(clock_s)}' * bool(clock_s)}. No live data are watched."
        left = tuple(trouble for daemon in running for trouble in _troubles(daemon))
        state: State = "degraded" if left else "ok" if running else "no_daemon"
        return Situation(now_s, state, words, left, daemons, drill_over=True)
    if not running:
        last = max((one for one in daemons if one.is_down(now_s)), key=lambda one: one.heartbeat_s)
        words = f"DAEMON DOWN: {_down_words(last, now_s)}. New earthquakes go unseen."
        return Situation(now_s, "daemon_down", words, (), daemons)

    troubles = [f"One daemon is down: {_down_words(one, now_s)}" for one in daemons if one.is_down(now_s)]
    for daemon in running:
        prefix = f"{daemon.name}: " if len(running) > 1 else ""
        troubles += [prefix + trouble for trouble in _troubles(daemon)]
    if all(map(_lacks_its_catalog, running)):
        words = "NO CATALOG: without it no station is borrowed. New earthquakes go unseen."
        return Situation(now_s, "no_data", words, tuple(troubles), daemons)
    deaf = [daemon for daemon in running if has_no_data(daemon)]
    if len(deaf) == len(running):
        ages = [
            max(one.latency_s, _cut_off_for_s(daemon))
            for daemon in deaf
            for one in daemon.stations
            if one.latency_s is not None
        ]
        what = f"DATA ARE OLD: the newest is from {duration_words(min(ages))} ago" if ages else "NO DATA YET"
        return Situation(now_s, "no_data", f"{what}. Q cannot be measured.", tuple(troubles), daemons)
    troubles += [f"{daemon.name}: no station is sending data" for daemon in deaf]
    return Situation(now_s, "degraded" if troubles else "ok", None, tuple(troubles), daemons)
