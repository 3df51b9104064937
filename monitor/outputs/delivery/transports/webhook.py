"""Webhooks, as the Standard Webhooks specification has them."""

import json
import re
from dataclasses import replace
from urllib.parse import urlsplit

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
from monitor.core.times import to_datetime, to_iso
from monitor.outputs.delivery.cap import cap_xml
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.delivery.transport import GoneError, http_failure, wire_id
from monitor.sources.deadline import request_within
from monitor.sources.http import failure_words, parse_retry_after

_PAYLOAD_VERSION = 1
_TIMEOUT_S = 15.0
_OWN_PAYLOADS = {
    "Slack": r"^hooks\.slack(-gov)?\.com/|/services/T\w+/B\w+/\w+$",
    "Discord": r"^([\w.]+\.)?discord(app)?\.com/|/api(/v\d+)?/webhooks/\d+/[\w-]{30,}$",
    "Microsoft Teams": r"^([\w.-]+\.webhook|outlook)\.office(365)?\.com/|/webhookb2/",
    "Google Chat": r"^chat\.googleapis\.com/",
    "Telegram": r"^api\.telegram\.org/",
    "PagerDuty": r"^events(\.eu)?\.pagerduty\.com/v2/",
}
"""Services that refuse any JSON but their own, by the host and path of their URLs."""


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
        status, retry_after_s = self._post(alert)
        if status == 413 and self._settings.format == "json" and (lean := _lean(alert)) != alert:
            status, retry_after_s = self._post(lean)
        if 200 <= status < 300:
            return f"HTTP {status}"
        raise _failure(status, retry_after_s, _wrong_service(self._url))

    def _post(self, alert: Alert) -> tuple[int, float | None]:
        as_cap = self._settings.format == "cap"
        body = (
            cap_xml(alert, self._settings.cap_sender, self._settings.cap_language)
            if as_cap
            else payload(alert)
        )
        message_id, now_s = wire_id(alert.id), int(CLOCK.now_s())
        headers = {
            "content-type": "application/cap+xml" if as_cap else "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now_s),
        }
        if self._signer:
            headers["webhook-signature"] = self._signer.sign(message_id, to_datetime(now_s), body.decode())
        return self._request("POST", headers, body, _TIMEOUT_S)

    def check(self, timeout_s: float) -> str:
        if advice := _wrong_service(self._url):
            raise ServiceError(advice)
        # Some receivers act on a GET or a HEAD, and few allow OPTIONS, so most answers must pass.
        status, _ = self._request("OPTIONS", {}, None, timeout_s)
        if 300 <= status < 400 or status in (410, 502, 503, 504):
            raise _failure(status, None)
        return "the server answers; `monitor alert test` shows whether it takes an alert"

    def _request(
        self, method: str, headers: dict[str, str], body: bytes | None, timeout_s: float
    ) -> tuple[int, float | None]:
        try:
            return request_within(
                timeout_s,
                method,
                self._url,
                lambda reply: (reply.status_code, parse_retry_after(reply.headers.get("Retry-After", ""))),
                data=body,
                headers=headers | {"user-agent": f"foreshock-monitor/{__version__}"},
                allow_redirects=False,
            )
        except (requests.RequestException, urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            raise ServiceError(f"the webhook {failure_words(error, timeout_s)}") from None


def _lean(alert: Alert) -> Alert:
    """With every key, but without the lists that grow with the network and the sequence."""
    if not (episode := alert.episode):
        return alert
    emptied: dict[str, list[object]] = {key: [] for key in ("heard", "readings") if episode.get(key)}
    if "readings" in emptied:
        emptied["readings"] = [one for one in episode["readings"] if one["station"] == episode["station"]]
    return replace(alert, episode=episode | emptied)


def _wrong_service(url: str) -> str:
    """What to do about a URL that can take no webhook of ours; else empty."""
    parts = urlsplit(url)
    address = f"{parts.hostname}/{parts.path.strip('/')}"
    for service, pattern in _OWN_PAYLOADS.items():
        if re.search(pattern, address):
            return f"{service} takes only its own payload at this URL; give it as `apprise`, not `webhook`"
    return ""


def _failure(status: int, retry_after_s: float | None, advice: str = "") -> ServiceError:
    if status == 410:
        return GoneError("HTTP 410: the webhook is gone; nothing more is sent until a reload or restart")
    if 300 <= status < 400:
        return ServiceError(f"HTTP {status}: redirects are not followed; configure the new address")
    return http_failure(status, f"HTTP {status}: {advice}" if advice else f"HTTP {status}", retry_after_s)
