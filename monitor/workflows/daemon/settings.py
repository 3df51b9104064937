"""The `[daemon]` section."""

from pydantic import Field

from monitor.core.settings import ConfigPath, Settings


class DaemonSettings(Settings):
    name: str | None = Field(None, pattern=r"^[\w.-]{1,64}$")
    """Tells two daemons on one database apart. Default: the host name with a mark of the state folder."""
    state_dir: ConfigPath | None = None
    """Checkpoint, outbox, spool and evidence. Default: systemd's state directory, else `state` beside the
    configuration file."""
    stale_after_s: float = Field(600, gt=0)
    """A station with no new sample for this long is stale, and the operator is told."""
    trouble_after_s: float = Field(600, gt=0)
    """A source, catalog feed, recipient or database that fails for this long is reported to the operator."""
