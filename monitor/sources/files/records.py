"""Records on disk: waveform files and their metadata, read in time order and in constant memory."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from obspy import Inventory, Stream, UTCDateTime

from monitor.core.errors import InputError
from monitor.sources.files.clock import on_utc
from monitor.sources.files.evidence_version import check_version
from monitor.sources.files.headers import is_seed_volume
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import FileLookup, Sensitivities
from monitor.sources.files.miniseed import miniseed_runs
from monitor.sources.files.runs import Run, Warn, merge_slabs, without_misdated
from monitor.sources.files.search import FoundFile, Scratch, find_files, obspy_format, refuse_or_warn
from monitor.sources.files.streams import attached_responses, stream_runs
from monitor.sources.files.traces import HeaderFacts, trace_runs
from monitor.sources.files.units import differentiated, survey
from monitor.sources.files.verticals import vertical_names, why_not_vertical
from monitor.sources.metadata.files import inventory_in, is_xml
from monitor.sources.metadata.inventory import Epoch, credits_of, entries_of, epochs_of
from monitor.waveform.packet import ChannelLookup, Packet, is_simulated

_SEED_RECORD = re.compile(rb"[0-9 \0]{6}[DRQMV][ \0]|MS\x03")


class NoRecordsError(InputError):
    """The paths hold no vertical channel within the span."""


@dataclass(frozen=True, eq=False)
class Records:
    """The vertical channels in some files. `scan` reads only headers; `slabs` reads the samples."""

    channels: list[str]
    start_s: float
    end_s: float
    lookup: ChannelLookup
    credit: str
    """The networks that recorded the data."""
    _runs: list[Run] = field(repr=False)
    _warn: Warn = field(repr=False)
    _scratch: Scratch = field(repr=False)

    @classmethod
    def scan(
        cls,
        paths: Iterable[Path | str | Stream | Inventory],
        warn: Warn = lambda message: None,
        sensitivity: float | Sensitivities | None = None,
        *,
        utc_offset_h: float | None = None,
        shock_times_s: Sequence[float] = (),
        start_s: float = -math.inf,
        end_s: float = math.inf,
        wanted: Callable[[str], bool] = lambda channel: True,
        hints: Hints = NO_HINTS,
    ) -> Self:
        """Index waveform files, metadata files, and folders of both; or ObsPy's Streams and Inventories.

        `utc_offset_h` says how far the files' clock is ahead of UTC. Without it, known `shock_times_s` show
        whether Hi-net records are on Japan's. `start_s`, `end_s` and `wanted` narrow a large archive.
        A vertical channel whose name does not end in Z is read under one that does.
        """
        if utc_offset_h is not None and not -12 <= utc_offset_h <= 14:
            raise InputError("--utc-offset is in hours, from -12 to 14")
        sources = list(paths)
        held = [source for source in sources if isinstance(source, Stream | Inventory)]
        given = [Path(path) for path in sources if not isinstance(path, Stream | Inventory)]
        for path in given:
            check_version(path)
        warn_once = cache(warn)
        found = _Contents(Scratch(), warn_once)
        for file in find_files(given, found.scratch, warn_once, start_s, end_s):
            found.add(file)
        found.add_held(held)
        filed = {run.channel for run in found.runs}
        dips = found.dips()
        names = vertical_names(filed, dips, hints, warn_once)
        if start_s == -math.inf:
            hints.check(filed | {*names.values()})
        names = {old: new for old, new in names.items() if wanted(new)}
        others = {channel for channel in filed - names.keys() if wanted(channel)}
        runs = [replace(run, channel=names[run.channel]) for run in found.runs if run.channel in names]
        headers = {names[old]: facts for old, facts in found.headers.items() if old in names}
        japanese = {channel for channel, facts in headers.items() if facts.japanese}
        runs = without_misdated(on_utc(runs, japanese, utc_offset_h, shock_times_s, warn_once), warn_once)
        runs = [run for run in runs if run.end_s > start_s and run.start_s < end_s]
        if not runs:
            what = (
                f"no vertical channel, only {why_not_vertical(others, dips)}," if others else "no waveforms"
            )
            when = " for that time" if math.isfinite(start_s) or math.isfinite(end_s) else ""
            places = [*map(str, given), *["the stream"] * any(isinstance(one, Stream) for one in held)]
            raise NoRecordsError(f"found {what} in {', '.join(places) or 'what was given'}{when}")
        if others:
            # Beside a vertical, 1 and 2 are horizontal.
            sites = {name[:-1] for name in names.values()}
            level = dict.fromkeys((channel for channel in others if channel[:-1] in sites), 0.0)
            warn_once(f"skipped, as Q needs the vertical component: {why_not_vertical(others, level | dips)}")
        first_s = {run.channel: max(run.start_s, start_s) for run in reversed(runs)}
        if not isinstance(sensitivity, Mapping):
            sensitivity = {} if sensitivity is None else {"": sensitivity}
        lookup = FileLookup(
            first_s,
            found.epochs({old: new for old, new in names.items() if new in first_s}),
            headers,
            sensitivity,
            warn_once,
            hints=hints,
            survey=lambda channel: survey([run for run in runs if run.channel == channel]),
            described={channel for each in found.inventories for channel, _ in entries_of(each)},
            filed_as={new: old for old, new in names.items()},
        )
        displaced = set(filter(lookup.is_displacement, first_s))
        return cls(
            sorted(first_s),
            max(runs[0].start_s, start_s),
            min(max(run.end_s for run in runs), end_s),
            lookup,
            _credit(first_s, found.inventories),
            [differentiated(run) if run.channel in displaced else run for run in runs],
            warn_once,
            found.scratch,
        )

    def slabs(
        self, slab_s: float = 600, start_s: float | None = None, end_s: float | None = None
    ) -> Iterator[tuple[float, list[Packet]]]:
        """Each slab's end time, and all samples before it not yet given. Empty stretches are skipped."""
        first_s = self.start_s if start_s is None else max(start_s, self.start_s)
        last_s = self.end_s if end_s is None else min(end_s, self.end_s)
        yield from merge_slabs(self._runs, slab_s, first_s, last_s, self._warn)


