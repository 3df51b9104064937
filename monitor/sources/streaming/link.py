"""What a link (a SeedLink client, or FDSN polling) and the feed that runs it ask of each other."""

from collections.abc import Sequence
from typing import Protocol


class Receiver(Protocol):
    ids: list[str]
    """The channels wanted, with wildcards."""

    def wants(self, channel: str) -> bool:
        """Whether `ids` cover this channel."""

    def starts_s(self, patterns: Sequence[str]) -> dict[str, float]:
        """From when to ask for each `NET.STA` or `NET.STA.LOC.CHA`, wildcards allowed."""

    def connected(self) -> None:
        """The server has accepted the request."""

    def deliver(self, records: Sequence[bytes], unreadable: int = 0) -> None:
        """Blocks while the queue is full."""

    def check_idle(self) -> None:
        """Raises `ServiceError` when no good record has come for too long."""

    def note(self, message: str) -> None:
        """Log this, unless it was logged lately."""


class Link(Protocol):
    def run(self, receiver: Receiver) -> None:
        """Deliver records until interrupted, or raise `ServiceError` or `OSError`."""

    def interrupt(self) -> None:
        """Make `run` end soon; called from another thread."""
