"""Keeping the evidence folder within its age and size."""

from contextlib import suppress
from pathlib import Path

from monitor.core.times import DAY_S
from monitor.store.evidence.layout import channel_folders, hour_files, metadata_path
from monitor.store.evidence.settings import EvidenceSettings


def prune(folder: Path, settings: EvidenceSettings, now_s: float) -> int:
    """Delete what was written longest ago, and return how many files went.

    Age counts from the writing, not from the samples, which in a drill are years old.
    """
    files = []
    for channel_folder in channel_folders(folder):
        for hour_s, path in hour_files(channel_folder):
            with suppress(FileNotFoundError):
                status = path.stat()
                files.append((status.st_mtime, hour_s, status.st_size, path))
    excess_bytes = sum(file[2] for file in files) - settings.max_gb * 1e9
    deleted = []
    for written_s, _, size, path in sorted(files):
        if excess_bytes <= 0 and written_s >= now_s - settings.keep_days * DAY_S:
            break
        path.unlink(missing_ok=True)
        excess_bytes -= size
        deleted.append(path)
    for channel_folder in {path.parent for path in deleted}:
        if not hour_files(channel_folder):
            metadata_path(folder, channel_folder.name).unlink(missing_ok=True)
            with suppress(OSError):
                channel_folder.rmdir()
    return len(deleted)
