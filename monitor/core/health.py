"""The daemon's account of itself, as the dashboard, the metrics and `monitor status` show it."""

from dataclasses import asdict, dataclass, field
from typing import Any

from monitor.core.times import to_iso, to_iso_or_none

HEARTBEAT_S = 10.0
DOWN_AFTER_S = 45.0


@dataclass(frozen=True, slots=True)
class StationHealth:
    channel: str
    latency_s: float | None
    """Age of the newest sample; None before the first."""
    stale: bool
    gaps: int = 0
    gap_s: float = 0.0
    dropped_packets: int = 0
    noise_mu: float | None = None
    """The μ_B that a shock would get now."""
    fit_for_q: bool = False
    problem: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True, slots=True)
class PartHealth:
    """A source, the catalog feed, a recipient or the database."""

    name: str
    ok: bool
    detail: str = ""
    last_success_s: float | None = None
    backlog: int = 0


@dataclass(frozen=True, slots=True)
class DaemonHealth:
    name: str
    software_version: str
    started_s: float
    heartbeat_s: float
    """Wall-clock time of this account, in a drill too."""
    clock_s: float | None
    """The pipeline's clock: data time in a drill."""
    stopped: bool = False
    drill: bool = False
    id_prefix: str = ""
    """What the ids of this run's episodes start with, such as `drill2-`."""
    overloaded: bool = False
    stations: tuple[StationHealth, ...] = ()
    sources: tuple[PartHealth, ...] = ()
    catalog: PartHealth | None = None
    recipients: tuple[PartHealth, ...] = ()
    database: PartHealth | None = None
    counters: dict[str, int] = field(default_factory=dict)
    """Totals since the start, such as `packets` and `packets_shed`."""
    upkeep: tuple[PartHealth, ...] = ()
    """The rest that can fail: evidence, state folder, responses, refits and the processing itself."""

    def is_down(self, now_s: float) -> bool:
        return self.stopped or now_s - self.heartbeat_s > DOWN_AFTER_S


def _part_json(part: PartHealth | None) -> dict[str, Any] | None:
    if part is None:
        return None
    document = asdict(part)
    return document | {"last_success": to_iso_or_none(document.pop("last_success_s"))}


def health_json(daemon: DaemonHealth, now_s: float) -> dict[str, Any]:
    return {
        "name": daemon.name,
        "software_version": daemon.software_version,
        "down": daemon.is_down(now_s),
        "stopped": daemon.stopped,
        "drill": daemon.drill,
        "overloaded": daemon.overloaded,
        "started": to_iso(daemon.started_s),
        "heartbeat": to_iso(daemon.heartbeat_s),
        "clock": to_iso_or_none(daemon.clock_s),
        "stations": [asdict(station) for station in daemon.stations],
        "sources": [_part_json(part) for part in daemon.sources],
        "catalog": _part_json(daemon.catalog),
        "recipients": [_part_json(part) for part in daemon.recipients],
        "database": _part_json(daemon.database),
        "upkeep": [_part_json(part) for part in daemon.upkeep],
        "counters": daemon.counters,
    }
