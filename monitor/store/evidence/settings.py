"""The `[evidence]` section."""

from pydantic import Field

from monitor.core.settings import Settings


class EvidenceSettings(Settings):
    keep_days: float = Field(365, ge=2, le=36500)
    """Evidence is deleted this long after it was written. A restart needs the last day of it."""
    max_gb: float = Field(10, gt=0, le=1e6)
    """Past this size the oldest evidence is deleted first."""
