"""StationXML that states the sensitivity which the daemon used, so that a replay uses the same."""

import io
import math
from pathlib import Path
from typing import Any

from obspy import UTCDateTime
from obspy.core.inventory import (
    Channel,
    Comment,
    InstrumentSensitivity,
    Inventory,
    Network,
    Response,
    Station,
)

from monitor import __version__
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.sources.metadata.inventory import read_inventory
from monitor.waveform.packet import ChannelInfo

_BAND_CENTRE_HZ = 4.5


def record_epoch(path: Path, info: ChannelInfo, since_s: float) -> None:
    """Say that `info` applies from then on. Earlier evidence keeps the values that it was read with."""
    epochs = _stored_epochs(path)
    latest = _epoch(info)
    in_force = [epoch for epoch in epochs if not epoch.start_date or epoch.start_date.timestamp <= since_s]
    if in_force and _values(in_force[-1]) == _values(latest):
        return
    if in_force:
        start = UTCDateTime(math.floor(since_s * 1000) / 1000)
        in_force = [epoch for epoch in in_force if not epoch.start_date or epoch.start_date < start]
        latest.start_date = in_force[-1].end_date = start
    network, station = info.channel.split(".")[:2]
    site = Station(station, latest.latitude, latest.longitude, 0, channels=[*in_force, latest])
    inventory = Inventory(
        [Network(network, [site])],
        source="foreshock-monitor",
        module=f"foreshock-monitor {__version__}",
        module_uri=None,
    )
    content = io.BytesIO()
    inventory.write(content, format="STATIONXML")
    write_atomically(path, content.getvalue())


def _stored_epochs(path: Path) -> list[Any]:
    try:
        inventory = read_inventory(path.read_bytes())
    except (FileNotFoundError, InputError):
        return []
    return [epoch for network in inventory for station in network for epoch in station]


def _epoch(info: ChannelInfo) -> Any:
    location, code = info.channel.split(".")[2:]
    units = "M/S" if info.quantity == "velocity" else "M/S**2"
    limit = (
        [Comment(f"{info.full_scale_counts!r}", subject="full_scale_counts")]
        if info.full_scale_counts
        else []
    )
    return Channel(
        code,
        location,
        # The format demands a position; readers here take 0, 0 for none.
        latitude=info.latitude or 0.0,
        longitude=_within_180(info.longitude or 0.0),
        elevation=0,
        depth=0,
        sample_rate=info.rate_hz,
        comments=limit,
        response=Response(
            instrument_sensitivity=InstrumentSensitivity(info.sensitivity, _BAND_CENTRE_HZ, units, "COUNTS")
        ),
    )


def _within_180(longitude: float) -> float:
    return longitude - 360 if longitude > 180 else longitude


def _values(epoch: Any) -> tuple[object, ...]:
    stated = epoch.response.instrument_sensitivity
    comments = [comment.value for comment in epoch.comments]
    return stated.value, stated.input_units, float(epoch.latitude), float(epoch.longitude), comments
