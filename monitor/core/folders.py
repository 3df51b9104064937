"""Where downloads are cached, and how a file is replaced without ever being half written."""

import os
import threading
from pathlib import Path

_UNIT_CONFIG, _UNIT_STATE = Path("/etc/foreshock-monitor"), Path("/var/lib/foreshock-monitor")


def cache_folder() -> Path:
    """`MONITOR_CACHE`, else systemd's cache directory, else the user's."""
    if named := os.environ.get("MONITOR_CACHE") or os.environ.get("CACHE_DIRECTORY"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "foreshock-monitor"


def service_state_folder(config_folder: Path) -> Path | None:
    """Return the systemd unit's state folder, for the unit and for commands that read its configuration."""
    if named := os.environ.get("STATE_DIRECTORY", "").partition(":")[0]:
        return Path(named)
    is_the_units = config_folder.resolve() == _UNIT_CONFIG and not (config_folder / "state").exists()
    return _UNIT_STATE if is_the_units and _UNIT_STATE.is_dir() else None


def write_atomically(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
