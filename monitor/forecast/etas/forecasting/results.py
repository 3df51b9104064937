"""What a forecast says."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class LargerForecast:
    """The chance of an earthquake strictly above `magnitude` in the zone, within `days` of `issued_s`."""

    issued_s: float
    p_larger: float
    days: float
    magnitude: float
    zone_radius_km: float
    model: str
    """In words for the operator, such as `generic GLOBAL-AVERAGE`."""
    n_aftershocks: int
    """Aftershocks above completeness that updated the productivity."""
    parameters: dict[str, float] = field(default_factory=dict)
    """Every number needed to trace the result."""
    notes: tuple[str, ...] = ()
    """Cautions for the operator, each a short sentence."""
    p_larger_day: float | None = None
    p_larger_week: float | None = None
    """The same chance within 24 hours and 7 days of `issued_s`. None in what 0.1.0 stored."""
    n_heard: int = 0
    """Aftershocks that were heard in the waveform, are not listed, and updated the productivity too."""

    @property
    def is_calibrated_default(self) -> bool:
        """Whether it rests on the worldwide calibration; what 0.1.0 stored has the same `model`."""
        return "shock_a_by_magnitude" in self.parameters


@dataclass(frozen=True, slots=True)
class CountForecast:
    """How many earthquakes of at least `magnitude` within `days`; `low` to `high` holds 95%.

    `probability`, of one or more, is computed as `p_larger` is. The counts are simulated.
    """

    days: float
    magnitude: float
    probability: float
    median: int
    low: int
    high: int


@dataclass(frozen=True, slots=True)
class RateMap:
    """Expected earthquakes of at least `magnitude` within `days` in each cell; rows run south to north."""

    south: float
    west: float
    cell_deg: float
    days: float
    magnitude: float
    rows: tuple[tuple[float, ...], ...] = field(repr=False)
