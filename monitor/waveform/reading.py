"""A reading: one station's measurement of one shock, as it stood at one moment."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict

Verdict = Literal["anomalous", "normal", "undetermined"]
ReadingState = Literal["running", "complete", "superseded", "ended"]


@dataclass(frozen=True, slots=True)
class Peak:
    """One earthquake in the envelope, its P and S merged."""

    time_s: float
    mu: float


@dataclass(frozen=True, slots=True)
class EnvelopeCurve:
    """The least and greatest μ of each step, for plots; NaN where the data were unusable."""

    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    start_s: float
    step_s: float
    low_float32: bytes = field(repr=False)
    high_float32: bytes = field(repr=False)

    @property
    def low(self) -> NDArray[np.float32]:
        """The least μ of each step, in log10(nm/s)."""
        return np.frombuffer(self.low_float32, dtype="<f4")

    @property
    def high(self) -> NDArray[np.float32]:
        """The greatest μ of each step, in log10(nm/s)."""
        return np.frombuffer(self.high_float32, dtype="<f4")

    @property
    def times_s(self) -> NDArray[np.float64]:
        """The start of each step, in seconds since 1970."""
        return self.start_s + self.step_s * np.arange(len(self.low), dtype=np.float64)


@dataclass(frozen=True, slots=True)
class Reading:
    """μ is log10 of the 2–10 Hz envelope of vertical velocity in nm/s. What is unknown is None."""

    id: str
    """Stays the same from the first snapshot to the last, and after a restart."""
    station: str
    """The channel, `NET.STA.LOC.CHA`."""
    as_of_s: float
    """Time of the last raw sample that this snapshot needed."""
    onset_s: float
    """When the shock's first waves arrived."""
    t_m_s: float
    mu_m: float
    mu_b: float | None
    mu_l: float | None
    n_obs: int
    q: float | None
    """The running Q: a lower bound of the final one until the state is `complete`."""
    q_range: tuple[float, float] | None
    verdict: Verdict
    state: ReadingState
    """`ended`: the record stopped before the window was full."""
    window_s: float
    """How much of the window after t_M has been seen."""
    background_s: float
    """Usable data within the background window before t_M."""
    strong_motion_s: float | None
    """Time with 5 s-smoothed μ ≥ 4 between t_M − 30 s and t_M + 90 s; None until that span has passed."""
    flags: tuple[str, ...] = ()
    nested: bool = False
    """The shock came inside the window of an earlier one that it did not supersede at this station."""
    beta: float | None = None
    beta_error: float | None = None
    q_beta: float | None = None
    peaks: tuple[Peak, ...] = field(default=(), repr=False)
    """Earthquakes above μ_M − 2 from t_M + 300 s on. The first `n_obs` lie in the window; β uses all."""
    mu_m_from: str | None = None
    """The co-located accelerometer, when it supplied μ_M."""
    latitude: float | None = None
    longitude: float | None = None
    sensitivity: float | None = None
    simulated: bool = False
    curve: EnvelopeCurve | None = None
