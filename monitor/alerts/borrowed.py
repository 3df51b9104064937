"""What the rules are told of the open stations that are borrowed for a shock."""

from collections.abc import Callable
from dataclasses import dataclass

from monitor.alerts.episode_state import EpisodeState


@dataclass(frozen=True, slots=True)
class Borrowing:
    awaited: bool
    """Records that could decide Q are still to come, however old the shock is."""
    note: str | None = None
    """For the episode's notes."""
    lack: str = ""
    """Why no Q will come, should none; a sentence without its full stop."""


Borrowings = Callable[[EpisodeState, float], Borrowing | None]
"""How a shock stands at a time; None where no station is borrowed for it."""


def no_borrowing(track: EpisodeState, now_s: float) -> None:
    """The `Borrowings` of a run that has only its own stations."""
