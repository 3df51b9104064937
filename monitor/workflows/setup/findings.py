"""What `monitor check` finds."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True, slots=True)
class Finding:
    part: str
    """Such as `source`, `station` or `recipient`."""
    name: str
    status: Status
    detail: str


@dataclass(frozen=True, slots=True)
class ChannelFinding(Finding):
    sensitivity: float | None = None
    latency_s: float | None = None
    noise_mu: float | None = None
    fit_for_q: bool = False
