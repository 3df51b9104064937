"""The `[[notify]]` and `[smtp]` sections of the configuration."""

import base64
import re
from difflib import get_close_matches
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, ConfigDict, Field, SecretStr, field_validator, model_validator

from monitor.alerts.episode import Level
from monitor.core.settings import ConfigPath, Secret, Settings
from monitor.outputs.web.settings import WebAddress, is_loopback


def _check_address(address: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*", address.strip()):
        raise ValueError(f'{address!r} is not one address, such as "duty@example.org"')
    return address.strip()


_Address = Annotated[str, AfterValidator(_check_address)]


class NotifySettings(Settings):
    """Who is told, and from which level."""

    model_config = ConfigDict(hide_input_in_errors=True)

    webhook: Secret | None = None
    """An http or https URL that gets a POST for each alert."""
    email: tuple[_Address, ...] = Field((), max_length=100)
    """Addresses. Each gets its own message and its own retries."""
    apprise: Secret | None = None
    """An Apprise URL, for Slack, Telegram, ntfy and others. Needs the `apprise` extra."""
    min_level: Level = "advisory"
    """The lowest level that is sent."""
    notices: bool = True
    """Also send notices about the monitor itself, such as a stale station."""
    secret: Secret | None = None
    """The key that signs the webhook: base64, with or without `whsec_` before it."""
    format: Literal["json", "cap"] = "json"
    """The webhook's body: JSON, or CAP 1.2."""
    cap_sender: str = Field("foreshock-monitor", pattern=r"^[!-%'-+\--;=-~]+$")
    """The `sender` of CAP messages, such as your domain name: no spaces, commas, `<` or `&`."""
    name: str | None = Field(None, min_length=1, max_length=80, pattern=r"^[^\x00-\x1f]+$")
    """What logs and pages call this recipient. Its waiting alerts follow the name when the URL changes."""
    timezone: str | None = None
    """Messages give times in this zone too, such as `America/Bogota`. By default the machine's."""
    style: Literal["full", "short"] = "full"
    """`short` sends 160 characters and the link, for pagers and chat."""
    template: ConfigPath | None = None
    """A Jinja file with your own wording. If it fails, the built-in wording is sent."""
    dashboard_url: WebAddress | None = None
    """Where this recipient reaches the dashboard, for links. By default from `[web]`."""
    cap_language: str = Field("en", pattern=r"^[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*$")
    """The `language` of CAP messages: that of the template."""

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        try:
            return name and str(ZoneInfo(name))
        except (KeyError, ValueError, OSError):
            by_spelling = {key.lower(): key for key in available_timezones()}
            by_spelling |= {key.rpartition("/")[2]: zone for key, zone in sorted(by_spelling.items())}
            near = get_close_matches(str(name).lower().replace(" ", "_"), by_spelling, 1, 0.8)
            example = by_spelling[near[0]] if near else "America/Bogota"
            raise ValueError(f'{name!r} is not a time zone; write it like "{example}"') from None

    @field_validator("email", mode="before")
    @classmethod
    def _one_or_many(cls, addresses: object) -> object:
        return [addresses] if isinstance(addresses, str) else addresses

    @field_validator("webhook")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or re.search(r"\s", text):
            raise ValueError("not a web address; write it like https://example.org/hook")
        return SecretStr(text)

    @field_validator("secret")
    @classmethod
    def _check_key(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is None:
            return None
        encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
        try:
            key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            key = b""
        if not key:
            raise ValueError("a signing key is base64; make one with `openssl rand -base64 32`")
        return secret

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if sum(map(bool, (self.webhook, self.email, self.apprise))) != 1:
            raise ValueError("give exactly one of webhook, email and apprise in each [[notify]]")
        if not self.webhook and (self.secret or self.format != "json"):
            raise ValueError("secret and format apply only to a webhook")
        return self


class SmtpSettings(Settings):
    """The mail server that takes every email."""

    model_config = ConfigDict(hide_input_in_errors=True)

    host: str = "localhost"
    """Its name or address, without the port."""
    port: int | None = Field(None, ge=1, le=65535)
    """By default 587 for `starttls`, 465 for `tls` and 25 for `none`."""
    security: Literal["starttls", "tls", "none"] | None = None
    """By default `tls` on port 465, `none` for a server on this machine, and otherwise `starttls`."""
    username: str | None = None
    """The account, if the server wants a login."""
    password: Secret | None = None
    """The account's password."""
    sender: _Address = "foreshock-monitor@localhost"
    """The From address."""
    ca_file: ConfigPath | None = None
    """Certificates to trust in place of the system's, for a private authority."""
    timeout_s: float = Field(15.0, gt=0, le=120)
    """How long to wait for each reply. A whole delivery may take four times as long."""
    oauth_token_url: WebAddress | None = None
    """Log in as `username` by XOAUTH2, with a client-credentials token from this URL, not a password."""
    oauth_client_id: str | None = None
    """The application's id at the token service."""
    oauth_client_secret: Secret | None = None
    """The application's secret."""
    oauth_scope: str = "https://outlook.office365.com/.default"
    """The scope to ask for. The default is that of Microsoft 365."""

    @property
    def chosen_security(self) -> str:
        """`security`, or its default for this host and port."""
        usual = "none" if is_loopback(self.host) else "starttls"
        return self.security or ("tls" if self.port == 465 else usual)

    @property
    def chosen_port(self) -> int:
        """`port`, or the usual one for the security."""
        return self.port or {"starttls": 587, "tls": 465, "none": 25}[self.chosen_security]

    @field_validator("host")
    @classmethod
    def _check_host(cls, host: str) -> str:
        name, ipv6 = r"([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?", r"([0-9a-fA-F]*:){2,7}[0-9a-fA-F.]*"
        if not re.fullmatch(f"{name}|{ipv6}", host):
            raise ValueError("give the server's name or address alone, without the port")
        return host

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        oauth = self.oauth_token_url, self.oauth_client_id, self.oauth_client_secret
        if any(oauth):
            if self.password or not (all(oauth) and self.username):
                keys = "username, oauth_token_url, oauth_client_id and oauth_client_secret"
                raise ValueError(f"OAuth needs {keys}, and no password")
            token_url = urlsplit(str(self.oauth_token_url))
            if token_url.scheme != "https" and not is_loopback(str(token_url.hostname)):
                raise ValueError("the client secret would travel unencrypted; oauth_token_url needs https")
        elif bool(self.username) != bool(self.password):
            raise ValueError("give both username and password, or neither")
        if self.username and self.chosen_security == "none" and not is_loopback(self.host):
            what = "password" if self.password else "token"
            raise ValueError(f'the {what} would travel unencrypted; set security = "starttls" or "tls"')
        if not f"{self.username}{self.password and self.password.get_secret_value()}".isascii():
            raise ValueError("an SMTP username and password can hold only ASCII characters")
        return self
