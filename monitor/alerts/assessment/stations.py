"""Which stations qualify, and which one decides."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from monitor.alerts.assessment.association import P_KM_S, separation_km
from monitor.alerts.episode import JudgedReading
from monitor.alerts.faults.fault import FLAGS, FaultKind
from monitor.alerts.settings import AlertSettings
from monitor.catalog.events import Event
from monitor.core.times import duration_words
from monitor.waveform.reading import Reading, Verdict
from monitor.waveform.settings import WaveformSettings

DROPOUT_S = 300.0
"""A running reading this far behind the others, or behind the end of its window, has dropped out."""
_CLIPPED = "clipped"
_ONSET_ERROR_S, _LONGEST_LEAD_S = 5.0, 30.0


@dataclass(frozen=True, slots=True)
class Choice:
    deciding: JudgedReading
    preferred: JudgedReading
    """The station that would decide had none dropped out."""
    counts: bool
    """Whether its verdict is the episode's: it qualifies, or its only fault is clipping."""
    dropped: tuple[str, ...] = ()
    """Those passed over. They decide again only with a verdict, or a bursty link would flip the level."""

    @property
    def verdict(self) -> Verdict:
        """The deciding station's verdict; `undetermined` if its Q does not count."""
        return self.deciding.reading.verdict if self.counts else "undetermined"

    @property
    def firm_verdict(self) -> Verdict:
        """The verdict that may move a probability or a level."""
        return self.verdict if self.deciding.is_firm else "undetermined"


def is_clipped(reading: Reading) -> bool:
    """Whether μ_M is only a lower bound: the record clipped, and no accelerometer supplied the peak."""
    return "clipped" in reading.flags and reading.mu_m_from is None


def judge(
    readings: Collection[Reading],
    origin: Event | None,
    in_sequence: bool,
    waveform: WaveformSettings,
    alerts: AlertSettings,
    faults: Mapping[str, tuple[FaultKind, str]] | None = None,
) -> tuple[JudgedReading, ...]:
    """Every reading with its distance, flags and failures, in the order of the stations' names.

    `faults` says, by channel, what is wrong with a station. A wrong clock does not change its Q.
    """
    wrong = faults or {}
    sound = [
        reading
        for reading in readings
        if reading.station not in wrong or wrong[reading.station][0] == "clock"
    ]
    unclipped = sorted((one for one in sound if not is_clipped(one)), key=lambda one: -one.mu_m)

    def strongest_mu(reading: Reading) -> float | None:
        """A station that the waves reached later is no nearer: its ground or its gain makes it loud."""
        for other in unclipped:
            later = _ONSET_ERROR_S < other.onset_s - reading.onset_s < _LONGEST_LEAD_S
            if not later or reading.station in wrong or other.station in wrong:
                return other.mu_m
        return None

    def judged(reading: Reading) -> JudgedReading:
        distance = separation_km(reading, origin.latitude, origin.longitude) if origin else None
        flags, failures = list(reading.flags), []
        if "accelerometer" in reading.flags:
            failures.append("an accelerometer gives no Q")
        if reading.mu_m < waveform.min_mu_m and not is_clipped(reading):
            failures.append(f"too weak: μ_M {reading.mu_m:.2f} is under {waveform.min_mu_m:g}")
        if reading.mu_b is not None and reading.mu_b > waveform.max_mu_b:
            flags.append("noisy")
            failures.append(f"noisy: μ_B {reading.mu_b:.2f} is over {waveform.max_mu_b:g}")
        if reading.mu_b is None or reading.background_s < waveform.min_background_s:
            failures.append(f"only {duration_words(reading.background_s)} of data before the shock")
        if is_clipped(reading):
            failures.append(_CLIPPED)
        if why := _why_far(reading, distance, origin, strongest_mu(reading), alerts):
            flags.append("far")
            failures.append(f"far: {why}")
        if reading.station in wrong:
            kind, words = wrong[reading.station]
            flags.append(FLAGS[kind])
            if kind == "bursts" or (kind == "sensitivity" and reading.mu_m >= waveform.min_mu_m):
                failures.append(f"it {words}")
        if in_sequence:
            flags.append("in_sequence")
        return JudgedReading(reading, distance, tuple(flags), tuple(failures))

    return tuple(judged(reading) for reading in sorted(readings, key=lambda reading: reading.station))


def _why_far(
    reading: Reading,
    distance_km: float | None,
    origin: Event | None,
    strongest_mu: float | None,
    alerts: AlertSettings,
) -> str | None:
    if distance_km is not None:
        return f"{distance_km:.0f} km is beyond {alerts.far_km:g} km" if distance_km > alerts.far_km else None
    if origin:
        travel_s = reading.onset_s - origin.time_s
        if not -_ONSET_ERROR_S <= travel_s <= math.hypot(alerts.far_km, origin.depth_km or 0.0) / P_KM_S:
            return f"its position is unknown, and a travel time of {travel_s:.0f} s does not show it near"
    if strongest_mu is not None and reading.mu_m < strongest_mu - alerts.far_mu and not is_clipped(reading):
        return f"μ_M is {strongest_mu - reading.mu_m:.1f} below the strongest station"
    return None


def choose(
    readings: Sequence[JudgedReading], now_s: float, window_s: float, dropped: Collection[str]
) -> Choice | None:
    """Return the qualifying station with the lowest μ_B that has not dropped out, else the best one."""
    if not readings:
        return None
    usable = [judged for judged in readings if judged.qualifies] or [
        judged for judged in readings if judged.failures == (_CLIPPED,)
    ]
    if not usable:
        best = min(
            readings,
            key=lambda judged: (
                judged.reading.q is None,
                judged.is_doubted,
                len(judged.failures),
                -judged.reading.mu_m,
            ),
        )
        return Choice(best, best, counts=False)
    usable.sort(key=lambda judged: ("clock" in judged.flags, judged.reading.mu_b or 0.0))
    # Progress is compared between stations, not with the clock: when one link is down for all of them,
    # none has dropped out.
    longest_s = max(judged.reading.window_s for judged in usable)

    def dropped_out(reading: Reading) -> bool:
        if reading.verdict != "undetermined":
            return False
        if reading.station in dropped:
            return True
        if reading.state in ("complete", "superseded") or reading.window_s < longest_s - DROPOUT_S:
            return True
        return longest_s >= window_s - 1 and now_s > reading.t_m_s + window_s + DROPOUT_S

    deciding = next((judged for judged in usable if not dropped_out(judged.reading)), usable[0])
    passed_over = tuple(judged.reading.station for judged in usable[: usable.index(deciding)])
    return Choice(deciding, usable[0], True, passed_over)
