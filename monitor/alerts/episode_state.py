"""What the engine remembers of one episode. A checkpoint is a list of these."""

from dataclasses import dataclass, field

from monitor.alerts.assessment.levels import Conditions
from monitor.alerts.episode import Episode, Level
from monitor.catalog.events import Event
from monitor.waveform.reading import Reading, Verdict


@dataclass(frozen=True, slots=True)
class LastSent:
    """What the recipients have heard, in this episode's messages or in those of its sequence."""

    level: Level = "info"
    audience: Level = "info"
    origin: Event | None = None
    anomalous: bool = False
    final_verdict: Verdict | None = None
    followers: tuple[str, ...] = ()
    inherited: bool = False
    """The shock that it followed has closed, and its closing message spoke for this one too."""
    replaced: bool = False
    """A larger shock's alert has taken the place of this one."""
    closed: bool = False
    named_magnitude: float | None = None
    """Its magnitude in its own last message, while it stands as a listed large shock."""


@dataclass(slots=True)
class EpisodeState:
    episode: Episode
    readings: dict[str, Reading] = field(default_factory=dict)
    """The strongest reading of each station."""
    preferred_station: str | None = None
    dropped_stations: tuple[str, ...] = ()
    strong_motion: bool = False
    """The waveforms alone have shown a probably large shock."""
    was_large: bool = False
    """It has been large or probably large, so a small size now is a stand-down."""
    origin_lost_s: float | None = None
    same_as: str | None = None
    """The episode that turned out to hold this one's earthquake."""
    overtaken_by: str | None = None
    held: Conditions | None = None
    told: LastSent = field(default_factory=LastSent)
    expects_q: bool = True

    @property
    def id(self) -> str:
        return self.episode.id

    @property
    def is_large(self) -> bool:
        """Large or probably large."""
        return self.episode.size != "small"

    @property
    def is_active(self) -> bool:
        """Large or probably large, and neither closed nor stood down."""
        return self.is_large and self.episode.status == "open"