@dataclass
class _Contents:
    scratch: Scratch
    warn: Warn
    runs: list[Run] = field(default_factory=list)
    headers: dict[str, HeaderFacts] = field(default_factory=dict)
    inventories: list[Any] = field(default_factory=list)

    def add(self, file: FoundFile) -> None:
        has_waveforms = False
        try:
            has_waveforms = self._add_waveforms(file)
            inventory = inventory_in(file)
        except InputError as error:
            # A SEED volume's records are worth having even where its metadata are damaged.
            refuse_or_warn(replace(file, named=file.named and not has_waveforms), str(error), self.warn)
            return
        if inventory is not None:
            self.inventories.append(inventory)
        elif file.named and not has_waveforms:
            raise InputError(f"{file.name} is neither waveforms nor station metadata in a known format")

    def _add_waveforms(self, file: FoundFile) -> bool:
        head = file.head()
        if is_xml(head):
            return False
        if _SEED_RECORD.search(head) and (runs := miniseed_runs(file.path, file.name, self.warn)):
            self.runs += runs
            return True
        if is_seed_volume(head) or not (file_format := obspy_format(file.path, "waveform")):
            return False
        self._add_runs(*trace_runs(file, file_format, self.scratch))
        return True

    def add_held(self, held: list[Any]) -> None:
        """A trace's own response serves only where no inventory describes its channel."""
        self.inventories += [one for one in held if isinstance(one, Inventory)]
        known = {channel for inventory in self.inventories for channel, _ in entries_of(inventory)}
        for stream in (one for one in held if isinstance(one, Stream)):
            for runs, headers in stream_runs(stream, self.warn):
                self._add_runs(runs, headers)
            self.inventories.append(attached_responses(stream, known))

    def _add_runs(self, runs: list[Run], headers: dict[str, HeaderFacts]) -> None:
        self.runs += runs
        for channel, facts in headers.items():
            earlier = self.headers.get(channel, facts)
            self.headers[channel] = replace(facts, mixed=earlier.mixed or earlier.units != facts.units)

    def dips(self) -> dict[str, float]:
        """Return each channel's dip at the time of its records: by its metadata, or else by its header."""
        first_s = {run.channel: run.start_s for run in self.runs}
        dips = {
            channel: facts.dip_deg for channel, facts in self.headers.items() if facts.dip_deg is not None
        }
        for channel, entry in (pair for inventory in self.inventories for pair in entries_of(inventory)):
            if (
                channel in first_s
                and entry.dip is not None
                and entry.is_active(UTCDateTime(first_s[channel]))
            ):
                dips[channel] = float(entry.dip)
        return dips

    def epochs(self, names: Mapping[str, str]) -> list[Epoch]:
        """Return the epochs of the channels in `names`, under the names that they are read as."""
        known = {channel for inventory in self.inventories for channel, _ in entries_of(inventory)}
        # Metadata may already call Z what the files call U.
        sources = {old if old in known or old[-1].isdigit() else new: new for old, new in names.items()}
        epochs = (
            epoch for inventory in self.inventories for epoch in epochs_of(inventory, sources.__contains__)
        )
        return [replace(epoch, channel=sources[epoch.channel]) for epoch in epochs]


def _credit(channels: Iterable[str], inventories: list[Any]) -> str:
    known = {code: words for inventory in inventories for code, words in credits_of(inventory).items()}
    networks = sorted({channel.partition(".")[0] for channel in channels if not is_simulated(channel)} - {""})
    parts = [known.get(code, code) for code in networks]
    if any(map(is_simulated, channels)):
        parts.append("simulated, not recorded")
    return f"Waveforms: {'; '.join(parts)}." if parts else ""
