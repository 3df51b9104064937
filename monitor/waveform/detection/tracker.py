"""Runs through one channel's seconds, and opens, feeds, supersedes and closes its measurements."""

from operator import attrgetter

import numpy as np

from monitor.waveform.detection.measurement import FollowUp, Measurement
from monitor.waveform.detection.picker import AHEAD_S, Arrival, find_arrivals, rise_seconds
from monitor.waveform.detection.shock import BEFORE_S
from monitor.waveform.index import PEAK_RANGE
from monitor.waveform.packet import ChannelInfo
from monitor.waveform.reading import Reading
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.envelope import Table, blank_table
from monitor.waveform.signal.kernels import LOW

_HISTORY_S = BEFORE_S + AHEAD_S
_SUPERSEDES_BY = 0.1
_SAME_SHOCK_S = 120
_NESTED_WITHIN = 1.0

_due = attrgetter("due")


class Tracker:
    def __init__(self, info: ChannelInfo, settings: WaveformSettings, first_second: int) -> None:
        self.info = info
        self.narrow_band = False
        self.seen_s = 0
        """Seconds taken since the last gap that was skipped."""
        self.lender: str | None = None
        self.running: list[Measurement] = []
        self._followed: list[FollowUp] = []
        self._settings = settings
        self._table = blank_table(_HISTORY_S)
        self._first_second = first_second - _HISTORY_S
        self._snapshots: list[Reading] = []

    @property
    def next_second(self) -> int:
        """The second, since 1970, of the next row that `push` expects."""
        return self._first_second + len(self._table)

    def noise_mu(self) -> float | None:
        """Return the μ_B that a shock would get now; None without usable data."""
        least = float(np.fmin.reduce(self._table[-round(self._settings.background_s) :, LOW]))
        return None if np.isnan(least) else least

    def push(self, rows: Table) -> list[Reading]:
        """Take the rows from `next_second` on."""
        table = self._table = np.concatenate([self._table, rows])
        for measurement in self.running:
            measurement.absorb(table, self._first_second)
        floor = self._settings.trigger_mu - PEAK_RANGE
        for arrival in find_arrivals(table, self._first_second, BEFORE_S, len(table) - AHEAD_S, floor):
            self._settle_before(arrival.second)
            self._take(arrival)
        self._settle_before(self.next_second - AHEAD_S)
        self._first_second += len(rows)
        self.seen_s += len(rows)
        self._table = table[len(rows) :].copy()
        snapshots, self._snapshots = self._snapshots, []
        return snapshots

    def skip_to(self, second: int) -> list[Reading]:
        """Pass over a gap, at a cost that does not grow with its length."""
        snapshots = self.push(blank_table(min(second - self.next_second, _HISTORY_S)))
        while self.running and self.next_second < second:
            snapshots += self.push(blank_table(min(second - self.next_second, _HISTORY_S)))
        self._first_second, self.seen_s = second - _HISTORY_S, 0
        return snapshots + self.push(blank_table(0))

    def finish(self) -> list[Reading]:
        """End the record, and return the last snapshot of each open reading."""
        last = self.next_second - 1
        snapshots = self.push(blank_table(AHEAD_S))
        for measurement in self.running:
            ended = measurement.snapshot(last, "ended")
            follow_up = measurement.follow_up(ended)
            snapshots.append((follow_up and follow_up.snapshot(last)) or ended)
        snapshots += filter(None, (follow_up.snapshot(last) for follow_up in self._followed))
        self.running, self._followed = [], []
        return snapshots

    def _settle_before(self, second: int) -> None:
        """Take, in time order, the snapshots owed before this second."""
        while self.running or self._followed:
            waiting: list[Measurement | FollowUp] = [*self.running, *self._followed]
            first = min(waiting, key=_due)
            if first.due >= second:
                return
            if isinstance(first, FollowUp):
                self._end_follow_up(first, first.due)
            elif reading := first.take_due():
                self._snapshots.append(reading)
                if reading.state == "complete":
                    self.running.remove(first)
                    self._followed += filter(None, [first.follow_up(reading)])

    def _end_follow_up(self, follow_up: FollowUp, second: int) -> None:
        self._followed.remove(follow_up)
        self._snapshots += filter(None, [follow_up.snapshot(second)])

    def _take(self, arrival: Arrival) -> None:
        if arrival.mu >= self._settings.trigger_mu:
            self._weigh_as_shock(arrival)
        for measurement in self.running:
            measurement.count(arrival)
        for follow_up in self._followed:
            follow_up.count(arrival)

    def _weigh_as_shock(self, arrival: Arrival) -> None:
        # The aftershocks of a larger shock say nothing of an earlier one's β.
        for follow_up in [f for f in self._followed if arrival.mu > f.summit.mu + _SUPERSEDES_BY]:
            self._end_follow_up(follow_up, arrival.second)
        if all(arrival.mu <= m.summit.mu for m in self.running) and not self._stands_out(arrival):
            return
        rise_s = rise_seconds(self._table, arrival.second - self._first_second)
        same = None
        for measurement in list(self.running):
            summit = measurement.summit
            if arrival.mu > summit.mu and arrival.second - rise_s <= summit.second:
                # No lull lies between them: the S wave after the P wave, or a rupture that still grows.
                self.running.remove(measurement)
                same = measurement
            elif arrival.mu > summit.mu + _SUPERSEDES_BY:
                self.running.remove(measurement)
                if measurement.id is not None:
                    self._snapshots.append(measurement.snapshot(arrival.second, "superseded"))
        if same or self._stands_out(arrival):
            measurement = Measurement(
                arrival,
                rise_s,
                self.info,
                self._settings,
                nested=bool(self.running),
                narrow_band=self.narrow_band,
                lender=self.lender,
                id=same.id if same else None,
            )
            measurement.absorb(self._table, self._first_second)
            self.running.append(measurement)

    def _stands_out(self, arrival: Arrival) -> bool:
        """Whether it deserves a reading beside those that are running."""
        return all(
            arrival.mu >= self._settings.min_mu_m
            and arrival.time_s > measurement.summit.time_s + _SAME_SHOCK_S
            and (
                arrival.mu >= measurement.summit.mu - _NESTED_WITHIN
                or measurement.left_no_coda(arrival.second)
            )
            for measurement in self.running
        )
