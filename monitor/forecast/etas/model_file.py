"""The model file: one JSON document with a format version."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.textfiles import read_text
from monitor.core.versions import StoredFormat
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.model import EtasModel, FitRecord
from monitor.forecast.etas.parameters import Parameters

_FORMAT = "foreshock-monitor ETAS model"
_VERSIONS = StoredFormat("model format")
_MOST_BYTES = 50_000_000
_LIMITS = {
    "mc": (-3, 9),
    "b": (0.1, 4),
    "m_max": (0, 11),
    "a": (-12, 4),
    "alpha": (-3, 4),
    "alpha_large": (-3, 4),
    "c_days": (1e-10, 1e4),
    "p": (-1, 5),
    "tau_days": (1e-4, math.inf),
    "floor_km": (0, 1e4),
    "d_km": (1e-8, 1e4),
    "gamma": (-2, 3),
    "q": (1.001, 20),
    "gap": (0, math.inf),
}


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Background(_Part):
    south: float = Field(ge=-90, lt=90)
    west: float = Field(ge=-360, le=360)
    cell_deg: float = Field(ge=1e-4, le=180)
    per_day: list[list[float]] = Field(min_length=1)


class _Document(_Part):
    format: str
    version: int
    name: str = Field(max_length=200)
    parameters: Parameters
    shock_offset: float = Field(ge=-3, le=3)
    shock_sigma: float = Field(ge=0, le=2)
    absorbed_days: float = Field(ge=0)
    fit: FitRecord | None
    region: dict[str, Any] | None
    uncertain: tuple[str, ...]
    covariance: tuple[tuple[float, ...], ...]
    background: _Background | None


_PLAIN = ("name", "shock_offset", "shock_sigma", "absorbed_days", "uncertain", "covariance")


def write_model(model: EtasModel, path: Path) -> None:
    """Replace the file in one step, so that a reader never sees half a model."""
    document: dict[str, Any] = {
        "format": _FORMAT,
        "version": _VERSIONS.version,
        "parameters": {name: value for name, value in asdict(model.parameters).items() if value != math.inf},
        "fit": model.fit and asdict(model.fit),
        "region": model.region and model.region.to_json(),
        **{name: getattr(model, name) for name in _PLAIN},
        "background": None,
    }
    if model.background is not None:
        grid = model.background.grid
        rows = [[float(f"{rate:.5g}") for rate in row] for row in model.background.per_day.tolist()]
        document["background"] = {
            "south": grid.south,
            "west": grid.west,
            "cell_deg": grid.cell_deg,
            "per_day": rows,
        }
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    write_atomically(Path(path), "{\n" + ",\n".join(lines) + "\n}\n")


def read_model(path: Path | str) -> EtasModel:
    try:
        content = json.loads(read_text(path, max_bytes=_MOST_BYTES), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a model file from `monitor etas fit`, or is damaged: {error}"
        ) from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path} is not a model file from `monitor etas fit`")
    content = _VERSIONS.upgrade(content, content.get("version"), path)
    try:
        document = _Document.model_validate(content)
        for problem in _problems(document):
            raise InputError(problem)
        region = None if document.region is None else Region.from_json(document.region)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    background = None
    if stored := document.background:
        per_day = np.array(stored.per_day)
        background = Background(Grid(stored.south, stored.west, stored.cell_deg, *per_day.shape), per_day)
    plain = {name: getattr(document, name) for name in (*_PLAIN, "parameters", "fit")}
    return EtasModel(background=background, region=region, **plain)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping


def _problems(document: _Document) -> Iterator[str]:
    parameters = document.parameters
    for name, (low, high) in _LIMITS.items():
        if (value := getattr(parameters, name)) is not None and not low <= value <= high:
            yield f"parameters.{name} is {value:g}, and must lie from {low:g} to {high:g}"
    if parameters.m_max <= parameters.mc:
        yield "parameters.m_max must exceed parameters.mc"
    for name in document.uncertain:
        plain = name.removeprefix("log10_")
        value = getattr(parameters, plain) if plain in {field.name for field in fields(parameters)} else None
        if value is None or not math.isfinite(value) or (name != plain and value <= 0):
            yield f"uncertain names {name[:40]!r}, for which parameters has no usable value"
    size = len(document.uncertain)
    if [len(row) for row in document.covariance] != [size] * size:
        yield "covariance must have a row and a column for each name in uncertain"
    if size and np.linalg.eigvalsh(document.covariance).min() < -1e-9:
        yield "covariance is not positive semi-definite"
    if stored := document.background:
        if len({len(row) for row in stored.per_day}) > 1 or not stored.per_day[0]:
            yield "the rows of background.per_day must have one length"
        if min(map(min, stored.per_day)) < 0:
            yield "background.per_day holds a negative rate"
