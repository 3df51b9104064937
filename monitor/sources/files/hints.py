"""What a user can say about records that their files do not say themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Self

from monitor.core.errors import InputError
from monitor.sources.files.units import Units, units_named


@dataclass(frozen=True)
class Hints:
    units: Mapping[str, Units] = field(default_factory=dict)
    """By channel pattern. The key `""` holds the units that were given without a channel."""
    verticals: tuple[str, ...] = ()
    """Patterns of channels that are vertical, whatever their names."""

    @classmethod
    def parse(cls, units: Iterable[str] = (), verticals: Iterable[str] = ()) -> Self:
        """Return the values of `--units`, such as `m/s` or `*.HNZ=gal`, and of `--vertical`."""
        by_pattern = {}
        for text in units:
            pattern, _, name = text.rpartition("=")
            by_pattern[plain_pattern(pattern)] = units_named(name)
        return cls(by_pattern, tuple(map(plain_pattern, verticals)))

    def units_of(self, names: Iterable[str]) -> tuple[Units | None, bool]:
        """Return the units given for the channel with these names, and whether it was named for them."""
        for pattern in sorted(filter(None, self.units), key=len, reverse=True):
            if any(matches(name, pattern) for name in names):
                return self.units[pattern], True
        return self.units.get(""), False

    def check(self, channels: Iterable[str]) -> None:
        """Raise `InputError` for a pattern that names none of the channels."""
        names = list(channels)
        for flag, patterns in (("--units", self.units), ("--vertical", self.verticals)):
            for pattern in filter(None, patterns):
                if not any(matches(name, pattern) for name in names):
                    raise InputError(f"{flag} names {pattern}, but the records hold no such channel")


NO_HINTS = Hints()


def plain_pattern(text: str) -> str:
    """Return a pattern as channels are spelled."""
    return text.strip().upper().replace(".--.", "..")


def matches(channel: str, pattern: str) -> bool:
    """Whether the pattern, which may hold wildcards, is the channel's name, its start or its last code."""
    return any(fnmatchcase(channel, whole) for whole in (pattern, f"{pattern}.*", f"*.*.*.{pattern}"))
