"""The daemon's parts under one configuration, put together and taken apart in the right order."""

import logging
import math
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.alerts.borrowed import no_borrowing
from monitor.alerts.engine import RunContext
from monitor.alerts.episode import Episode
from monitor.alerts.pipeline import Pipeline, near_any
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import EventVersion
from monitor.catalog.known import KnownCatalog
from monitor.core.clock import CLOCK
from monitor.core.folders import cache_folder
from monitor.outputs.delivery.outbox import Outbox
from monitor.sources.borrowing.borrower import Borrower, BorrowerState, OwnNetwork
from monitor.sources.metadata.responses import ResponseCache
from monitor.sources.streaming.live import EARTHSCOPE_CONNECTIONS, LiveSources
from monitor.store.evidence.recorder import EvidenceRecorder
from monitor.store.writer import StoreWriter
from monitor.waveform.packet import ChannelInfo
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.daemon.catalog_watch import CatalogWatch
from monitor.workflows.daemon.child import Children
from monitor.workflows.daemon.clock_check import ClockCheck
from monitor.workflows.daemon.jobs import Jobs
from monitor.workflows.daemon.lost_state import checkpoint_from_database, origins_of
from monitor.workflows.daemon.modelling import Modelling, load_settings
from monitor.workflows.daemon.notices import Notices
from monitor.workflows.daemon.recovery import Recovery
from monitor.workflows.daemon.state import StateFolder, daemon_name, state_path

_log = logging.getLogger(__name__)

_CLOSE_WAIT_S = 1.0


def _render_plot(episode: Episode) -> bytes | None:
    from monitor.outputs.plots.episode import envelope_png

    return envelope_png(episode)


class Components:
    def __init__(self, config: Config, config_path: Path, drill: bool, fresh: bool) -> None:
        """Reads the state but opens no connection to a source. `fresh` starts a new drill."""
        self.config, self.drill = config, drill
        self.state = StateFolder(state_path(config.daemon, config_path, drill))
        self.name = daemon_name(config.daemon, self.state.path, drill)
        self.sources: LiveSources | None = None
        self.faults: Counter[str] = Counter()
        """Unexpected errors, by where they happened."""
        self.last_fault_s = -math.inf
        with ExitStack() as stack:
            self._assemble(stack, fresh)
            self._closing = stack.pop_all()

    def _assemble(self, stack: ExitStack, fresh: bool) -> None:
        config, state = self.config, self.state
        state.lock()
        stack.callback(state.unlock)
        settings = load_settings(config, state.model, self.drill)
        self.responses = ResponseCache(config.sources, config.stations, cache_folder() / "responses")
        url = config.database.url.get_secret_value()
        self.restored = state.start_next_drill() if fresh else state.read_checkpoint()
        if not self.drill:
            CLOCK.guard(self.restored.clock_hold)
            if self.restored.engine is None:
                self._restore_from_database(url, settings.episode_s)
        self.borrower = self._make_borrower(settings)
        now_s = None if self.drill else CLOCK.now_s()
        self.recovery = Recovery(self.restored, settings.waveform.window_s, now_s, self._is_wanted)
        self.clock_check = ClockCheck(CLOCK)
        self.notices = Notices(self.name, self.drill, self.restored.told_troubles)

        self.writer = StoreWriter(url, state.spool)
        stack.callback(self.writer.close, _CLOSE_WAIT_S)
        self.outbox = Outbox(config.recipients, config.smtp, state.outbox, url, self.name, _render_plot)
        stack.callback(self.outbox.close, _CLOSE_WAIT_S)
        self.recorder = EvidenceRecorder(state.evidence, config.evidence, self._lookup)
        stack.callback(self.recorder.close)
        self.children = Children()
        stack.callback(self.children.stop)
        self.jobs = Jobs()
        stack.callback(self.jobs.stop)

        self.watch = CatalogWatch(config, state, self.responses, self._store_catalog, self.drill)
        self.modelling = Modelling(self.watch, state.model, self.children)
        surroundings = RunContext(
            self.watch.watches,
            id_prefix=f"drill{self.restored.drill_number}-" if self.drill else "",
            exercise=self.drill,
            agree_on_id=partial(self.writer.name_episode, daemon_name=self.name),
            on_fault=self.note_fault,
            counts_in_messages=True,
            agree_on_alert_id=partial(self.writer.name_alert, daemon_name=self.name),
            borrowings=self.borrower.report if self.borrower else no_borrowing,
        )
        catalog = KnownCatalog(config.alerts.catalog_delay_s if self.drill else 0.0)
        self.pipeline = Pipeline(settings, self._lookup, catalog, surroundings, _log.warning)
        if self.restored.engine:
            self.pipeline.restore(self.restored.engine)

    def _make_borrower(self, settings: PipelineSettings) -> Borrower | None:
        config = self.config
        if config.world is None or self.drill:
            return None
        at_earthscope = sum(source.streams_from_earthscope for source in config.sources)
        own = OwnNetwork(
            self.responses.covers, self.responses.positions, at_earthscope >= EARTHSCOPE_CONNECTIONS
        )
        return Borrower(
            config.world, config.services, settings, own, self.restored.borrowed or BorrowerState()
        )

    def _is_wanted(self, channel: str) -> bool:
        return self.responses.covers(channel) or bool(self.borrower and self.borrower.has(channel))

    def _lookup(self, channel: str, time_s: float) -> ChannelInfo:
        if self.borrower and not self.responses.covers(channel):
            return self.borrower.lookup(channel, time_s)
        return self.responses.lookup(channel, time_s)

    def _restore_from_database(self, url: str, episode_s: float) -> None:
        config, before = self.config, self.restored
        near_station = near_any(zip(*self.responses.positions(), strict=True), config.alerts.region_km)

        def is_watched(episode: Episode) -> bool:
            channels = [judged.reading.station for judged in episode.readings]
            if any(station.matches(channel) for station in config.stations for channel in channels):
                return True
            origin, region = episode.origin or episode.withdrawn_origin, config.catalog.region
            return bool(
                origin
                and (region.contains(origin.latitude, origin.longitude) if region else near_station(origin))
            )

        found = checkpoint_from_database(url, self.name, episode_s, CLOCK.now_s(), is_watched)
        self.restored = replace(before, engine=found.engine, unsent=[*found.unsent, *before.unsent])
        if found.engine and not self.state.read_catalog():
            self.state.write_catalog(origins_of(found.engine))

    def _store_catalog(self, versions: list[EventVersion], simulated: bool) -> None:
        self.writer.save_catalog(versions, self.pipeline.engine.settings.provenance(), simulated)

    def note_fault(self, where: str) -> None:
        """A fault in one place must not end the watch on all the rest; the operator hears of it."""
        self.faults[where] += 1
        self.last_fault_s = time.monotonic()
        if self.faults[where].bit_count() == 1:
            _log.exception("internal error in %s (%d so far)", where, self.faults[where])

    @property
    def now_s(self) -> float | None:
        """The pipeline's clock: real, or in a drill that of the data, once there are any."""
        return self.pipeline.clock_s if self.drill else CLOCK.now_s()

    def connect(self) -> None:
        """Start the sources where the recovery left off."""
        resume_s = self.recovery.resume_s
        if self.borrower:
            self.borrower.resume(resume_s)
            self._closing.callback(self.borrower.close)
        own_s = {channel: time_s for channel, time_s in resume_s.items() if self.responses.covers(channel)}
        self.sources = LiveSources(self.config.sources, self.config.stations, own_s, self.drill)
        self._closing.callback(self.sources.stop)
        self.sources.start()

    def close(self) -> None:
        self._closing.close()
