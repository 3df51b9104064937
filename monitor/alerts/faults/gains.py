"""Sensitivities that cannot be right, as a large shock's amplitudes and the noise before it show."""

import math
from collections.abc import Collection, Iterator
from statistics import median

from monitor.alerts.assessment.association import separation_km
from monitor.alerts.assessment.stations import is_clipped
from monitor.alerts.faults.attenuation import typical_mu
from monitor.alerts.faults.witnesses import QUIETEST_MU_B, Witnesses
from monitor.catalog.events import Event
from monitor.core.geo import rupture_length_km
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Reading

_APART_FROM_PEERS = 0.8
_BELOW_LAW, _ABOVE_LAW, _FAR_FROM_LAW = 0.8, 0.5, 1.8
_IMPOSSIBLE_MU_B, _IMPOSSIBLE_MU_M = QUIETEST_MU_B - 0.6, 9.5
_NEAREST_KM = 10.0
_ABOVE_NEARER, _SOUND_MU_M = 1.4, 5.5
_PEERS_WITHIN_KM = 300.0
_DEAF_BELOW_LAW = 2.5
_CLOCK_ERROR_S = 240.0


def implausible(readings: Collection[Reading], origin: Event | None, near_km: float) -> dict[str, str]:
    """Return, by channel, why its sensitivity is doubted. Amplitudes are judged within `near_km`."""
    settled = [reading for reading in readings if reading.strong_motion_s is not None]
    excess = {}
    for reading in settled if origin else ():
        assert origin is not None
        distance_km = separation_km(reading, origin.latitude, origin.longitude)
        if distance_km is not None and distance_km <= _PEERS_WITHIN_KM:
            excess[reading.station] = reading.mu_m - _law_mu(origin, distance_km)
    doubts = {}
    for reading in settled:
        why = _odd_noise(reading, settled, excess.get(reading.station))
        if origin and reading.station in excess:
            why = _odd_amplitude(reading, settled, excess, origin, near_km) or why
        elif origin is None:
            why = why or _louder_than_the_nearer(reading, settled)
        if reading.mu_m > _IMPOSSIBLE_MU_M:
            why = f"reached μ {reading.mu_m:.1f}, more than the ground can move"
        if why:
            doubts[reading.station] = f"{why}; check its sensitivity"
    return doubts


def deaf(witnesses: Witnesses, origin: Event, felt: Collection[str], near_km: float) -> Iterator[str]:
    """Yield the near channels that were sending, and recorded next to nothing of a large shock."""
    for info, distance_km in witnesses.within(origin.latitude, origin.longitude, near_km):
        if info.channel not in felt:
            span_s = origin.time_s - _CLOCK_ERROR_S, origin.time_s + _CLOCK_ERROR_S + 60
            peak = witnesses.peak_mu(info.channel, *span_s)
            if peak is not None and peak < _law_mu(origin, distance_km) - _DEAF_BELOW_LAW:
                yield info.channel


def _law_mu(origin: Event, distance_km: float) -> float:
    return typical_mu(origin.magnitude, math.hypot(distance_km, max(origin.depth_km or 0.0, _NEAREST_KM)))


def _odd_amplitude(
    reading: Reading, readings: Collection[Reading], excess: dict[str, float], origin: Event, near_km: float
) -> str | None:
    """It must differ from the law and from the other stations, since either alone may be off."""
    distance_km = separation_km(reading, origin.latitude, origin.longitude) or 0.0
    own = excess[reading.station]
    # Far from the source, paths differ too much for any but a gross error to show.
    if distance_km > near_km and (own < _FAR_FROM_LAW or len(excess) < 2):
        return None
    too_low = own < 0
    if too_low and (is_clipped(reading) or {"gaps", "marginal"} <= set(reading.flags)):
        return None
    if not too_low:
        # The rupture may have run towards the station.
        own = reading.mu_m - _law_mu(origin, max(distance_km - rupture_length_km(origin.magnitude) / 2, 0.0))
    if not (own < -_BELOW_LAW if too_low else own > _ABOVE_LAW):
        return None
    peers = [
        excess[other.station]
        for other in readings
        if other.station in excess
        and station_of(other.station) != station_of(reading.station)
        and (too_low or not is_clipped(other))
    ]
    if peers:
        apart, against = excess[reading.station] - median(peers), "the other stations"
        odd = apart < -_APART_FROM_PEERS if too_low else apart > _APART_FROM_PEERS
    else:
        apart, against = own, "is usual"
        odd = abs(own) > _FAR_FROM_LAW or (too_low and (reading.mu_b or 0.0) < QUIETEST_MU_B + 0.2)
    how = f"{10 ** abs(apart):.0f} times {'weaker' if too_low else 'stronger'}"
    return f"recorded the M{origin.magnitude:.1f} {how} than {against}, for its distance" if odd else None


def _louder_than_the_nearer(reading: Reading, readings: Collection[Reading]) -> str | None:
    """Without an epicentre: shock and noise lie far above those of the stations that felt it first."""
    if reading.mu_b is None:
        return None
    nearer = [
        (other.mu_m, other.mu_b)
        for other in readings
        if other.onset_s <= reading.onset_s
        and other.mu_b is not None
        and other.mu_b >= QUIETEST_MU_B
        and station_of(other.station) != station_of(reading.station)
    ]
    if not nearer:
        return None
    mu_m, mu_b = max(nearer)
    odd = (
        reading.mu_m - mu_m > _ABOVE_NEARER
        and reading.mu_b - mu_b > _APART_FROM_PEERS
        and mu_m >= _SOUND_MU_M
    )
    return (
        f"recorded a shock {10 ** (reading.mu_m - mu_m):.0f} times stronger than nearer stations"
        if odd
        else None
    )


def _odd_noise(reading: Reading, readings: Collection[Reading], excess: float | None) -> str | None:
    if reading.mu_b is None or reading.mu_b >= QUIETEST_MU_B:
        return None
    if excess is not None:
        odd = excess < -_BELOW_LAW and reading.mu_b < _IMPOSSIBLE_MU_B
    else:
        others = [
            other.mu_b
            for other in readings
            if other.mu_b is not None and station_of(other.station) != station_of(reading.station)
        ]
        apart = bool(others) and reading.mu_b < min(others) - _APART_FROM_PEERS
        odd = reading.mu_b < _IMPOSSIBLE_MU_B or (apart and "narrow_band" not in reading.flags)
    return f"has a background of μ {reading.mu_b:.1f}, quieter than any place on Earth" if odd else None
