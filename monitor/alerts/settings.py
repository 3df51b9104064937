"""The `[alerts]` section."""

from typing import Annotated

from pydantic import Field

from monitor.core.settings import ConfigPath, Settings


class AlertSettings(Settings):
    large_magnitude: float = Field(6.0, ge=4, le=9)
    """A shock is large from this catalog magnitude on."""
    strong_motion_s: float = Field(70, gt=0, le=120)
    """Seconds of strong motion, out of 120, that make a shock probably large before its origin is known."""
    far_km: float = Field(150, gt=0)
    """A station farther than this from the epicentre does not qualify."""
    far_mu: float = Field(0.5, gt=0)
    """Until the epicentre is known, a station this far in μ_M below the strongest unclipped one is far."""
    region_km: float = Field(300, gt=0, le=2000)
    """Without `catalog.region`, a large catalog event within this distance of a station opens an episode."""
    watch_probability: float = Field(0.10, gt=0, lt=1)
    """ETAS probability that raises a watch."""
    warning_probability: float = Field(0.20, gt=0, lt=1)
    """Combined probability that a warning needs."""
    trust_published_skill: bool = False
    """Let Q raise warnings and lower probabilities without a calibration that shows its skill."""
    calibration: ConfigPath | None = None
    """File from `monitor backtest`. Its threshold and 2×2 table replace the published ones."""
    hold_hours: float = Field(72, ge=0)
    """A level holds this long unless its inputs are revised."""
    episode_days: float = Field(10, gt=0, le=30)
    """How far forecasts look ahead, and when an episode closes."""
    stand_down_minutes: float = Field(60, gt=0)
    """A probably large shock is stood down when a working catalog has no origin for it after this long."""
    group_minutes: float = Field(120, gt=0)
    """Least time between messages on aftershocks that do not raise the level, and between `info` messages."""
    late_minutes: float = Field(15, gt=0)
    """A message that rests on older news than this is marked late."""
    catalog_delay_s: float = Field(120, ge=0, le=86400)
    """How long the catalog takes to list an event. Replays and drills hold each event back by this much."""
    update_hours: tuple[Annotated[float, Field(ge=1, le=720)], ...] = Field((6, 24, 72, 168), max_length=60)
    """Hours after a large shock at which an update is sent, whatever has changed. `[]` sends none."""
