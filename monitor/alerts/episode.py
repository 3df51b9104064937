"""An episode, one shock with all that is known of it, and the alerts that it gives rise to."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from monitor.catalog.events import Event
from monitor.core.times import to_words
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast, RateMap
from monitor.waveform.hearing.heard import HeardSequence
from monitor.waveform.reading import Reading, Verdict

Level = Literal["info", "advisory", "watch", "warning"]
LEVELS: tuple[Level, ...] = get_args(Level)
Size = Literal["small", "probably_large", "large"]
Status = Literal["open", "cancelled", "closed"]
AlertKind = Literal["level", "verdict", "update", "cancel", "close", "notice", "test"]


def rank(level: Level) -> int:
    """Return 0 for `info`, up to 3 for `warning`."""
    return LEVELS.index(level)


@dataclass(frozen=True, slots=True)
class Provenance:
    """The software and the settings that made a stored record. It holds no secret."""

    software_version: str
    settings: dict[str, Any]


@dataclass(frozen=True, slots=True)
class JudgedReading:
    """A reading beside the other stations and the origin."""

    reading: Reading
    distance_km: float | None
    flags: tuple[str, ...]
    """The reading's own flags, with `far`, `noisy`, `in_sequence` and those of a station's faults."""
    failures: tuple[str, ...]
    """Why the station does not qualify, in words."""

    @property
    def qualifies(self) -> bool:
        return not self.failures

    @property
    def is_doubted(self) -> bool:
        """Whether the station's amplitudes are not believed."""
        return "set_aside" in self.flags or "implausible" in self.flags

    @property
    def is_firm(self) -> bool:
        """Whether its verdict may move a probability or a level: it qualifies, and is not marginal."""
        return self.qualifies and not {"marginal", "short_background"}.intersection(self.flags)


@dataclass(frozen=True, slots=True)
class Assessment:
    """The probabilities at one moment."""

    time_s: float
    forecast: LargerForecast
    likelihood_ratio: float
    p_combined: float
    p_combined_range: tuple[float, float]
    skill_table: str
    """The 2×2 table behind the ratio, in words."""
    trusted: bool
    magnitude_known: bool = True
    """False while the forecast is for a stand-in shock at the size threshold."""


@dataclass(frozen=True, slots=True)
class Outlook:
    """Slower results that accompany an episode and never change its level."""

    issued_s: float
    model: str
    counts: tuple[CountForecast, ...] = ()
    rate_map: RateMap | None = None
    phi: float | None = None
    """φ_n at the epicentre just before the shock."""
    b_light: Literal["red", "yellow", "green"] | None = None
    b_ratio: float | None = None
    """The sequence's b-value over the background's."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Alert:
    """One message. Its id is the same on every retry, after a restart and on a second daemon."""

    id: str
    episode_id: str | None
    """None for a notice to the operator or a test."""
    kind: AlertKind
    level: Level
    audience: Level
    """It goes to recipients whose `min_level` is at most this, so whoever heard an alert hears its end."""
    created_s: float
    subject: str
    """One line, with the EXERCISE, SIMULATED and LATE marks."""
    headline: str
    facts: tuple[tuple[str, str], ...]
    """Labelled lines, the most urgent first."""
    references: tuple[tuple[str, float], ...] = ()
    """Id and `created_s` of the earlier alerts that this one updates or cancels."""
    exercise: bool = False
    simulated: bool = False
    late: bool = False
    expires_s: float | None = None
    episode: dict[str, Any] | None = None
    """The episode's public JSON when the alert was made."""
    answer: dict[str, Any] | None = None
    """Why it was sent, its figures and its other forms, as the JSON of `documents.AlertAnswer`."""

    def __repr__(self) -> str:
        return f"<Alert {to_words(self.created_s)}: {self.subject}>"

    @property
    def text(self) -> str:
        """The body: the headline, then a line for each fact."""
        return "\n".join([self.headline, "", *(f"{label}: {line}" for label, line in self.facts)])


@dataclass(frozen=True, slots=True)
class Episode:
    id: str
    shock_s: float
    """The origin time, or the first arrival until the origin is known."""
    updated_s: float
    status: Status = "open"
    size: Size = "small"
    level: Level = "info"
    origin: Event | None = None
    origin_key: str | None = None
    withdrawn_origin: Event | None = None
    """The origin that it had until the catalog took it back."""
    readings: tuple[JudgedReading, ...] = ()
    station: str | None = None
    """The deciding station; where none qualifies, the best one."""
    verdict: Verdict = "undetermined"
    assessments: tuple[Assessment, ...] = ()
    alerts: tuple[Alert, ...] = ()
    sequence_id: str | None = None
    """The episode of the larger shock that this one follows."""
    outlook: Outlook | None = None
    notes: tuple[str, ...] = ()
    q_threshold: float = 0.18
    q_window_s: float = 2700.0
    simulated: bool = False
    exercise: bool = False
    provenance: Provenance | None = field(default=None, compare=False)
    heard: HeardSequence | None = None
    """The aftershocks heard in the envelope. Of a sequence's episodes, its largest shock's holds them."""

    def __repr__(self) -> str:
        parts = [
            *["EXERCISE"] * self.exercise,
            *["SIMULATED"] * self.simulated,
            f"M{self.origin.magnitude:.1f}" if self.origin else self.size.replace("_", " "),
            to_words(self.shock_s),
            self.level,
            self.status,
            *([] if self.p_etas is None else [f"p_etas {self.p_etas:.3g}"]),
            *([] if self.q is None else [f"Q {self.q:.2g} ({self.verdict})"]),
        ]
        return f"<Episode {self.id}: {', '.join(parts)}>"

    @property
    def deciding(self) -> JudgedReading | None:
        """The reading of `station`."""
        return next((judged for judged in self.readings if judged.reading.station == self.station), None)

    @property
    def q(self) -> float | None:
        """Q at the deciding station, or at the best one where none qualifies."""
        deciding = self.deciding
        return deciding.reading.q if deciding else None

    @property
    def q_is_firm(self) -> bool:
        """Whether Q is anomalous, not marginal, and from a qualifying station. No other raises a level."""
        deciding = self.deciding
        return self.verdict == "anomalous" and deciding is not None and deciding.is_firm

    @property
    def p_etas(self) -> float | None:
        """The latest ETAS probability of a larger earthquake; None if it was never large."""
        return self.assessments[-1].forecast.p_larger if self.assessments else None

    @property
    def p_combined(self) -> float | None:
        """That probability with its odds multiplied by the likelihood ratio of Q's verdict."""
        return self.assessments[-1].p_combined if self.assessments else None

    @property
    def model_issued_s(self) -> float | None:
        """When the latest forecast was computed, in seconds since 1970."""
        return self.assessments[-1].forecast.issued_s if self.assessments else None
