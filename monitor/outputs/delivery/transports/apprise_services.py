"""Slack, Telegram, ntfy and the other services that Apprise reaches."""

import inspect
import logging
import re
import threading
from typing import Any

from monitor.alerts.episode import Alert
from monitor.core.errors import InputError, ServiceError
from monitor.outputs.delivery.presentation import fitted_text
from monitor.outputs.delivery.transport import UnclearError, http_failure
from monitor.sources.deadline import within

_TYPES = {"info": "info", "advisory": "info", "watch": "warning", "warning": "failure"}
_DEADLINE_S = 60.0
_MOST_STUCK = 20
_ESCAPING_SHARE = 0.05
"""Room for the escapes that a service's markup needs."""

_attempt = threading.local()


def _note_status(record: logging.LogRecord) -> bool:
    """Apprise tells the HTTP status only to its log, which also quotes tokens and so must go no further."""
    if record.levelno >= logging.WARNING and (found := re.search(r"error=(\d{3})\b", record.getMessage())):
        _attempt.status = int(found[1])
    return False


class AppriseTransport:
    def __init__(self, url: str, short: bool = False) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError("an apprise recipient needs: pip install 'foreshock-monitor[apprise]'") from None
        logging.getLogger("apprise").addFilter(_note_status)
        # With a time limit of its own, Apprise sends on a pool that one stuck recipient could fill for all.
        has_limit = "service_timeout" in inspect.signature(apprise.AppriseAsset).parameters
        options: dict[str, Any] = {"async_mode": False} | ({"service_timeout": 0} if has_limit else {})
        self._services = apprise.Apprise(asset=apprise.AppriseAsset(**options))
        if not self._services.add(url):
            raise InputError("Apprise does not understand the apprise URL in [[notify]]")
        self._short = short
        # Apprise's sockets cannot be shut from outside, so an attempt can outlive its deadline.
        self._attempts = threading.Semaphore(_MOST_STUCK)

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        title, body = self._fitted(alert)

        def attempt(watch: object) -> tuple[bool, int | None]:
            try:
                sent = self._services.notify(body, title, _TYPES[alert.level], body_format="text")
                return bool(sent), getattr(_attempt, "status", None)
            finally:
                self._attempts.release()

        if not self._attempts.acquire(blocking=False):
            raise ServiceError("the Apprise service has yet to answer earlier attempts")
        try:
            sent, status = within(_DEADLINE_S, attempt)
        except TimeoutError:
            raise ServiceError(f"the Apprise service did not answer within {_DEADLINE_S:g} s") from None
        if sent:
            return "Apprise delivered it"
        if status:
            raise http_failure(status, f"Apprise could not deliver it: the service answered HTTP {status}")
        raise UnclearError("Apprise could not deliver it; `apprise -vv -b test URL` shows why")

    def check(self, timeout_s: float) -> str:
        return "Apprise understands the URL; only `monitor alert test` can try the service"

    def _fitted(self, alert: Alert) -> tuple[str, str]:
        """The title and the body. Apprise itself would pass on a body that is too long."""
        limits = [one.body_maxlen for one in self._services if one.overflow_mode != "split"]
        limit = min(filter(None, limits), default=1_000_000)
        # Many services count the title in.
        room = round(limit * (1 - _ESCAPING_SHARE)) - len(alert.subject) - 2
        if not self._short and room >= len(alert.headline) + 200:
            return alert.subject, fitted_text(alert, room)
        short = alert.answer["short"] if alert.answer else alert.subject
        link = f"\n{alert.answer['link']}" if alert.answer and alert.answer["link"] else ""
        return "", short + link if len(short + link) <= limit else short[:limit]
