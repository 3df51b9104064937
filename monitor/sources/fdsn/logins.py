"""Restricted waveforms: `queryauth` with HTTP digest, and the EIDA token that buys a passing password."""

import ipaddress
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from urllib.parse import urlsplit

from pydantic import SecretStr

from monitor.sources.http import HttpError, fetch, without_credentials
from monitor.sources.settings import LoginSettings

_REFUSED = (401, 403)


@dataclass(frozen=True)
class Login:
    """A user with a password, or without a user an EIDA token."""

    user: str | None
    secret: SecretStr
    _bought: dict[str, tuple[str, str]] = field(default_factory=dict, compare=False, repr=False)
    _buying: threading.Lock = field(default_factory=threading.Lock, compare=False, repr=False)

    def ask(self, request: Callable[..., bytes | None], query_url: str, timeout_s: float) -> bytes | None:
        """Return `request(url, login=(user, password))` for the `queryauth` beside `query_url`."""
        url = f"{query_url}auth"
        if self.user:
            return _explained(request, url, (self.user, self.secret.get_secret_value()))
        if known := self._bought.get(query_url):
            try:
                return _explained(request, url, known)
            except HttpError as error:
                # A bought password expires.
                if error.status != 401:
                    raise
        with self._buying:
            self._bought[query_url] = bought = self._buy(query_url, timeout_s)
        return _explained(request, url, bought)

    def _buy(self, query_url: str, timeout_s: float) -> tuple[str, str]:
        url = query_url.removesuffix("query") + "auth"
        if not _is_loopback(urlsplit(url).hostname or ""):
            url = re.sub("^http:", "https:", url)
        name = without_credentials(url)
        try:
            answer = fetch(url, None, timeout_s, 4096, post=self.secret.get_secret_value().encode())
        except HttpError as error:
            if error.status is None:
                raise
            # The service's own words may quote the token.
            if error.status in (400, *_REFUSED):
                raise HttpError(f"{name} refused the EIDA token; it may have expired", status=401) from None
            status = 403 if error.status in (404, 405) else error.status
            words = f"{name} answered the EIDA token with HTTP {error.status}"
            raise HttpError(words, error.retry_after_s, status) from None
        user, _, password = (answer or b"").decode(errors="replace").strip().partition(":")
        if not (user and password):
            raise HttpError(f"{name} gave no user and password for the EIDA token", status=403)
        return user, password


def login_of(settings: LoginSettings) -> Login | None:
    """Return the settings' login for FDSN services, or None. Equal settings share one, and its passwords."""
    if settings.fdsn_password:
        return shared_login(settings.fdsn_user, settings.fdsn_password)
    return shared_login(None, settings.eida_token) if settings.eida_token else None


@cache
def shared_login(user: str | None, secret: SecretStr) -> Login:
    """Return the one `Login` of this user and secret."""
    return Login(user, secret)


def _explained(request: Callable[..., bytes | None], url: str, login: tuple[str, str]) -> bytes | None:
    try:
        return request(url, login=login)
    except HttpError as error:
        if error.status not in _REFUSED:
            raise
        why = "the login was refused" if error.status == 401 else "this login may not have these data"
        words = f"{without_credentials(url)} answered HTTP {error.status}: {why}"
        raise HttpError(words, status=error.status) from None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
