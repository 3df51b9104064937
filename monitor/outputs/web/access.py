"""Who may read the dashboard, and the headers that keep a browser to what it serves."""

import base64
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.outputs.web.port import SERVER_NAME
from monitor.outputs.web.settings import WebSettings, is_loopback

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": SERVER_NAME,
}


def _presented_token(authorization: str) -> bytes:
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode()
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return b""


def _is_named_rightly(host_header: str, settings: WebSettings) -> bool:
    try:
        name = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return False
    return is_loopback(name) or name in settings.allowed_hosts


def _refusal(headers: Headers, settings: WebSettings) -> Response | None:
    # Any web site can point its own name at 127.0.0.1, and so read this port through the operator's browser.
    if is_loopback(settings.host) and not _is_named_rightly(headers.get("host", ""), settings):
        advice = "This dashboard answers to localhost only. Add other names to allowed_hosts under [web].\n"
        return PlainTextResponse(advice, 400)
    if settings.token and not hmac.compare_digest(
        _presented_token(headers.get("authorization", "")), settings.token.get_secret_value().encode()
    ):
        advice = "Give the token as the password, with any user name, or as `Authorization: Bearer TOKEN`.\n"
        challenge = 'Basic realm="foreshock-monitor", Bearer realm="foreshock-monitor"'
        return PlainTextResponse(advice, 401, {"WWW-Authenticate": challenge})
    return None


class Guard:
    """ASGI middleware in front of every route, the static files included."""

    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = _refusal(Headers(scope=scope), self._settings) or self._app
        await answer(scope, receive, send_with_headers)
