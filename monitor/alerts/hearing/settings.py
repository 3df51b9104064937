"""The `[heard]` section."""

from pydantic import Field

from monitor.core.settings import Settings


class HeardSettings(Settings):
    """Aftershocks heard in the waveform."""

    enabled: bool = True
    """With `false` no aftershock is heard, and the forecast rests on the catalog alone."""
    min_magnitude: float = Field(2.0, ge=0, le=5)
    """Smaller heard events are not kept."""
    max_channels: int = Field(12, ge=1, le=100)
    """A sequence is listened to at this many of the nearest channels."""
    max_km: float = Field(400, gt=0, le=1000)
    """No station is used that is farther than this from the rupture."""
