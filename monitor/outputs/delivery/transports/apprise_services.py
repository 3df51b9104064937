"""Slack, Telegram, ntfy and the other services that Apprise reaches."""

import logging

from monitor.alerts.episode import Alert
from monitor.core.errors import InputError, ServiceError

_TYPES = {"info": "info", "advisory": "info", "watch": "warning", "warning": "failure"}


class AppriseTransport:
    def __init__(self, url: str) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError("an apprise recipient needs: pip install 'foreshock-monitor[apprise]'") from None
        # Its log quotes URLs and replies, which hold tokens.
        logging.getLogger("apprise").disabled = True
        self._service = apprise.Apprise()
        if not self._service.add(url):
            raise InputError("Apprise does not understand the apprise URL in [[notify]]")

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        body = f"{alert.text}\n\nAlert {alert.id}"
        if not self._service.notify(body, alert.subject, _TYPES[alert.level], body_format="text"):
            raise ServiceError("Apprise could not deliver it; `apprise -vv -b test URL` shows why")
        return "Apprise delivered it"

    def check(self, timeout_s: float) -> str:
        return "Apprise understands the URL; only `monitor alert test` can try the service"
