"""The headers of all the miniSEED records in a buffer, read at once.

The libraries parse one header a call, which for a day of records costs several times their decoding.
"""

import calendar
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.times import DAY_S
from monitor.sources.metadata.inventory import channel_id

LONGEST_RECORD = 2**20
HEADER = np.dtype(
    [
        ("offset", "i8"),
        ("length", "i8"),
        ("codes", "S40"),
        ("start_s", "f8"),
        ("rate_hz", "f8"),
        ("n_samples", "i8"),
    ]
)

_USUAL_ALIGNMENT = 256
_FIXED_BYTES = 48
_MOST_BLOCKETTES = 8
_TIME_CORRECTED = 0x02
_FIXED = np.dtype(
    {
        "names": [
            *("codes", "year", "day", "hour", "minute", "second", "fraction", "n_samples"),
            *("factor", "multiplier", "activity", "correction", "blockette"),
        ],
        "formats": ["S12", ">u2", ">u2", "u1", "u1", "u1", ">u2", ">u2", ">i2", ">i2", "u1", ">i4", ">u2"],
        "offsets": [8, 20, 22, 24, 25, 26, 28, 30, 32, 34, 36, 40, 46],
        "itemsize": _FIXED_BYTES,
    }
)
_VERSION_3 = struct.Struct("<4xIHHBBBxdI5xBHI")
_IS_QUALITY = np.isin(np.arange(256), list(b"DRQM"))
_IS_DIGIT = np.isin(np.arange(256), list(b"0123456789 \0"))


def read_headers(content: bytes) -> NDArray[Any]:
    """One `HEADER` row for each whole record, in file order. Anything between records is stepped over."""
    data = np.frombuffer(content, np.uint8)
    if len(data) < 64:
        return np.empty(0, HEADER)
    headers = _headers_on_grid(data, _USUAL_ALIGNMENT)
    ends = headers["offset"] + headers["length"]
    if not len(headers) or not np.array_equal(headers["offset"], np.r_[0, ends[:-1]]) or ends[-1] < len(data):
        headers = np.concatenate(
            [_headers_on_grid(data, 1), np.fromiter(_version_3_headers(content), HEADER)]
        )
        headers = headers[np.argsort(headers["offset"])]
        ends = headers["offset"] + headers["length"]
    # A record was torn where the next one starts inside it.
    return headers[ends <= np.r_[headers["offset"][1:], len(data)]]


def is_seed_volume(head: bytes) -> bool:
    """Full and dataless SEED start with control headers."""
    return bool(re.match(rb"\d{6}V ", head))


def channel_of_codes(codes: bytes) -> str:
    text = codes.decode("ascii", "replace").replace("\0", " ").ljust(12)
    if text.startswith("FDSN:"):
        network, station, location, code = (text[5:] + "___").split("_", 3)
        return channel_id(network, station, location, code.replace("_", ""))
    return channel_id(text[10:], text[:5], text[5:7], text[7:10])


def _version_3_headers(content: bytes) -> Iterator[tuple[int, int, bytes, float, float, int]]:
    for match in re.finditer(rb"MS\x03.{37}FDSN:", content, re.DOTALL):
        fields = _VERSION_3.unpack_from(content, match.start())
        nanoseconds, year, day, hour, minute, second, rate, n_samples, *lengths = fields
        length = _VERSION_3.size + sum(lengths)
        if 1000 <= year < 9999 and length <= LONGEST_RECORD:
            start_s = (
                calendar.timegm((year, 1, 1, hour, minute, second)) + (day - 1) * DAY_S + nanoseconds / 1e9
            )
            codes = content[match.end() - 5 : match.end() - 5 + lengths[0]]
            yield match.start(), length, codes, start_s, -1 / rate if rate < 0 else rate, n_samples


def _headers_on_grid(data: NDArray[np.uint8], step: int) -> NDArray[Any]:
    offsets = np.flatnonzero(_IS_QUALITY[data[6 : len(data) - _FIXED_BYTES : step]]) * step
    for position in (0, 1, 2, 3, 4, 5, 7):
        offsets = offsets[_IS_DIGIT[data[offsets + position]]]
    # The first blockette follows the fixed header closely, so its offset's high byte tells the byte order.
    big_endian = data[offsets + 46] == 0
    parts = [_parse(data, offsets[big_endian], ">"), _parse(data, offsets[~big_endian], "<")]
    headers = np.concatenate(parts)
    return headers[np.argsort(headers["offset"], kind="stable")]


def _gather(data: NDArray[np.uint8], offsets: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    windows = np.lib.stride_tricks.sliding_window_view(data, dtype.itemsize)
    return windows[np.minimum(offsets, len(windows) - 1)].view(dtype)[:, 0]


def _parse(data: NDArray[np.uint8], offsets: NDArray[Any], order: Any) -> NDArray[Any]:
    fixed = _gather(data, offsets, _FIXED.newbyteorder(order))
    headers = np.zeros(len(offsets), HEADER)
    headers["offset"], headers["codes"], headers["n_samples"] = offsets, fixed["codes"], fixed["n_samples"]
    headers["rate_hz"] = _signed_ratio(fixed["factor"]) * _signed_ratio(fixed["multiplier"])
    years = (fixed["year"].astype(np.int64) - 1970).astype("datetime64[Y]")
    days = years.astype("datetime64[D]").astype(np.int64) + fixed["day"] - 1
    ticks = fixed["fraction"] + np.where(fixed["activity"] & _TIME_CORRECTED, 0, fixed["correction"])
    seconds = fixed["hour"] * 3600.0 + fixed["minute"] * 60.0 + fixed["second"] + ticks * 1e-4
    headers["start_s"] = days * DAY_S + seconds
    _follow_blockettes(data, headers, fixed["blockette"].astype(np.int64), order)
    # Second 60 and fraction 10000 are common slips of digitisers; they simply carry over.
    clock = (fixed["hour"] < 24) & (fixed["minute"] < 60) & (fixed["second"] <= 60)
    date = (fixed["day"] >= 1) & (fixed["day"] <= 366) & (fixed["year"] >= 1000) & (fixed["year"] < 9999)
    sized = (headers["length"] >= 64) & (headers["length"] <= LONGEST_RECORD)
    return headers[clock & date & sized & (fixed["fraction"] <= 10000)]


def _signed_ratio(values: NDArray[Any]) -> NDArray[np.float64]:
    """SEED writes 1/n as -n."""
    size = np.abs(values.astype(np.float64))
    return np.where(values < 0, 1 / np.maximum(size, 1), size)


def _follow_blockettes(
    data: NDArray[np.uint8], headers: NDArray[Any], position: NDArray[np.int64], order: str
) -> None:
    layout = np.dtype(
        {
            "names": ["kind", "next", "rate_hz", "microseconds", "length_exponent"],
            "formats": [f"{order}u2", f"{order}u2", f"{order}f4", "i1", "u1"],
            "offsets": [0, 2, 4, 5, 6],
        }
    )
    for _ in range(_MOST_BLOCKETTES):
        present = position >= _FIXED_BYTES
        if not present.any():
            return
        blockette = _gather(data, headers["offset"] + position, layout)
        rate, size, timing = (present & (blockette["kind"] == kind) for kind in (100, 1000, 1001))
        with np.errstate(invalid="ignore"):
            headers["rate_hz"][rate] = blockette["rate_hz"][rate]
        headers["length"][size] = 1 << np.minimum(blockette["length_exponent"][size], 30).astype(np.int64)
        headers["start_s"][timing] += blockette["microseconds"][timing] * 1e-6
        position = np.where(present & (blockette["next"] > position), blockette["next"], 0).astype(np.int64)
