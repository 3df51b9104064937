"""What every way of sending has in common."""

from typing import Protocol
from urllib.parse import quote

from monitor.alerts.episode import Alert
from monitor.core.errors import ServiceError


class RefusedMessageError(ServiceError):
    """The recipient works but will not take this message, so later ones must not wait for it."""


class GoneError(ServiceError):
    """The recipient asked never to be called again."""


class Transport(Protocol):
    """Each method returns the recipient's answer in words or raises `ServiceError`, without secrets."""

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        """Make one attempt to deliver the alert."""

    def check(self, timeout_s: float) -> str:
        """Go as far as is possible without sending anything."""


def wire_id(alert_id: str) -> str:
    """Return the id as headers and CAP can hold it. An episode's alerts have ids that need no change."""
    # Standard Webhooks joins the signed parts with full stops, so an id must hold none.
    return quote(alert_id, safe=":/@").replace(".", "%2E")
