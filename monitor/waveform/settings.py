"""The `[waveform]` section of the configuration."""

from typing import Literal, Self

from pydantic import Field, model_validator

from monitor.core.settings import Settings


class WaveformSettings(Settings):
    """How Q is measured. μ is log10 of the 2–10 Hz envelope of vertical velocity in nm/s."""

    q_threshold: float = Field(0.18, gt=0)
    """Q above this is anomalous."""
    window_s: float = Field(2700, ge=600, le=6 * 3600)
    """How long after the shock's peak the coda minimum and the aftershocks are taken."""
    background_s: float = Field(400, ge=60, le=480)
    """How long before the shock's peak the background minimum is taken."""
    units: Literal["nm/s", "counts"] = "nm/s"
    """`counts` leaves the sensitivity out, as the script of the method's authors does."""
    full_scale_counts: float = Field(2**23, gt=0)
    """The digitiser's limit, where a station sets none. A shock that reaches 80% of it is clipped."""
    min_mu_m: float = Field(5, ge=0, le=12)
    """A station qualifies only if the shock's peak reaches this μ."""
    max_mu_b: float = Field(1, ge=-6, le=12)
    """A station qualifies only if its background is at most this μ."""
    min_background_s: float = Field(120, ge=0, le=480)
    """A station qualifies only with this much usable record before the shock's peak."""
    trigger_mu: float = Field(4, ge=0, le=12)
    """An earthquake that reaches this μ opens a reading."""

    @model_validator(mode="after")
    def _background_fits(self) -> Self:
        if self.min_background_s > self.background_s:
            raise ValueError("min_background_s cannot exceed background_s")
        return self
