"""SAC, and the other formats that ObsPy reads, as runs."""

import glob
import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import obspy

from monitor.core.errors import InputError
from monitor.sources.files.runs import RUN_SAMPLES, Run, Warn
from monitor.sources.files.search import FoundFile, Scratch
from monitor.sources.files.units import Units
from monitor.sources.metadata.gain import parse_units
from monitor.sources.metadata.inventory import channel_id
from monitor.waveform.packet import Packet, is_simulated

_SAC_HEADER_BYTES = 632
_SAC_VERSION_OFFSET = 304
_SAC_VOLTS = 50
_SAC_UNITS = {6: Units("nm", 1e-9, 0), 7: Units("nm/s", 1e-9, 1), 8: Units("nm/s²", 1e-9, 2)}
_JAPANESE_COMPONENTS = {"U": "Z", "UD": "Z", "N": "N", "E": "E", "UB": "Z", "NB": "N", "EB": "E"}


@dataclass(frozen=True, slots=True)
class HeaderFacts:
    """What a file's own header tells of its channel."""

    latitude: float | None = None
    longitude: float | None = None
    in_nm_per_s: bool = False
    whole_numbers: bool = True
    japanese: bool = False
    """Named as NIED's converter names it, whose clock is Japan's."""
    units: Units | None = None
    """The physical units that it states."""
    mixed: bool = False
    """Its files do not all state the same."""
    dip_deg: float | None = None
    scale: float | None = None
    """SAC's field, which has no agreed meaning, where it is not 1."""
    sensitivity: float | None = None
    """Counts per m/s or m/s², in a format that defines it."""
    in_volts: bool = False


def trace_runs(
    file: FoundFile, file_format: str, scratch: Scratch
) -> tuple[list[Run], dict[str, HeaderFacts]]:
    in_place = file_format == "SAC"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            options = {"headonly": True, "fsize": False} if in_place else {}
            path = glob.escape(str(file.path.resolve()))
            stream = obspy.read(path, file_format, check_compression=False, **options)
        except Exception as error:  # ObsPy raises many kinds, the bare one included.
            raise InputError(f"is damaged {file_format}: {' '.join(str(error).split())[:200]}") from None
    runs: list[Run] = []
    facts = {}
    for trace in stream:
        stats = trace.stats
        if not (stats.npts and 0 < stats.sampling_rate < math.inf):
            continue
        if in_place:
            stored = _sac_samples(file, stats)
        else:
            # Most formats can only be read whole. A plain copy lets them be read a run at a time later.
            stored = _StoredSamples(scratch.new_file(), 0, np.dtype(np.float64))
            np.ma.filled(trace.data.astype(np.float64), np.nan).tofile(stored.path)
        channel, rate_hz, header = described(stats)
        facts[channel] = header
        for first in range(0, stats.npts, RUN_SAMPLES):
            piece = _StoredSamples(stored.path, stored.offset + first * stored.dtype.itemsize, stored.dtype)
            start_s = stats.starttime.timestamp + first / rate_hz
            runs.append(Run(channel, start_s, rate_hz, min(RUN_SAMPLES, stats.npts - first), piece))
    return runs, facts


def described(stats: Any) -> tuple[str, float, HeaderFacts]:
    """Return an ObsPy trace's channel, its sampling rate in Hz, and the rest that its header tells."""
    channel, japanese = _channel_of(stats)
    facts = replace(_sac_facts(stats.get("sac", {})), japanese=japanese)
    if "knet" in stats and stats.calib > 0:
        facts = HeaderFacts(stats.knet.stla, stats.knet.stlo, sensitivity=1 / stats.calib)
    if stated := parse_units(name := stats.get("ascii", {}).get("unit", "")):
        facts = replace(facts, units=Units(name.lower(), *stated))
    return channel, _rate_hz(stats), facts


def _sac_facts(sac: Any) -> HeaderFacts:
    placed = abs(sac.get("stla", math.inf)) <= 90 and abs(sac.get("stlo", math.inf)) <= 360
    units, scale = _SAC_UNITS.get(sac.get("idep")), abs(float(sac.get("scale", 1)))
    return HeaderFacts(
        round(float(sac["stla"]), 5) if placed else None,
        round(float(sac["stlo"]), 5) if placed else None,
        in_nm_per_s=units is not None and units.order == 1,
        units=units,
        dip_deg=float(sac["cmpinc"]) - 90 if 0 <= sac.get("cmpinc", -1) <= 180 else None,
        scale=scale if 0 < scale < math.inf and scale != 1 else None,
        in_volts=sac.get("idep") == _SAC_VOLTS,
    )


def _sac_samples(file: FoundFile, stats: Any) -> "_StoredSamples":
    if "nzyear" not in stats.sac:
        raise InputError("has no date in its SAC header")
    # A longer file is sound: version 7 of the format adds a footer.
    if file.path.stat().st_size < _SAC_HEADER_BYTES + 4 * stats.npts:
        raise InputError("is damaged SAC: it ends before its last sample")
    little_endian = file.head()[_SAC_VERSION_OFFSET] != 0
    return _StoredSamples(file.path, _SAC_HEADER_BYTES, np.dtype("<f4" if little_endian else ">f4"))


def _rate_hz(stats: Any) -> float:
    """SAC keeps the interval in single precision, and ObsPy rounds it to microseconds: 60 Hz to 59.9988."""
    interval_s = float(stats.get("sac", {}).get("delta", math.nan))
    # A trace that was resampled in memory keeps its old SAC header.
    rate_hz = 1 / interval_s if abs(interval_s - stats.delta) < 1e-6 else float(stats.sampling_rate)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 1e-6 * rate_hz else rate_hz


def _channel_of(stats: Any) -> tuple[str, bool]:
    """Hi-net's station `N.NGUH`, component `U`, becomes `N.NGUH..EHZ`."""
    network, station, code = stats.network, stats.station, stats.channel.strip().upper()
    if "knet" in stats:
        # KiK-net's sensor 1 is in the borehole, and 2 at the surface.
        return channel_id(network, station, code[2:], "HN" + {"U": "Z"}.get(code[:1], code[:1])), False
    japanese = code in _JAPANESE_COMPONENTS and (code.startswith("U") or "." in station)
    if "." in station:
        prefix, _, station = station.rpartition(".")
        network = network or prefix
    if code in _JAPANESE_COMPONENTS:
        code = ("HH" if code.endswith("B") else "EH") + _JAPANESE_COMPONENTS[code]
    elif code in ("Z", "V") or (not code and stats.get("sac", {}).get("cmpinc") in (0, 180)):
        code = "HHZ"
    return channel_id(network, station, stats.location, code), japanese


@dataclass(frozen=True, slots=True, eq=False)
class _StoredSamples:
    path: Path
    offset: int
    dtype: np.dtype[Any]

    def __call__(self, run: Run, warn: Warn) -> list[Packet]:
        samples = np.fromfile(self.path, self.dtype, run.n_samples, offset=self.offset)
        native = samples.astype(self.dtype.newbyteorder("="), copy=False)
        return [Packet(run.channel, run.start_s, run.rate_hz, native, simulated=is_simulated(run.channel))]
