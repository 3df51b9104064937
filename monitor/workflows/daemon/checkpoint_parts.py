"""The bulk of a checkpoint, in a file that is only appended to, so that saving costs what has changed.

`checkpoint.json` names the file and lists where each episode's part lies in it. That part lists in turn the
chunks of the episode's forecasts, alerts, readings and heard events. Nothing that a checkpoint on disk
refers to is ever overwritten. When most of the file is dead, the next save starts a new one.
"""

import os
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Alert, Assessment, Outlook
from monitor.alerts.episode_state import EpisodeState
from monitor.core.codec import decode, encode
from monitor.waveform.hearing.heard import HeardEvent, ThresholdStep
from monitor.waveform.reading import Reading

_DEAD_BYTES_ALLOWED = 4 * 2**20
Place = tuple[int, int]
"""Offset and length, in bytes."""


@dataclass(frozen=True)
class Index:
    """Where the parts of one checkpoint lie."""

    file: str
    tracks: tuple[Place, ...]
    loose: tuple[Place, ...]


@dataclass(frozen=True)
class Part:
    """An episode's state with the places of its chunks, or one chunk."""

    track: EpisodeState | None = None
    chunks: tuple[Place, ...] = ()
    assessments: tuple[Assessment, ...] = ()
    alerts: tuple[Alert, ...] = ()
    outlooks: tuple[Outlook, ...] = ()
    readings: tuple[Reading, ...] = ()
    heard: tuple[HeardEvent, ...] = ()
    threshold: tuple[ThresholdStep, ...] = ()


# For each list: what tells its items apart, and how many make a chunk on average.
_CHUNKING: dict[str, tuple[Callable[[Any], object], int]] = {
    "assessments": (lambda one: one.time_s, 16),
    "alerts": (lambda one: one.id, 1),
    "outlooks": (lambda one: one.issued_s, 1),
    "readings": (lambda one: one.id, 8),
    "heard": (lambda one: one.heard_time_s, 64),
    "threshold": (lambda one: one.start_s, 32),
}


@dataclass(frozen=True)
class _SavedList:
    items: tuple[Any, ...] = ()
    chunks: list[tuple[tuple[Any, ...], Place]] = field(default_factory=list)


@dataclass
class _Saved:
    """What the file is known to hold of the last checkpoint."""

    file: str = field(default_factory=lambda: f"checkpoint-{uuid.uuid4().hex[:12]}.parts")
    lists: dict[tuple[str, str], _SavedList] = field(default_factory=dict)
    """By episode and name of the list."""
    tracks: dict[str, Place] = field(default_factory=dict)
    """By text, since a track can be changed in place."""
    size: int = 0

    @property
    def live_bytes(self) -> int:
        chunks = sum(length for saved in self.lists.values() for _, (_, length) in saved.chunks)
        return chunks + sum(length for _, length in self.tracks.values())


