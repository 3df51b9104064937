"""The `[[source]]` and `[[station]]` sections."""

import re
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.core.settings import ConfigPath, Secret, Settings

_PLAIN_PORT = 18000
_TLS_PORT = 18500
_CHANNEL_ID = re.compile(r"[A-Z0-9?*]{1,8}\.[A-Z0-9?*-]{1,8}\.[A-Z0-9?*-]{0,8}\.[A-Z0-9?*]{1,3}")


def _split_address(address: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit("//" + address.removeprefix("seedlink://"))
        host, port = parts.hostname, parts.port
        if host and port != 0 and not (parts.path or parts.query or re.search(r"[\s@#]", address)):
            host.encode("idna")
            return host, port
    except ValueError:
        pass
    raise ValueError("write the SeedLink address as host:port, such as geofon.gfz.de:18000")


def is_earthscope(name_or_url: str) -> bool:
    """Whether a data centre's name, URL or SeedLink address is one of EarthScope's."""
    host = urlsplit(name_or_url if "//" in name_or_url else f"//{name_or_url}").hostname or ""
    return bool(re.fullmatch(r"iris|irisph5|earthscope|(.*\.)?(iris\.edu|earthscope\.org)\.?", host))


def _checked_address(address: str) -> str:
    _split_address(address.strip())
    return address.strip()


SeedLinkAddress = Annotated[str, AfterValidator(_checked_address)]


class LoginSettings(Settings):
    """What opens one provider's restricted data. Each service is sent only its own secret."""

    fdsn_user: str | None = Field(None, min_length=1)
    """The user for restricted waveforms from `fdsn`."""
    fdsn_password: Secret | None = None
    """That user's password: a secret."""
    eida_token: Secret | None = None
    """An EIDA token, in place of user and password: a secret, such as `file:~/.eidatoken`."""
    seedlink_user: str | None = Field(None, pattern=r"^[!-~]+$")
    """The user for SeedLink 4's `AUTH`."""
    seedlink_password: Secret | None = None
    """That user's password: a secret."""
    seedlink_token: Secret | None = None
    """A JSON Web Token for `AUTH`, in place of user and password: a secret."""

    @model_validator(mode="after")
    def _check_logins(self) -> Self:
        for service, token in (("fdsn", "eida_token"), ("seedlink", "seedlink_token")):
            user, password = getattr(self, f"{service}_user"), getattr(self, f"{service}_password")
            if (user is None) != (password is None):
                raise ValueError(f"give both {service}_user and {service}_password, or neither")
            if user and getattr(self, token):
                raise ValueError(f"give {service}_user or {token}, not both")
        for secret in filter(None, (self.seedlink_password, self.seedlink_token)):
            if not re.fullmatch(r"[!-~]{1,3800}", secret.get_secret_value()):
                raise ValueError(
                    "a SeedLink password or token is up to 3,800 ASCII characters, with no space"
                )
        return self

    @property
    def seedlink_login(self) -> tuple[str, str] | str | None:
        """The user and password, or the token, in the clear; None without either."""
        if self.seedlink_user and self.seedlink_password:
            return self.seedlink_user, self.seedlink_password.get_secret_value()
        return self.seedlink_token.get_secret_value() if self.seedlink_token else None


class SourceSettings(LoginSettings):
    name: str = Field(min_length=1, max_length=64)
    """What stations, the log and the dashboard call this source."""
    seedlink: SeedLinkAddress | None = None
    """The SeedLink server, as `host:port`. The port defaults to 18000, or 18500 with TLS."""
    client: Literal["obspy", "earthscope"] = "obspy"
    """`earthscope` adds SeedLink 4, TLS, IPv6, miniSEED 3 and records of other sizes than 512 bytes."""
    tls: bool | None = None
    """Encrypt the SeedLink connection. Left out, it is on for port 18500 alone."""
    ca_file: ConfigPath | None = None
    """PEM certificates to trust for TLS, in place of the system's."""
    fdsn: str | None = None
    """An FDSN data centre, by name or URL, for responses and for filling gaps."""
    poll: bool = False
    """Take the data by polling `fdsn` in place of SeedLink. Only for servers that allow it."""
    poll_s: float = Field(30, ge=0.05, le=600)
    """Time between polls."""
    timeout_s: float = Field(20, ge=0.1, le=600)
    """Longest wait for a connection or for an answer."""
    idle_timeout_s: float = Field(60, ge=0.1, le=3600)
    """Reconnect when no good packet has come for this long."""
    max_retry_s: float = Field(30, ge=0.05, le=3600)
    """The wait between attempts to reconnect doubles up to this."""
    backfill_wait_s: float = Field(30, ge=0, le=600)
    """Longest that a channel's live data wait while a gap before them is fetched. 0 turns backfill off."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.poll:
            if self.seedlink or not self.fdsn:
                raise ValueError("poll = true needs fdsn, and takes the place of seedlink")
            if is_earthscope(self.fdsn):
                raise ValueError(
                    "EarthScope forbids polling its FDSN service as a real-time feed; "
                    'use seedlink = "rtserve.earthscope.org:18000" in place of poll'
                )
        elif not self.seedlink:
            raise ValueError('a source needs seedlink = "host:port", or fdsn with poll = true')
        elif self.client == "obspy" and (self.uses_tls or ":" in self.address[0]):
            raise ValueError('ObsPy\'s client has neither TLS nor IPv6; set client = "earthscope"')
        if self.seedlink_login and self.client == "obspy":
            raise ValueError('ObsPy\'s client cannot log in; set client = "earthscope"')
        if (self.fdsn_user or self.eida_token) and not self.fdsn:
            raise ValueError("fdsn_user and eida_token are for the service that fdsn names; set it")
        if self.ca_file and not self.uses_tls:
            raise ValueError("ca_file is for TLS; set tls = true")
        return self

    @property
    def address(self) -> tuple[str, int]:
        """Host and port of the SeedLink server."""
        host, port = _split_address(self.seedlink or "")
        return host, port or (_TLS_PORT if self.tls else _PLAIN_PORT)

    @property
    def uses_tls(self) -> bool:
        """Whether the SeedLink connection is encrypted."""
        if self.seedlink is None:
            return False
        return self.address[1] == _TLS_PORT if self.tls is None else self.tls

    @property
    def streams_from_earthscope(self) -> bool:
        """Whether it counts towards EarthScope's limit on connections."""
        return self.seedlink is not None and is_earthscope(self.seedlink)


class StationSettings(Settings):
    id: str
    """`NET.STA.LOC.CHA`, with `?` and `*` as wildcards. A blank location is empty or `--`."""
    source: str | None = None
    """The name of the source that carries it. Left out, every source is asked."""
    inventory: ConfigPath | None = None
    """A StationXML file, or a folder of them. Left out, the response comes from the source's `fdsn`."""
    sensitivity: float | None = None
    """Counts per m/s, or per m/s² for an accelerometer, in place of a response."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north, where no response gives them."""
    longitude: float | None = Field(None, ge=-180, le=360)
    """Degrees east, where no response gives them."""
    full_scale_counts: float | None = Field(None, gt=0)
    """The digitiser's limit, where it differs from that of `[waveform]`."""

    @field_validator("id")
    @classmethod
    def _normalise_id(cls, text: str) -> str:
        codes = [code.strip() for code in text.upper().split(".")]
        if len(codes) == 4 and codes[2] == "--":
            codes[2] = ""
        channel = ".".join(codes)
        if not _CHANNEL_ID.fullmatch(channel) or not ("*" in codes[3] or len(codes[3]) == 3):
            raise ValueError(f"{text!r} is not NET.STA.LOC.CHA, such as PB.B916..EHZ or CI.*.*.HHZ")
        return channel

    @field_validator("sensitivity")
    @classmethod
    def _drop_polarity(cls, sensitivity: float | None) -> float | None:
        if sensitivity == 0:
            raise ValueError("a sensitivity cannot be zero")
        return sensitivity and abs(sensitivity)

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def matches(self, channel: str) -> bool:
        """Whether the id covers this channel. The location `??` covers a blank one too."""
        network, station, location, code = self.id.split(".")
        locations = (location, "") if location == "??" else (location,)
        return any(fnmatchcase(channel, f"{network}.{station}.{place}.{code}") for place in locations)

    def is_on(self, source: SourceSettings) -> bool:
        """Whether that source is asked for this station."""
        return self.source in (None, source.name)
