"""The messages that wait. They live in memory and are copied to a file, so a full disk stops none."""

import logging
import sqlite3
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from monitor.alerts.episode import Alert
from monitor.core.clock import CLOCK
from monitor.core.times import DAY_S
from monitor.outputs.delivery.outbox_file import Message, OutboxFile
from monitor.store.sql.deliveries import Attempt, Delivery, DeliveryState

_log = logging.getLogger(__name__)

_GIVE_UP_AFTER_S = 10 * DAY_S
_GIVE_UP_NOTICE_AFTER_S = 2 * DAY_S
_AWAIT_DATABASE_S = 30 * DAY_S
_REMEMBER_ID_S = 90 * DAY_S
_MAX_MESSAGES = 2000
_MAX_UNRECORDED_ATTEMPTS = 500


class Backlog:
    """Thread-safe. A message stays until every recipient is done with it and the database knows."""

    def __init__(self, folder: Path) -> None:
        self.changed = threading.Condition()
        """Notified of every change; it also guards the state of those who wait on it."""
        self.journal_trouble = ""
        self._file = OutboxFile(folder)
        self._file_lock = threading.Lock()  # Taken before `changed`, never after.
        self._queued_s, messages = self._file.load()
        self._messages = {message.alert.id: message for message in messages}
        self._unsaved: dict[str, None] = {}
        self._closed = False
        self.token = self._file.token

    def add(self, alert: Alert, recipients: Iterable[str]) -> bool:
        """Queue the alert, or return False if its id is known. Follow it with `save`."""
        now_s = CLOCK.now_s()
        deliveries = {name: Delivery(alert.id, name, now_s) for name in recipients}
        with self.changed:
            if alert.id in self._queued_s:
                return False
            self._queued_s[alert.id] = now_s
            self._put(Message(alert, now_s, deliveries, frozenset(deliveries)))
        return True

    def waiting_for(self, recipient: str) -> list[Message]:
        """Return the recipient's undelivered messages: alerts in order, then notices in order."""
        with self.changed:
            waiting = [message for message in self._messages.values() if recipient in _awaited(message)]
        return sorted(waiting, key=lambda message: message.alert.kind == "notice")

    def awaited_recipients(self) -> set[str]:
        """Return the names of the recipients for whom a message waits."""
        with self.changed:
            return {name for message in self._messages.values() for name in _awaited(message)}

    def plot(self, alert_id: str) -> bytes | None:
        """Return the PNG attached to a waiting alert, if any."""
        message = self._messages.get(alert_id)
        return message.plot_png if message else None

    def attach_plot(self, alert_id: str, plot_png: bytes | None) -> None:
        with self.changed:
            if plot_png and (message := self._messages.get(alert_id)):
                self._put(replace(message, plot_png=plot_png))
        self.save()

    def note(
        self, alert_id: str, recipient: str, state: DeliveryState, attempt: Attempt | None = None
    ) -> None:
        """Set a delivery's state and add an attempt to it. Follow it with `save`."""
        with self.changed:
            if not (message := self._messages.get(alert_id)):
                return
            delivery = message.deliveries[recipient]
            if attempt:
                delivery = replace(
                    delivery, attempts=(*delivery.attempts, attempt)[-_MAX_UNRECORDED_ATTEMPTS:]
                )
            if state != "pending":
                delivered_s = CLOCK.now_s() if state == "delivered" else None
                delivery = replace(delivery, state=state, delivered_s=delivered_s)
            deliveries = message.deliveries | {recipient: delivery}
            self._put(replace(message, deliveries=deliveries, unrecorded=message.unrecorded | {recipient}))

    def unrecorded(self) -> list[Delivery]:
        """Return the deliveries that have changed since the database last took them."""
        with self.changed:
            messages = self._messages.values()
            return [message.deliveries[name] for message in messages for name in message.unrecorded]

    def mark_recorded(self, recorded: Delivery) -> None:
        """Drop the attempts that the database now holds, and the message too if it is finished."""
        with self.changed:
            if not (message := self._messages.get(recorded.alert_id)):
                return
            name = recorded.recipient
            delivery, known = message.deliveries[name], set(recorded.attempts)
            unrecorded = message.unrecorded - {name} if delivery is recorded else message.unrecorded
            rest = replace(delivery, attempts=tuple(a for a in delivery.attempts if a not in known))
            self._put(replace(message, deliveries=message.deliveries | {name: rest}, unrecorded=unrecorded))

    def expire(self, now_s: float) -> None:
        """Keep the outbox bounded, however long a recipient or the database stays away."""
        with self.changed:
            least_needed_first = sorted(
                self._messages.values(),
                key=lambda message: (bool(_awaited(message)), message.alert.kind != "notice"),
            )
            for place, message in enumerate(least_needed_first):
                age_s, is_notice = now_s - message.queued_s, message.alert.kind == "notice"
                drop = age_s > _AWAIT_DATABASE_S or place < len(least_needed_first) - _MAX_MESSAGES
                if drop or age_s > (_GIVE_UP_NOTICE_AFTER_S if is_notice else _GIVE_UP_AFTER_S):
                    for name in _awaited(message):
                        _log.error("gave up sending %s to %s", message.alert.id, name)
                        self.note(message.alert.id, name, "abandoned")
                if drop:
                    self._put(replace(message, deliveries={}, unrecorded=frozenset()))
            forget_before_s = now_s - _REMEMBER_ID_S
            self._queued_s = {key: at_s for key, at_s in self._queued_s.items() if at_s >= forget_before_s}
        self.save(forget_before_s)

    def save(self, forget_before_s: float | None = None) -> None:
        """Bring the file up to date. What cannot be written is tried again at the next call."""
        with self._file_lock:
            with self.changed:
                unsaved, self._unsaved = self._unsaved, {}
                known = [key for key in unsaved if key in self._queued_s]
                changes = {key: (self._queued_s[key], self._messages.get(key)) for key in known}
            if self._closed or (not changes and forget_before_s is None):
                return
            try:
                self._file.save(changes, forget_before_s)
                self.journal_trouble = ""
            except (OSError, ValueError, sqlite3.Error) as error:
                trouble = f"{self._file.path} cannot be written ({error}); a restart would lose what waits"
                if not self.journal_trouble:
                    _log.error("%s", trouble)
                self.journal_trouble = trouble
                with self.changed:
                    self._unsaved = dict.fromkeys(changes) | self._unsaved

    def close(self) -> None:
        self.save()
        with self._file_lock:
            self._closed = True
            self._file.close()

    def _put(self, message: Message) -> None:
        if message.unrecorded or _awaited(message):
            self._messages[message.alert.id] = message
        else:
            self._messages.pop(message.alert.id, None)
        self._unsaved[message.alert.id] = None
        self.changed.notify_all()


def _awaited(message: Message) -> list[str]:
    return [name for name, delivery in message.deliveries.items() if delivery.state == "pending"]
