"""The outbox: every alert that it takes reaches each of its recipients at least once."""

import logging
import threading
from collections.abc import Iterable
from pathlib import Path

from monitor.alerts.episode import Alert, Episode
from monitor.core.clock import CLOCK
from monitor.core.errors import ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import MINUTE_S
from monitor.outputs.delivery.backlog import Backlog
from monitor.outputs.delivery.leases import Leases
from monitor.outputs.delivery.plots import Plotter, RenderPlot
from monitor.outputs.delivery.recipients import build_recipients
from monitor.outputs.delivery.sender import Sender
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.store.unreliable import UnreliableDatabase

_log = logging.getLogger(__name__)

_RECORD_RETRY_S = 2.0
_EXPIRE_EVERY_S = MINUTE_S


class Outbox:
    def __init__(
        self,
        recipients: Iterable[NotifySettings],
        smtp: SmtpSettings | None,
        folder: Path,
        database_url: str | None,
        daemon_name: str,
        render_plot: RenderPlot | None = None,
    ) -> None:
        """Without `database_url` there are no leases, and attempts are only logged."""
        self._database = UnreliableDatabase(database_url) if database_url else None
        self._daemon_name = daemon_name
        self._backlog = Backlog(folder)
        self._changed = self._backlog.changed
        self._plotter = Plotter(render_plot, self._backlog, self._webhooks_done)
        self._senders: dict[str, Sender] = {}
        self._started = self._database_is_down = False
        self._stopped = threading.Event()
        self.reconfigure(recipients, smtp)

    def start(self) -> None:
        """Begin to send, starting with what an earlier run left."""
        self._backlog.expire(CLOCK.now_s())
        with self._changed:
            self._started = True
            for sender in self._senders.values():
                sender.start()
        self._plotter.start()
        threading.Thread(target=self._keep_recording, name="delivery-records", daemon=True).start()
        threading.Thread(target=self._keep_expiring, name="outbox-expiry", daemon=True).start()

    def add(self, alert: Alert, episode: Episode | None = None) -> None:
        """Queue an alert, unless its id is known. `episode` gives the plot.

        It is on disk when this returns, if the disk has room.
        """
        with self._changed:
            senders = [sender for sender in self._senders.values() if sender.recipient.wants(alert)]
            if not self._backlog.add(alert, [sender.recipient.name for sender in senders]):
                return
            if episode and any(sender.recipient.takes_plots for sender in senders):
                self._plotter.order(alert.id, episode)
            for sender in senders if alert.kind != "notice" else ():
                sender.hurry()
        self._backlog.save()

    def reconfigure(self, recipients: Iterable[NotifySettings], smtp: SmtpSettings | None) -> None:
        """Replace the recipients. Raises `InputError`, and changes nothing, if one cannot be used."""
        wanted = {recipient.name: recipient for recipient in build_recipients(recipients, smtp)}
        with self._changed:
            for name in self._senders.keys() - wanted.keys():
                self._senders.pop(name).stop()
            for name, recipient in wanted.items():
                if name in self._senders:
                    self._senders[name].reconfigure(recipient)
                    continue
                leases = Leases(self._database, self._backlog.token)
                self._senders[name] = Sender(
                    recipient, self._backlog, leases, self._plotter, self._daemon_name
                )
                if self._started:
                    self._senders[name].start()
        for name in sorted(self._backlog.awaited_recipients() - wanted.keys()):
            _log.warning("messages wait for %s, which is no longer in the configuration", name)

    def health(self) -> list[PartHealth]:
        """Return a part for each recipient and broken template, and for the file if it cannot be written."""
        with self._changed:
            parts = [sender.health() for sender in self._senders.values()]
            for sender in self._senders.values():
                name, presentation = sender.recipient.name, sender.recipient.presentation
                if presentation and presentation.trouble:
                    detail = f"{presentation.trouble}; the built-in wording is sent"
                    parts.append(PartHealth(f"{name} by template", False, detail))
        if trouble := self._backlog.journal_trouble:
            parts.append(PartHealth("outbox", False, trouble))
        return parts

    def drain(self, timeout_s: float) -> bool:
        """Wait until all is delivered, and recorded if the database is up. Return whether it is delivered."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_delivered() and self._is_recorded(), timeout_s)
            return self._is_delivered()

    def close(self, timeout_s: float = 2.0) -> None:
        """Working recipients get `timeout_s` to finish. The rest waits on disk for the next start."""
        self._plotter.stop()
        with self._changed:
            senders = list(self._senders.values())
            self._changed.wait_for(
                lambda: all(sender.is_done_or_failing() for sender in senders) and self._is_recorded(),
                timeout_s if self._started else 0.0,
            )
            self._stopped.set()
            for sender in senders:
                sender.stop()
            self._changed.notify_all()
        self._backlog.close()

    def _is_delivered(self) -> bool:
        return not self._backlog.awaited_recipients() & self._senders.keys()

    def _is_recorded(self) -> bool:
        return self._database_is_down or not self._backlog.unrecorded()

    def _webhooks_done(self) -> bool:
        return all(s.is_done_or_failing() for s in self._senders.values() if not s.recipient.takes_plots)

    def _keep_expiring(self) -> None:
        while not self._stopped.wait(_EXPIRE_EVERY_S):
            self._backlog.expire(CLOCK.now_s())

    def _keep_recording(self) -> None:
        # The first round, with nothing to record, opens the connection that the first lease will need.
        while not self._stopped.is_set():
            try:
                self._record()
                down = False
            except ServiceError as error:
                _log.debug("deliveries will be recorded later: %s", error)
                down = True
            with self._changed:
                self._database_is_down = down
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._stopped.is_set() or self._backlog.unrecorded())
            if down:
                self._stopped.wait(_RECORD_RETRY_S)
        if self._database:
            self._database.close()

    def _record(self) -> None:
        if self._database is None:
            for delivery in self._backlog.unrecorded():
                self._backlog.mark_recorded(delivery)
        else:
            with self._database.use() as database:
                for delivery in self._backlog.unrecorded():
                    try:
                        database.save_deliveries([delivery])
                    except ServiceError:
                        raise
                    except Exception:
                        _log.exception("the delivery of %s could not be recorded", delivery.alert_id)
                    self._backlog.mark_recorded(delivery)
        self._backlog.save()
