"""Reading the evidence back."""

import heapq
import logging
from collections.abc import Collection, Iterator
from pathlib import Path

from monitor.core.times import HOUR_S, MINUTE_S
from monitor.sources.files.evidence_version import check_version
from monitor.sources.miniseed import CorruptRecordError, decode_record, record_span, split_records
from monitor.store.evidence.layout import channel_folders, hour_files, metadata_path
from monitor.waveform.packet import Packet

_log = logging.getLogger(__name__)
# A record is filed under its start, and may reach this far into the next hour.
_OVERHANG_S = 5 * MINUTE_S


def evidence_packets(
    folder: Path, start_s: float, channels: Collection[str] | None = None
) -> Iterator[Packet]:
    """The packets that end after `start_s`, merged in time order. Damaged records are left out."""
    check_version(folder)
    chosen = [path for path in channel_folders(folder) if channels is None or path.name in channels]
    return heapq.merge(
        *(_channel_packets(path, start_s) for path in chosen), key=lambda packet: packet.start_s
    )


def _channel_packets(channel_folder: Path, start_s: float) -> Iterator[Packet]:
    for hour_s, path in hour_files(channel_folder):
        if hour_s + HOUR_S + _OVERHANG_S <= start_s:
            continue
        try:
            content = path.read_bytes()
        except OSError as error:
            _log.warning("cannot read the evidence in %s: %s", path, error.strerror)
            continue
        for record in sorted((record for _, record in split_records(content)), key=record_span):
            try:
                packet = decode_record(record)
            except CorruptRecordError:
                continue
            if packet and packet.end_s > start_s:
                yield packet


def evidence_files(folder: Path, channel: str, start_s: float, end_s: float) -> list[Path]:
    """The miniSEED files that hold that span of a channel, then its StationXML."""
    channel_folder = folder / channel
    if channel_folder.name != channel or channel.count(".") != 3:
        return []
    files = [
        path for hour_s, path in hour_files(channel_folder) if start_s - HOUR_S - _OVERHANG_S < hour_s < end_s
    ]
    metadata = metadata_path(folder, channel)
    return [*files, metadata] if files and metadata.exists() else files
