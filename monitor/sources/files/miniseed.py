"""miniSEED files of any size and order: an index of their runs, and the decoding of one run."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymseed import MiniSEEDError, MS3TraceList, get_error_messages

from monitor.sources.files.headers import LONGEST_RECORD, channel_of_codes, is_seed_volume, read_headers
from monitor.sources.files.runs import RUN_SAMPLES, Run, Warn
from monitor.sources.miniseed import decode_records
from monitor.waveform.packet import Packet, is_simulated

_CHUNK_BYTES = 2**22
_MOST_RECORDS = 2048
_MOST_DRIFT_SAMPLES = 0.25
_RATES_HZ = (1e-3, 1e5)


def miniseed_runs(path: Path, name: str, warn: Warn) -> list[Run]:
    """The runs of a file, which messages call `name`."""
    runs: list[Run] = []
    size = path.stat().st_size
    position = recognised = 0
    with path.open("rb") as file:
        is_volume = is_seed_volume(file.read(8))
        while position < size:
            file.seek(position)
            content = file.read(_CHUNK_BYTES)
            headers = read_headers(content)
            end = int(headers["offset"][-1] + headers["length"][-1]) if len(headers) else 0
            headers["offset"] += position
            recognised += int(headers["length"].sum())
            runs += _runs_of_headers(path, headers)
            if len(content) < _CHUNK_BYTES:
                break
            position += max(end, _CHUNK_BYTES - LONGEST_RECORD)
    if runs and recognised < size and not is_volume:
        warn(f"{name}: passed over {size - recognised:,} bytes that are no whole miniSEED record")
    return runs


def _runs_of_headers(path: Path, headers: NDArray[Any]) -> Iterator[Run]:
    rates_hz = headers["rate_hz"]
    headers = headers[(headers["n_samples"] > 0) & (rates_hz >= _RATES_HZ[0]) & (rates_hz <= _RATES_HZ[1])]
    if not len(headers):
        return
    codes = headers["codes"]
    if (codes != codes[0]).any() or (np.diff(headers["start_s"]) < 0).any():
        headers = _in_order(headers)
        codes = headers["codes"]
    for records in np.split(headers, np.flatnonzero(codes[1:] != codes[:-1]) + 1):
        channel = channel_of_codes(records["codes"][0])
        while len(records):
            count = _count_in_step(records[:_MOST_RECORDS])
            run, records = records[:count], records[count:]
            first_offset = int(run["offset"].min())
            start_s = float(run["start_s"][0])
            spans = _spans(run["offset"] - first_offset, run["length"])
            yield Run(
                channel,
                start_s,
                float(run["rate_hz"][0]),
                int(run["n_samples"].sum()),
                _StoredRecords(path, start_s, first_offset, spans),
                count,
            )


def _in_order(headers: NDArray[Any]) -> NDArray[Any]:
    """By channel and time, but with second copies of records after the first, so that both make long runs."""
    headers = headers[np.lexsort((headers["start_s"], headers["codes"]))]
    is_copy = np.r_[False, np.diff(headers["start_s"]) == 0]
    return headers[np.lexsort((is_copy, headers["codes"]))]


def _count_in_step(records: NDArray[Any]) -> int:
    """How many of the records continue the first one's clock."""
    first = records[0]
    before = np.cumsum(records["n_samples"]) - records["n_samples"]
    drift = (records["start_s"] - first["start_s"]) * first["rate_hz"] - before
    alike = np.abs(records["rate_hz"] / first["rate_hz"] - 1) < 1e-4
    in_step = alike & (np.abs(drift) <= _MOST_DRIFT_SAMPLES) & (before < RUN_SAMPLES)
    return len(records) if in_step.all() else int(np.argmin(in_step))


@dataclass(frozen=True, slots=True, eq=False)
class _StoredRecords:
    path: Path
    start_s: float
    """As the file has it; the run's own may have been moved to UTC."""
    offset: int
    spans: NDArray[np.uint32]
    """Rows of distance from `offset` and length. Records that follow one another share a row."""

    def __call__(self, run: Run, warn: Warn) -> list[Packet]:
        with self.path.open("rb", buffering=0) as file:
            spans = self.spans.tolist()
            content = b"".join(os.pread(file.fileno(), size, self.offset + far) for far, size in spans)
        samples = _all_samples(content)
        if samples is not None and len(samples) == run.n_samples:
            parts = [(run.start_s, samples)]
        else:
            parts = [
                (
                    run.start_s + round((packet.start_s - self.start_s) * run.rate_hz) / run.rate_hz,
                    packet.samples,
                )
                for packet in decode_records(content)
            ]
            if lost := run.n_samples - sum(len(samples) for _, samples in parts):
                warn(f"{run.channel}: dropped {lost / run.rate_hz:.1f} s, damaged in {self.path.name}")
        simulated = is_simulated(run.channel)
        return [Packet(run.channel, start_s, run.rate_hz, part, None, simulated) for start_s, part in parts]


def _spans(offsets: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.uint32]:
    firsts = np.flatnonzero(np.r_[True, offsets[1:] != (offsets + lengths)[:-1]])
    return np.column_stack([offsets[firsts], np.add.reduceat(lengths, firsts)]).astype(np.uint32)


def _all_samples(content: bytes) -> NDArray[Any] | None:
    """All the records decoded in one call; None when any of them needs a closer look."""
    try:
        segments = [part for trace in MS3TraceList.from_buffer(content, unpack_data=True) for part in trace]
    except (MiniSEEDError, ValueError):
        return None
    damaged = any("integrity" in message for message in get_error_messages())
    if damaged or len(segments) != 1 or segments[0].sampletype not in ("i", "f", "d"):
        return None
    return segments[0].np_datasamples.copy()
