"""Prometheus metrics, made from the database at each scrape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.alerts.episode import Episode, rank
from monitor.core.health import DaemonHealth, PartHealth
from monitor.outputs.web.situation import Situation

_HELP = {
    "database_up": "1 when the dashboard can read the database.",
    "daemons_up": "Daemons in service. A drill counts only where no real daemon is known.",
    "daemon_info": "The daemon's version, and whether it runs a drill.",
    "daemon_up": "1 while the daemon reports.",
    "daemon_heartbeat_age_seconds": "Time since the daemon's last report.",
    "daemon_overloaded": "1 while the daemon is past its capacity.",
    "daemon_events": "The daemon's own counters since its start, such as packets and packets_shed.",
    "part_up": "1 while a source, the catalog feed, a recipient or another part of the daemon works.",
    "part_backlog": "Messages or writes that wait.",
    "part_last_success_timestamp_seconds": "When the part last worked.",
    "station_latency_seconds": "Age of the station's newest sample at the daemon's last report.",
    "station_stale": "1 when the station has stopped sending.",
    "station_fit_for_q": "1 when the station could decide Q now.",
    "station_noise_mu": "The background mu_B that a shock would get now.",
    "station_gaps": "Gaps since the daemon's start.",
    "station_gap_seconds": "Missing data since the daemon's start.",
    "station_dropped_packets": "Packets dropped since the daemon's start.",
    "level": "The highest level of the open, real episodes: 0 none or info, 1 advisory, 2 watch, 3 warning.",
    "episode_level": "The level of an open episode: 1 advisory, 2 watch, 3 warning.",
    "episode_p_etas": "The ETAS probability of a larger earthquake.",
    "episode_p_combined": "That probability combined with Q.",
    "episode_q": "The running Q at the deciding station.",
}
_COUNTERS = {"daemon_events", "station_gaps", "station_gap_seconds", "station_dropped_packets"}

_Sample = tuple[str, dict[str, str], float | None]


def _parts(daemon: DaemonHealth) -> Iterator[tuple[str, PartHealth]]:
    yield from (("source", part) for part in daemon.sources)
    yield from (("upkeep", part) for part in daemon.upkeep)
    yield from (("recipient", part) for part in daemon.recipients)
    yield from (
        (kind, one) for kind, one in [("catalog", daemon.catalog), ("database", daemon.database)] if one
    )


def _daemon_samples(daemon: DaemonHealth, now_s: float) -> Iterator[_Sample]:
    who = {"daemon": daemon.name}
    yield "daemon_info", who | {"version": daemon.software_version, "drill": str(daemon.drill).lower()}, 1
    yield "daemon_up", who, not daemon.is_down(now_s)
    yield "daemon_heartbeat_age_seconds", who, now_s - daemon.heartbeat_s
    if daemon.is_down(now_s):
        # Its last account would pass for the present.
        return
    yield "daemon_overloaded", who, daemon.overloaded
    for name, total in daemon.counters.items():
        yield "daemon_events", who | {"event": name}, total
    for kind, part in _parts(daemon):
        labels = who | {"kind": kind, "name": part.name}
        yield "part_up", labels, part.ok
        yield "part_backlog", labels, part.backlog
        yield "part_last_success_timestamp_seconds", labels, part.last_success_s
    for station in daemon.stations:
        labels = who | {"station": station.channel}
        yield "station_latency_seconds", labels, station.latency_s
        yield "station_stale", labels, station.stale
        yield "station_fit_for_q", labels, station.fit_for_q
        yield "station_noise_mu", labels, station.noise_mu
        yield "station_gaps", labels, station.gaps
        yield "station_gap_seconds", labels, station.gap_s
        yield "station_dropped_packets", labels, station.dropped_packets


def _samples(situation: Situation | None, episodes: Sequence[Episode]) -> Iterator[_Sample]:
    yield "database_up", {}, situation is not None
    if situation is None:
        return
    yield "daemons_up", {}, len(situation.in_service)
    for daemon in situation.daemons:
        yield from _daemon_samples(daemon, situation.now_s)
    real = [episode for episode in episodes if not (episode.exercise or episode.simulated)]
    yield "level", {}, max((rank(episode.level) for episode in real), default=0)
    for episode in episodes:
        marks = {"exercise": str(episode.exercise).lower(), "simulated": str(episode.simulated).lower()}
        labels = {"episode": episode.id} | marks
        yield "episode_level", labels, rank(episode.level)
        yield "episode_p_etas", labels, episode.p_etas
        yield "episode_p_combined", labels, episode.p_combined
        yield "episode_q", labels, episode.q


@dataclass
class _Scrape(Collector):
    samples: Iterator[_Sample]

    def collect(self) -> list[Metric]:
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for name, labels, value in self.samples:
            if value is not None:
                if name not in families:
                    kind = CounterMetricFamily if name in _COUNTERS else GaugeMetricFamily
                    families[name] = kind(f"foreshock_{name}", _HELP[name], labels=list(labels))
                families[name].add_metric(list(labels.values()), float(value))
        return list(families.values())


def metrics_text(situation: Situation | None, open_episodes: Sequence[Episode]) -> bytes:
    """Return the metrics in Prometheus's text format. `situation` is None while the database is down."""
    return generate_latest(_Scrape(_samples(situation, open_episodes)))
