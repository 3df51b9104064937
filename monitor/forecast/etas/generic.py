"""Generic parameters by tectonic regime, for where no model has been fitted.

The values are those of the U.S. Geological Survey's aftershock forecasts (opensha-oaf, CC0).
"""

from typing import NamedTuple

from monitor.core.errors import InputError
from monitor.core.geo import rupture_length_km
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters

DEFAULT_REGIME = "GLOBAL-AVERAGE"


class _Regime(NamedTuple):
    a: float
    a_sigma: float
    log10_c_days: float
    p: float
    m_ref: float = 4.5
    m_max: float = 9.0


_REGIMES = {
    "GLOBAL-AVERAGE": _Regime(-2.43, 0.395, -2.565, 0.966, m_max=9.5),
    "CALIFORNIA": _Regime(-2.35, 0.302, -1.7696, 1.01, m_ref=2.5),
    "ANSR-ABSLDEC": _Regime(-2.2, 0.307, -2.231, 1.04),
    "ANSR-ABSLOCB": _Regime(-2.52, 0.341, -1.006, 1.072),
    "ANSR-ABSLSHC": _Regime(-2.652, 0.467, -3.3, 0.953),
    "ANSR-DEEPCON": _Regime(-2.23, 0.319, -2.059, 1.078),
    "ANSR-HOTSPOT": _Regime(-3.143, 0.572, -4.036, 1.108),
    "ANSR-OCEANBD": _Regime(-2.959, 0.417, -2.569, 1.006),
    "ANSR-SHALCON": _Regime(-2.463, 0.302, -2.762, 0.96),
    "SCR-ABVSLAB": _Regime(-2.364, 0.71, -1.27, 1.042),
    "SCR-GENERIC": _Regime(-2.364, 0.71, -1.27, 1.042),
    "SOR-ABVSLAB": _Regime(-3.302, 0.337, -3.868, 1.136),
    "SOR-GENERIC": _Regime(-3.302, 0.337, -3.868, 1.136),
    "SZ-GENERIC": _Regime(-2.268, 0.292, -2.47, 0.981, m_max=9.5),
    "SZ-INLBACK": _Regime(-2.47, 0.387, -3.434, 0.975, m_max=9.5),
    "SZ-ONSHORE": _Regime(-2.282, 0.371, -2.73, 0.931, m_max=9.5),
    "SZ-OUTERTR": _Regime(-2.298, 0.386, -2.624, 1.017, m_max=9.5),
}

# Worldwide catalogs, from which such values come, lack much of the first hour after a large shock.
_UNRECORDED_DAYS = 1 / 24

# One covariance serves every regime.
_UNCERTAIN = ("a", "p", "log10_c_days")
_COVARIANCE = ((7.13e-6, 2.63e-6, 3.75e-5), (2.63e-6, 7.67e-6, 4.5e-5), (3.75e-5, 4.5e-5, 8.99e-4))


def regime_name(text: str) -> str:
    """Return the regime's name as the USGS spells it; raise InputError for an unknown one."""
    name = text.strip().upper().replace("_", "-")
    if name not in _REGIMES:
        raise InputError(f"unknown regime {text!r}; choose from {', '.join(_REGIMES)}")
    return name


def generic_model(regime: str = DEFAULT_REGIME) -> EtasModel:
    """Return the USGS values of a regime, uncalibrated.

    They say nothing of space: half the aftershocks go within a third of the rupture length.
    """
    name = regime_name(regime)
    values = _REGIMES[name]
    parameters = Parameters(
        mc=values.m_ref,
        b=1.0,
        m_max=values.m_max,
        a=values.a,
        alpha=1.0,
        c_days=10**values.log10_c_days,
        p=values.p,
        d_km=rupture_length_km(values.m_ref) / 3,
        gamma=0.59,
        q=2.0,
    )
    return EtasModel(
        f"generic {name}",
        parameters,
        shock_sigma=values.a_sigma,
        absorbed_days=_UNRECORDED_DAYS,
        uncertain=_UNCERTAIN,
        covariance=_COVARIANCE,
    )
