"""How near an earthquake of a given magnitude must be for a channel to clip."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.core.health import CLIP_MAGNITUDES, FARTHEST_CLIP_KM
from monitor.waveform.packet import ChannelInfo, Quantity
from monitor.waveform.signal.cleaning import CLIP_FRACTION

_DISTANCES_KM = np.arange(FARTHEST_CLIP_KM + 1)
_VERTICAL_SHARE = 0.5
# e0, e4, e5, e6, the hinge magnitude, c1, c2, c3, h in km, and the unit in m/s or m/s².
_COEFFICIENTS: dict[Quantity, tuple[float, ...]] = {
    "velocity": (5.037, 1.073, -0.1536, 0.2252, 6.2, -1.243, 0.1489, -0.00344, 5.3, 0.01),
    "acceleration": (0.4473, 1.431, 0.05053, -0.1662, 5.5, -1.134, 0.1917, -0.008088, 4.5, 9.81),
}


def vertical_peak(
    magnitude: float, distance_km: NDArray[np.float64], quantity: Quantity
) -> NDArray[np.float64]:
    """Return the median peak of vertical motion on rock, in m/s or m/s², at a distance from the rupture.

    It is half the horizontal peak of Boore, Stewart, Seyhan and Atkinson (2014), for shallow earthquakes of
    unknown mechanism and Vs30 = 760 m/s.
    """
    e0, e4, e5, e6, hinge, c1, c2, c3, h_km, unit = _COEFFICIENTS[quantity]
    above = magnitude - hinge
    source = e0 + (e6 * above if above > 0 else e4 * above + e5 * above**2)
    r_km = np.hypot(distance_km, h_km)
    path = (c1 + c2 * (magnitude - 4.5)) * np.log(r_km) + c3 * (r_km - 1)
    return _VERTICAL_SHARE * unit * np.exp(source + path)


@lru_cache(maxsize=16384)
def clip_distance_km(magnitude: float, clip_level: float, quantity: Quantity) -> float:
    """Return the distance within which the median peak exceeds `clip_level`, in m/s or m/s².

    It is 0 where even the nearest does not, and 400 km at most.
    """
    clipping = vertical_peak(magnitude, _DISTANCES_KM, quantity) >= clip_level
    return float(_DISTANCES_KM[clipping].max(initial=0))


def clip_distances_km(info: ChannelInfo, usual_full_scale_counts: float) -> tuple[float, ...]:
    """Return that distance for each of `CLIP_MAGNITUDES`, at the digitiser's limit."""
    level = CLIP_FRACTION * (info.full_scale_counts or usual_full_scale_counts) / info.sensitivity
    return tuple(clip_distance_km(magnitude, level, info.quantity) for magnitude in CLIP_MAGNITUDES)
