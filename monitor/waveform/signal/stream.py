"""Turns one channel's ordered packets into its table of seconds, across gaps and changes of rate or gain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.waveform.packet import ChannelInfo, ChannelLookup, Packet
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.envelope import Envelope, Table

NARROW_BAND_BELOW_HZ = 25

_LOOKUP_EVERY_S = 60.0
_RATE_JITTER = 1e-4
_DRIFT_S = 0.25
_MASK_FILL = -(2**31)
_NM_PER_M = 1e9


class Stretch(NamedTuple):
    first_second: int
    rows: Table
    info: ChannelInfo
    narrow_band: bool


@lru_cache(maxsize=256)
def _nominal_rate(rate_hz: float) -> Fraction:
    """The simplest rate within the jitter of a digitiser's clock."""
    for limit in (1, 2, 4, 10, 100):
        simple = Fraction(rate_hz).limit_denominator(limit)
        if abs(simple - rate_hz) <= _RATE_JITTER * rate_hz:
            return simple
    return Fraction(rate_hz).limit_denominator(500)


class Stream:
    def __init__(
        self, channel: str, lookup: ChannelLookup, settings: WaveformSettings, warn: Callable[[str], None]
    ) -> None:
        self.info: ChannelInfo | None = None
        self.problem: str | None = None
        """Why the channel has no metadata, while it has none."""
        self.end_s: float | None = None
        self.gaps, self.gap_s = 0, 0.0
        self._channel, self._lookup, self._settings, self._warn = channel, lookup, settings, warn
        self._look_up_at_s = -math.inf
        self._envelope: Envelope | None = None
        self._packet_rate_hz = self._rate_hz = math.nan
        self._exact_rate_hz = Fraction(0)
        self._reported_rates: tuple[float, float] | None = None
        self._in_masked_gap = False

    def push(self, packet: Packet) -> Iterator[Stretch]:
        """Yield the rows that this packet completes, a stretch for each unbroken run."""
        if packet.rate_hz != self._packet_rate_hz:
            self._packet_rate_hz = packet.rate_hz
            if not abs(packet.rate_hz - self._rate_hz) <= _RATE_JITTER * self._rate_hz:
                yield from self.finish()
                self._exact_rate_hz = _nominal_rate(packet.rate_hz)
                self._rate_hz = float(self._exact_rate_hz)
        done = 0
        if self.end_s is not None:
            late_s = packet.start_s - self.end_s
            if late_s * packet.rate_hz > 0.5:
                self.gaps, self.gap_s = self.gaps + 1, self.gap_s + late_s
                yield from self.finish()
            done = max(round(-late_s * packet.rate_hz), 0)
        self.end_s = packet.end_s
        counts = self._as_counts(packet.samples[done:])
        start_s = packet.start_s + done / packet.rate_hz
        while len(counts):
            if start_s >= self._look_up_at_s - 1e-6:
                yield from self._look_up(start_s)
            size = len(counts)
            if self.info is None or self.info.end_s < packet.end_s:
                size = min(size, max(math.ceil((self._look_up_at_s - start_s) * packet.rate_hz - 1e-3), 1))
            if self.info is not None:
                yield from self._filter(counts[:size], start_s, self.info)
            counts, start_s = counts[size:], start_s + size / packet.rate_hz

    def finish(self) -> Iterator[Stretch]:
        """End the unbroken stretch, if there is one."""
        envelope, self._envelope = self._envelope, None
        if envelope is not None and self.info is not None:
            yield self._stretch(envelope.next_second, envelope.finish(), self.info)

    def _stretch(self, first_second: int, rows: Table, info: ChannelInfo) -> Stretch:
        return Stretch(first_second, rows, info, self._rate_hz < NARROW_BAND_BELOW_HZ)

    def _as_counts(self, samples: NDArray[Any]) -> NDArray[Any]:
        counts = np.asarray(samples)
        finite = counts.dtype.kind != "f" or counts.max(initial=0) < math.inf
        if finite and float(counts.min(initial=0)) > _MASK_FILL and not np.ma.is_masked(samples):
            self._in_masked_gap = False
            return counts
        counts = counts.astype(np.float64)
        masked = np.ma.getmaskarray(samples) | ~np.isfinite(counts) | (counts == _MASK_FILL)
        self.gaps += int(np.count_nonzero(np.diff(masked, prepend=self._in_masked_gap) & masked))
        self.gap_s += int(np.count_nonzero(masked)) / self._rate_hz
        self._in_masked_gap = bool(masked[-1])
        return np.where(masked, np.nan, counts)

    def _filter(self, counts: NDArray[Any], start_s: float, info: ChannelInfo) -> Iterator[Stretch]:
        if self._envelope and abs(self._envelope.next_sample / self._rate_hz - start_s) > _DRIFT_S:
            yield from self.finish()
        if self._envelope is None:
            self._report_rate(info)
            self._envelope = Envelope(
                # Just off one half, where rounding errors in the time would decide.
                math.floor(start_s * self._rate_hz + 0.4871),
                self._exact_rate_hz,
                _NM_PER_M / info.sensitivity if self._settings.units == "nm/s" else 1.0,
                info.quantity,
                info.full_scale_counts or self._settings.full_scale_counts,
            )
        first_second = self._envelope.next_second
        rows = self._envelope.push(counts)
        if len(rows):
            yield self._stretch(first_second, rows, info)

    def _look_up(self, time_s: float) -> Iterator[Stretch]:
        """Asks now and then even within an epoch, since metadata are revised while the daemon runs."""
        self._look_up_at_s = (time_s // _LOOKUP_EVERY_S + 1) * _LOOKUP_EVERY_S
        try:
            info = self._usable_info(time_s + 0.5 / self._rate_hz)
        except InputError as error:
            yield from self.finish()
            if self.problem is None:
                self._warn(f"{self._channel} is skipped: {error}")
            self.info, self.problem = None, str(error)
            return
        if self.info is not None and _response(info) != _response(self.info):
            yield from self.finish()
        self.info, self.problem = info, None
        if info.end_s > time_s:
            self._look_up_at_s = min(self._look_up_at_s, info.end_s)

    def _usable_info(self, time_s: float) -> ChannelInfo:
        try:
            info = self._lookup(self._channel, time_s)
        except InputError:
            if self._settings.units == "nm/s" or self._channel[-2:-1] == "N":
                raise
            return ChannelInfo(self._channel, sensitivity=1.0)
        if not 0 < info.sensitivity < math.inf:
            raise InputError(f"its sensitivity is {info.sensitivity}; set one in counts per m/s")
        if info.quantity == "acceleration" and self._settings.units == "counts":
            raise InputError('an accelerometer is of no use with units = "counts"')
        return info if info.channel == self._channel else replace(info, channel=self._channel)

    def _report_rate(self, info: ChannelInfo) -> None:
        if info.rate_hz and abs(info.rate_hz / self._rate_hz - 1) > 10 * _RATE_JITTER:
            if self._reported_rates != (self._rate_hz, info.rate_hz):
                self._warn(
                    f"{self._channel} comes at {self._rate_hz:g} Hz, but its metadata say "
                    f"{info.rate_hz:g} Hz; the data's rate is used"
                )
            self._reported_rates = (self._rate_hz, info.rate_hz)


def _response(info: ChannelInfo) -> tuple[float, str, float | None]:
    return info.sensitivity, info.quantity, info.full_scale_counts
