"""How strong a shock should be at a station, roughly: enough to tell a sound station from a broken one."""

import math

from monitor.waveform.hearing.magnitude import expected_mu

SITE_MU = 1.0
"""The ground under a station, and the direction of the rupture, can take this much off μ."""

_KNEE_MAGNITUDE, _GROWTH_ABOVE_KNEE = 4.5, 0.4
_ABSORBED_PER_KM = 0.003
_SOURCE_KM = 15.0, 200.0
_LOUDEST_MU = 7.5
_PER_DECADE = expected_mu(0.0, 1.0) - expected_mu(0.0, 10.0)


def typical_mu(magnitude: float, distance_km: float) -> float:
    """Return the usual μ_M at a distance from the hypocentre.

    Above M4.5 the corner frequency leaves the band, and μ_M grows 0.4 times as fast with magnitude.
    """
    felt = min(magnitude, _KNEE_MAGNITUDE + _GROWTH_ABOVE_KNEE * (magnitude - _KNEE_MAGNITUDE))
    return expected_mu(felt, max(distance_km, 1.0))


def source_km(mu: float, magnitude: float) -> float:
    """Return how far away a shock of this magnitude would be to peak at μ, within 15 to 200 km."""
    distance_km = 10 ** ((typical_mu(magnitude, 1.0) - mu) / _PER_DECADE)
    return min(max(distance_km, _SOURCE_KM[0]), _SOURCE_KM[1])


def farther_mu(mu: float, from_source_km: float, farther_km: float) -> float:
    """Return μ at a station so much farther from the source than one that saw `mu`, in absorbing crust."""
    spreading = _PER_DECADE * math.log10(1 + farther_km / from_source_km)
    return min(mu, _LOUDEST_MU) - spreading - _ABSORBED_PER_KM * farther_km
