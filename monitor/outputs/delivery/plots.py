"""Draws the plots for email on a thread of its own: after the webhooks, and with a limit on the wait."""

import logging
import threading
import time
from collections.abc import Callable

from monitor.alerts.episode import Episode
from monitor.outputs.delivery.backlog import Backlog

_log = logging.getLogger(__name__)

RenderPlot = Callable[[Episode], bytes | None]

_EMAIL_WAIT_S = 5.0
_WEBHOOK_HEAD_START_S = 1.0
_MAX_ORDERS = 20


class Plotter:
    def __init__(
        self, render: RenderPlot | None, backlog: Backlog, webhooks_done: Callable[[], bool]
    ) -> None:
        self._render = render
        self._backlog = backlog
        self._webhooks_done = webhooks_done
        self._changed = backlog.changed
        self._orders: dict[str, tuple[float, Episode]] = {}
        self._stopped = False

    def start(self) -> None:
        threading.Thread(target=self._run, name="plots", daemon=True).start()

    def stop(self) -> None:
        """Email then waits for no plot."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def order(self, alert_id: str, episode: Episode) -> None:
        """Queue the drawing of an alert's plot, unless too many wait."""
        with self._changed:
            if self._render and len(self._orders) < _MAX_ORDERS:
                self._orders[alert_id] = (time.monotonic() + _EMAIL_WAIT_S, episode)
                self._changed.notify_all()

    def collect(self, alert_id: str) -> bytes | None:
        """Return the alert's plot as PNG, waiting up to 5 s from its order; None if there is none by then."""
        with self._changed:
            if alert_id in self._orders:
                wait_s = self._orders[alert_id][0] - time.monotonic()
                self._changed.wait_for(lambda: self._stopped or alert_id not in self._orders, wait_s)
        return self._backlog.plot(alert_id)

    def _run(self) -> None:
        while self._render:
            with self._changed:
                self._changed.wait_for(lambda: self._orders or self._stopped)
                # Drawing competes for the interpreter, even from another thread.
                self._changed.wait_for(self._webhooks_done, _WEBHOOK_HEAD_START_S)
                if self._stopped:
                    return
                alert_id, (_, episode) = next(iter(self._orders.items()))
            try:
                self._backlog.attach_plot(alert_id, self._render(episode))
            except Exception:
                _log.exception("the email of %s goes without its plot", alert_id)
            with self._changed:
                del self._orders[alert_id]
                self._changed.notify_all()
