"""The source and coda model: how strongly a catalog shakes one place, in the 2–10 Hz band.

A Brune source, geometric spreading and attenuation give the energy of the S wave, spread over the source's
duration and that of the path. A weaker P wave precedes it, and each leaves a coda. Powers add.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.catalog.events import Catalog
from monitor.core.geo import distances_km

STEP_S = 0.2
LONGEST_S = 1800.0
"""No earthquake is felt for longer after its origin."""

_FREQUENCY_HZ = 4.5
_P_KM_S, _S_KM_S = 6.0, 3.5
_STRESS_DROP_PA = 5e6
_QUALITY = 700.0
_MOHO_BOUNCE_KM = 70.0
_DEFAULT_DEPTH_KM = 10.0
_NM_S_PER_SOURCE = 3.6e-8
"""Set so that an M6.4 peaks near μ = 6.6 at 35 km."""
_P_TO_S_POWER = 0.1
_CODA_EXPONENT, _CODA_DECAY_S = 2.6, 50.0


def shaking_power(
    catalog: Catalog, latitude: float, longitude: float, first_step: int, steps: int, negligible: float
) -> NDArray[np.float64]:
    """Mean square envelope in (nm/s)², every `STEP_S`. A coda is dropped once under `negligible`."""
    start_s = first_step * STEP_S
    events = catalog.between(start_s - LONGEST_S, start_s + steps * STEP_S)
    depth_km = np.nan_to_num(events.depth_km, nan=_DEFAULT_DEPTH_KM)
    distance_km = np.hypot(distances_km(latitude, longitude, events.latitude, events.longitude), depth_km)
    distance_km = np.maximum(distance_km, 1.0)
    moment_nm = 10 ** (1.5 * events.magnitude + 9.1)
    corner_hz = 490 * _S_KM_S * (_STRESS_DROP_PA / moment_nm) ** (1 / 3)
    source = moment_nm / (1 + (_FREQUENCY_HZ / corner_hz) ** 2)
    spreading = 1 / np.minimum(distance_km, np.sqrt(distance_km * _MOHO_BOUNCE_KM))
    attenuation = np.exp(-np.pi * _FREQUENCY_HZ * distance_km / (_QUALITY * _S_KM_S))
    duration_s = 1 / corner_hz + 0.05 * distance_km
    s_power = (_NM_S_PER_SOURCE * source * spreading * attenuation) ** 2 / duration_s
    power = np.zeros(steps)
    for speed_km_s, share in ((_P_KM_S, _P_TO_S_POWER), (_S_KM_S, 1.0)):
        arrival_s = events.time_s - start_s + distance_km / speed_km_s
        _add_waves(power, arrival_s, share * s_power, duration_s, negligible)
    return power


@njit(cache=True)
def _add_waves(
    power: NDArray[np.float64],
    arrival_s: NDArray[np.float64],
    peak: NDArray[np.float64],
    duration_s: NDArray[np.float64],
    negligible: float,
) -> None:
    for wave in range(len(peak)):
        rise_s, scattering_s = 0.4 * duration_s[wave], 2 + duration_s[wave]
        for step in range(max(math.ceil(arrival_s[wave] / STEP_S), 0), len(power)):
            since_s = step * STEP_S - arrival_s[wave]
            if since_s < rise_s:
                power[step] += peak[wave] * max(since_s, 0.0) / rise_s
                continue
            coda_s = max(since_s - duration_s[wave], 0.0)
            decay = _CODA_EXPONENT * math.log1p(coda_s / scattering_s) + coda_s / _CODA_DECAY_S
            level = peak[wave] * math.exp(-decay)
            if level < negligible:
                break
            power[step] += level
