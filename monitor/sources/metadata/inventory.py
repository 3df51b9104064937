"""Station metadata as epochs of channels, and the choice among them."""

import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import obspy

from monitor.core.errors import InputError
from monitor.core.times import to_words
from monitor.sources.metadata.gain import sensitivity_in_band
from monitor.waveform.packet import ChannelInfo, Quantity, is_simulated

_MOST_DISAGREEMENT = 1.05


@dataclass(frozen=True, slots=True)
class Epoch:
    """What the metadata say of a channel from `start_s` until `end_s`; None leaves that side open."""

    channel: str
    start_s: float | None
    end_s: float | None
    latitude: float | None
    longitude: float | None
    rate_hz: float | None
    sensitivity: float | None
    quantity: Quantity = "velocity"
    remark: str | None = None
    """Why there is no sensitivity, or what is odd about it."""
    full_scale_counts: float | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        return (
            -math.inf if self.start_s is None else self.start_s,
            math.inf if self.end_s is None else self.end_s,
        )

    def holds(self, time_s: float) -> bool:
        start_s, end_s = self.span_s
        return start_s <= time_s < end_s


def channel_id(network: str, station: str, location: str, code: str) -> str:
    """`NET.STA.LOC.CHA`. The location `--`, a blank one and two spaces are the same."""
    codes = (network, station, "" if location.strip() == "--" else location, code)
    return ".".join(re.sub(r"[^A-Z0-9_-]", "", part.upper()) for part in codes)


def is_vertical(channel: str) -> bool:
    return channel.endswith("Z")


def is_accelerometer(channel: str) -> bool:
    code = channel.rpartition(".")[2]
    return len(code) == 3 and code[1] in "NG"


def read_inventory(content: bytes, file_format: str = "STATIONXML") -> Any:
    """ObsPy's inventory. The message of an `InputError` reads on from the name of the file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return obspy.read_inventory(io.BytesIO(content), format=file_format)
        except Exception as error:  # ObsPy raises many kinds, the bare one included.
            raise InputError(f"is damaged {file_format}: {error}") from None


def entries_of(inventory: Any) -> Iterator[tuple[str, Any]]:
    """Yield each epoch of ObsPy's inventory with the id of its channel."""
    for network in inventory:
        for station in network:
            for entry in station:
                yield channel_id(network.code, station.code, entry.location_code, entry.code), entry


def epochs_of(inventory: Any, wanted: Callable[[str], bool] = is_vertical) -> list[Epoch]:
    return [_epoch(channel, entry) for channel, entry in entries_of(inventory) if wanted(channel)]


def near_miss(channel: str, described: Iterable[str]) -> str | None:
    """Return how the metadata that come closest differ from the channel; None if there are none."""
    own = channel.split(".")

    def differences(other: str) -> list[int]:
        return [at for at, code in enumerate(other.split(".")) if code != own[at]]

    def distance(other: str) -> tuple[bool, bool, bool, int]:
        found = differences(other)
        return 1 in found, other[-1] != channel[-1], 3 in found, len(found)

    others = sorted(set(described) - {channel}, key=lambda other: (distance(other), other))
    if not others:
        return None
    if 1 in differences(others[0]) and own[1]:
        return f"the metadata do not list station {own[1]}"
    kinds = ("network", "station", "location", "channel")
    theirs, ours = (
        " and ".join(
            f"{kinds[at]} {codes[at]}" if codes[at] else f"a blank {kinds[at]}"
            for at in differences(others[0])
        )
        for codes in (others[0].split("."), own)
    )
    return f"the metadata are for {theirs}, the data for {ours}"


def by_channel(epochs: Iterable[Epoch]) -> dict[str, list[Epoch]]:
    channels = defaultdict(list)
    for epoch in epochs:
        channels[epoch.channel].append(epoch)
    return dict(channels)


def credits_of(inventory: Any) -> dict[str, str]:
    """Each network's code, with its name and DOI where the metadata give them."""
    credits = {}
    for network in inventory:
        dois = [name for name in network.identifiers or () if name.lower().startswith("doi:")]
        details = ", ".join(filter(None, [" ".join((network.description or "").split())[:120], *dois]))
        credits[network.code] = f"{network.code} ({details})" if details else network.code
    return credits


