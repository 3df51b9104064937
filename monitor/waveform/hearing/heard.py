"""Heard aftershocks: earthquakes picked in the envelope, with a time and a magnitude but no location."""

from dataclasses import dataclass, field
from statistics import median

from monitor.waveform.hearing.magnitude import MAGNITUDE_PER_MU, SATURATION_MAGNITUDE, heard_magnitude


@dataclass(frozen=True, slots=True)
class Pick:
    """One earthquake at one station: its highest second, P or S, and that second's μ in log10(nm/s)."""

    station: str
    time_s: float
    mu: float
    clipped: bool = False


@dataclass(frozen=True, slots=True)
class Twin:
    """The catalog's entry for a heard earthquake."""

    id: str
    time_s: float
    magnitude: float


@dataclass(frozen=True, slots=True)
class HeardEvent:
    heard_time_s: float
    """The origin time that the picks give, were the earthquake at the shock's epicentre."""
    heard_magnitude: float
    magnitude_sigma: float
    """Standard deviation of `heard_magnitude`, with the error that all events of the sequence share."""
    picks: tuple[Pick, ...]
    counted: bool = True
    """The station whose threshold was being measured picked it, so that it may enter a rate."""
    twin: Twin | None = None

    @property
    def listed(self) -> bool:
        return self.twin is not None

    @property
    def time_s(self) -> float:
        """The origin time: the catalog's where it lists the event."""
        return self.twin.time_s if self.twin else self.heard_time_s

    @property
    def magnitude(self) -> float:
        """The catalog's magnitude where it lists the event, else the heard one."""
        return self.twin.magnitude if self.twin else self.heard_magnitude

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(pick.station for pick in self.picks)

    @property
    def lower_bound(self) -> bool:
        """Whether `magnitude` may be much too low: the band saturates, or every station clipped."""
        clipped = all(pick.clipped for pick in self.picks)
        return self.twin is None and (clipped or self.heard_magnitude >= SATURATION_MAGNITUDE)


@dataclass(frozen=True, slots=True)
class ThresholdStep:
    """What one more earthquake needed, to be heard, in a span of origin time."""

    start_s: float
    end_s: float
    station: str | None = None
    """The station that heard best; None where all had gaps or were clipped."""
    share: float = 0.0
    """The part of the span in which that station could hear at all."""
    mu: tuple[float, ...] = ()
    """The μ needed there, at evenly spaced quantiles of that part."""
    magnitude_at_mu_0: float = 0.0

    @property
    def magnitudes(self) -> tuple[float, ...]:
        """The magnitude needed, at the same quantiles."""
        return tuple(self.magnitude_at_mu_0 + MAGNITUDE_PER_MU * mu for mu in self.mu)

    @property
    def magnitude(self) -> float | None:
        """The magnitude that would have been heard half the time; None where nothing could be."""
        return median(self.magnitudes) if self.mu else None


@dataclass(frozen=True, slots=True)
class HearingStation:
    """A station's magnitudes are those of the general law at `distance_km`, plus `term`."""

    station: str
    distance_km: float
    term: float
    term_sigma: float
    n_listed: int = 0
    """Listed earthquakes behind the term, in this sequence and earlier ones."""
    noise_mu: float | None = None
    """The quiet level before the shock."""
    felt_shock: bool | None = None
    """Whether the shock itself stood out of that noise; None where the record does not tell."""

    @property
    def magnitude_at_mu_0(self) -> float:
        return heard_magnitude(0.0, self.distance_km) + self.term

    def magnitude(self, mu: float) -> float:
        """Return the magnitude of an aftershock that peaks at this μ here."""
        return self.magnitude_at_mu_0 + MAGNITUDE_PER_MU * mu


@dataclass(frozen=True, slots=True)
class HeardSequence:
    """All that has been heard of one shock's aftershocks, from its origin time to `until_s`."""

    until_s: float
    events: tuple[HeardEvent, ...] = field(default=(), repr=False)
    """In time order."""
    threshold: tuple[ThresholdStep, ...] = field(default=(), repr=False)
    stations: tuple[HearingStation, ...] = ()
    located: bool = True
    """False while the distances come from the stations' positions and onsets, for want of an origin."""
    bias_sigma: float = 0.3
    """Standard deviation of the error that all heard magnitudes share."""
    n_listed: int = 0
    """The catalog's aftershocks in the zone so far, heard or not."""
    b: float | None = None
    """The b-value of the heard events above the threshold. It is context, and enters no forecast."""
    b_sigma: float | None = None
    ended: bool = False
    """Listening has stopped: the catalog has caught up, or the episode is over."""
    min_magnitude: float = 2.0
    """Smaller events are not kept. It rises where that is needed to bound the list."""

    @property
    def n_unlisted(self) -> int:
        """Heard events that the catalog does not list."""
        return sum(event.twin is None for event in self.events)
