"""The API's own documents. Those of episodes and alerts are in `monitor.alerts.documents`."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from monitor.alerts.documents import Alert, Document, Episode, EpisodeSummary
from monitor.alerts.episode import Level
from monitor.outputs.web.situation import State
from monitor.store.sql.deliveries import DeliveryState


class Attempt(Document):
    time: datetime
    daemon: str
    ok: bool
    detail: str


class Delivery(Document):
    recipient: str
    state: DeliveryState
    queued: datetime
    delivered: datetime | None
    attempts: list[Attempt]


class DeliveredAlert(Alert):
    deliveries: list[Delivery]


class Episodes(Document):
    episodes: list[Episode]


class Alerts(Document):
    alerts: list[DeliveredAlert]


class Health(Document):
    status: State | Literal["database_down"]
    problems: list[str]


class Station(Document):
    channel: str
    latency_s: float | None
    """Age of the newest sample at the daemon's heartbeat."""
    stale: bool
    gaps: int
    gap_s: float
    dropped_packets: int
    noise_mu: float | None
    fit_for_q: bool
    problem: str | None
    latitude: float | None
    longitude: float | None
    clip_km: dict[str, float] = Field(default_factory=dict)
    """By magnitude, the distance within which an earthquake is expected to clip the channel; 400 at most."""


class Part(Document):
    """A source, the catalog feed, a recipient or the database."""

    name: str
    ok: bool
    detail: str
    last_success: datetime | None
    backlog: int
    ended: bool = False
    """A drill's source has played all its records."""


class Borrowed(Document):
    shocks: list[Part]
    """Those that have, seek or await open stations, each named by its episode."""
    stations: list[Station]


class Daemon(Document):
    """Its last report: when `down`, none of this is current."""

    name: str
    software_version: str
    down: bool
    stopped: bool
    drill: bool
    overloaded: bool
    started: datetime
    heartbeat: datetime
    clock: datetime | None
    stations: list[Station]
    sources: list[Part]
    catalog: Part | None
    recipients: list[Part]
    database: Part | None
    upkeep: list[Part]
    """The rest that can fail, such as evidence, responses and refits."""
    counters: dict[str, int]
    borrowed: Borrowed | None = None
    """Null without `[world]`."""


class Status(Health):
    time: datetime
    level: Level | None
    """That of the first of `episodes`; null when no large shock is being followed."""
    episodes: list[EpisodeSummary]
    """The open episodes above `info`, the most urgent first, real ones before exercises."""
    daemons: list[Daemon]


class Problem(Document):
    detail: str
