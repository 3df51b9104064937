"""The `[etas]` section of the configuration."""

from pydantic import Field, field_validator

from monitor.core.errors import InputError
from monitor.core.settings import ConfigPath, Settings
from monitor.forecast.etas.generic import DEFAULT_REGIME, regime_name


class EtasSettings(Settings):
    """Which model the forecasts use, and how they read the catalog."""

    regime: str = DEFAULT_REGIME
    """What serves where there is no fitted model: the calibrated default, or a USGS tectonic regime."""
    model: ConfigPath | None = None
    """A model file from `monitor etas fit`. A newer scheduled refit serves in its place."""
    mc: float | None = Field(None, ge=-2, le=8)
    """The live catalog's completeness in quiet times. Unset, it is judged from the catalog."""
    refit_days: float | None = Field(None, ge=0.01, le=3650)
    """Days between refits of the regional model. Unset, there are none."""
    simulations: int = Field(2000, ge=100, le=100_000)
    """Simulated sequences behind the counts and the map of each forecast."""

    @field_validator("regime")
    @classmethod
    def _known_regime(cls, regime: str) -> str:
        try:
            return regime_name(regime)
        except InputError as error:
            raise ValueError(str(error)) from None
