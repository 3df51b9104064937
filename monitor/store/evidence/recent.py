"""A channel's last quarter of an hour, in memory."""

import zlib
from collections import deque
from typing import NamedTuple

from monitor.core.times import MINUTE_S

_KEEP_S = 15 * MINUTE_S
_CHUNK_S = 30.0
# Records this short are mostly padding, as low-latency digitisers send them; full ones do not compress.
_SPARSE_SAMPLES_PER_BYTE = 0.35


class Chunk(NamedTuple):
    start_s: float
    end_s: float
    duration_s: float
    content: bytes
    compressed: bool

    def records(self) -> bytes:
        return zlib.decompress(self.content) if self.compressed else self.content


class RecentRecords:
    """Bounded by the duration of what it holds, so that a misdated record neither empties it nor stays."""

    __slots__ = ("_chunks", "_duration_s", "_end_s", "_held_s", "_records", "_samples", "_start_s")

    def __init__(self) -> None:
        self._chunks: deque[Chunk] = deque()
        self._held_s = 0.0
        self._records: list[bytes] = []
        self._start_s = self._end_s = self._duration_s = 0.0
        self._samples = 0

    def add(self, records: list[bytes], start_s: float, end_s: float, samples: int) -> None:
        if not self._records:
            self._start_s, self._end_s, self._duration_s, self._samples = start_s, end_s, 0.0, 0
        self._records += records
        self._start_s, self._end_s = min(self._start_s, start_s), max(self._end_s, end_s)
        self._duration_s += end_s - start_s
        self._samples += samples
        if self._duration_s >= _CHUNK_S:
            self._seal()

    def between(self, start_s: float, end_s: float) -> list[Chunk]:
        chunks = [*self._chunks, self._open_chunk()]
        return [
            chunk for chunk in chunks if chunk.content and chunk.end_s > start_s and chunk.start_s < end_s
        ]

    def _open_chunk(self) -> Chunk:
        return Chunk(self._start_s, self._end_s, self._duration_s, b"".join(self._records), False)

    def _seal(self) -> None:
        # Dropping first leaves a full history before even a long packet.
        while self._chunks and self._held_s > _KEEP_S:
            if self._held_s - self._chunks[0].duration_s < _KEEP_S - _CHUNK_S:
                break
            self._held_s -= self._chunks.popleft().duration_s
        chunk = self._open_chunk()
        if self._samples < _SPARSE_SAMPLES_PER_BYTE * len(chunk.content):
            chunk = chunk._replace(content=zlib.compress(chunk.content, 1), compressed=True)
        self._chunks.append(chunk)
        self._held_s += chunk.duration_s
        self._records = []
