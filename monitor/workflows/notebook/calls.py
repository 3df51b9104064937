"""One call each for Q, the heard aftershocks, a forecast and a whole replay."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict, Unpack

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.options import ReadOptions
from monitor.catalog.read import Warn
from monitor.core.errors import InputError, MonitorWarning
from monitor.core.times import to_words
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.notebook import arguments
from monitor.workflows.notebook.forecasting import check_order, forecast_at, largest_recent
from monitor.workflows.notebook.replayed import Replay
from monitor.workflows.notebook.results import Forecast, HeardAftershocks, QMeasurement
from monitor.workflows.replay.run import Inputs, play_inputs, take_configured_catalog, why_no_channel

_FLAG = re.compile(
    r"--(sensitivity|units|vertical|utc-offset|until|columns|time-zone|date-order|depth-unit)\b"
    r"(?: (\S*[\d=/]\S*?|counts|gal|nm|m)(?=[,.;:]?(?: |$)))?"
)
_NUMBER = re.compile(r"[-+]?[\d.]+(e\d+)?")


class Options(TypedDict, total=False):
    """The flags of `monitor replay` that say how to read and judge records."""

    config: Any
    """The path of a `stations.toml`, or a dict of its sections."""
    sensitivity: Any
    units: Any
    vertical: Any
    utc_offset: float | None


def measure_q(
    stream: Any,
    inventory: Any = None,
    catalog: Any = None,
    *,
    shock: Any = None,
    until: Any = None,
    **options: Unpack[Options],
) -> QMeasurement:
    """Return the foreshock index Q at each station, for `shock` or else the largest one in the records.

    The arguments are those of `replay_stream`.
    """
    with _in_python() as warn:
        return _replay(stream, inventory, catalog, shock, until, options, warn).q()


def hear_aftershocks(
    stream: Any,
    inventory: Any = None,
    catalog: Any = None,
    *,
    shock: Any = None,
    until: Any = None,
    **options: Unpack[Options],
) -> HeardAftershocks:
    """Return the aftershocks heard in the records, of `shock` or else of the largest one.

    The arguments are those of `replay_stream`.
    """
    with _in_python() as warn:
        return _replay(stream, inventory, catalog, shock, until, options, warn).heard()


def forecast_aftershocks(
    catalog: Any = None,
    at: Any = None,
    *,
    shock: Any = None,
    stream: Any = None,
    inventory: Any = None,
    **options: Unpack[Options],
) -> Forecast:
    """Return the chance of a larger earthquake and the aftershocks to expect, from what was known `at`.

    `shock` defaults to the largest of the ten days before. With a `stream`, the aftershocks heard in it count
    too, and `at` defaults to its end. A time before the shock raises `InputError`. The arguments take what
    those of `replay_stream` do.
    """
    with _in_python() as warn:
        at_s = None if at is None else arguments.as_time_s(at)
        config = arguments.as_config(_checked(options).get("config"))
        listed = _catalog(catalog, config, warn)
        named = arguments.as_shock(shock, listed, warn)
        if named is not None and at_s is not None:
            check_order(named.time_s if isinstance(named, Event) else named, at_s)
        if stream is not None:
            return _replay(stream, inventory, listed, named, at_s, options, warn).forecast()
        if at_s is None:
            raise InputError("say with at= when the forecast is issued; nothing later is used")
        settings = _settings(config)
        if not isinstance(named, Event):
            if listed is None:
                raise InputError("a forecast needs a catalog, a stream, or a shock that is an event")
            named = largest_recent(listed, at_s, settings)
        elif listed is not None:
            listed = arguments.with_shock(listed, named)
        return forecast_at(named, listed, at_s, settings)


def replay_stream(
    stream: Any,
    inventory: Any = None,
    catalog: Any = None,
    *,
    shock: Any = None,
    until: Any = None,
    **options: Unpack[Options],
) -> Replay:
    """Return the episodes that `monitor replay` gives, with each shock's Q, heard aftershocks and forecast.

    stream      An ObsPy Stream or Trace, a file or folder, or a list of these. It is not changed.
    inventory   An ObsPy Inventory, or a path; not needed where the folder or the traces hold the responses.
    catalog     An ObsPy Catalog, a pandas frame, a path, or what `to_catalog` returns.
    shock       An event, a frame's row, a catalog id or a time. An event counts as large from M4 on.
    until       Stop there, and use nothing later: a UTCDateTime, a datetime or text, in UTC by default.
    config      The path of a `stations.toml`, or a dict of its sections.
    sensitivity, units, vertical, utc_offset
                As the flags of `monitor replay`. The first two also take a dict by channel.
    """
    with _in_python() as warn:
        return _replay(stream, inventory, catalog, shock, until, options, warn)


def to_catalog(source: Any, **reading: Any) -> Catalog:
    """Return the earthquakes of an ObsPy Catalog, a pandas frame, a path, or a list of these.

    `reading` takes `columns`, `time_zone`, `date_order` and `depth_unit`, for what a table does not say.
    """
    with _in_python() as warn:
        if isinstance(reading.get("columns"), str):
            reading["columns"] = ReadOptions.parse(reading["columns"], None, None, None).columns
        return arguments.as_catalog(source, warn, ReadOptions(**reading))


def _replay(
    stream: Any, inventory: Any, catalog: Any, shock: Any, until: Any, options: Options, warn: Warn
) -> Replay:
    config = arguments.as_config(_checked(options).get("config"))
    until_s = math.inf if until is None else arguments.as_time_s(until)
    inputs = Inputs(catalog=_catalog(catalog, config, warn))
    named = arguments.as_shock(shock, inputs.catalog, warn)
    shock_s = named.time_s if isinstance(named, Event) else named
    reading: dict[str, Any] = {name: value for name, value in options.items() if name != "config"}
    times_s = [] if shock_s is None else [shock_s]
    inputs.records = records = arguments.as_records(stream, inventory, warn, times_s, **reading)
    if shock_s is not None and not records.start_s - arguments.SAME_SHOCK_S <= shock_s <= records.end_s:
        raise InputError(
            f"the shock of {to_words(shock_s)} lies outside the records, "
            f"which run from {to_words(records.start_s)} to {to_words(records.end_s)}"
        )
    if until_s <= records.start_s:
        raise InputError(f"{to_words(until_s)} comes before the records, from {to_words(records.start_s)}")
    if isinstance(named, Event):
        inputs.shocks = (named,)
        if inputs.catalog is None:
            inputs.catalog = Catalog.from_events([named])
            inputs.catalog_problem = "No catalog is in use; only the named shock is known."
        else:
            inputs.catalog = arguments.with_shock(inputs.catalog, named)
    whole = None if inputs.catalog_problem else inputs.catalog
    result, settings = play_inputs(inputs, config, _settings(config), until_s, warn)
    if why := why_no_channel(inputs, result):
        raise InputError(f"no channel can be used; {why}")
    return Replay(result, whole, settings, named, until_s)


def _checked(options: Options) -> Options:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    return options


def _catalog(catalog: Any, config: Config, warn: Warn) -> Catalog | None:
    if catalog is not None:
        return arguments.as_catalog(catalog, warn)
    inputs = Inputs()
    take_configured_catalog(inputs, config, ReadOptions(), warn)
    return inputs.catalog


def _settings(config: Config) -> PipelineSettings:
    return PipelineSettings.load(config.waveform, config.alerts, config.etas, config.heard)


@contextmanager
def _in_python() -> Iterator[Warn]:
    """Turns remarks into warnings at the caller's line, and speaks of arguments in place of flags."""
    remarks: list[str] = []
    try:
        yield remarks.append
    except InputError as error:
        error.args = (_with_arguments(str(error)),)
        raise
    finally:
        for remark in dict.fromkeys(remarks):
            warnings.warn(_with_arguments(remark), MonitorWarning, stacklevel=4)


def _with_arguments(message: str) -> str:
    def argument(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2] or ""
        words = f"{name}={value!r}" if value and not _NUMBER.fullmatch(value) else f"{name}={value}"
        return f"to_catalog(…, {words})" if name in ReadOptions.__dataclass_fields__ else words

    return _FLAG.sub(argument, message)
