"""Where downloads are cached, and how a file is replaced without ever being half written."""

import os
import threading
from pathlib import Path


def cache_folder() -> Path:
    """`MONITOR_CACHE`, else systemd's cache directory, else the user's."""
    if named := os.environ.get("MONITOR_CACHE") or os.environ.get("CACHE_DIRECTORY"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "foreshock-monitor"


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
