"""The API's documents, described for OpenAPI. `monitor.alerts.documents` writes episodes and alerts."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from monitor.alerts.episode import AlertKind, Level, Size
from monitor.alerts.episode import Status as EpisodeStatus
from monitor.forecast.etas.forecasting.results import CountForecast
from monitor.outputs.web.situation import State
from monitor.store.sql.deliveries import DeliveryState
from monitor.waveform.reading import ReadingState, Verdict


class _Document(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Origin(_Document):
    id: str
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float
    magnitude_type: str | None
    place: str | None


class Reading(_Document):
    """One station's measurement. μ is log10 of the 2–10 Hz envelope of vertical velocity in nm/s."""

    station: str
    t_m: datetime
    mu_m: float
    mu_b: float | None
    mu_l: float | None
    n_obs: int
    q: float | None
    """A lower bound until `state` is `complete`."""
    q_range: tuple[float, float] | None
    beta: float | None
    beta_error: float | None
    q_beta: float | None
    window_s: float
    verdict: Verdict
    state: ReadingState
    qualifies: bool
    flags: list[str]
    failures: list[str]
    """Why the station does not qualify."""
    distance_km: float | None
    mu_m_from: str | None
    sensitivity: float | None
    simulated: bool


class Forecast(_Document):
    """The chance of an earthquake above `larger_than`, within `days` and `zone_radius_km`."""

    time: datetime
    p_etas: float
    p_combined: float
    p_combined_range: tuple[float, float]
    likelihood_ratio: float
    skill_table: str
    trusted: bool
    """While false, `p_combined` holds only if the skill in `skill_table` holds on this network."""
    larger_than: float | None
    """Null until the catalog gives the shock's magnitude."""
    days: float
    zone_radius_km: float
    model: str
    model_issued: datetime
    n_aftershocks: int
    parameters: dict[str, float | None]
    notes: list[str]


class Outlook(_Document):
    """Context that never changes the level."""

    issued: datetime
    model: str
    counts: list[CountForecast]
    phi: float | None
    b_light: Literal["red", "yellow", "green"] | None
    b_ratio: float | None
    notes: list[str]


class Attempt(_Document):
    time: datetime
    daemon: str
    ok: bool
    detail: str


class Delivery(_Document):
    recipient: str
    state: DeliveryState
    queued: datetime
    delivered: datetime | None
    attempts: list[Attempt]


class Alert(_Document):
    id: str
    episode_id: str | None
    kind: AlertKind
    level: Level
    time: datetime
    expires: datetime | None
    subject: str
    text: str
    references: list[str]
    exercise: bool
    simulated: bool
    late: bool


class DeliveredAlert(Alert):
    deliveries: list[Delivery]


class EpisodeSummary(_Document):
    id: str
    simulated: bool
    exercise: bool
    time: datetime
    status: EpisodeStatus
    size: Size
    origin: Origin | None
    sequence_id: str | None
    """The episode of the larger shock that this one follows."""
    station: str | None
    """The deciding station; where none qualifies, the best one."""
    q: float | None
    q_threshold: float
    verdict: Verdict
    p_etas: float | None
    p_combined: float | None
    level: Level
    forecast: Forecast | None
    outlook: Outlook | None
    notes: list[str]
    readings: list[Reading]
    software_version: str | None


class Episode(EpisodeSummary):
    forecasts: list[Forecast]
    alerts: list[Alert]


class Episodes(_Document):
    episodes: list[Episode]


class Alerts(_Document):
    alerts: list[DeliveredAlert]


class Health(_Document):
    status: State | Literal["database_down"]
    problems: list[str]


class Station(_Document):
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


class Part(_Document):
    """A source, the catalog feed, a recipient or the database."""

    name: str
    ok: bool
    detail: str
    last_success: datetime | None
    backlog: int


class Daemon(_Document):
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


class Status(Health):
    time: datetime
    level: Level | None
    """That of the first of `episodes`; null when no large shock is being followed."""
    episodes: list[EpisodeSummary]
    """The open episodes above `info`, the most urgent first, real ones before exercises."""
    daemons: list[Daemon]


class Problem(_Document):
    detail: str
