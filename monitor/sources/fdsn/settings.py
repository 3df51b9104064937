"""The `[services]` and `[[centre]]` sections: where to look for stations and earthquakes."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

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
