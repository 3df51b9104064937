"""One channel from packets to readings: continuity, the envelope, then the tracker and clip repair."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitor.core.health import StationHealth
from monitor.waveform.detection.shock import SETTLED_S
from monitor.waveform.detection.tracker import Tracker
from monitor.waveform.hearing.history import KEPT_S, EnvelopeHistory
from monitor.waveform.packet import ChannelLookup, Packet
from monitor.waveform.reading import Reading
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.clip_repair import ClipRepair
from monitor.waveform.signal.continuity import Continuity
from monitor.waveform.signal.envelope import blank_table
from monitor.waveform.signal.stream import Stream, Stretch

_WAIT_FOR_LENDER_S = 30
_DEAD_AFTER_S = 60
_SEISMOMETER_LAG_S = 60
_FROM_FILE_S = 30


class Channel:
    def __init__(
        self,
        name: str,
        site: list["Channel"],
        lookup: ChannelLookup,
        settings: WaveformSettings,
        warn: Callable[[str], None],
    ) -> None:
        """`site` holds the channels of the same station, this one among them."""
        self.name = name
        self.continuity = Continuity()
        self._site, self._settings = site, settings
        self._new_stream = lambda: Stream(name, lookup, settings, warn)
        self.stream = self._new_stream()
        self.tracker: Tracker | None = None
        self.lender: ClipRepair | None = None
        self.history: EnvelopeHistory | None = None
        self._waiting = blank_table(0)
        """Rows held back for the accelerometer, from a clipped one on."""
        self._simulated = False
        self._spare: list[Reading] = []
        """An accelerometer's snapshots, until it is known whether a seismometer has the shock."""
        self._standing_in: set[str] = set()

    def take(self, packets: list[Packet]) -> list[Reading]:
        """Take what `continuity` gave."""
        readings = self._stand_in() if self._spare else []
        for packet in packets:
            self._simulated |= packet.simulated
            if self.stream.end_s is not None and packet.end_s < self.stream.end_s:
                readings += self.finish()
                self.stream, self.history = self._new_stream(), None
            if len(self._waiting) >= _WAIT_FOR_LENDER_S:
                readings += self.track(patient=False)
            readings += self._route(self.stream.push(packet))
        # After a long packet, the seismometer's for the same time may still be to come.
        if self._spare and packets[-1].end_s - packets[-1].start_s < _FROM_FILE_S:
            readings += self._stand_in()
        return readings

    def finish(self) -> list[Reading]:
        """End the record, and return the last snapshots."""
        readings = self._route(self.stream.finish()) + self.track(patient=False)
        tracker, self.tracker, end_s = self.tracker, None, self.stream.end_s
        if tracker is None or end_s is None:
            return []
        if self.lender:
            self._spare += tracker.finish()
        last = self._stand_in() if self.lender else tracker.finish()
        return [replace(it, as_of_s=min(it.as_of_s, end_s)) for it in readings + last]

    def track(self, patient: bool) -> list[Reading]:
        """Hand the waiting rows to the tracker; if patient, only those that need no late accelerometer."""
        if self.lender:
            return [] if patient else self._stand_in()
        if self.tracker is None or not len(self._waiting):
            return []
        rows, first_second = self._waiting, self.tracker.next_second
        ready = len(rows)
        if lender := self._nearest_lender():
            ready = lender.rows_ready(rows, first_second) if patient else ready
            lender.mend(rows[:ready], first_second)
            self.tracker.lender = lender.channel
        self._waiting = rows[ready:].copy()
        return self.tracker.push(rows[:ready])

    def health(self, now_s: float, stale_after_s: float, refusal: str | None) -> StationHealth:
        """Return the channel's latency, gaps and noise at `now_s`. `refusal` is why it is skipped."""
        stream, tracker = self.stream, self.tracker
        latency_s = None if stream.end_s is None else now_s - stream.end_s
        noise_mu = tracker.noise_mu() if tracker else None
        problem = refusal or stream.problem
        if problem is None and tracker and noise_mu is None and tracker.seen_s > _DEAD_AFTER_S:
            problem = "its samples are flat, masked or at the digitiser's limit"
        stale = latency_s is None or latency_s > stale_after_s
        quiet = noise_mu is not None and noise_mu <= self._settings.max_mu_b and not self.lender
        return StationHealth(
            channel=self.name,
            latency_s=latency_s,
            # Before its first packets are believed, a channel is starting, not stale.
            stale=stale and latency_s is not None,
            gaps=stream.gaps,
            gap_s=stream.gap_s,
            dropped_packets=self.continuity.dropped_packets,
            noise_mu=noise_mu,
            fit_for_q=quiet and not stale and problem is None,
            problem=problem,
            latitude=stream.info.latitude if stream.info else None,
            longitude=stream.info.longitude if stream.info else None,
        )

    def _nearest_lender(self) -> ClipRepair | None:
        """The accelerometer with the same location code, else the first by name."""
        location = self.name.rpartition(".")[0] + "."
        lenders = [channel.lender for channel in self._site if channel.lender]
        return min(lenders, key=lambda it: (not it.channel.startswith(location), it.channel), default=None)

    def _route(self, stretches: Iterable[Stretch]) -> list[Reading]:
        readings: list[Reading] = []
        for stretch in stretches:
            if self.history is None:
                self.history = EnvelopeHistory(stretch.info, stretch.first_second)
            self.history.info = stretch.info
            self.history.push(stretch.first_second, stretch.rows)
            route = self._lend if stretch.info.quantity == "acceleration" else self._measure
            readings += route(stretch)
        return readings

    def _lend(self, stretch: Stretch) -> list[Reading]:
        if self.lender is None or stretch.first_second < self.lender.next_second - 1:
            self.lender = ClipRepair(self.name, stretch.first_second)
        if stretch.first_second != self.lender.next_second:
            self.lender.skip_to(stretch.first_second)
        self.lender.push(stretch.rows)
        if self.tracker is None:
            self.tracker = Tracker(stretch.info, self._settings, stretch.first_second)
        ahead_s = stretch.first_second - self.tracker.next_second
        if ahead_s > 0:
            self._spare += self.tracker.skip_to(stretch.first_second)
        self._describe_to(self.tracker, stretch)
        self._spare += self.tracker.push(stretch.rows[max(-ahead_s, 0) :])
        return [reading for channel in self._site for reading in channel.track(patient=True)]

    def _stand_in(self) -> list[Reading]:
        """The accelerometer's snapshots of the shocks that no seismometer of the station has recorded."""
        spare, self._spare = self._spare, []
        for reading in spare:
            if not any(channel._records(reading) for channel in self._site):
                self._standing_in.add(reading.id)
        readings = [reading for reading in spare if reading.id in self._standing_in]
        self._standing_in -= {reading.id for reading in readings if reading.state != "running"}
        return readings

    def _records(self, shock: Reading) -> bool:
        """Whether this is a seismometer that has that shock's strong motion, or is about to."""
        history, peak = self.history, int(shock.t_m_s)
        if self.lender or history is None:
            return False
        if history.next_second < min(shock.as_of_s - _SEISMOMETER_LAG_S, peak + SETTLED_S):
            return False
        end = min(history.next_second, peak + SETTLED_S)
        forgotten = end <= history.next_second - KEPT_S + SETTLED_S
        return forgotten or bool(np.isnan(history.span(end - SETTLED_S, end).high).mean() < 0.75)

    def _describe_to(self, tracker: Tracker, stretch: Stretch) -> None:
        unlabelled = self._simulated and not stretch.info.simulated
        tracker.info = replace(stretch.info, simulated=True) if unlabelled else stretch.info
        tracker.narrow_band = stretch.narrow_band

    def _measure(self, stretch: Stretch) -> list[Reading]:
        if self.tracker is None:
            self.tracker = Tracker(stretch.info, self._settings, stretch.first_second)
        readings: list[Reading] = []
        ahead_s = stretch.first_second - self.tracker.next_second - len(self._waiting)
        if ahead_s > 0:
            readings = self.track(patient=False) + self.tracker.skip_to(stretch.first_second)
        self._describe_to(self.tracker, stretch)
        rows = stretch.rows[max(-ahead_s, 0) :]
        self._waiting = np.concatenate([self._waiting, rows]) if len(self._waiting) else rows
        return readings + self.track(patient=True)
