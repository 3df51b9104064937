"""The one pipeline behind live operation, replay and backtest: packets in, episodes and alerts out."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from monitor.alerts.engine import AlertEngine, Changes, EngineState, RunContext
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Event
from monitor.catalog.known import KnownCatalog
from monitor.core.geo import distance_km
from monitor.core.health import StationHealth
from monitor.waveform.packet import ChannelLookup, Packet
from monitor.waveform.reading import Reading
from monitor.waveform.stage import WaveformStage

TICK_S = 0.5
"""The alert rules look at their inputs on this grid of time, however the samples were cut into packets."""
_LIVE_WITHIN_S = 60.0


def near_any(positions: Iterable[tuple[float, float]], radius_km: float) -> Callable[[Event], bool]:
    """A test of whether an origin lies within the radius of one of the (latitude, longitude) positions."""
    places = list(positions)
    return lambda origin: any(
        distance_km(origin.latitude, origin.longitude, *place) <= radius_km for place in places
    )


class Pipeline:
    """Push packets, then advance the clock. Only the caller knows whether that clock is real."""

    def __init__(
        self,
        settings: PipelineSettings,
        lookup: ChannelLookup,
        catalog: KnownCatalog,
        surroundings: RunContext,
        warn: Callable[[str], None],
    ) -> None:
        self.stage = WaveformStage(lookup, settings.waveform, warn)
        surroundings = replace(
            surroundings, live_stations=self._live_stations, histories=self.stage.histories
        )
        self.engine = AlertEngine(settings, catalog, surroundings)
        self.clock_s: float | None = None
        self._waiting: list[tuple[float, str, int, Reading]] = []
        self._arrivals = itertools.count()

    def restore(self, state: EngineState) -> None:
        self.engine.restore(state)
        self.clock_s = state.clock_s if math.isfinite(state.clock_s) else None

    def _live_stations(self, now_s: float) -> list[StationHealth]:
        stations = self.stage.health(now_s, _LIVE_WITHIN_S)
        return [station for station in stations if not station.stale and station.noise_mu is not None]

    def push(
        self, packet: Packet, keep: Callable[[Reading], bool] | None = None, latest_s: float = math.inf
    ) -> list[Reading]:
        """Return the new snapshots of readings that pass `keep`, and queue them as `offer` does."""
        readings = self.stage.push(packet)
        if readings:
            readings = list(filter(keep, readings))
            self.offer(readings, latest_s)
        return readings

    def release_held(self) -> list[Reading]:
        """Return, and queue, the snapshots that waited for late packets, once none can come."""
        readings = self.stage.release_held()
        self.offer(readings)
        return readings

    def offer(self, readings: Iterable[Reading], latest_s: float = math.inf) -> None:
        """Queue snapshots for the rules; `latest_s` keeps a station's fast clock from delaying them."""
        for reading in readings:
            due_s = min(reading.as_of_s, latest_s)
            heapq.heappush(self._waiting, (due_s, reading.station, next(self._arrivals), reading))

    def advance(self, now_s: float) -> Changes:
        """Run the rules at each moment up to `now_s` at which they have something to do: for data time."""
        last_tick_s = math.floor(now_s / TICK_S) * TICK_S
        if self.clock_s is None:
            self.clock_s = last_tick_s
        changes = []
        while (due_s := max(self._next_due_s(), self.clock_s)) <= last_tick_s:
            self.clock_s = math.ceil(due_s / TICK_S) * TICK_S
            changes.append(self.step(self.clock_s))
        self.clock_s = max(self.clock_s, last_tick_s)
        return Changes.merge(changes)

    def step(self, now_s: float) -> Changes:
        """Run the rules once, at `now_s`: for a real clock, which cannot go back over moments missed."""
        self._release(now_s)
        return self.engine.evaluate(now_s)

    def _next_due_s(self) -> float:
        return min(self.engine.next_wake_s, self._waiting[0][0] if self._waiting else math.inf)

    def _release(self, until_s: float) -> None:
        while self._waiting and self._waiting[0][0] <= until_s:
            self.engine.add_reading(heapq.heappop(self._waiting)[-1])

    def finish(self, now_s: float) -> Changes:
        """The records end at `now_s`: close the running readings and take a last look."""
        self.offer(self.stage.finish())
        before = self.advance(now_s)
        self._release(math.inf)
        self.engine.end_of_records()
        return Changes.merge([before, self.engine.evaluate(max(now_s, self.engine.clock_s))])
