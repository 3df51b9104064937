"""The format version of an evidence folder, which the daemon writes and a replay reads."""

import json
from pathlib import Path

from monitor.core.errors import InputError
from monitor.core.folders import write_atomically

_VERSION = 1
_VERSION_FILE = ".evidence.json"


def check_version(folder: Path) -> None:
    try:
        version = int(json.loads((folder / _VERSION_FILE).read_bytes())["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    if version > _VERSION:
        raise InputError(
            f"the evidence in {folder} has format {version}, and this version reads up to {_VERSION}; "
            "upgrade foreshock-monitor"
        )


def write_version(folder: Path) -> None:
    if not (folder / _VERSION_FILE).exists():
        write_atomically(folder / _VERSION_FILE, json.dumps({"format": _VERSION}) + "\n")
