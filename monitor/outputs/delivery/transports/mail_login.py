"""Logging in to the mail server, with a password or an OAuth 2 token, without locking the account."""

import base64
import json
import math
import smtplib
import threading
import time
from typing import Any

import requests
import urllib3

from monitor.alerts.messaging.wording import one_line
from monitor.core.errors import ServiceError
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.outputs.delivery.settings import SmtpSettings
from monitor.sources.deadline import request_within
from monitor.sources.http import failure_words

_FIRST_PAUSE_S = 5 * MINUTE_S
_TOKEN_MARGIN_S = MINUTE_S
_MAX_REPLY_BYTES = 100_000


class Login:
    """One account. All its recipients share it, so that a wrong password is tried once, not once for each."""

    def __init__(self, settings: SmtpSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._token, self._token_until_s = "", -math.inf
        self._refusal, self._refusals, self._paused_until_s = "", 0, -math.inf

    def refuse_while_paused(self) -> None:
        """Raise the last refusal again, until the pause after it is over."""
        if (wait_s := self._paused_until_s - time.monotonic()) > 0:
            raise ServiceError(self._refusal, wait_s)

    def log_in(self, server: smtplib.SMTP, timeout_s: float) -> None:
        """Log in, if there is an account. A refusal raises `ServiceError` and starts a pause."""
        if not self._settings.username:
            return
        server.ehlo_or_helo_if_needed()
        with self._lock:
            self.refuse_while_paused()
            try:
                if self._settings.oauth_token_url:
                    self._with_token(server, timeout_s)
                else:
                    self._with_password(server)
            except smtplib.SMTPAuthenticationError as error:
                if error.smtp_code < 500:
                    raise
                what = "OAuth token" if self._settings.oauth_token_url else "username or password"
                place = f"{self._settings.host}:{self._settings.chosen_port}"
                reply = self.reply_words(error.smtp_code, error.smtp_error)
                raise self._pause(f"the mail server {place} refused the {what}: {reply}") from None
            self._refusals = 0

    def reply_words(self, code: int, reply: bytes | str) -> str:
        """Return a server's reply on one line, less any secret that it echoes."""
        text = reply if isinstance(reply, str) else reply.decode(errors="replace")
        user, hidden = self._settings.username, (self._settings.password, self._settings.oauth_client_secret)
        for secret in filter(None, [self._token, *(one.get_secret_value() for one in hidden if one)]):
            sent = secret, f"\0{user}\0{secret}", f"user={user}\1auth=Bearer {secret}\1\1"
            for form in (*(base64.b64encode(one.encode()).decode() for one in sent), secret):
                text = text.replace(form, "***")
        return f"{code} {one_line(text, 300)}"

    def _pause(self, refusal: str) -> ServiceError:
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._refusals, 10), HOUR_S)
        self._refusal, self._refusals = refusal, self._refusals + 1
        self._paused_until_s = time.monotonic() + pause_s
        return ServiceError(refusal, pause_s)

    def _with_password(self, server: smtplib.SMTP) -> None:
        # `SMTP.login` would try every mechanism in turn, and each counts as a failed login.
        offered = _mechanisms(server)
        ways: dict[str, Any] = {
            "PLAIN": server.auth_plain,
            "LOGIN": server.auth_login,
            "CRAM-MD5": server.auth_cram_md5,
        }
        way = next((way for way in ways if way in offered), None)
        if way is None:
            raise smtplib.SMTPNotSupportedError(
                f"it takes no password, but {' '.join(offered) or 'no login'}"
            )
        assert self._settings.username and self._settings.password
        server.user, server.password = self._settings.username, self._settings.password.get_secret_value()
        server.auth(way, ways[way])

    def _with_token(self, server: smtplib.SMTP, timeout_s: float) -> None:
        def respond(challenge: bytes | None = None) -> str:
            # A challenge holds the server's complaint, and wants an empty answer before the 535.
            return "" if challenge else f"user={self._settings.username}\1auth=Bearer {self._token}\1\1"

        if "XOAUTH2" not in _mechanisms(server):
            raise smtplib.SMTPNotSupportedError("it does not offer XOAUTH2")
        if time.monotonic() < self._token_until_s:
            try:
                server.auth("XOAUTH2", respond)
                return
            except smtplib.SMTPAuthenticationError:
                self._token_until_s = -math.inf  # It may have been revoked, and a new one may do.
        lifetime_s = self._fetch_token(timeout_s)
        server.auth("XOAUTH2", respond)
        self._token_until_s = time.monotonic() + lifetime_s - _TOKEN_MARGIN_S

    def _fetch_token(self, timeout_s: float) -> float:
        """By the client-credentials grant of RFC 6749. Returns the token's lifetime in seconds."""
        settings = self._settings
        assert settings.oauth_token_url and settings.oauth_client_secret
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.oauth_client_id,
            "client_secret": settings.oauth_client_secret.get_secret_value(),
            "scope": settings.oauth_scope or None,
        }
        try:
            status, reply = request_within(
                timeout_s, "POST", settings.oauth_token_url, _read_json, data=form, allow_redirects=False
            )
        except (requests.RequestException, urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            raise ServiceError(f"the OAuth token service {failure_words(error, timeout_s)}") from None
        token = reply.get("access_token")
        if status == 200 and isinstance(token, str) and token and token.isascii():
            self._token, lifetime = token, str(reply.get("expires_in"))
            return float(lifetime) if lifetime.isdecimal() else 0.0
        said = ": ".join(str(reply[key]) for key in ("error", "error_description") if key in reply)
        words = f"the OAuth token service answered HTTP {self.reply_words(status, said or 'with no token')}"
        raise self._pause(words) if status in (400, 401, 403) else ServiceError(words)


def _mechanisms(server: smtplib.SMTP) -> list[str]:
    return server.esmtp_features.get("auth", "").upper().split()


def _read_json(response: requests.Response) -> tuple[int, dict[str, Any]]:
    try:
        reply = json.loads(response.raw.read(_MAX_REPLY_BYTES, decode_content=True))
    except (ValueError, RecursionError):
        reply = None
    return response.status_code, reply if isinstance(reply, dict) else {}