class CheckpointParts:
    """Not thread-safe."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved = _Saved()

    def save(self, engine: EngineState) -> Index:
        """Append what is new, and return where everything lies. Raises `OSError`."""
        old = self._saved
        path = self._folder / old.file
        if (
            not path.exists()
            or not old.size <= path.stat().st_size <= 2 * old.live_bytes + _DEAD_BYTES_ALLOWED
        ):
            old = _Saved()
        new = _Saved(old.file)
        self._folder.mkdir(parents=True, exist_ok=True)
        # A file that a full disk has cut short is used again, so that failures leave no heap of them.
        self._saved = old
        with (self._folder / new.file).open("ab") as file:
            tracks = tuple(_save_track(file, old, new, track) for track in engine.tracks)
            loose = _save_list(file, old, new, ("", "readings"), tuple(engine.loose))
            new.size = file.tell()
            if new.size > old.size:
                file.flush()
                os.fsync(file.fileno())
        self._saved = new
        return Index(new.file, tracks, tuple(loose))

    def remove_others(self, index: Index | None) -> None:
        """Call it once the checkpoint on disk is the one with this index."""
        for path in self._folder.glob("checkpoint-*.parts"):
            if index is None or path.name != index.file:
                path.unlink(missing_ok=True)

    def load(self, engine: EngineState, index: Index) -> EngineState:
        """Return the state with its episodes and loose readings. Raises `ValueError` if a part is damaged."""
        saved = _Saved(Path(index.file).name)
        with (self._folder / saved.file).open("rb") as file:
            tracks = []
            for place in index.tracks:
                part = _read(file, place)
                if part.track is None:
                    raise ValueError("an episode's part is missing")
                tracks.append(_joined(part.track, _load_lists(file, saved, part.track.id, part.chunks)))
            loose = _load_lists(file, saved, "", index.loose)["readings"]
        self._saved = saved
        return replace(engine, tracks=tracks, loose=list(loose))


def _save_track(file: BinaryIO, old: _Saved, new: _Saved, track: EpisodeState) -> Place:
    episode, heard = track.episode, track.episode.heard
    lists: dict[str, tuple[Any, ...]] = {
        "assessments": episode.assessments,
        "alerts": episode.alerts,
        "outlooks": (episode.outlook,) if episode.outlook else (),
        "readings": tuple(track.readings.values()),
        "heard": heard.events if heard else (),
        "threshold": heard.threshold if heard else (),
    }
    chunks = [
        place
        for name, items in lists.items()
        for place in _save_list(file, old, new, (track.id, name), items)
    ]
    text = encode(Part(_joined(track, dict.fromkeys(lists, ())), tuple(chunks)))
    new.tracks[text] = old.tracks.get(text) or _append(file, text)
    return new.tracks[text]


def _joined(track: EpisodeState, lists: dict[str, tuple[Any, ...]]) -> EpisodeState:
    heard = track.episode.heard
    episode = replace(
        track.episode,
        assessments=lists["assessments"],
        alerts=lists["alerts"],
        outlook=next(iter(lists["outlooks"]), None),
        heard=heard and replace(heard, events=lists["heard"], threshold=lists["threshold"]),
    )
    return replace(track, episode=episode, readings={one.station: one for one in lists["readings"]})


def _save_list(
    file: BinaryIO, old: _Saved, new: _Saved, key: tuple[str, str], items: tuple[Any, ...]
) -> list[Place]:
    if not items:
        return []
    name, saved = key[1], old.lists.get(key, _SavedList())
    if saved.items != items:
        mark = _CHUNKING[name][0]
        known = {mark(chunk[0]): (chunk, place) for chunk, place in saved.chunks}
        saved = _SavedList(items)
        for chunk in _chunks(items, *_CHUNKING[name]):
            kept = known.get(mark(chunk[0]))
            content: dict[str, Any] = {name: chunk}
            saved.chunks.append(
                (chunk, kept[1] if kept and kept[0] == chunk else _append(file, encode(Part(**content))))
            )
    new.lists[key] = saved
    return [place for _, place in saved.chunks]


def _chunks(items: tuple[Any, ...], mark: Callable[[Any], object], size: int) -> Iterator[tuple[Any, ...]]:
    """Cut where the items themselves say, so that one more or less in the middle changes one chunk."""
    starts = [
        row
        for row, item in enumerate(items)
        if not row or zlib.crc32(str(mark(item)).encode(errors="replace")) % size == 0
    ]
    return (items[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True))


def _append(file: BinaryIO, text: str) -> Place:
    return file.tell(), file.write(f"{text}\n".encode())


def _read(file: BinaryIO, place: Place) -> Part:
    return decode(Part, os.pread(file.fileno(), place[1], place[0]))


def _load_lists(
    file: BinaryIO, saved: _Saved, owner: str, places: Sequence[Place]
) -> dict[str, tuple[Any, ...]]:
    parts = [(_read(file, place), place) for place in places]
    lists = {}
    for name in _CHUNKING:
        chunks = [(getattr(part, name), place) for part, place in parts if getattr(part, name)]
        lists[name] = tuple(item for chunk, _ in chunks for item in chunk)
        saved.lists[owner, name] = _SavedList(lists[name], chunks)
    return lists
