"""The format version of an evidence folder, which the daemon writes and a replay reads."""

import json
from pathlib import Path

from monitor.core.folders import write_atomically
from monitor.core.versions import StoredFormat

_FORMAT = StoredFormat("evidence format")
_VERSION_FILE = ".evidence.json"


def check_version(folder: Path) -> None:
    try:
        version = int(json.loads((folder / _VERSION_FILE).read_bytes())["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    _FORMAT.steps_from(version, folder)


def write_version(folder: Path) -> None:
    if not (folder / _VERSION_FILE).exists():
        write_atomically(folder / _VERSION_FILE, json.dumps({"format": _FORMAT.version}) + "\n")
