"""How far each station is from a sequence, and when its aftershocks' waves peak there."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.alerts.episode import Episode
from monitor.catalog.events import Event
from monitor.core.geo import KM_PER_DEGREE, distances_km, rupture_length_km
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.hearing.magnitude import distance_correction, heard_magnitude
from monitor.waveform.reading import Reading

USUAL_DEPTH_KM = 10.0

_SHALLOWEST_KM = 5.0
_CRUST_P_KM_S, _MANTLE_P_KM_S, _MANTLE_DELAY_S = 6.1, 8.0, 7.0
_S_KM_S, _PEAK_AFTER_S_S = 3.5, 1.0
_LARGE_SHOCK_READS, _READS_SIGMA = 5.3, 0.45
"""The band saturates, so that any large shock reads about this: its amplitude tells mostly its distance."""
_ONSET_SIGMA_S = 2.5
_LOCATING_READINGS = 12
_TRIAL_KM = np.geomspace(5, 350, 24)
_TRIAL_AZIMUTHS = np.linspace(0, 2 * np.pi, 36, endpoint=False)


@dataclass(frozen=True, slots=True)
class SourceArea:
    """Where a sequence's aftershocks are taken to be."""

    time_s: float
    magnitude: float
    distances_km: Mapping[str, float]
    """By channel, to a typical aftershock's hypocentre."""
    located: bool
    distance_sigma: float
    """The error of those distances, as a standard deviation of the magnitudes."""
    epicentre: tuple[float, float] | None

    @property
    def spread_km(self) -> float:
        """How far from the typical place an aftershock may well be."""
        return 4 + rupture_length_km(self.magnitude) / 2

    @property
    def audible_from_s(self) -> float:
        """What is picked before this origin time is the shock's own rupture."""
        return self.time_s + 15 + rupture_length_km(self.magnitude) / 1.5


def p_delay_s(distance_km: float) -> float:
    """Return the travel time of the first P wave. Beyond 2,000 km it is good to half a minute."""
    degrees = min(distance_km / KM_PER_DEGREE, 100)
    deep_s = _MANTLE_DELAY_S + 14.2 * degrees - 0.0635 * degrees**2 if degrees > 15 else np.inf
    return min(distance_km / _CRUST_P_KM_S, _MANTLE_DELAY_S + distance_km / _MANTLE_P_KM_S, deep_s)


def s_delay_s(distance_km: float) -> float:
    """Return the time from the origin to the peak of the S waves."""
    return distance_km / _S_KM_S + _PEAK_AFTER_S_S


def places_of(histories: Mapping[str, EnvelopeHistory]) -> dict[str, tuple[float, float]]:
    """Return the latitude and longitude of each channel that has them."""
    return {
        name: (one.info.latitude, one.info.longitude)
        for name, one in histories.items()
        if one.info.latitude is not None and one.info.longitude is not None
    }


def source_area(
    episode: Episode,
    readings: Collection[Reading],
    histories: Mapping[str, EnvelopeHistory],
    stand_in_magnitude: float,
) -> SourceArea | None:
    """Return the area from the origin; without one, or without any station's position, from the readings."""
    places = places_of(histories)
    # A borrowed station that has been let go has no history, but its magnitudes still rest on its distance.
    recorded = {
        one.station: (one.latitude, one.longitude)
        for one in readings
        if one.latitude is not None and one.longitude is not None
    }
    if episode.origin and (places or recorded):
        return _around_origin(episode.origin, recorded | places)
    if not readings:
        return None
    magnitude = episode.origin.magnitude if episode.origin else stand_in_magnitude
    placed = sorted((one for one in readings if one.station in places), key=lambda one: one.onset_s)
    if placed:
        return _from_onsets(placed[:_LOCATING_READINGS], places, magnitude)
    return _from_amplitudes(readings, magnitude)


def _typical_km(epicentral_km: NDArray[np.float64], depth_km: float | None, magnitude: float) -> NDArray:
    depth_km = max(USUAL_DEPTH_KM if depth_km is None else depth_km, _SHALLOWEST_KM)
    return np.sqrt(epicentral_km**2 + depth_km**2 + (rupture_length_km(magnitude) / 3.5) ** 2)


