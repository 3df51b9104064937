"""One shock at one channel, followed through its window and then for a day."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from numba import njit

from monitor.core.times import DAY_S, to_datetime
from monitor.waveform.detection.picker import AHEAD_S, Arrival, Earthquakes
from monitor.waveform.detection.shock import BEFORE_S, SETTLED_S, Columns, Shock, describe_shock
from monitor.waveform.index import BLIND_S, PEAK_RANGE, fit_beta, q_index, q_with_beta
from monitor.waveform.packet import ChannelInfo, is_simulated
from monitor.waveform.reading import EnvelopeCurve, Reading, ReadingState, Verdict
from monitor.waveform.settings import WaveformSettings
from monitor.waveform.signal.envelope import MARGIN_S, Table, blank_table
from monitor.waveform.signal.kernels import HIGH, LOW, STEEP_LOW

LOOK_AHEAD_S = 1 + AHEAD_S + MARGIN_S
"""From the start of a second to the end of the raw data that settle it."""

_STANDS_S = 20
_TICK_S, _NESTED_TICK_S, _SMALL_SHOCK_TICK_S = 30, 120, 240
_HARMLESS_GAPS_S = 10
_BACK_WITHIN_MU = 0.5
_DELAY_FACTORS = (1.5, 1.0, 2.0)
"""The peak rule, then two others for `q_range`. Aftershocks along a rupture can lie further off than its
start, so arrivals merge over more than the shock's own delay."""


