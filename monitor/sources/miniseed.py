"""Single miniSEED records to packets and back.

This goes through pymseed: ObsPy's libmseed reports through process-wide callbacks that it frees after each
call, so it cannot be used from several threads.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record, get_error_messages, nslc2sourceid, sourceid2nslc

from monitor.core.errors import MonitorError
from monitor.waveform.packet import Packet

RECORD_BYTES = 512
_RECORD_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]|MS\x03")
_SAFE_CHANNEL = re.compile(r"[\w-]{0,8}\.[\w-]{1,8}\.[\w-]{0,8}\.\w{1,8}", re.ASCII)
_FULL_SECOND = {b"\x27\x10": b"\x27\x0f", b"\x10\x27": b"\x0f\x27"}  # 10000 to 9999, in either byte order
_RATES_HZ = (1e-5, 1e6)


class CorruptRecordError(MonitorError):
    """A record whose header or samples cannot be trusted."""


def is_version_3(record: bytes) -> bool:
    """Whether the record is miniSEED 3."""
    return record.startswith(b"MS\x03")


def channel_of(record: bytes) -> str | None:
    """`NET.STA.LOC.CHA` without decoding the record; None when it holds no such name."""
    if is_version_3(record):
        return _channel_from_source_id(record[40 : 40 + record[33]]) if len(record) > 40 else None
    return _channel_from_codes(record[8:20])


@lru_cache(maxsize=65536)
def _channel_from_codes(codes: bytes) -> str | None:
    text = codes.decode("latin-1")
    return channel_name(text[10:12], text[:5], text[5:7], text[7:10])


@lru_cache(maxsize=65536)
def _channel_from_source_id(source_id: bytes) -> str | None:
    try:
        return channel_name(*sourceid2nslc(source_id.decode("ascii")))
    except (ValueError, MiniSEEDError):
        return None


def channel_name(*codes: str) -> str | None:
    """Network, station, location and channel codes as one name; None when they hold odd characters."""
    network, station, location, code = (code.strip(" \0") for code in codes)
    channel = f"{network}.{station}.{'' if location == '--' else location}.{code}"
    return channel if _SAFE_CHANNEL.fullmatch(channel) else None


def _mended(record: bytes) -> bytes:
    """Some digitisers round the fraction of a second up to 10000, which readers refuse."""
    fraction = record[28:30]
    if fraction not in _FULL_SECOND or is_version_3(record):
        return record
    big_endian = 1900 <= int.from_bytes(record[20:22], "big") <= 2300
    if int.from_bytes(fraction, "big" if big_endian else "little") != 10000:
        return record
    return record[:28] + _FULL_SECOND[fraction] + record[30:]


def decode_record(record: bytes) -> Packet | None:
    """None for a sound record without samples, such as a log message."""
    record = _mended(record)
    channel = channel_of(record)
    if channel is None:
        raise CorruptRecordError("it has no valid channel name")
    try:
        parsed = MS3Record.parse(record, unpack_data=True)
    except (MiniSEEDError, ValueError) as error:
        raise CorruptRecordError(str(error)) from None
    if any("integrity" in message for message in get_error_messages()):
        raise CorruptRecordError("its Steim frames fail their check")
    rate_hz = parsed.samprate
    if rate_hz == 0 or parsed.sampletype in ("t", None) or parsed.numsamples == 0:
        return None
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise CorruptRecordError(f"its sampling rate is {rate_hz:g} Hz")
    original = None if is_version_3(record) else record
    return Packet(channel, parsed.starttime / 1e9, rate_hz, parsed.np_datasamples.copy(), original)


def split_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The offset and bytes of each whole record. What lies between or after them is passed over."""
    view, position = memoryview(content), 0
    while found := _RECORD_START.search(content, position):
        start = found.start()
        head = content[start : start + 64]
        mended = _mended(head)
        try:
            length = MS3Record.parse(
                view[start:] if mended is head else mended + view[start + 64 : start + 65536]
            ).reclen
        except (MiniSEEDError, ValueError):
            position = start + 1
            continue
        yield start, content[start : start + length]
        position = start + length


def decode_records(content: bytes) -> Iterator[Packet]:
    """The packets of the sound records."""
    for _, record in split_records(content):
        try:
            if packet := decode_record(record):
                yield packet
        except CorruptRecordError:
            continue


def encode_packet(packet: Packet, version: int = 2, record_bytes: int = RECORD_BYTES) -> list[bytes]:
    """Records that hold the same values, less the masked ones. Overlong codes force miniSEED 3."""
    network, station, location, code = packet.channel.split(".")
    if len(network) > 2 or len(station) > 5 or len(location) > 2 or len(code) > 3:
        version = 3
    template = MS3Record(reclen=record_bytes)
    template.sourceid = nslc2sourceid(
        network, station, location, code.ljust(3, "X") if version == 2 else code
    )
    template.formatversion = version
    template.samprate = packet.rate_hz
    values = np.ma.getdata(packet.samples)
    masked = np.ma.is_masked(packet.samples)
    records: list[bytes] = []
    for run in np.ma.clump_unmasked(packet.samples) if masked else [slice(0, len(values))]:
        if run.stop > run.start:
            samples, sample_type, template.encoding = _lossless_form(values[run])
            template.starttime = round((packet.start_s + run.start / packet.rate_hz) * 1e6) * 1000
            records += template.generate(np.ascontiguousarray(samples), sample_type)
    if version == 2 and len(code) < 3:
        # libmseed packs only codes of three letters.
        return [record[:15] + code.ljust(3).encode() + record[18:] for record in records]
    return records


def _lossless_form(values: NDArray[Any]) -> tuple[NDArray[Any], str, int]:
    with np.errstate(invalid="ignore", over="ignore"):
        whole = values.astype(np.int32)
        if np.array_equal(whole, values):
            # Steim 2 holds differences of up to 30 bits.
            small = int(whole.min()) > -(2**28) and int(whole.max()) < 2**28
            return whole, "i", DataEncoding.STEIM2 if small else DataEncoding.INT32
        single = values.astype(np.float32)
    if np.array_equal(single, values, equal_nan=True):
        return single, "f", DataEncoding.FLOAT32
    return values.astype(np.float64), "d", DataEncoding.FLOAT64


def record_span(record: bytes) -> tuple[float, float]:
    """When a sound record starts, and when the next should."""
    parsed = MS3Record.parse(record)
    start_s = parsed.starttime / 1e9
    return start_s, start_s + (parsed.samplecnt / parsed.samprate if parsed.samprate else 0.0)


def encode_text(channel: str, time_s: float, text: bytes) -> list[bytes]:
    """Log records, as SeedLink 3 wraps its INFO answers."""
    template = MS3Record(reclen=RECORD_BYTES, encoding=DataEncoding.TEXT)
    template.sourceid = nslc2sourceid(*channel.split("."))
    template.formatversion = 2
    template.starttime = int(time_s) * 10**9
    return list(template.generate(text, "t"))


def decode_text(record: bytes) -> bytes:
    """Return the text in a log or INFO record, or raise `CorruptRecordError`."""
    try:
        parsed = MS3Record.parse(record, unpack_data=True)
    except (MiniSEEDError, ValueError) as error:
        raise CorruptRecordError(str(error)) from None
    return bytes(parsed.datasamples)
