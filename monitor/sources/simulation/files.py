"""Writes simulated records as miniSEED and StationXML."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from obspy import Trace, UTCDateTime
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Site, Station

from monitor.catalog.events import Catalog
from monitor.core.folders import write_atomically
from monitor.core.times import to_datetime
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from monitor.waveform.packet import ChannelInfo, Packet

_LABEL = "Simulated by foreshock-monitor: not real ground motion"


def write_records(
    folder: Path,
    catalog: Catalog,
    stations: Sequence[SimulatedStation],
    start_s: float,
    end_s: float,
    rate_hz: float = 100,
    seed: int = 0,
) -> list[Path]:
    """A miniSEED file a channel, named for `start_s`, and a StationXML file a station."""
    paths = []
    for station in stations:
        records: dict[str, io.BytesIO] = {}
        for packet in simulate_records(catalog, [station], start_s, end_s, rate_hz, seed):
            out = records.setdefault(packet.channel, io.BytesIO())
            _trace(packet).write(out, format="MSEED", encoding="STEIM2", reclen=512)
        contents = {
            f"{name}.{to_datetime(start_s):%Y%m%dT%H%M%S}.mseed": out for name, out in records.items()
        }
        metadata = contents[f"XX.{station.code}.xml"] = io.BytesIO()
        _inventory(station, rate_hz).write(metadata, format="STATIONXML")
        for name, content in contents.items():
            paths.append(folder / name)
            write_atomically(paths[-1], content.getvalue())
    return paths


def _trace(packet: Packet) -> Any:
    header = dict(zip(("network", "station", "location", "channel"), packet.channel.split("."), strict=True))
    timing = {"starttime": UTCDateTime(packet.start_s), "sampling_rate": packet.rate_hz}
    return Trace(packet.samples, header | timing)


def _inventory(station: SimulatedStation, rate_hz: float) -> Any:
    channels = [_channel(info) for info in station.channels(rate_hz)]
    site = Station(station.code, station.latitude, station.longitude, 0, channels, site=Site(_LABEL))
    return Inventory([Network("XX", [site], description=_LABEL)], source=_LABEL, module=None, module_uri=None)


def _channel(info: ChannelInfo) -> Any:
    units = "M/S" if info.quantity == "velocity" else "M/S**2"
    return Channel(
        info.channel.rpartition(".")[2],
        "",
        info.latitude,
        info.longitude,
        elevation=0,
        depth=0,
        azimuth=0,
        dip=-90,
        sample_rate=info.rate_hz,
        response=Response(
            instrument_sensitivity=InstrumentSensitivity(info.sensitivity, 1.0, units, "COUNTS")
        ),
    )
