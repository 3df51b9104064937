"""Magnitude from the envelope's peak."""

import math

MAGNITUDE_PER_MU = 0.81
SATURATION_MAGNITUDE = 5.0
"""From about here up the corner frequency lies below the band, and a heard magnitude is a lower bound."""

_CONSTANT, _PER_LOG_KM = -2.63, 1.41


def heard_magnitude(mu: float, distance_km: float) -> float:
    """Return M = −2.63 + 0.81 μ + 1.41 log10 r, for a peak μ in log10(nm/s) at r km from the hypocentre."""
    return _CONSTANT + MAGNITUDE_PER_MU * mu + _PER_LOG_KM * math.log10(distance_km)


def expected_mu(magnitude: float, distance_km: float) -> float:
    """Return the peak μ, in log10(nm/s), that the same law gives."""
    return (magnitude - heard_magnitude(0.0, distance_km)) / MAGNITUDE_PER_MU
