"""Magnitude from the envelope's peak.

    M = −2.72 + 0.90 μ + 1.11 log10 r + 0.00189 r

The terms in r, the hypocentral distance in km, are those of the standard local magnitude (Hutton and Boore
1987). `benchmarks/heard_records.py` fits the other two numbers.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAGNITUDE_PER_MU = 0.90
SCATTER = 0.22
"""Standard deviation of one station's magnitude, once its term is known."""
SATURATION_MAGNITUDE = 5.0
"""From about here up the corner frequency lies below the band, and a heard magnitude is a lower bound."""

_CONSTANT = -2.72


def distance_correction(distance_km: ArrayLike) -> NDArray[np.float64]:
    """Return the law's terms in r, in magnitude."""
    return 1.11 * np.log10(distance_km) + 0.00189 * np.asarray(distance_km)


@lru_cache(maxsize=1024)
def _magnitude_at_mu_0(distance_km: float) -> float:
    return _CONSTANT + float(distance_correction(distance_km))


def heard_magnitude(mu: float, distance_km: float) -> float:
    """Return the magnitude for a peak μ, in log10(nm/s), at this hypocentral distance."""
    return MAGNITUDE_PER_MU * mu + _magnitude_at_mu_0(distance_km)


def expected_mu(magnitude: float, distance_km: float) -> float:
    """Return the peak μ, in log10(nm/s), that the same law gives."""
    return (magnitude - heard_magnitude(0.0, distance_km)) / MAGNITUDE_PER_MU
