"""The work of the daemon's main thread, which alone touches the pipeline.

Everything that can block (the network, the database, ETAS simulations) runs elsewhere and meets it in queues.
"""

import itertools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from monitor.alerts.engine import Changes
from monitor.alerts.episode import Alert, Episode
from monitor.core.clock import CLOCK
from monitor.core.times import DAY_S, MINUTE_S
from monitor.sources.borrowing.borrower import Borrower
from monitor.waveform.packet import Packet
from monitor.waveform.reading import Reading
from monitor.workflows.daemon.catalog_watch import DRILL_AHEAD_S
from monitor.workflows.daemon.components import Components
from monitor.workflows.daemon.jobs import Every
from monitor.workflows.daemon.recovery import keep_day, keep_windows
from monitor.workflows.daemon.state import Checkpoint

_log = logging.getLogger(__name__)

_STEP_S = 0.25
_DISPLAY_S = 5.0
_CHECKPOINT_S = 30.0
_DRILL_LEAD_S = 5 * MINUTE_S


class Loop:
    def __init__(self, parts: Components) -> None:
        self._parts, self._pipeline, self._engine = parts, parts.pipeline, parts.pipeline.engine
        self.open_episodes: list[Episode] = []
        """Replaced, never changed, so that other threads may read it."""
        self._serials = itertools.count()
        self._unkept: list[Reading] = []
        self._checkpointed_ids: set[str] = set()
        self._checkpointed_odds: list[tuple[object, ...]] | None = self._odds()
        self._step, self._priority, self._checkpoint = Every(_STEP_S), Every(1.0), Every(_CHECKPOINT_S)
        self._display = Every(_DISPLAY_S / 5 if parts.drill else _DISPLAY_S)

    def turn(self) -> None:
        """Take what the sources have, waiting a moment if they have nothing, and do what is due."""
        parts = self._parts
        assert parts.sources is not None
        for packet in parts.sources.take(_STEP_S / 2):
            self.push(packet)
            parts.clock_check.note(packet)
            if parts.drill:
                # After every packet, so that a drill comes out the same at any speed.
                self._run_rules(self._step_drill)
        if self._step.is_due():
            self._run_rules(self._step_drill if parts.drill else self._step_live)
        self._keep_evidence()
        if self._priority.is_due():
            parts.clock_check.count()
            parts.sources.set_priority(self._pipeline.stage.active_channels())
        if (now_s := parts.now_s) is None:
            return
        outdated = False
        if self._display.is_due():
            parts.writer.save_episodes(self._engine.refresh(now_s))
            # `monitor status` reads the checkpoint, and must agree with the dashboard.
            outdated = self._odds() != self._checkpointed_odds
        if self._checkpoint.is_due() or outdated:
            kept_s = max(parts.config.catalog.history_days * DAY_S, 3 * self._engine.settings.episode_s)
            self._engine.catalog.forget_before(now_s - kept_s)
            checkpoint = self._snapshot()
            parts.jobs.soon(parts.state.write_checkpoint, checkpoint, next(self._serials))
            if checkpoint.engine and not parts.drill:
                parts.writer.save_engine_state(parts.name, checkpoint.engine)

    def push(self, packet: Packet) -> None:
        parts = self._parts
        try:
            parts.recorder.add(packet)
            self._unkept += self._pipeline.push(
                packet, self._is_news, math.inf if parts.drill else CLOCK.now_s()
            )
        except Exception:
            parts.note_fault(packet.channel)

    def _is_news(self, reading: Reading) -> bool:
        return not self._parts.recovery.is_history(reading) or self._engine.knows(reading)

    def _run_rules(self, step: Callable[[], Changes]) -> None:
        try:
            changes = step()
        except Exception:
            self._parts.note_fault("the alert rules")
            return
        if not changes.episodes:
            return
        # The checkpoint comes first. After a crash it then holds every id that anyone may have heard.
        if changes.alerts or any(episode.id not in self._checkpointed_ids for episode in changes.episodes):
            self.save_checkpoint(changes.alerts)
        self._publish(changes)

    def _step_live(self) -> Changes:
        self._collect_news()
        if borrower := self._parts.borrower:
            try:
                self._borrow(borrower)
            except Exception:
                self._parts.note_fault("the borrowing of stations")
        return self._pipeline.step(CLOCK.now_s())

    def _borrow(self, borrower: Borrower) -> None:
        parts, engine = self._parts, self._engine
        delivery = borrower.advance(engine.episode_states, engine.settings, CLOCK.now_s())
        self._pipeline.offer(filter(engine.knows, self._pipeline.stage.forget(delivery.released)))
        for channel in delivery.released:
            parts.recorder.forget(channel)
            parts.recovery.forget(channel)
        for packet in delivery.packets:
            self.push(packet)
            # The recorder holds a quarter of an hour, and a backlog is longer.
            self._keep_evidence()
        if delivery.has_news:
            engine.wake_all()
            self._checkpointed_odds = None

    def _keep_evidence(self) -> None:
        keep_windows(self._parts.recorder, self._unkept, self._parts.config.waveform.window_s)
        self._unkept.clear()

    def _step_drill(self) -> Changes:
        data_s, clock_s, watch = self._pipeline.stage.clock_s, self._pipeline.clock_s, self._parts.watch
        now_s = max((time_s for time_s in (data_s, clock_s) if time_s is not None), default=None)
        if now_s is None:
            return Changes()
        if clock_s is None:
            self._engine.ignore_before(now_s - _DRILL_LEAD_S)
        if self._parts.config.catalog.configured and now_s > watch.polled_s + DRILL_AHEAD_S / 2:
            watch.poll(now_s)
        self._collect_news()
        return self._pipeline.advance(now_s)

    def _collect_news(self) -> None:
        engine, watch, modelling = self._engine, self._parts.watch, self._parts.modelling
        while watch.news:
            engine.catalog.simulated = watch.simulated
            engine.update_catalog(*watch.news.popleft())
        while modelling.outlooks:
            engine.attach_outlook(*modelling.outlooks.popleft())
        while modelling.models:
            engine.configure(replace(engine.settings, model=modelling.models.popleft()))

    def _publish(self, changes: Changes) -> None:
        parts = self._parts
        by_id = {episode.id: episode for episode in changes.episodes}
        for alert in changes.alerts:
            _log.info("alert %s: %s", alert.id, alert.subject)
            parts.outbox.add(alert, by_id.get(alert.episode_id or ""))
        parts.writer.save_episodes(changes.episodes, self._engine.episode_states)
        for episode in changes.episodes:
            keep_day(parts.recorder, episode)
        self.open_episodes = [episode for episode in self._engine.episodes if episode.status == "open"]

    def _odds(self) -> list[tuple[object, ...]]:
        return [(one.id, one.level, one.verdict, one.p_etas, one.p_combined) for one in self.open_episodes]

    def _snapshot(self) -> Checkpoint:
        parts = self._parts
        self._checkpointed_odds = self._odds()
        self._checkpointed_ids = {episode.id for episode in self._engine.episodes}
        taken_s = (parts.sources.positions() if parts.sources else {}) | (
            parts.borrower.positions() if parts.borrower else {}
        )
        return Checkpoint(
            self._engine.state() if math.isfinite(self._engine.clock_s) else None,
            parts.recovery.positions_s(taken_s),
            drill_number=parts.restored.drill_number,
            told_troubles=parts.notices.told,
            clock_hold=CLOCK.hold(),
            borrowed=parts.borrower.state() if parts.borrower else None,
        )

    def save_checkpoint(self, unsent: Sequence[Alert] = ()) -> None:
        self._parts.state.write_checkpoint(
            replace(self._snapshot(), unsent=list(unsent)), next(self._serials)
        )

    def end_drill(self) -> None:
        """Close the readings as the end of a replay does. A resumed drill takes them up again."""
        if (end_s := self._pipeline.clock_s) is not None:
            self._publish(self._pipeline.finish(end_s))
