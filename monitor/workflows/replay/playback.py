"""Run stored records and a catalog through the pipeline, on data time."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from monitor.alerts.engine import Changes, RunContext
from monitor.alerts.episode import Episode
from monitor.alerts.pipeline import Pipeline, near_any
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.catalog.known import Coverage, KnownCatalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.times import HOUR_S, to_words
from monitor.forecast.forecaster import HISTORY_S
from monitor.sources.files.playing import play_slab
from monitor.sources.files.records import Records
from monitor.waveform.packet import ChannelInfo, Packet, is_simulated

_LEAST_LIVE_S = 20.0
_BEFORE_RECORD_S = 60.0
"""A shock this long before the first sample can still be in the record."""


@dataclass(frozen=True)
class ReplayResult:
    episodes: list[Episode]
    """Oldest first, each as it stood at the end."""
    start_s: float
    end_s: float
    channels: list[str]
    """Those that were used."""
    skipped: dict[str, str]
    """The others, and why."""
    catalog_versions: list[EventVersion] = field(repr=False)
    """The events that the rules could see."""


def replay(
    records: Records | None,
    catalog: Catalog | None = None,
    settings: PipelineSettings | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    region: Region | None = None,
    catalog_problem: str | None = None,
    exercise: bool = False,
    warn: Callable[[str], None] = lambda message: None,
    progress: Callable[[float], None] = lambda fraction: None,
    until_s: float = math.inf,
) -> ReplayResult:
    """Return the episodes and alerts that the records and the catalog give.

    The span defaults to that of the records. Without records, large catalog events open the episodes.
    `catalog_problem` says why the catalog holds only some origins; it then counts as a feed that is down.
    `exercise` marks the alerts, which is needed before any is sent.
    `until_s` stops the clock there, with readings still running; no later sample or event is looked at.
    """
    settings = settings or PipelineSettings()
    if records is not None:
        if not all(map(is_simulated, records.channels)):
            settings.refuse_simulated_calibration()
        start_s = records.start_s if start_s is None else start_s
        end_s = records.end_s if end_s is None else end_s
    if start_s is None or end_s is None:
        raise InputError("a replay without records needs a start and an end")
    if until_s <= start_s:
        raise InputError(f"--until {to_words(until_s)} is not after the start, {to_words(start_s)}")
    interrupted, end_s = until_s < end_s, min(end_s, until_s)
    if catalog is not None and math.isfinite(until_s):
        catalog = catalog.between(end_s=until_s)

    delay_s = settings.alerts.catalog_delay_s
    known = KnownCatalog(delay_s, simulated=catalog is not None and catalog.simulated)
    watch = _Watch(records, region, settings.alerts.region_km)
    surroundings = RunContext(watch, id_prefix="replay-", exercise=exercise, counts_in_messages=True)
    lookup = records.lookup if records else _no_lookup
    pipeline = Pipeline(settings, lookup, known, surroundings, warn)
    pipeline.engine.ignore_before(start_s - _BEFORE_RECORD_S)
    versions = []
    if catalog is not None:
        versions = _versions(catalog.between(start_s - HISTORY_S, end_s - delay_s), delay_s)
        first_s, last_s = catalog.time_s.min(initial=math.inf), catalog.time_s.max(initial=-math.inf)
        coverage = Coverage(float(first_s), float(last_s) + delay_s) if len(catalog) else Coverage()
        pipeline.engine.update_catalog(
            versions, Coverage(problem=catalog_problem) if catalog_problem else coverage
        )

    told: set[tuple[str, str]] = set()

    def tell_faults() -> None:
        for fault in pipeline.engine.station_faults():
            if (fault.channel, fault.kind) not in told:
                told.add((fault.channel, fault.kind))
                warn(f"{fault.channel} {fault.sentence}")

    pipeline.advance(start_s)
    episodes: dict[str, Episode] = {}
    live_s = dict.fromkeys(records.channels if records else (), 0.0)
    for slab_end_s, packets in records.slabs(start_s=start_s, end_s=end_s) if records else ():
        watch.note(packets)
        _count_live(live_s, packets)
        play_slab(pipeline, packets)
        episodes |= {episode.id: episode for episode in pipeline.advance(min(slab_end_s, end_s)).episodes}
        tell_faults()
        progress((slab_end_s - start_s) / max(end_s - start_s, 1.0))
    last = _pause(pipeline, end_s) if interrupted else pipeline.finish(end_s)
    episodes |= {episode.id: episode for episode in last.episodes}
    tell_faults()

    skipped = dict(pipeline.stage.skipped)
    for channel, length_s in live_s.items():
        if length_s < _LEAST_LIVE_S and not interrupted and channel not in skipped:
            skipped[channel] = (
                f"only {length_s:.0f} s of the replay have samples that vary, too few to show a shock"
            )
            warn(f"{channel} is skipped: {skipped[channel]}")
    return ReplayResult(
        sorted(episodes.values(), key=lambda episode: episode.shock_s),
        start_s,
        end_s,
        [channel for channel in records.channels if channel not in skipped] if records else [],
        skipped,
        versions,
    )


replay_records = replay
"""Its name in the top-level package, where `monitor.replay` is a module."""


def _count_live(live_s: dict[str, float], packets: Iterable[Packet]) -> None:
    for packet in packets:
        if live_s[packet.channel] < _LEAST_LIVE_S and len(packet.samples):
            varies = np.fmax.reduce(packet.samples) > np.fmin.reduce(packet.samples)
            live_s[packet.channel] += (packet.end_s - packet.start_s) * bool(varies)


def _pause(pipeline: Pipeline, now_s: float) -> Changes:
    """A last look that ends no reading: the operator would not have known that the records stop."""
    before = pipeline.advance(now_s)
    pipeline.engine.wake_all()
    return Changes.merge([before, pipeline.step(now_s)])


def _no_lookup(channel: str, time_s: float) -> ChannelInfo:
    raise InputError("no records")


def _versions(catalog: Catalog, delay_s: float) -> list[EventVersion]:
    """Each event as known from `delay_s` after it. Events that share an id in the file stay apart."""
    seen: Counter[str] = Counter()
    versions = []
    for event in catalog:
        seen[event.id] += 1
        key = event.id if seen[event.id] == 1 else f"{event.id}#{seen[event.id]}"
        versions.append(EventVersion(key, event.time_s + delay_s, event))
    return versions


class _Watch:
    """Which large origins open an episode by themselves: those in the region, or else near a station that was
    recording. Files years apart do not make a watch over the years between them."""

    def __init__(self, records: Records | None, region: Region | None, radius_km: float) -> None:
        self._records, self._region, self._radius_km = records, region, radius_km
        self._hours: dict[str, set[int]] = defaultdict(set)

    def note(self, packets: list[Packet]) -> None:
        for packet in packets:
            hours = range(int(packet.start_s // HOUR_S), int(packet.end_s // HOUR_S) + 2)
            self._hours[packet.channel].update(hours)

    def __call__(self, origin: Event) -> bool:
        if self._region is not None:
            return bool(self._region.contains(origin.latitude, origin.longitude))
        if self._records is None:
            return True
        positions = []
        for channel, hours in self._hours.items():
            if int((origin.time_s + _BEFORE_RECORD_S) // HOUR_S) in hours:
                with suppress(InputError):
                    info = self._records.lookup(channel, origin.time_s + _BEFORE_RECORD_S)
                    if info.latitude is not None and info.longitude is not None:
                        positions.append((info.latitude, info.longitude))
        return near_any(positions, self._radius_km)(origin)
