"""The metadata of channels read from files: the user's word, then a response, then the file's header."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache

from monitor.core.errors import InputError
from monitor.sources.files.hints import NO_HINTS, Hints, matches, plain_pattern
from monitor.sources.files.runs import Warn
from monitor.sources.files.traces import HeaderFacts
from monitor.sources.files.units import COUNTS, QUANTITIES, SI_NAMES, Survey, Units
from monitor.sources.metadata.inventory import (
    Epoch,
    by_channel,
    choose_epoch,
    is_accelerometer,
    near_miss,
    with_sensitivity,
)
from monitor.waveform.packet import ChannelInfo, Quantity

Sensitivities = Mapping[str, float]
"""Counts per m/s by channel pattern. The key `""` holds a value given without a channel."""

# Samples in physical units have no digitiser's limit; flat tops still show clipping.
_NO_FULL_SCALE = 1e30
_UNIT_FACTORS = (1.0, 1e2, 1e3, 1e6, 1e9)
_GAINS_OF_DIGITISERS = (1e3, 1e12)


def parse_sensitivities(texts: Iterable[str]) -> dict[str, float]:
    """Values of `--sensitivity`: `7.8e8`, or `PB.B916..EHZ=7.8e8` with wildcards allowed."""
    sensitivities = {}
    for text in texts:
        pattern, _, number = text.rpartition("=")
        try:
            sensitivities[plain_pattern(pattern)] = float(number)
        except ValueError:
            raise InputError(f"--sensitivity {text}: write it like 7.8e8 or PB.B916..EHZ=7.8e8") from None
    return sensitivities


class FileLookup:
    """A `ChannelLookup`. `first_s` gives the time at which each channel's records start.

    `survey` tells what a channel's samples show, `described` lists every channel of the metadata, and
    `filed_as` gives the name in the files of a channel that is read under another.
    """

    def __init__(
        self,
        first_s: Mapping[str, float],
        epochs: Iterable[Epoch],
        headers: Mapping[str, HeaderFacts],
        sensitivities: Sensitivities,
        warn: Warn,
        *,
        hints: Hints = NO_HINTS,
        survey: Callable[[str], Survey] = lambda channel: Survey(),
        described: Collection[str] = (),
        filed_as: Mapping[str, str] | None = None,
    ) -> None:
        self._epochs: defaultdict[str, list[Epoch]] = defaultdict(list, by_channel(epochs))
        self._headers = defaultdict(HeaderFacts, headers)
        self._warn, self._hints, self._survey, self._described = warn, hints, cache(survey), described
        self._names = {channel: (channel, (filed_as or {}).get(channel, channel)) for channel in first_s}
        self._given: dict[str, float] = {}
        for pattern, value in sorted(sensitivities.items(), key=lambda item: len(item[0])):
            if not value or not math.isfinite(value):
                raise InputError("--sensitivity must be a number of counts per m/s, and not zero")
            self._given |= dict.fromkeys(self._named(pattern) if pattern else self._bare(first_s), value)

    def is_displacement(self, channel: str) -> bool:
        """Whether the channel's samples must be differentiated before the answers of this lookup hold."""
        units = self._told(channel)[0] or self._headers[channel].units
        return units is not None and units.order == 0

    def __call__(self, channel: str, time_s: float) -> ChannelInfo:
        header = self._headers[channel]
        info, source, advice = self._chosen(channel, time_s)
        order = 0 if self.is_displacement(channel) else QUANTITIES.index(info.quantity)
        if impossible := self._survey(channel).impossibility(info.sensitivity, order):
            raise InputError(f"{source}, {impossible}; {advice}")
        if info.latitude is None:
            return replace(info, latitude=header.latitude, longitude=header.longitude)
        return info

    def _chosen(self, channel: str, time_s: float) -> tuple[ChannelInfo, str, str]:
        """The metadata; and, should the amplitudes belie them, words for their source and for the remedy."""
        header, counted = self._headers[channel], self._survey(channel).counted
        told, by_name = self._told(channel)
        stated = None if told == COUNTS else header.units
        remedy = "--units says what the samples are in, such as m/s or nm/s"
        if header.mixed and not by_name:
            raise InputError(
                f"its files state different units; read them apart, or add --units {channel}=UNIT"
            )
        if told and told != COUNTS:
            self._check_told(channel, told, by_name)
            return self._physical(channel, time_s, told), f"in {told.name}", "check --units"
        sensed = self._sensed(channel, time_s)
        is_counts = counted and (channel in self._given or self._has_response(channel, time_s))
        if stated and stated.order != sensed and is_counts:
            raise InputError(
                f"its header says {_quantity(stated)}, but its samples are whole numbers like the counts of "
                f"{QUANTITIES[sensed]} that its sensitivity is for; "
                f"add --units counts or --units {stated.name}"
            )
        if channel in self._given:
            info = self._with_given(channel, time_s, stated)
            return info, f"at a sensitivity of {info.sensitivity:g}", f"check --sensitivity; {remedy}"
        if header.in_volts and not counted and not told:
            raise InputError(
                f"its header says volts; give --sensitivity {channel}=N in volts per m/s, or --units"
            )
        if stated and not is_counts:
            if counted and not header.japanese:
                raise InputError(
                    f"{self._no_response(channel, time_s)}. Its header says {stated.name}, but its samples "
                    f"are whole numbers, like counts; if the header is right, add --units {stated.name}"
                )
            source = f"in {stated.name}, as its header's {_quantity(stated)} has it"
            if not self._survey(channel).impossibility(1 / stated.metres, stated.order or 0):
                self._warn(f"{channel}: taken to be {source}; --units overrules that")
            return self._physical(channel, time_s, stated), source, remedy
        info = self._from_response(channel, time_s)
        if stated:
            self._warn(
                f"{channel}: taken to be in counts, as its samples are whole numbers and it has a response, "
                f"though its header says {stated.name}; if the header is right, add --units {stated.name}"
            )
        elif not counted and not told and not self._survey(channel).impossibility(info.sensitivity, sensed):
            self._warn(f"{channel}: taken to be in counts, though its samples are no whole numbers; {remedy}")
        return info, "as counts", remedy

    def _told(self, channel: str) -> tuple[Units | None, bool]:
        return self._hints.units_of(self._names.get(channel, (channel,)))

    def _sensed(self, channel: str, time_s: float) -> int:
        """The order of what the sensor measures: by its response, or else by its code."""
        current = [epoch for epoch in self._epochs[channel] if epoch.sensitivity and epoch.holds(time_s)]
        return QUANTITIES.index(current[0].quantity) if current else 1 + is_accelerometer(channel)

    def _check_told(self, channel: str, told: Units, by_name: bool) -> None:
        """Units given for all channels must not turn an accelerogram among them into velocity."""
        stated = self._headers[channel].units
        if channel in self._given:
            raise InputError(f"it has both --sensitivity and --units {told.name}; give one")
        among_others = len({is_accelerometer(other) for other in self._names}) > 1
        if stated and stated.order != told.order:
            doubt = f"its header says {_quantity(stated)}"
        elif not stated and among_others and is_accelerometer(channel) != (told.order == 2):
            doubt = f"its code says {QUANTITIES[1 + is_accelerometer(channel)]}"
        else:
            doubt = ""
        if doubt and not by_name:
            raise InputError(f"{doubt}, but --units says {told.name}; settle it with --units {channel}=UNIT")
        if self._survey(channel).counted and self._epochs[channel]:
            self._warn(f"{channel}: taken to be in {told.name}, as told, though its samples look like counts")

    def _physical(self, channel: str, time_s: float, units: Units) -> ChannelInfo:
        info = with_sensitivity(channel, float(f"{1 / units.metres:.12g}"), self._epochs[channel], time_s)
        quantity: Quantity = "acceleration" if units.order == 2 else "velocity"
        return replace(info, quantity=quantity, full_scale_counts=_NO_FULL_SCALE)

    def _with_given(self, channel: str, time_s: float, stated: Units | None) -> ChannelInfo:
        info = with_sensitivity(channel, self._given[channel], self._epochs[channel], time_s)
        if stated:
            info = replace(info, quantity="acceleration" if stated.order == 2 else "velocity")
        converted = stated or self._headers[channel].japanese or not self._survey(channel).counted
        # A sensitivity of 1, 1e3, 1e6 or 1e9 converts units; any other is a digitiser's.
        is_physical = converted and info.sensitivity in _UNIT_FACTORS
        return replace(info, full_scale_counts=_NO_FULL_SCALE) if is_physical else info

    def _named(self, pattern: str) -> list[str]:
        found = [one for one, names in self._names.items() if any(matches(name, pattern) for name in names)]
        if not found:
            raise InputError(f"--sensitivity names {pattern}, but the records hold no such vertical channel")
        return found

    def _bare(self, first_s: Mapping[str, float]) -> list[str]:
        """One number is for the seismometers that lack a response; where none does, it is for them all."""

        def takes_it(channel: str) -> bool:
            told, by_name = self._told(channel)
            units = told or self._headers[channel].units
            if by_name and units != COUNTS:
                return False
            return not is_accelerometer(channel) and (units is None or units.order in (None, 1))

        seismometers = list(filter(takes_it, first_s))
        lacking = [channel for channel in seismometers if not self._has_response(channel, first_s[channel])]
        if seismometers and not lacking:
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

    def _from_response(self, channel: str, time_s: float) -> ChannelInfo:
        header = self._headers[channel]
        is_gain = header.scale and _GAINS_OF_DIGITISERS[0] <= header.scale <= _GAINS_OF_DIGITISERS[1]
        if self._has_response(channel, time_s):
            info, remark = choose_epoch(self._epochs[channel], time_s)
            if is_gain and header.scale and not 0.5 < header.scale / info.sensitivity < 2:
                remark = (
                    f"its response's {info.sensitivity:.4g} is used, not its SAC scale, {header.scale:.4g}"
                )
            if remark:
                self._warn(f"{channel}: {remark}")
            return info
        if header.sensitivity:
            return with_sensitivity(channel, header.sensitivity, self._epochs[channel], time_s)
        if is_gain and header.scale and self._survey(channel).counted:
            self._warn(
                f"{channel}: its SAC header's scale, {header.scale:.4g}, is taken as counts per "
                f"{SI_NAMES[1 + is_accelerometer(channel)]}; a response or --sensitivity overrules that"
            )
            return with_sensitivity(channel, header.scale, self._epochs[channel], time_s)
        unused = (
            f". Its SAC header's scale, {header.scale:.4g}, is no gain that can be trusted"
            if header.scale
            else ""
        )
        raise InputError(self._no_response(channel, time_s) + unused)

    def _no_response(self, channel: str, time_s: float) -> str:
        reason = ""
        try:
            choose_epoch(self._epochs[channel], time_s)
        except InputError as error:
            other = (
                None
                if self._epochs[channel]
                else near_miss(self._names.get(channel, (channel,))[-1], self._described)
            )
            reason = f"{error}: {other}" if other else str(error)
        if self._headers[channel].japanese and not self._survey(channel).counted:
            advice = "if yours is, add --units nm/s or --sensitivity 1e9"
            return f"{reason}; Hi-net SAC is commonly in nm/s: {advice}"
        unit = SI_NAMES[1 + is_accelerometer(channel)]
        physical = "" if self._survey(channel).counted else ", or --units if it is no longer in counts"
        return f"{reason}; give its StationXML, or --sensitivity {channel}=N in counts per {unit}{physical}"


def _quantity(units: Units) -> str:
    return QUANTITIES[units.order or 0]
