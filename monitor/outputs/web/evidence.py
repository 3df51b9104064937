"""An episode's downloads: its heard aftershocks, and only those files that the evidence lists for it."""

import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse

from monitor.alerts.episode import Episode
from monitor.alerts.messaging import wording
from monitor.core.times import MINUTE_S
from monitor.outputs.heard_export import heard_csv, heard_quakeml
from monitor.outputs.web.queries import AppQueries
from monitor.sources.files.evidence_version import write_version
from monitor.store.evidence.archive import evidence_files
from monitor.waveform.reading import Reading

router = APIRouter()

_BEFORE_SHOCK_S = 11 * MINUTE_S
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class EvidenceFile:
    path: Path
    size_bytes: int


def station_files(folder: Path, reading: Reading, end_s: float | None = None) -> list[EvidenceFile]:
    """Return the files of a reading's channels, by default up to the last sample that it used."""
    files = []
    for channel in filter(None, [reading.station, reading.mu_m_from]):
        for path in evidence_files(
            folder, channel, reading.onset_s - _BEFORE_SHOCK_S, end_s or reading.as_of_s
        ):
            # Retention may delete one at any moment.
            with suppress(OSError):
                files.append(EvidenceFile(path, path.stat().st_size))
    return files


def _download_headers(episode: Episode, name: str) -> dict[str, str]:
    marked = "-".join([*wording.labels(episode), name])
    return {"Content-Disposition": f'attachment; filename="{quote(marked, safe="")}"'}


def _zipped(folder: Path, paths: list[Path]) -> Iterator[bytes]:
    """By way of a temporary file: the hours of a whole network may not fit in memory."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as whole:
        write_version(Path(scratch))
        with zipfile.ZipFile(whole, "w", strict_timestamps=False) as archive:
            for version_file in Path(scratch).iterdir():
                archive.write(version_file, version_file.name)
            for path in paths:
                with suppress(FileNotFoundError):
                    archive.write(path, path.relative_to(folder))
        whole.seek(0)
        yield from iter(lambda: whole.read(_CHUNK_BYTES), b"")


@router.get(
    "/episodes/{episode_id}/evidence.zip",
    response_class=Response,
    responses={200: {"content": {"application/zip": {}}}},
)
def evidence(queries: AppQueries, episode_id: str) -> Response:
    """Every station's miniSEED and StationXML up to the end of its window, for `monitor replay`."""
    episode, folder = queries.episode(episode_id), queries.evidence_folder
    paths = set()
    for reading in (judged.reading for judged in episode.readings):
        end_s = min(reading.as_of_s, reading.t_m_s + episode.q_window_s + MINUTE_S)
        paths |= {file.path for file in station_files(folder, reading, end_s)} if folder else set()
    if not (folder and paths):
        raise HTTPException(404, "No samples of this episode are served.")
    headers = _download_headers(episode, f"{episode.id}.zip")
    return StreamingResponse(_zipped(folder, sorted(paths)), headers=headers, media_type="application/zip")


@router.get(
    "/episodes/{episode_id}/heard.csv",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}},
)
def heard_as_csv(queries: AppQueries, episode_id: str) -> Response:
    """The heard aftershocks, which are automatic and unlocated, as CSV."""
    episode = queries.episode(episode_id)
    headers = _download_headers(episode, f"{episode.id}-heard.csv")
    return Response(heard_csv([episode]).encode(errors="replace"), 200, headers, "text/csv")


@router.get(
    "/episodes/{episode_id}/heard.xml",
    response_class=Response,
    responses={200: {"content": {"application/xml": {}}}},
)
def heard_as_quakeml(queries: AppQueries, episode_id: str) -> Response:
    """The heard aftershocks, which are automatic and unlocated, as QuakeML 1.2."""
    episode = queries.episode(episode_id)
    headers = _download_headers(episode, f"{episode.id}-heard.xml")
    return Response(heard_quakeml([episode]), 200, headers, "application/xml")


@router.get("/episodes/{episode_id}/evidence/{name}", include_in_schema=False)
def evidence_file(queries: AppQueries, episode_id: str, name: str) -> Response:
    """One miniSEED or StationXML file behind the episode's readings."""
    episode, folder = queries.episode(episode_id), queries.evidence_folder
    for judged in episode.readings:
        for file in station_files(folder, judged.reading) if folder else []:
            if file.path.name == name:
                # Read at once, since the present hour's file is still growing.
                with suppress(FileNotFoundError):
                    headers = _download_headers(episode, name)
                    return Response(file.path.read_bytes(), 200, headers, "application/octet-stream")
    raise HTTPException(404, "This episode has no such evidence file.")