def _epoch(channel: str, entry: Any) -> Epoch:
    # Formats without coordinates, such as RESP, are read as 0, 0.
    placed = entry.latitude is not None and bool(entry.latitude or entry.longitude)
    epoch = Epoch(
        channel,
        entry.start_date.timestamp if entry.start_date is not None else None,
        entry.end_date.timestamp if entry.end_date is not None else None,
        float(entry.latitude) if placed else None,
        float(entry.longitude) if placed else None,
        float(entry.sample_rate) if entry.sample_rate else None,
        None,
        full_scale_counts=_noted_full_scale(entry),
    )
    try:
        sensitivity, quantity, remark = sensitivity_in_band(entry.response, epoch.rate_hz)
    except InputError as error:
        return replace(epoch, remark=str(error))
    return replace(epoch, sensitivity=sensitivity, quantity=quantity, remark=remark)


def _noted_full_scale(entry: Any) -> float | None:
    """StationXML has no field for the digitiser's limit; the daemon's evidence gives it in a comment."""
    for comment in entry.comments:
        if comment.subject == "full_scale_counts":
            with suppress(ValueError, TypeError):
                return limit if 0 < (limit := float(comment.value)) < math.inf else None
    return None


def choose_epoch(epochs: Iterable[Epoch], time_s: float) -> tuple[ChannelInfo, str | None]:
    """One channel's metadata at a time, and a remark on them. Raises `InputError` with the bare reason."""
    known = list(epochs)
    if not known:
        raise InputError("no response is known")
    current = [epoch for epoch in known if epoch.holds(time_s)]
    edges_s = [edge_s for epoch in known for edge_s in epoch.span_s]
    if not current:
        edge_s = min(edges_s, key=lambda edge_s: abs(edge_s - time_s))
        nearest = f"; the nearest {'starts' if edge_s > time_s else 'ends'} at {to_words(edge_s)}"
        raise InputError(
            f"no epoch of its response covers {to_words(time_s)}{nearest if math.isfinite(edge_s) else ''}"
        )
    usable = [(epoch, epoch.sensitivity) for epoch in current if epoch.sensitivity]
    if not usable:
        raise InputError(current[0].remark or "its sensitivity is missing")
    gains = [gain for _, gain in usable]
    if max(gains) > min(gains) * _MOST_DISAGREEMENT or len({epoch.quantity for epoch, _ in usable}) > 1:
        raise InputError(f"overlapping epochs give sensitivities of {min(gains):.4g} and {max(gains):.4g}")
    epoch, sensitivity = max(usable, key=lambda pair: pair[0].span_s[0])
    remark = epoch.remark
    if max(gains) > min(gains) * 1.001:
        remark = (
            f"overlapping epochs give sensitivities {max(gains) / min(gains) - 1:.1%} apart; "
            f"{sensitivity:.4g} is used"
        )
    # The answer may change wherever any epoch starts or ends.
    info = ChannelInfo(
        epoch.channel,
        sensitivity,
        epoch.quantity,
        epoch.latitude,
        epoch.longitude,
        epoch.rate_hz,
        epoch.full_scale_counts,
        start_s=max(edge_s for edge_s in edges_s if edge_s <= time_s),
        end_s=min(edge_s for edge_s in edges_s if edge_s > time_s),
        simulated=is_simulated(epoch.channel),
    )
    return info, remark


def with_sensitivity(channel: str, sensitivity: float, epochs: Iterable[Epoch], time_s: float) -> ChannelInfo:
    """Metadata whose sensitivity the user has set; the epochs still give the position."""
    placed = [epoch for epoch in epochs if epoch.latitude is not None]
    epoch = max(placed, key=lambda epoch: (epoch.holds(time_s), epoch.span_s[0]), default=None)
    return ChannelInfo(
        channel,
        abs(sensitivity),
        "acceleration" if is_accelerometer(channel) else "velocity",
        epoch.latitude if epoch else None,
        epoch.longitude if epoch else None,
        simulated=is_simulated(channel),
    )
