"""What is wrong with a station."""

from dataclasses import dataclass
from typing import Literal

FaultKind = Literal["bursts", "clock", "sensitivity"]

FLAGS: dict[FaultKind, str] = {"bursts": "set_aside", "clock": "clock", "sensitivity": "implausible"}
"""The flag that each kind puts on a reading."""

_CONSEQUENCES: dict[FaultKind, str] = {
    "bursts": "It has done so before, and is set aside until a day passes without a burst",
    "clock": "Its readings join the shock's episode, and other stations decide first",
    "sensitivity": "It does not decide",
}


@dataclass(frozen=True, slots=True)
class StationFault:
    channel: str
    kind: FaultKind
    words: str
    """What was seen, as a sentence that goes on from the channel's name."""
    since_s: float
    """The first shock, true or false, that showed it."""
    last_s: float

    @property
    def sentence(self) -> str:
        """`words`, and what the monitor does about it."""
        return f"{self.words}. {_CONSEQUENCES[self.kind]}"