def _around_origin(origin: Event, places: Mapping[str, tuple[float, float]]) -> SourceArea:
    epicentral_km = distances_km(origin.latitude, origin.longitude, *np.array(list(places.values())).T)
    typical_km = _typical_km(epicentral_km, origin.depth_km, origin.magnitude)
    # An epicentre may be 10 km off, and lies at one end of its rupture as often as not.
    off_km = np.hypot(10, rupture_length_km(origin.magnitude) / 4)
    sigma = float(0.5 * np.log10(1 + off_km / np.median(np.sort(typical_km)[:3])))
    distances = dict(zip(places, typical_km.round(1).tolist(), strict=True))
    epicentre = origin.latitude, origin.longitude
    return SourceArea(origin.time_s, origin.magnitude, distances, True, sigma, epicentre)


def _amplitude_misfit(reading: Reading, distance_km: NDArray[np.float64]) -> NDArray[np.float64]:
    at_1_km = heard_magnitude(reading.mu_m, 1.0) - distance_correction(1.0)
    misfit = (at_1_km + distance_correction(distance_km) - _LARGE_SHOCK_READS) / _READS_SIGMA
    return np.maximum(misfit, misfit / 3) if "clipped" in reading.flags else misfit


def _from_onsets(
    readings: list[Reading], places: Mapping[str, tuple[float, float]], magnitude: float
) -> SourceArea:
    """Averages over trial epicentres about the first station, weighted by how they fit onsets and peaks."""
    latitude, longitude = places[readings[0].station]
    offsets = np.outer(_TRIAL_KM, np.exp(1j * _TRIAL_AZIMUTHS)).ravel() / KM_PER_DEGREE
    trials = latitude + offsets.imag, longitude + offsets.real / np.cos(np.radians(latitude))

    def typical_km(station: str) -> NDArray[np.float64]:
        return _typical_km(distances_km(*places[station], *trials), None, magnitude)

    paths_km = np.array([typical_km(one.station) for one in readings])
    origins_s = np.array([[one.onset_s] for one in readings]) - paths_km / _CRUST_P_KM_S
    origin_s = np.median(origins_s, axis=0)
    peaks = np.array([_amplitude_misfit(one, km) for one, km in zip(readings, paths_km, strict=True)])
    # Heavy tails, so that one wrong clock moves little. The stations share much of their amplitudes' error.
    misfit = 2 * np.log1p(((origins_s - origin_s) / _ONSET_SIGMA_S) ** 2 / 3).sum(axis=0)
    misfit += (peaks**2).mean(axis=0) / 2
    # Within a network the first station is near. About a lone one there is more room far off than near.
    weights = np.exp(misfit.min() - misfit) * (np.abs(offsets) if len(readings) < 3 else 1)
    weights /= weights.sum()

    apart_km = distances_km(latitude, longitude, *np.array(list(places.values())).T)
    near = [list(places)[row] for row in np.argsort(apart_km)[: 4 * _LOCATING_READINGS]]
    distances = {name: round(float(np.exp(weights @ np.log(typical_km(name)))), 1) for name in near}
    corrections = distance_correction(paths_km).mean(axis=0)
    sigma = float(np.sqrt(weights @ (corrections - weights @ corrections) ** 2))
    epicentre = float(weights @ trials[0]), float(weights @ trials[1])
    return SourceArea(float(weights @ origin_s), magnitude, distances, False, sigma, epicentre)


def _from_amplitudes(readings: Collection[Reading], magnitude: float) -> SourceArea:
    trial_km = _typical_km(_TRIAL_KM, None, magnitude)
    distances = {
        one.station: round(float(trial_km[np.abs(_amplitude_misfit(one, trial_km)).argmin()]), 1)
        for one in readings
    }
    time_s = min(one.onset_s - p_delay_s(distances[one.station]) for one in readings)
    return SourceArea(time_s, magnitude, distances, False, _READS_SIGMA, None)
