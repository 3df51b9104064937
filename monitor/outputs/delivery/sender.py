"""One thread for one recipient: it sends that recipient's messages in order, and retries."""

import logging
import math
import threading
import time
from dataclasses import replace

from monitor.alerts.episode import Alert
from monitor.core.clock import CLOCK
from monitor.core.errors import ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import HOUR_S, MINUTE_S, duration_words, to_words
from monitor.outputs.delivery.backlog import Backlog
from monitor.outputs.delivery.leases import Leases
from monitor.outputs.delivery.outbox_file import Message
from monitor.outputs.delivery.plots import Plotter
from monitor.outputs.delivery.recipients import Recipient
from monitor.outputs.delivery.transport import GoneError, RefusedMessageError, UnclearError
from monitor.store.sql.deliveries import Attempt

_log = logging.getLogger(__name__)

_LATE_AFTER_S = 5 * MINUTE_S
_FIRST_RETRY_S = 1.0
_LEASE_POLL_S = 0.25
_SUSPECT_AFTER_S = MINUTE_S
_MOST_SUSPECTS = 10


def retry_delay_s(failures: int, newest_age_s: float) -> float:
    """Return the pause before the next attempt, in seconds.

    It doubles up to a ceiling: 10 s while a message is fresh, rising to 5 min as all grow old.
    """
    return min(_FIRST_RETRY_S * 2.0 ** min(failures - 1, 20), max(10.0, newest_age_s / 20), 5 * MINUTE_S)


def as_sent(message: Message, now_s: float) -> Alert:
    """Return the alert, marked late if it has waited long."""
    alert, waited_s = message.alert, now_s - message.queued_s
    if waited_s < _LATE_AFTER_S:
        return alert
    delay = (
        f"this message waited {duration_words(waited_s)} for delivery, since {to_words(message.queued_s)}. "
        "Newer ones may follow."
    )
    subject = alert.subject if alert.late else f"[LATE] {alert.subject}"
    return replace(alert, late=True, subject=subject, facts=(("Delayed", delay), *alert.facts))