class Measurement:
    """Seconds are numbered since 1970. `due` is the next one after which a snapshot is owed."""

    def __init__(
        self,
        summit: Arrival,
        rise_s: int,
        info: ChannelInfo,
        settings: WaveformSettings,
        *,
        nested: bool,
        narrow_band: bool,
        lender: str | None,
        id: str | None,
    ) -> None:
        self.summit = summit
        self.id = id
        """None until the first snapshot."""
        self.last_second = summit.second + int(settings.window_s)
        self.due = self._tick = self._earliest = summit.second + _STANDS_S
        self._rise_s, self._info, self._settings = rise_s, info, settings
        self._nested, self._narrow_band, self._lender = nested, narrow_band, lender
        self._simulated = info.simulated or is_simulated(info.channel)
        self._accelerometer = info.quantity == "acceleration"
        """Its own noise would set the minima, so it gives a shock's size but no Q."""
        self._first_second = summit.second - BEFORE_S
        self._columns = np.ascontiguousarray(blank_table(self.last_second + 1 - self._first_second).T, "<f4")
        self._filled = 0
        self._shock: Shock | None = None
        self._rules: list[Earthquakes] = []
        # What the seconds from the peak up to position `_summed` add up to.
        self._summed = self._last_usable = BEFORE_S
        self._minima = [math.inf, math.inf]
        self._missing_s = 0
        self._passed = self._passed_by_all = False

    def absorb(self, table: Table, first_second: int) -> None:
        """Copy the rows that are new. They may run ahead of the second that is being judged."""
        start = self._first_second + self._filled - first_second
        rows = table[start : self.last_second + 1 - first_second]
        self._columns[:, self._filled : self._filled + len(rows)] = rows.T
        self._filled += len(rows)
        self._schedule()

    def count(self, arrival: Arrival) -> None:
        """Count the arrival if it is an aftershock of this shock."""
        if is_aftershock(arrival, self.summit):
            for rule in self._rules:
                rule.add(arrival)
            self._earliest = arrival.second
            self._schedule()

    def left_no_coda(self, second: int) -> bool:
        """Whether μ was back at its background, before this second, as it never is after a large shock."""
        before, after = np.split(self._columns[LOW, : second - self._first_second], [BEFORE_S])
        return bool(np.fmin.reduce(after) < np.fmin.reduce(before) + _BACK_WITHIN_MU)

    def take_due(self) -> Reading | None:
        """The snapshot owed at `due`; a routine one is left out during a gap."""
        second = self.due
        position = second - self._first_second
        if second == self.last_second:
            return self.snapshot(second, "complete")
        routine = second == self._tick and second - self.summit.second > SETTLED_S
        reading = None if routine and math.isnan(self._columns[HIGH, position]) else self.snapshot(second)
        step = _NESTED_TICK_S if self._nested else _TICK_S
        if self.summit.mu < self._settings.min_mu_m:
            step = _SMALL_SHOCK_TICK_S
        self._tick = min((second // step + 1) * step, self.last_second)
        if second < self.summit.second + SETTLED_S:
            self._tick = min(self._tick, self.summit.second + SETTLED_S)
        self._earliest = second + 1
        self._schedule()
        return reading

    def snapshot(self, second: int, state: ReadingState = "running") -> Reading:
        """Return the reading as it stands at the end of this second."""
        settings, info, summit = self._settings, self._info, self.summit
        end = second + 1 - self._first_second
        shock = self._describe(end)
        self._sum_up_to(end)
        self.id = self.id or f"{info.channel}-{to_datetime(summit.second):%Y%m%dT%H%M%S}Z"
        peaks = tuple(self._rules[0].peaks) if self._rules else ()
        mu_l = self._minima[0] if self._minima[0] < math.inf else None
        q = q_range = None
        if shock.mu_b is not None and mu_l is not None and not self._accelerometer:
            q, q_range = q_index(len(peaks), shock.mu_b, mu_l), self._q_range(shock)
            self._passed = q > settings.q_threshold
            self._passed_by_all = q_range[0] > settings.q_threshold
        window_s = float(self._last_usable - BEFORE_S)
        # The masked edge of a record that has ended is no gap.
        missing_s = self._missing_s - (end - 1 - self._last_usable if state == "ended" else 0)
        spans = q_range is not None and q_range[0] <= settings.q_threshold < q_range[1]
        flags = {
            "clipped": shock.clipped,
            "gaps": missing_s > 0 or shock.peak_hidden,
            "short_window": state == "ended"
            or (state == "complete" and window_s < settings.window_s - _HARMLESS_GAPS_S),
            "narrow_band": self._narrow_band,
            "superseded": state == "superseded",
            "short_background": shock.short_background,
            "marginal": spans or shock.short_background or shock.peak_hidden,
            "accelerometer": self._accelerometer,
        }
        lows, highs = self._columns[LOW, :end].tobytes(), self._columns[HIGH, :end].tobytes()
        return Reading(
            id=self.id,
            station=info.channel,
            as_of_s=float(second + LOOK_AHEAD_S),
            onset_s=float(summit.second - self._rise_s),
            t_m_s=summit.time_s,
            mu_m=summit.mu,
            mu_b=shock.mu_b,
            mu_l=mu_l,
            n_obs=len(peaks),
            q=q,
            q_range=q_range,
            verdict="undetermined" if q is None or shock.peak_hidden else self._verdict(state),
            state=state,
            window_s=window_s,
            background_s=shock.background_s,
            strong_motion_s=shock.strong_motion_s,
            flags=tuple(compress(flags, flags.values())),
            nested=self._nested,
            peaks=peaks,
            mu_m_from=self._lender if shock.lent else None,
            latitude=info.latitude,
            longitude=info.longitude,
            sensitivity=info.sensitivity if settings.units == "nm/s" else None,
            simulated=self._simulated,
            curve=EnvelopeCurve(float(self._first_second), 1.0, lows, highs),
        )

    def follow_up(self, reading: Reading) -> "FollowUp | None":
        """What carries the closed reading on until β is known. A small shock's peaks lie in the noise."""
        if not self._rules or self.summit.mu < self._settings.min_mu_m or self._accelerometer:
            return None
        return FollowUp(reading, self.summit, self._rules[0])

    def _verdict(self, state: ReadingState) -> Verdict:
        if self._passed:
            return "anomalous"
        return "normal" if state == "complete" and self._missing_s <= _HARMLESS_GAPS_S else "undetermined"

    def _describe(self, end: int) -> Shock:
        if self._shock is not None:
            return self._shock
        shock = describe_shock(self._columns[:, :end], self._rise_s, self._settings)
        if shock.strong_motion_s is not None:
            self._shock = shock
            self._rules = [Earthquakes(shock.delay_s * factor) for factor in _DELAY_FACTORS]
        return shock

    def _sum_up_to(self, end: int) -> None:
        low, steep_low, missing_s, last_usable = _sum_up(self._columns, self._summed, end)
        self._minima = [min(self._minima[0], low), min(self._minima[1], steep_low)]
        self._missing_s += missing_s
        self._last_usable = max(self._last_usable, last_usable)
        self._summed = max(self._summed, end)

    def _q_range(self, shock: Shock) -> tuple[float, float]:
        counts = [len(rule.peaks) for rule in self._rules] or [0]
        (usual, steep), (mu_l, steep_mu_l) = shock.mu_b_ranges, self._minima
        fewest, most = min(counts), max(counts)
        return (
            min(q_index(fewest, usual[0], mu_l), q_index(fewest, steep[0], steep_mu_l)),
            max(q_index(most, usual[1], mu_l), q_index(most, steep[1], steep_mu_l)),
        )

    def _schedule(self) -> None:
        """Bring `due` forward to when Q, or else the whole of its range, passes the threshold."""
        self.due = self._tick
        shock = self._shock
        if shock is None or shock.mu_b is None or self._passed_by_all or not self._rules[0].peaks:
            return
        if self._accelerometer:
            return
        if self._passed:
            fewest = min(len(rule.peaks) for rule in self._rules)
            usual, steep = shock.mu_b_ranges
            passes = max(self._passes_at(0, fewest, usual[0]), self._passes_at(1, fewest, steep[0]))
        else:
            passes = self._passes_at(0, len(self._rules[0].peaks), shock.mu_b)
        self.due = min(self._tick, max(passes, self._earliest))

    def _passes_at(self, variant: int, n_obs: int, mu_b: float) -> int:
        """The first second by which μ_L is low enough, as far as the next routine snapshot."""
        limit = (mu_b + math.log10(n_obs / self._settings.q_threshold)) / 2
        if self._minima[variant] < limit:
            return self.summit.second
        lows = self._columns[(LOW, STEEP_LOW)[variant], self._summed : self._tick - self._first_second]
        for position, low in enumerate(lows.tolist(), self._summed):
            if low < limit:
                return self._first_second + position
        return self._tick


@njit(cache=True)
def _sum_up(columns: Columns, start: int, end: int) -> tuple[float, float, int, int]:
    """Both filters' minima, the count of unusable seconds, and the position of the last usable one."""
    low = steep_low = math.inf
    missing_s = last_usable = 0
    for position in range(start, end):
        if math.isnan(columns[LOW, position]):
            missing_s += 1
        else:
            low, steep_low = min(low, columns[LOW, position]), min(steep_low, columns[STEEP_LOW, position])
        if not math.isnan(columns[HIGH, position]):
            last_usable = position
    return low, steep_low, missing_s, last_usable


def is_aftershock(arrival: Arrival, summit: Arrival) -> bool:
    """Whether the arrival was seen whole, reaches μ_M − 2, and comes 300 s or more after t_M."""
    return (
        arrival.clear and arrival.mu >= summit.mu - PEAK_RANGE and arrival.time_s >= summit.time_s + BLIND_S
    )


class FollowUp:
    """A closed reading that still gathers peaks for β."""

    def __init__(self, reading: Reading, summit: Arrival, earthquakes: Earthquakes) -> None:
        self.summit = summit
        self.due = summit.second + int(DAY_S)
        self._reading, self._earthquakes = reading, earthquakes
        earthquakes.seal()

    def count(self, arrival: Arrival) -> None:
        """Count the arrival if it is an aftershock of this shock."""
        if is_aftershock(arrival, self.summit):
            self._earthquakes.add(arrival)

    def snapshot(self, second: int) -> Reading | None:
        """The reading with β, if there are peaks enough."""
        reading, peaks = self._reading, tuple(self._earthquakes.peaks)
        fit = fit_beta([peak.mu for peak in peaks], reading.mu_m)
        if fit is None:
            return None
        return replace(
            reading,
            as_of_s=float(second + LOOK_AHEAD_S),
            peaks=peaks,
            beta=fit[0],
            beta_error=fit[1],
            q_beta=None if reading.q is None else q_with_beta(reading.q, reading.mu_m, fit[0]),
            flags=reading.flags + (("short_beta",) if second < self.due else ()),
        )
