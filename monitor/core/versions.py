"""The version of a stored format, and the steps that bring an older document up to date."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from monitor.core.errors import InputError


def only_added(document: Any) -> Any:
    """The upgrade to a version that only adds to the last."""
    return document


@dataclass(frozen=True)
class StoredFormat:
    name: str
    """The words before its number in a message, such as "model format"."""
    upgrades: tuple[Callable[[Any], Any], ...] = ()
    """One for each version after the first. It takes the parsed JSON of one version and returns the next."""

    @property
    def version(self) -> int:
        """The version that this release writes."""
        return 1 + len(self.upgrades)

    def steps_from(self, version: object, where: object) -> tuple[Callable[[Any], Any], ...]:
        """Return the upgrades that `version` needs. Raises `InputError` if it is newer, or no version."""
        if str(version) not in map(str, range(1, self.version + 1)):
            raise InputError(
                f"{where} has {self.name} {version!r:.40}, and this release reads format {self.version} "
                "or older; if a newer foreshock-monitor wrote it, upgrade foreshock-monitor"
            )
        return tuple(step for step in self.upgrades[int(str(version)) - 1 :] if step is not only_added)

    def upgrade(self, document: Any, version: object, where: object) -> Any:
        """Return a document of that `version` in the present layout."""
        return reduce(lambda older, step: step(older), self.steps_from(version, where), document)
