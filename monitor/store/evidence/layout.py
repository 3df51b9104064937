"""The evidence folder: `CHANNEL/CHANNEL.2019-07-04T17.mseed`, `CHANNEL/CHANNEL.xml` and a version."""

import re
from datetime import UTC, datetime
from pathlib import Path

from monitor.core.times import HOUR_S, to_datetime

_HOUR_FILE = re.compile(r".*\.(\d{4})-(\d\d)-(\d\d)T(\d\d)\.mseed")


def hour_path(folder: Path, channel: str, time_s: float) -> Path:
    """The file for a record that starts at that time."""
    hour = to_datetime(time_s // HOUR_S * HOUR_S)
    return folder / channel / f"{channel}.{hour.year:04}-{hour:%m-%dT%H}.mseed"


def metadata_path(folder: Path, channel: str) -> Path:
    return folder / channel / f"{channel}.xml"


def hour_files(channel_folder: Path) -> list[tuple[float, Path]]:
    """Each with the start of its hour, oldest first. Files of other names are not ours."""
    files = []
    for path in channel_folder.glob("*.mseed"):
        if (found := _HOUR_FILE.fullmatch(path.name)) and path.name.startswith(f"{channel_folder.name}."):
            try:
                year, month, day, hour = map(int, found.groups())
                files.append((datetime(year, month, day, hour, tzinfo=UTC).timestamp(), path))
            except ValueError:
                continue
    return sorted(files)


def channel_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.*.*.*") if path.is_dir())
