"""Webhooks, as the Standard Webhooks specification has them."""

import json

import requests
import urllib3
from pydantic_core import to_jsonable_python
from standardwebhooks import Webhook

from monitor import __version__
from monitor.alerts.documents import alert_json
from monitor.alerts.episode import Alert
from monitor.core.clock import CLOCK
from monitor.core.codec import from_numpy
from monitor.core.errors import ServiceError
from monitor.core.times import HOUR_S, to_datetime, to_iso
from monitor.outputs.delivery.cap import cap_xml
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.delivery.transport import GoneError, RefusedMessageError, wire_id
from monitor.sources.http import failure_words, parse_retry_after

_PAYLOAD_VERSION = 1
_TIMEOUT_S = 15.0
_SLOW_DOWN_S = 30.0
_FAULTS_OF_THE_MESSAGE = (400, 409, 413, 415, 422)


def payload(alert: Alert) -> bytes:
    """Return the webhook's body: the alert and its episode as strict JSON."""
    document = {
        "type": f"alert.{alert.kind}",
        "timestamp": to_iso(alert.created_s),
        "version": _PAYLOAD_VERSION,
        "alert": alert_json(alert),
        "episode": alert.episode,
    }
    plain = to_jsonable_python(document, inf_nan_mode="null", fallback=from_numpy)
    return json.dumps(plain, allow_nan=False).encode()


class WebhookTransport:
    def __init__(self, url: str, settings: NotifySettings) -> None:
        self._url = url
        self._settings = settings
        self._signer = Webhook(settings.secret.get_secret_value()) if settings.secret else None

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        as_cap = self._settings.format == "cap"
        body = cap_xml(alert, self._settings.cap_sender) if as_cap else payload(alert)
        message_id, now_s = wire_id(alert.id), int(CLOCK.now_s())
        headers = {
            "content-type": "application/cap+xml" if as_cap else "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now_s),
        }
        if self._signer:
            headers["webhook-signature"] = self._signer.sign(message_id, to_datetime(now_s), body.decode())
        status, retry_after_s = self._request("POST", headers, body, _TIMEOUT_S)
        if 200 <= status < 300:
            return f"HTTP {status}"
        raise _failure(status, retry_after_s)

    def check(self, timeout_s: float) -> str:
        # Some receivers act on a GET or a HEAD, and few allow OPTIONS, so most answers must pass.
        status, _ = self._request("OPTIONS", {}, None, timeout_s)
        if 300 <= status < 400 or status in (410, 502, 503, 504):
            raise _failure(status, None)
        return "the server answers; `monitor alert test` shows whether it takes an alert"

    def _request(
        self, method: str, headers: dict[str, str], body: bytes | None, timeout_s: float
    ) -> tuple[int, float | None]:
        try:
            with requests.request(
                method,
                self._url,
                data=body,
                headers=headers | {"user-agent": f"foreshock-monitor/{__version__}"},
                timeout=timeout_s,
                allow_redirects=False,
                stream=True,  # The answer's body is never read, so it cannot be slow or huge.
            ) as response:
                return response.status_code, parse_retry_after(response.headers.get("Retry-After", ""))
        except (requests.RequestException, urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            raise ServiceError(f"the webhook {failure_words(error, timeout_s)}") from None


def _failure(status: int, retry_after_s: float | None) -> ServiceError:
    if status == 410:
        return GoneError("HTTP 410: the webhook is gone; nothing more is sent until a reload or restart")
    if status in _FAULTS_OF_THE_MESSAGE:
        return RefusedMessageError(f"HTTP {status}: the webhook refused this message")
    if 300 <= status < 400:
        return ServiceError(f"HTTP {status}: redirects are not followed; configure the new address")
    if status == 429 and retry_after_s is None:
        retry_after_s = _SLOW_DOWN_S
    return ServiceError(f"HTTP {status}", retry_after_s and min(retry_after_s, HOUR_S))
