"""From what a seismologist holds to the package's own times, catalogs, shocks, records and settings."""

import io
import math
import os
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import obspy
from pydantic import ValidationError

from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.formats.parse import parse_listing, without_repeats
from monitor.catalog.read import Warn, read_catalog, tell_of
from monitor.core.errors import InputError
from monitor.core.geo import distances_km
from monitor.core.times import YEAR_S, parse_time, to_words
from monitor.sources.files.hints import Hints
from monitor.sources.files.lookup import parse_sensitivities
from monitor.sources.files.records import Records
from monitor.workflows.config.stations_toml import Config, load_config

SAME_SHOCK_S = 60.0
"""A time names the largest earthquake within this of it."""

_SAME_ORIGIN_S, _SAME_ORIGIN_KM = 10.0, 50.0
_FARTHEST_S = 1000 * YEAR_S


def as_time_s(time: Any) -> float:
    """Return seconds since 1970 UTC. A time without a zone is UTC."""
    if isinstance(time, obspy.UTCDateTime):
        return float(time.timestamp)
    if isinstance(time, str | np.datetime64 | date):
        if isinstance(time, datetime) and time == time:  # pandas' NaT is a datetime too.
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        return parse_time(str(time))
    if isinstance(time, Real) and not isinstance(time, bool) and abs(float(time)) < _FARTHEST_S:
        return float(time)
    raise InputError(
        f"{_named(time)} is not a time; give a UTCDateTime, a datetime, ISO 8601 text or seconds since 1970"
    )


def as_catalog(source: Any, warn: Warn, options: ReadOptions = AS_IT_COMES) -> Catalog:
    """Return the earthquakes of a path, an ObsPy catalog or event, a pandas frame or row, or a list of these.

    Each goes through the reader of files, so that it knows the same columns and leaves out the same events.
    """
    if isinstance(source, Catalog):
        return source
    if isinstance(source, Event):
        return Catalog.from_events([source])
    if isinstance(source, str | os.PathLike):
        return read_catalog(Path(source).expanduser(), warn=warn, options=options)
    if isinstance(source, obspy.core.event.Event):
        source = obspy.Catalog([source])
    if isinstance(source, list | tuple):
        return without_repeats(*(as_catalog(part, warn, options) for part in source))
    if isinstance(source, obspy.Catalog):
        name, content = "the ObsPy catalog", io.BytesIO()
        source.write(content, format="QUAKEML")
        text = content.getvalue().decode()
    elif _is_pandas(source):
        frame = source.to_frame().T.infer_objects() if source.ndim == 1 else source
        name, text = "the frame", _frame_csv(frame)
    else:
        raise InputError(
            f"{_named(source)} is not a catalog; give an ObsPy Catalog, a pandas frame or a file's path"
        )
    listing = parse_listing(text, name, options=options)
    tell_of(listing, name, warn)
    return listing.catalog


def _is_pandas(value: Any) -> bool:
    """Told without importing pandas, which need not be installed."""
    return hasattr(value, "to_csv") and hasattr(value, "ndim")


def _frame_csv(frame: Any) -> str:
    """An index of times, or one with a name of its own, is a column like the others."""
    if frame.index.dtype.kind == "M" and frame.index.name is None and "time" not in frame.columns:
        frame = frame.rename_axis("time")
    named = all(name is not None and name not in frame.columns for name in frame.index.names)
    return str(frame.to_csv(index=named))


def as_shock(shock: Any, catalog: Catalog | None, warn: Warn) -> Event | float | None:
    """Return the earthquake that `shock` is or names. Without a catalog to look in, a time stays a time."""
    if shock is None:
        return None
    if isinstance(shock, Event | Catalog | obspy.core.event.Event | obspy.Catalog) or _is_pandas(shock):
        given = as_catalog(shock, warn)
        if len(given) != 1:
            raise InputError(
                f"the shock must be one earthquake with a time, a place and a magnitude, not {len(given):,}"
            )
        return given.event(0)
    if isinstance(shock, str) and catalog is not None and len(named := catalog.select(catalog.id == shock)):
        return named.event(0)
    try:
        time_s = as_time_s(shock)
    except InputError:
        raise InputError(f"the shock {_named(shock)} is no event, time, or id in the catalog") from None
    if catalog is None:
        return time_s
    then = catalog.between(time_s - SAME_SHOCK_S, time_s + SAME_SHOCK_S)
    if not len(then):
        raise InputError(f"the catalog has no earthquake within {SAME_SHOCK_S:g} s of {to_words(time_s)}")
    return then.event(int(then.magnitude.argmax()))


def with_shock(catalog: Catalog, shock: Event) -> Catalog:
    """Return the catalog with `shock` in place of its own entry for it, lest that count as an aftershock."""
    apart_s = np.abs(catalog.time_s - shock.time_s)
    apart_km = distances_km(shock.latitude, shock.longitude, catalog.latitude, catalog.longitude)
    alike = (apart_km < _SAME_ORIGIN_KM) & (np.abs(catalog.magnitude - shock.magnitude) < 1)
    apart_s[~alike] = math.inf
    keep = np.ones(len(catalog), dtype=bool)
    if apart_s.min(initial=math.inf) < _SAME_ORIGIN_S:
        keep[apart_s.argmin()] = False
    return Catalog.concatenate([catalog.select(keep), Catalog.from_events([shock])])


def as_records(
    stream: Any,
    inventory: Any,
    warn: Warn,
    shock_times_s: list[float],
    sensitivity: Any = None,
    units: Any = None,
    vertical: Any = None,
    utc_offset: float | None = None,
) -> Records:
    """Return the vertical channels of Streams, Traces and paths, with their metadata."""
    if isinstance(stream, Records):
        return stream
    return Records.scan(
        [*_sources(stream, "stream"), *_sources(inventory or [], "inventory")],
        warn,
        parse_sensitivities(_as_flags(sensitivity)) or None,
        utc_offset_h=utc_offset,
        shock_times_s=shock_times_s,
        hints=Hints.parse(_as_flags(units), _as_flags(vertical)),
    )


def _sources(given: Any, argument: str) -> list[Any]:
    if isinstance(given, list | tuple):
        return [source for part in given for source in _sources(part, argument)]
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        # As in `obspy.read`, a path may hold wildcards.
        root = Path(path.anchor)
        wild = not path.exists() and any(sign in str(path) for sign in "*?[")
        return (wild and sorted(root.glob(str(path.relative_to(root))))) or [path]
    if isinstance(given, obspy.Trace):
        return [obspy.Stream([given])]
    if isinstance(given, obspy.Stream | obspy.Inventory):
        return [given]
    raise InputError(
        f"{argument} takes an ObsPy {argument.title()} or a path, not {_named(given)}"
        + "; a catalog goes in catalog=" * (isinstance(given, Catalog | obspy.Catalog) or _is_pandas(given))
    )


def _as_flags(given: Any) -> list[str]:
    """One value, several, or a value for each channel, as the command line spells them."""
    if isinstance(given, Mapping):
        return [f"{channel}={value}" for channel, value in given.items()]
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [] if given is None else [str(given)]


def as_config(config: Any) -> Config:
    """Return the configuration in a file, or in a dict of its sections."""
    if isinstance(config, str | os.PathLike):
        return load_config(Path(config).expanduser(), need_sources=False)
    try:
        return Config.model_validate({} if config is None else config)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, ('config', *one['loc'])))}: {one['msg']}" for one in error.errors())
        raise InputError("; ".join(faults)) from None


def _named(value: Any) -> str:
    simple = value is None or isinstance(value, str | Real)
    return repr(value)[:80] if simple else f"a value of type {type(value).__name__}"
