"""The metadata of channels read from files: the user's word, then a response, then the file's header."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from monitor.core.errors import InputError
from monitor.sources.files.runs import Warn
from monitor.sources.files.traces import HeaderFacts
from monitor.sources.metadata.inventory import (
    Epoch,
    by_channel,
    choose_epoch,
    is_accelerometer,
    with_sensitivity,
)
from monitor.waveform.packet import ChannelInfo

Sensitivities = Mapping[str, float]
"""Counts per m/s by channel pattern. The key `""` holds a value given without a channel."""

_NM_PER_M = 1e9
# Samples in physical units have no digitiser's limit; flat tops still show clipping.
_NO_FULL_SCALE = 1e30


def parse_sensitivities(texts: Iterable[str]) -> dict[str, float]:
    """Values of `--sensitivity`: `7.8e8`, or `PB.B916..EHZ=7.8e8` with wildcards allowed."""
    sensitivities = {}
    for text in texts:
        pattern, _, number = text.rpartition("=")
        try:
            sensitivities[pattern.strip().upper().replace(".--.", "..")] = float(number)
        except ValueError:
            raise InputError(f"--sensitivity {text}: write it like 7.8e8 or PB.B916..EHZ=7.8e8") from None
    return sensitivities


class FileLookup:
    """A `ChannelLookup`. `first_s` gives the time at which each channel's records start."""

    def __init__(
        self,
        first_s: Mapping[str, float],
        epochs: Iterable[Epoch],
        headers: Mapping[str, HeaderFacts],
        sensitivities: Sensitivities,
        warn: Warn,
    ) -> None:
        self._epochs: defaultdict[str, list[Epoch]] = defaultdict(list, by_channel(epochs))
        self._headers = headers
        self._warn = warn
        self._given: dict[str, float] = {}
        for pattern, value in sorted(sensitivities.items(), key=lambda item: len(item[0])):
            if not value or not math.isfinite(value):
                raise InputError("--sensitivity must be a number of counts per m/s, and not zero")
            channels = self._bare_targets(first_s) if not pattern else _matching(first_s, pattern)
            self._given |= dict.fromkeys(channels, value)

    def _bare_targets(self, first_s: Mapping[str, float]) -> list[str]:
        """One number is for the seismometers that lack a response; where none does, it is for them all."""
        seismometers = [channel for channel in first_s if not is_accelerometer(channel)]
        lacking = [channel for channel in seismometers if not self._has_response(channel, first_s[channel])]
        if not lacking:
            self._warn("--sensitivity takes the place of the sensitivities in the metadata")
        elif len(lacking) < len(seismometers):
            self._warn(f"--sensitivity is used only where the metadata give none: {', '.join(lacking)}")
        return lacking or seismometers

    def _has_response(self, channel: str, time_s: float) -> bool:
        try:
            choose_epoch(self._epochs[channel], time_s)
        except InputError:
            return False
        return True

    def __call__(self, channel: str, time_s: float) -> ChannelInfo:
        header = self._headers.get(channel, HeaderFacts())
        epochs = self._epochs[channel]
        if channel in self._given:
            info = with_sensitivity(channel, self._given[channel], epochs, time_s)
            if header.in_nm_per_s or header.japanese or not header.whole_numbers:
                info = replace(info, full_scale_counts=_physical_full_scale(info.sensitivity))
        elif header.in_nm_per_s and not epochs:
            self._warn(
                f"{channel}: taken to be in nm/s, as its SAC header says; --sensitivity overrides that"
            )
            info = with_sensitivity(channel, _NM_PER_M, epochs, time_s)
            info = replace(info, full_scale_counts=_NO_FULL_SCALE)
        else:
            info = self._from_response(channel, time_s, header)
        if info.latitude is None:
            return replace(info, latitude=header.latitude, longitude=header.longitude)
        return info

    def _from_response(self, channel: str, time_s: float, header: HeaderFacts) -> ChannelInfo:
        try:
            info, remark = choose_epoch(self._epochs[channel], time_s)
        except InputError as error:
            if header.japanese:
                advice = "Hi-net SAC is commonly in nm/s: if yours is, add --sensitivity 1e9"
            else:
                unit = "m/s²" if is_accelerometer(channel) else "m/s"
                advice = f"give its StationXML, or --sensitivity {channel}=N in counts per {unit}"
            raise InputError(f"{error}; {advice}") from None
        if remark:
            self._warn(f"{channel}: {remark}")
        if header.in_nm_per_s:
            self._warn(
                f"{channel}: taken to be in counts, as it has a response, though its SAC header says nm/s; "
                f"if the header is right, add --sensitivity {channel}=1e9"
            )
        return info


def _matching(channels: Iterable[str], pattern: str) -> list[str]:
    matches = [name for name in channels if fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}.*")]
    if not matches:
        raise InputError(f"--sensitivity names {pattern}, but the records hold no such vertical channel")
    return matches


def _physical_full_scale(sensitivity: float) -> float | None:
    """A sensitivity of 1, 1e3, 1e6 or 1e9 converts units; any other is a digitiser's."""
    return _NO_FULL_SCALE if sensitivity in (1.0, 1e2, 1e3, 1e6, _NM_PER_M) else None
