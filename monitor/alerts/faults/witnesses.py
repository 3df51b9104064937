"""What the other stations' envelopes say of shaking that one station reports."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from monitor.alerts.assessment.association import P_KM_S, separation_km
from monitor.alerts.faults.attenuation import SITE_MU, farther_mu
from monitor.waveform.detection.measurement import LOOK_AHEAD_S
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.packet import ChannelInfo, station_of
from monitor.waveform.reading import Reading

Histories = Callable[[], Mapping[str, EnvelopeHistory]]

QUIETEST_MU_B = -2.0
"""The background that Peterson's low-noise model gives in the band."""
S_KM_S = 3.0

_FARTHEST_KM, _AWAITED_KM = 500.0, 300.0
_FELT_MU = 5.0
_P_SEEN_S = 15.0
_P_BELOW_S = 0.7
_USABLE_SHARE = 0.8
_DEAD_MEAN_MU = QUIETEST_MU_B + 1.2
_NOISE_S, _STRONG_RISE_MU = 60.0, 4.0
_LATEST_S = 300.0


@dataclass(frozen=True, slots=True)
class Silence:
    """A channel that should have felt the shaking, and did not."""

    channel: str
    apart_km: float


@dataclass(frozen=True)
class Witnesses:
    """The network at one moment. It reads nothing later, so a replay sees what the daemon would have."""

    histories: Mapping[str, EnvelopeHistory]
    now_s: float
    faulty: Collection[str] = ()
    """Channels whose word counts for nothing."""

    def reach_s(self, channel: str) -> float:
        """Return the time up to which the channel's envelope is known."""
        history = self.histories.get(channel)
        return min(history.next_second, self.now_s - LOOK_AHEAD_S) if history else -math.inf

    def peak_mu(self, channel: str, start_s: float, end_s: float) -> float | None:
        """Return the highest μ in the span; None if data are missing there, or the sensor seems dead."""
        if not start_s < end_s <= self.reach_s(channel):
            return None
        span = self.histories[channel].span(math.floor(start_s), math.ceil(end_s))
        usable = ~np.isnan(span.high)
        if usable.mean() < _USABLE_SHARE or span.clipped.any():
            return None
        return None if np.median(span.mean[usable]) < _DEAD_MEAN_MU else float(span.high[usable].max())

    def sending_sites(self) -> set[str]:
        """Return the stations, as `NET.STA`, whose data are at most minutes behind."""
        sending = (name for name in self.histories if self.reach_s(name) >= self.now_s - _LATEST_S)
        return set(map(station_of, sending))

    def within(
        self, latitude: float | None, longitude: float | None, radius_km: float
    ) -> Iterator[tuple[ChannelInfo, float]]:
        """Yield the sound channels that are sending from within the radius, each with its distance in km."""
        for channel, history in self.histories.items():
            if history.next_second >= self.now_s - _LATEST_S and channel not in self.faulty:
                apart_km = separation_km(history.info, latitude, longitude)
                if apart_km is not None and apart_km <= radius_km:
                    yield history.info, apart_km

    def missed(
        self, claim: Reading, channel: str, apart_km: float, source_km: float, before_s: float = math.inf
    ) -> bool:
        """Whether the channel stayed too quiet for a source `source_km` from the claim's station.

        The source is put on the far side, where the channel would feel it least.
        """
        s_waves_s = claim.t_m_s + apart_km / S_KM_S + 10
        end_s = min(s_waves_s, self.reach_s(channel), before_s)
        if end_s < _p_waves_s(claim, apart_km):
            return False
        start_s = claim.onset_s - apart_km / P_KM_S - 5
        peak = self.peak_mu(channel, start_s, end_s)
        least = farther_mu(claim.mu_m, source_km, apart_km) - SITE_MU - _P_BELOW_S * (end_s < s_waves_s)
        if peak is None or peak >= min(least, _FELT_MU):
            return False
        # With a sensitivity that is far off, a sensor reads low, yet still rises from its noise as any other.
        before = self.histories[channel].span(math.floor(start_s - _NOISE_S), math.floor(start_s)).mean
        noise = before[~np.isnan(before)]
        return not len(noise) or float(np.median(noise)) > max(peak - _STRONG_RISE_MU, _DEAD_MEAN_MU)

    def silent(self, claim: Reading, felt: Collection[str], source_km: float) -> list[Silence]:
        """Return the stations, nearest first, that missed the claim. `felt` names channels that did not."""
        found = {}
        for info, apart_km in self._others(claim, felt, _FARTHEST_KM):
            if self.missed(claim, info.channel, apart_km, source_km):
                found[station_of(info.channel)] = Silence(info.channel, apart_km)
        return sorted(found.values(), key=lambda silence: (silence.apart_km, silence.channel))

    def late(self, claim: Reading, felt: Collection[str]) -> dict[str, float]:
        """Return the channels that could speak to the claim but lag, and how far their data reach."""
        return {
            info.channel: reach_s
            for info, apart_km in self._others(claim, felt, _AWAITED_KM)
            if (reach_s := self.reach_s(info.channel)) < _p_waves_s(claim, apart_km)
        }

    def _others(
        self, claim: Reading, felt: Collection[str], radius_km: float
    ) -> Iterator[tuple[ChannelInfo, float]]:
        """An accelerometer beside a seismometer is a witness; another stream of one sensor is not."""
        sensors = {_sensor(channel) for channel in (claim.station, *felt)}
        stations = {station_of(channel) for channel in felt} - {station_of(claim.station)}
        for info, apart_km in self.within(claim.latitude, claim.longitude, radius_km):
            if _sensor(info.channel) not in sensors and station_of(info.channel) not in stations:
                yield info, apart_km


def _p_waves_s(claim: Reading, apart_km: float) -> float:
    return claim.onset_s + apart_km / P_KM_S + _P_SEEN_S


def _sensor(channel: str) -> tuple[str, str]:
    return station_of(channel), channel[-2:-1]
