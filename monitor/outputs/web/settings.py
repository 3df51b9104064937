"""The `[web]` section: where the dashboard listens and who may read it."""

import ipaddress
import re
import socket
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from monitor.core.settings import Secret, Settings

_TOKEN = re.compile(r"[!-~]{16,512}")
_HOST_NAME = re.compile(r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. It asks no resolver."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_name(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text.strip("[]")))
    except ValueError:
        if not _HOST_NAME.fullmatch(text.lower()):
            raise ValueError(
                f"{text!r} is not a host name or address; leave out the scheme and the port"
            ) from None
    return text.lower()


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", url.strip()):
        raise ValueError("not a plain web address; write it like https://example.org/path")
    return url.strip()


WebAddress = Annotated[str, AfterValidator(_web_address)]
"""An http or https URL without a login, a query or a fragment."""


class WebSettings(Settings):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs `token` or `allow_anonymous`."""
    port: int = Field(8080, ge=1, le=65535)
    """The port to listen on."""
    token: Secret | None = None
    """What readers must present, as a bearer token or as the password that the browser asks for."""
    allow_anonymous: bool = False
    """Listen beyond loopback without a token: anyone who reaches the port can read everything."""
    allowed_hosts: tuple[str, ...] = ()
    """Further names that a dashboard on loopback answers to, such as a reverse proxy's."""
    url: WebAddress | None = None
    """Where recipients reach the dashboard, for the link in messages. By default `host` and `port`."""

    @property
    def address(self) -> str:
        """`url`, or the address that is listened on."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return self.url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    @field_validator("host")
    @classmethod
    def _is_a_host(cls, host: str) -> str:
        return _host_name(host)

    @field_validator("allowed_hosts")
    @classmethod
    def _are_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(_host_name, hosts))

    @field_validator("token")
    @classmethod
    def _is_hard_to_guess(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not _TOKEN.fullmatch(token.get_secret_value()):
            raise ValueError(
                "the token needs 16 to 512 ASCII characters and no spaces; `openssl rand -hex 24` makes one"
            )
        return token

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.host) or self.token or self.allow_anonymous):
            raise ValueError(
                f"{self.host} is not loopback, so the dashboard needs a token (`token` under [web], or "
                "MONITOR_WEB_TOKEN for `monitor web`) or the opt-out (`allow_anonymous = true`, "
                "or --allow-anonymous)"
            )
        return self
