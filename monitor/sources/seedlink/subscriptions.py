"""Station ids as SeedLink requests. These may ask for more than the ids cover; the feed drops the excess."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from monitor.sources.streaming.link import Receiver

NO_TIME_WINDOWS = "the server refuses time windows, so only fdsn can fill the gap after an outage"


@dataclass(frozen=True, slots=True)
class Subscription:
    network: str
    station: str
    selectors: tuple[str, ...]

    @property
    def name(self) -> str:
        """`NET.STA`, wildcards included."""
        return f"{self.network}.{self.station}"


def has_wildcard(text: str) -> bool:
    """Whether a code or an id holds `*` or `?`."""
    return "*" in text or "?" in text


def _selector(location: str, code: str) -> str:
    """Without a location a selector finds them all, whereas `??` misses the blank one."""
    if code.count("*") > 1:
        code = "???"
    code = code.replace("*", "?" * (4 - len(code)))
    return location + code if len(location) == 2 and not has_wildcard(location) else code


def subscriptions_for(ids: Iterable[str]) -> list[Subscription]:
    """One a station or pattern, patterns last.

    A server applies only the first request that matches a station, so each also carries the selectors of
    the patterns that may overlap it.
    """
    selectors: dict[str, set[str]] = {}
    for channel in ids:
        network, station, location, code = channel.split(".")
        selectors.setdefault(f"{network}.{station}", set()).add(_selector(location, code))
    patterns = [name for name in selectors if has_wildcard(name)]
    subscriptions = []
    for name in sorted(selectors, key=lambda name: (has_wildcard(name), name)):
        overlapping = (
            selectors[other] for other in patterns if has_wildcard(name) or fnmatchcase(name, other)
        )
        network, station = name.split(".")
        subscriptions.append(
            Subscription(network, station, tuple(sorted(selectors[name].union(*overlapping))))
        )
    return subscriptions


def spelled_out(receiver: Receiver, streams: Iterable[str]) -> list[Subscription]:
    """Return subscriptions without wildcards, for a server that takes none and lists these `streams`."""
    named = (channel for channel in receiver.ids if not has_wildcard(channel))
    return subscriptions_for([*filter(receiver.wants, streams), *named])
