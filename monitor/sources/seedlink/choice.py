"""The SeedLink client that a source asks for."""

from typing import Protocol

from monitor.core.errors import InputError
from monitor.sources.seedlink.obspy_client import ObsPyLink
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.link import Link


class SeedLinkClient(Link, Protocol):
    def list_streams(self, timeout_s: float) -> list[str]:
        """Return the server's data channels, as `NET.STA.LOC.CHA`."""


def seedlink_client(source: SourceSettings) -> SeedLinkClient:
    """Return the source's client, not yet connected; `InputError` where its extra is not installed."""
    if source.client == "obspy":
        return ObsPyLink(source)
    try:
        from monitor.sources.seedlink.earthscope_client import EarthScopeLink
    except ModuleNotFoundError:
        raise InputError(
            f'source {source.name}: client = "earthscope" needs an extra; '
            "install it with: pip install 'foreshock-monitor[earthscope]'"
        ) from None
    return EarthScopeLink(source)
