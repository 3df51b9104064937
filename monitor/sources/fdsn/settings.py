"""The `[services]` and `[[centre]]` sections: where to look for stations and earthquakes."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from monitor.core.errors import InputError
from monitor.core.settings import Secret, Settings
from monitor.sources.fdsn.routers import USUAL_ROUTERS, router_url
from monitor.sources.http import service_url
from monitor.sources.settings import LoginSettings, SeedLinkAddress, is_earthscope

_event_url = partial(service_url, service="event")
_ENVIRONMENT: dict[str, tuple[str, Callable[[str], str]]] = {
    "routers": ("MONITOR_ROUTERS", router_url),
    "events": ("MONITOR_EVENT_SERVICES", _event_url),
}


def _checked(find_url: Callable[..., str], *arguments: str) -> AfterValidator:
    def check(name: str) -> str:
        try:
            find_url(name, *arguments)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name

    return AfterValidator(check)


class CentreSettings(LoginSettings):
    fdsn: Annotated[str, _checked(service_url, "dataselect")]
    """The data centre, by name or URL. It is asked whether or not a router names it."""
    seedlink: SeedLinkAddress | None = None
    """Its SeedLink server, as `host:port`, in place of the one that is known."""
    poll: bool = False
    """Its dataselect service may be polled as a real-time feed."""
    skip: bool = False
    """Never ask it."""

    @model_validator(mode="after")
    def _check_poll(self) -> Self:
        if self.poll and is_earthscope(self.fdsn):
            raise ValueError("EarthScope forbids polling its FDSN service as a real-time feed")
        return self


class ServiceSettings(Settings):
    routers: tuple[Annotated[str, _checked(router_url)], ...] = USUAL_ROUTERS
    """Who says which centres have stations near a shock: `EARTHSCOPE`, `EIDA`, or a router's URL."""
    events: tuple[Annotated[str, _checked(_event_url)], ...] = Field(("USGS", "EMSC"), min_length=1)
    """The event services in which `replay --event` looks for an earthquake, the most trusted first."""
    timeout_s: float = Field(25.0, gt=0, le=3600)
    """How long one request may take. A download gets a second more for each 20 kB that come."""
    eida_token: Secret | None = None
    """An EIDA token for every EIDA node: a secret, such as `file:~/.eidatoken`."""
    _centres: tuple[CentreSettings, ...] = ()

    @property
    def centres(self) -> tuple[CentreSettings, ...]:
        """The `[[centre]]` sections."""
        return self._centres

    def with_centres(self, centres: Iterable[CentreSettings]) -> Self:
        """Return a copy that knows these `[[centre]]` sections in place of its own."""
        copy = self.model_copy()
        copy._centres = tuple(centres)
        return copy

    @model_validator(mode="before")
    @classmethod
    def _add_environment(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        found = {}
        for key, (variable, find_url) in _ENVIRONMENT.items():
            if key not in given and (names := os.environ.get(variable, "").replace(",", " ").split()):
                try:
                    found[key] = [name for name in names if find_url(name)]
                except InputError as error:
                    raise InputError(f"{variable}: {error}") from None
        return found | {
            key: [one] if key in _ENVIRONMENT and isinstance(one, str) else one for key, one in given.items()
        }


@dataclass(frozen=True, slots=True)
class ServiceOptions:
    """The command line's say on `[services]`. `password` is `env:NAME` or `file:PATH`."""

    routers: tuple[str, ...] = ()
    timeout_s: float | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    eida_token: Path | None = None

    def applied_to(self, settings: ServiceSettings, dataselect: str | None) -> ServiceSettings:
        """Return the settings with these options in force. `user` logs in to `dataselect` alone."""
        if self.user and not dataselect:
            raise InputError("--user needs --fdsn or --dataselect, the one centre that is sent the login")
        if self.password and not (self.user and self.password.startswith(("env:", "file:"))):
            raise InputError(
                "--password goes with --user, and is env:NAME or file:PATH: others can read a command line"
            )
        token = self.eida_token and f"file:{self.eida_token}"
        given = {"routers": self.routers or None, "timeout_s": self.timeout_s, "eida_token": token}
        given = {key: value for key, value in given.items() if value is not None}
        login = {"fdsn_user": self.user, "fdsn_password": self.password or "env:MONITOR_FDSN_PASSWORD"}
        try:
            checked = ServiceSettings.model_validate(given)
            own = [CentreSettings.model_validate({"fdsn": dataselect, **login})] if self.user else []
        except ValidationError as error:
            raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        changed = settings.model_copy(update={key: getattr(checked, key) for key in given})
        return changed.with_centres([*own, *settings.centres])
