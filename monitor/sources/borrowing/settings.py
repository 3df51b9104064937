"""The `[world]` section."""

from pydantic import Field

from monitor.core.settings import Settings


class WorldSettings(Settings):
    """With this section, the daemon borrows open stations near each large shock that it watches."""

    max_stations: int = Field(6, ge=1, le=30)
    """The most stations that are borrowed for one shock."""
    max_shocks: int = Field(4, ge=1, le=20)
    """The most shocks that have stations at once. A sequence counts as one."""
    follow_hours: float = Field(24, ge=1, le=720)
    """Aftershocks are listened to for this long at most. An older shock gets no stations."""
    own_stations: int = Field(3, ge=1)
    """A shock with this many `[[station]]` sites within `alerts.far_km` borrows none."""
    gather_s: float = Field(15, ge=0.1, le=300)
    """How long the records of one station wait for those of the others."""
    retry_s: float = Field(60, ge=0.1, le=3600)
    """A search that met a failure is made again after this long, and then after twice as long."""
