"""The daemon's account of itself, as the dashboard, the metrics and `monitor status` show it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from monitor.core.times import to_iso, to_iso_or_none

HEARTBEAT_S = 10.0
DOWN_AFTER_S = 45.0
CLIP_MAGNITUDES = 4, 5, 6, 7
FARTHEST_CLIP_KM = 400.0
"""The relation behind the estimate of clipping holds up to here."""

_LOWEST_MU, _MU_STEP, _CLIPPED_BIT = -3.0, 0.1, 128


@dataclass(frozen=True, slots=True)
class RecentEnvelope:
    """The highest μ in each step up to `end_s`. Every heartbeat holds it, so a step takes one byte."""

    end_s: float
    step_s: float
    levels: bytes
    """Tenths of μ above −3, or 0 without data; plus 128 where the channel clipped."""

    @classmethod
    def pack(cls, end_s: float, step_s: float, mu: Sequence[float], clipped: Sequence[bool]) -> Self:
        levels = (
            0 if math.isnan(one) else round(min(max((one - _LOWEST_MU) / _MU_STEP, 1), 127)) for one in mu
        )
        return cls(
            end_s,
            step_s,
            bytes(level + _CLIPPED_BIT * clip for level, clip in zip(levels, clipped, strict=True)),
        )

    def steps(self) -> Iterator[tuple[float, float | None, bool]]:
        """Yield each step's start, its μ in log10(nm/s) or None, and whether it clipped."""
        for number, byte in enumerate(self.levels, -len(self.levels)):
            clipped, level = divmod(byte, _CLIPPED_BIT)
            yield (
                self.end_s + number * self.step_s,
                _LOWEST_MU + _MU_STEP * level if level else None,
                bool(clipped),
            )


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
    clip_km: tuple[float, ...] = ()
    """For each of `CLIP_MAGNITUDES`, the distance within which such an earthquake is expected to clip it."""
    envelope: RecentEnvelope | None = None


@dataclass(frozen=True, slots=True)
class PartHealth:
    """A source, the catalog feed, a recipient or the database."""

    name: str
    ok: bool
    detail: str = ""
    last_success_s: float | None = None
    backlog: int = 0
    ended: bool = False
    """A drill's source has played all its records."""


@dataclass(frozen=True, slots=True)
class BorrowedHealth:
    """Other networks' stations come and go, so nothing here is a trouble of the daemon."""

    shocks: tuple[PartHealth, ...] = ()
    """Those that have, seek or await stations, each named by its episode."""
    stations: tuple[StationHealth, ...] = ()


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
    borrowed: BorrowedHealth | None = None
    """None without `[world]`."""

    @property
    def played_out(self) -> bool:
        """Whether it is a drill whose records have all been played."""
        return bool(self.sources) and all(source.ended for source in self.sources)

    def is_down(self, now_s: float) -> bool:
        return self.stopped or now_s - self.heartbeat_s > DOWN_AFTER_S


def _roughly(km: float) -> int:
    step = 1 if km < 10 else 10 if km < 150 else 50
    return round(km / step) * step


def clip_words(distances_km: tuple[float, ...]) -> str:
    """Return such words as `M6 within 50 km, M7 within 100 km`, no more exact than the estimate."""
    reaches = [
        f"M{magnitude} within {_roughly(km)} km" + " or more" * (km >= FARTHEST_CLIP_KM)
        for magnitude, km in zip(CLIP_MAGNITUDES, distances_km, strict=False)
        if km > 0
    ]
    return ", ".join(reaches) or f"nothing up to M{CLIP_MAGNITUDES[-1]}"


def _part_json(part: PartHealth | None) -> dict[str, Any] | None:
    if part is None:
        return None
    document = asdict(part)
    return document | {"last_success": to_iso_or_none(document.pop("last_success_s"))}


def _station_json(station: StationHealth) -> dict[str, Any]:
    document = asdict(replace(station, envelope=None))
    del document["envelope"]
    return document | {"clip_km": dict(zip(map(str, CLIP_MAGNITUDES), station.clip_km, strict=False))}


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
        "stations": list(map(_station_json, daemon.stations)),
        "sources": [_part_json(part) for part in daemon.sources],
        "catalog": _part_json(daemon.catalog),
        "recipients": [_part_json(part) for part in daemon.recipients],
        "database": _part_json(daemon.database),
        "upkeep": [_part_json(part) for part in daemon.upkeep],
        "counters": daemon.counters,
        "borrowed": daemon.borrowed
        and {
            "shocks": [_part_json(part) for part in daemon.borrowed.shocks],
            "stations": list(map(_station_json, daemon.borrowed.stations)),
        },
    }
