"""Trying recipients outside the daemon: without a message, or with a test."""

import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.samples import sample_alerts
from monitor.core.errors import InputError, MonitorError, ServiceError
from monitor.core.health import PartHealth
from monitor.core.times import to_words
from monitor.outputs.delivery.presentation import Presentation
from monitor.outputs.delivery.recipients import Recipient, build_recipients
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.store.sql.deliveries import Attempt, Delivery

_AT_ONCE = 4


def check_recipient(notify: NotifySettings, smtp: SmtpSettings | None, timeout_s: float = 10.0) -> PartHealth:
    """Return how one `[[notify]]` section answers, as far as can be told without sending. Never raises."""
    try:
        recipients = build_recipients([notify], smtp)
    except MonitorError as error:
        return PartHealth(notify.name or "apprise", False, str(error))

    def check(recipient: Recipient) -> tuple[bool, str]:
        try:
            return True, recipient.transport.check(timeout_s)
        except ServiceError as error:
            return False, f"{recipient.name}: {error}" if len(recipients) > 1 else str(error)

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        outcomes = list(pool.map(check, recipients))
    failures = [words for ok, words in outcomes if not ok]
    failures += filter(None, [_template_fault(Presentation(notify))])
    name = notify.name or ", ".join(recipient.name for recipient in recipients)
    return PartHealth(name, not failures, "; ".join(failures) or outcomes[0][1])


def _template_fault(presentation: Presentation) -> str:
    """The first error that the template makes on an alert of any kind; else empty."""
    if (template := presentation.template) is None or template.problem:
        return presentation.trouble
    for alert in sample_alerts():
        try:
            template.render(presentation.localised(alert))
        except InputError as error:
            return f"{error} (for the reason `{(alert.answer or {})['reason']}`)"
    return ""


def make_test_alert(sent_from: str) -> Alert:
    """Return an alert marked TEST, with a new id, that every recipient takes."""
    now_s = time.time()
    return Alert(
        id=f"test-{uuid.uuid4().hex[:12]}",
        episode_id=None,
        kind="test",
        level="info",
        audience="warning",
        created_s=now_s,
        subject="TEST of the foreshock monitor: no action is needed",
        headline="This is a test of delivery. It reports no earthquake.",
        facts=(("Sent", f"{to_words(now_s)} from {sent_from}, by `monitor alert test`"),),
    )


def send_once(alert: Alert, recipients: Sequence[Recipient], sent_from: str) -> list[Delivery]:
    """Return the outcome of one attempt for each recipient, made without the outbox."""

    def send(recipient: Recipient) -> Delivery:
        started_s = time.time()
        try:
            attempt = Attempt(started_s, sent_from, True, recipient.send(alert, None))
        except ServiceError as error:
            failed = Attempt(started_s, sent_from, False, str(error))
            return Delivery(alert.id, recipient.name, started_s, "abandoned", None, (failed,))
        return Delivery(alert.id, recipient.name, started_s, "delivered", time.time(), (attempt,))

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(send, recipients))
