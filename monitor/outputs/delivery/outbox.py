"""The outbox: every alert that it takes reaches each of its recipients at least once."""

import logging
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from monitor.alerts.episode import Alert, Episode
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
        self._couriers: dict[str, Sender] = {}
        self._started = self._database_is_down = False
        self._stopped = threading.Event()
        self.reconfigure(recipients, smtp)

    def start(self) -> None:
        """Begin to send, starting with what an earlier run left."""
        self._backlog.expire(time.time())
        with self._changed:
            self._started = True
            for courier in self._couriers.values():
                courier.start()
        self._plotter.start()
        threading.Thread(target=self._keep_recording, name="delivery-records", daemon=True).start()
        threading.Thread(target=self._keep_expiring, name="outbox-expiry", daemon=True).start()

    def add(self, alert: Alert, episode: Episode | None = None) -> None:
        """On disk when it returns, if the disk has room. A known id is ignored. `episode` gives the plot."""
        with self._changed:
            couriers = [courier for courier in self._couriers.values() if courier.recipient.wants(alert)]
            if not self._backlog.add(alert, [courier.recipient.name for courier in couriers]):
                return
            if episode and any(courier.recipient.takes_plots for courier in couriers):
                self._plotter.order(alert.id, episode)
            for courier in couriers if alert.kind != "notice" else ():
                courier.hurry()
        self._backlog.save()

    def reconfigure(self, recipients: Iterable[NotifySettings], smtp: SmtpSettings | None) -> None:
        """Raises `InputError`, and changes nothing, if a recipient cannot be used."""
        wanted = {recipient.name: recipient for recipient in build_recipients(recipients, smtp)}
        with self._changed:
            for name in self._couriers.keys() - wanted.keys():
                self._couriers.pop(name).stop()
            for name, recipient in wanted.items():
                if name in self._couriers:
                    self._couriers[name].reconfigure(recipient)
                    continue
                leases = Leases(self._database, self._backlog.token)
                self._couriers[name] = Sender(
                    recipient, self._backlog, leases, self._plotter, self._daemon_name
                )
                if self._started:
                    self._couriers[name].start()
        for name in sorted(self._backlog.awaited_recipients() - wanted.keys()):
            _log.warning("messages wait for %s, which is no longer in the configuration", name)

    def health(self) -> list[PartHealth]:
        """One for each recipient, and one named `outbox` while its file cannot be written."""
        with self._changed:
            parts = [courier.health() for courier in self._couriers.values()]
        if trouble := self._backlog.journal_trouble:
            parts.append(PartHealth("outbox", False, trouble))
        return parts

    def drain(self, timeout_s: float) -> bool:
        """Wait until everything is delivered, and recorded if the database is up. Says if it is delivered."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_delivered() and self._is_recorded(), timeout_s)
            return self._is_delivered()

    def close(self, timeout_s: float = 2.0) -> None:
        """Working recipients get `timeout_s` to finish. The rest waits on disk for the next start."""
        self._plotter.stop()
        with self._changed:
            couriers = list(self._couriers.values())
            self._changed.wait_for(
                lambda: all(courier.is_done_or_failing() for courier in couriers) and self._is_recorded(),
                timeout_s if self._started else 0.0,
            )
            self._stopped.set()
            for courier in couriers:
                courier.stop()
            self._changed.notify_all()
        self._backlog.close()

    def _is_delivered(self) -> bool:
        return not self._backlog.awaited_recipients() & self._couriers.keys()

    def _is_recorded(self) -> bool:
        return self._database_is_down or not self._backlog.unrecorded()

    def _webhooks_done(self) -> bool:
        return all(c.is_done_or_failing() for c in self._couriers.values() if not c.recipient.takes_plots)

    def _keep_expiring(self) -> None:
        while not self._stopped.wait(_EXPIRE_EVERY_S):
            self._backlog.expire(time.time())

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