class Sender:
    def __init__(
        self, recipient: Recipient, backlog: Backlog, leases: Leases, plotter: Plotter, daemon_name: str
    ) -> None:
        self.recipient = recipient
        self._backlog, self._leases, self._plotter = backlog, leases, plotter
        self._daemon_name = daemon_name
        self._changed = backlog.changed
        self._stopped = False
        self._failures = 0
        self._trouble = ""
        self._last_success_s: float | None = None
        # Monotonic times. A new message cuts our own pause short, but not one that the recipient asked for.
        self._pause_until_s = self._asked_until_s = 0.0
        self._refused: dict[str, tuple[int, float]] = {}
        self._unclear_since_s = math.inf
        self._suspects: set[str] = set()
        """Messages passed over in this round, to learn whether the fault is theirs or the recipient's."""

    def start(self) -> None:
        threading.Thread(target=self._run, name=f"send to {self.recipient.name}", daemon=True).start()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def hurry(self) -> None:
        """End the pause between retries, unless the recipient asked for it."""
        with self._changed:
            self._pause_until_s = 0.0
            self._changed.notify_all()

    def reconfigure(self, recipient: Recipient) -> None:
        """Take the recipient's new settings, and try all that waits at once."""
        with self._changed:
            self.recipient = recipient
            self._asked_until_s = 0.0
            self._refused.clear()
            self.hurry()

    def health(self) -> PartHealth:
        """Return the last failure, if it stands, and the number of messages that wait."""
        with self._changed:
            waiting = self._backlog.waiting_for(self.recipient.name)
            refused = sum(message.alert.id in self._refused for message in waiting)
            trouble = self._trouble or (f"it refuses {refused} of its messages" if refused else "")
        return PartHealth(self.recipient.name, not trouble, trouble, self._last_success_s, len(waiting))

    def is_done_or_failing(self) -> bool:
        """Return whether waiting for this recipient would gain nothing."""
        health = self.health()
        return not (health.ok and health.backlog)

    def _run(self) -> None:
        while message := self._next_due():
            delivery = message.deliveries[self.recipient.name]
            plot_png = self._plotter.collect(message.alert.id) if self.recipient.takes_plots else None
            claim = self._leases.claim(delivery)
            if claim == "granted":
                with self._leases.renewing(delivery):
                    sent = self._send(message, plot_png)
                if not sent:
                    self._leases.release(delivery)
            elif claim == "delivered":
                self._succeed(message, None)
            else:
                self._pause_until_s = time.monotonic() + _LEASE_POLL_S
            self._backlog.save()

    def _next_due(self) -> Message | None:
        with self._changed:
            while not self._stopped:
                waiting = {
                    message.alert.id: message for message in self._backlog.waiting_for(self.recipient.name)
                }
                self._refused = {key: retry for key, retry in self._refused.items() if key in waiting}
                now_s, ready_s = time.monotonic(), max(self._pause_until_s, self._asked_until_s)
                due_s = {key: max(ready_s, self._refused.get(key, (0, 0.0))[1]) for key in waiting}
                if not waiting.keys() - self._suspects - self._refused.keys():
                    self._suspects.clear()
                for key, message in waiting.items():
                    if due_s[key] <= now_s and key not in self._suspects:
                        return message
                self._changed.wait(min([HOUR_S, *(at_s - now_s for at_s in due_s.values())]))
        return None

    def _send(self, message: Message, plot_png: bytes | None) -> bool:
        started_s = CLOCK.now_s()
        try:
            answer = self.recipient.send(as_sent(message, started_s), plot_png)
        except ServiceError as error:
            self._fail(message, started_s, error)
            return False
        except Exception as error:
            # The error's own words might quote a secret URL.
            self._fail(message, started_s, RefusedMessageError(f"it cannot be sent: {type(error).__name__}"))
            return False
        _log.info("sent %s to %s", message.alert.id, self.recipient.name)
        self._succeed(message, Attempt(started_s, self._daemon_name, True, answer))
        return True

    def _succeed(self, message: Message, attempt: Attempt | None) -> None:
        with self._changed:
            self._failures, self._trouble, self._last_success_s = 0, "", CLOCK.now_s()
            self._unclear_since_s = math.inf
            while self._suspects:
                self._set_aside(self._suspects.pop())
            self._backlog.note(message.alert.id, self.recipient.name, "delivered", attempt)

    def _set_aside(self, alert_id: str) -> None:
        """Let later messages go ahead, and try this one ever more rarely."""
        refusals = self._refused.get(alert_id, (0, 0.0))[0]
        delay_s = min(_FIRST_RETRY_S * 2.0 ** min(refusals, 20), HOUR_S)
        self._refused[alert_id] = (refusals + 1, time.monotonic() + delay_s)

    def _may_pass_over(self, alert_id: str, now_s: float) -> bool:
        """Whether to try the next message at once. A brief outage must not upset their order."""
        self._unclear_since_s = min(self._unclear_since_s, now_s)
        waiting = {message.alert.id for message in self._backlog.waiting_for(self.recipient.name)}
        untried = waiting - self._suspects - self._refused.keys() - {alert_id}
        lasting = now_s - self._unclear_since_s >= _SUSPECT_AFTER_S
        return lasting and bool(untried) and len(self._suspects) < _MOST_SUSPECTS

    def _fail(self, message: Message, started_s: float, error: ServiceError) -> None:
        alert_id, name, now_s = message.alert.id, self.recipient.name, time.monotonic()
        if str(error) != self._trouble:
            _log.warning("could not send %s to %s: %s", alert_id, name, error)
        with self._changed:
            self._trouble, unclear = str(error), isinstance(error, UnclearError)
            if isinstance(error, GoneError):
                self._asked_until_s = math.inf
            elif isinstance(error, RefusedMessageError) or (unclear and alert_id in self._refused):
                self._set_aside(alert_id)
            elif unclear and self._may_pass_over(alert_id, now_s):
                self._suspects.add(alert_id)
            else:
                self._suspects.clear()
                self._failures += 1
                newest_s = max(other.queued_s for other in [message, *self._backlog.waiting_for(name)])
                self._pause_until_s = now_s + retry_delay_s(self._failures, CLOCK.now_s() - newest_s)
                self._asked_until_s = now_s + (error.retry_after_s or 0.0)
            self._backlog.note(
                alert_id, name, "pending", Attempt(started_s, self._daemon_name, False, str(error))
            )
