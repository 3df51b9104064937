"""What the engine remembers of one episode. A checkpoint is a list of these."""

from dataclasses import dataclass, field

from monitor.alerts.assessment.levels import Conditions
from monitor.alerts.episode import Episode, Level
from monitor.alerts.faults.fault import StationFault
from monitor.catalog.events import Event
from monitor.waveform.packet import station_of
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
    shown: bool = True
    """False while it may still prove to be another episode's shock, seen through a wrong clock."""
    review_s: float | None = None
    """When its stations are to be checked against each other; None once they have been."""
    awaited_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each late witness, how far its data reached, and when they were last seen to advance."""
    faults: dict[str, StationFault] = field(default_factory=dict)
    """Those that this shock has shown, by channel."""
    phantom: bool = False
    """One station alone reported it, and was wrong."""
    mistimed: tuple[str, ...] = ()
    """Channels whose readings are of this shock, but not at its time."""
    displaced: tuple[str, ...] = ()
    """Ids of mistimed readings whose place a timely one has taken."""
    set_aside: tuple[str, ...] = ()
    """Channels that were known for their bursts while they measured it."""
    awaits_records: bool = False
    """Borrowed stations have yet to bring records that could decide Q."""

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

    @property
    def sites(self) -> set[str]:
        """The stations that have recorded it, as `NET.STA`."""
        return set(map(station_of, self.readings))

    @property
    def timely(self) -> list[Reading]:
        """Its readings, less the mistimed ones."""
        return [reading for channel, reading in self.readings.items() if channel not in self.mistimed]
