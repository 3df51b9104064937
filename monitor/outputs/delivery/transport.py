"""What every way of sending has in common."""

from typing import Protocol
from urllib.parse import quote

from monitor.alerts.episode import Alert
from monitor.core.errors import ServiceError
from monitor.core.times import HOUR_S

_SLOW_DOWN_S = 30.0
_FAULTS_OF_THE_MESSAGE = 400, 409, 413, 414, 415, 422
_FAULTS_OF_THE_RECIPIENT = 401, 404, 405, 408, 410, 429, 502, 503, 504


class RefusedMessageError(ServiceError):
    """The recipient works but will not take this message, so later ones must not wait for it."""


class UnclearError(ServiceError):
    """The fault may be the recipient's or this message's. Only trying another message can tell."""


class GoneError(ServiceError):
    """The recipient asked never to be called again."""


class Transport(Protocol):
    """Each method returns the recipient's answer in words or raises `ServiceError`, without secrets."""

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        """Make one attempt to deliver the alert."""

    def check(self, timeout_s: float) -> str:
        """Go as far as is possible without sending anything."""


def http_failure(status: int, words: str, retry_after_s: float | None = None) -> ServiceError:
    """Return the error, of the kind that tells the sender what to do after this HTTP status."""
    if status in _FAULTS_OF_THE_MESSAGE:
        return RefusedMessageError(f"{words}; this message is refused")
    if status == 429 and retry_after_s is None:
        retry_after_s = _SLOW_DOWN_S
    if retry_after_s or status in _FAULTS_OF_THE_RECIPIENT:
        return ServiceError(words, retry_after_s and min(retry_after_s, HOUR_S))
    return UnclearError(words, retry_after_s)


def wire_id(alert_id: str) -> str:
    """Return the id as headers and CAP can hold it. An episode's alerts have ids that need no change."""
    # Standard Webhooks joins the signed parts with full stops, so an id must hold none.
    return quote(alert_id, safe=":/@").replace(".", "%2E")
