"""A model: the laws of triggering, a background, and how well they are known."""

from dataclasses import dataclass, field

from monitor.catalog.region import Region
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.parameters import Parameters


@dataclass(frozen=True, slots=True)
class FitRecord:
    """What a model was fitted to."""

    start_s: float
    end_s: float
    mc: float
    n_events: int
    n_history: int
    log_likelihood: float
    background_share: float
    branching_ratio_error: float
    background_per_day_error: float
    background_trend: float
    """The model's background rate, that of the last years, over the mean of the whole period."""
    n_large_shocks: int
    simulated: bool
    software_version: str


@dataclass(frozen=True, slots=True)
class Unsteadiness:
    """How a sequence's future strays from its past, beyond what the laws of triggering explain."""

    least_drift: float = 0.25
    drift_in_an_hour: float = 0.15
    """In log10 of the shock's productivity. The second shrinks with the root of the time observed."""
    rate_variance: float = 0.0
    """Of a gamma-distributed factor, of mean 1, on the rate of the whole first generation to come."""


REAL_SEQUENCES = Unsteadiness(0.12, 0.12, 1 / 3)
"""Chosen on count forecasts after the first shocks of southern California, 1982 to 2019."""


@dataclass(frozen=True, eq=False)
class EtasModel:
    name: str
    """In words for the operator, such as `generic GLOBAL-AVERAGE`."""
    parameters: Parameters
    background: Background | None = None
    region: Region | None = None
    """Where the model holds; None for anywhere."""
    shock_offset: float = 0.0
    shock_sigma: float = 0.0
    """Mean and spread, in log10, of a large shock's own productivity about that of `parameters`."""
    absorbed_days: float = 0.0
    """For this long, a shock's own productivity stands for that of its unrecorded aftershocks too."""
    uncertain: tuple[str, ...] = ()
    covariance: tuple[tuple[float, ...], ...] = ()
    """Of the parameters named in `uncertain`; a name that starts with `log10_` stands for the logarithm."""
    fit: FitRecord | None = None
    basis: dict[str, float] = field(default_factory=dict)
    """Of a model made for one shock: the numbers that trace its `shock_offset`."""
    unsteadiness: Unsteadiness = Unsteadiness()

    @property
    def standard_errors(self) -> dict[str, float]:
        return {name: self.covariance[i][i] ** 0.5 for i, name in enumerate(self.uncertain)}

    def covers(self, latitude: float, longitude: float) -> bool:
        return self.region is None or bool(self.region.contains(latitude, longitude))
