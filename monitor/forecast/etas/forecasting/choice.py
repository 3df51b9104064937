"""Which model a shock's forecast starts from, and what the operator should know of it."""

from dataclasses import replace

from monitor.catalog.events import Catalog, Event
from monitor.forecast.etas.generic import DEFAULT_REGIME, generic_model, regime_name
from monitor.forecast.etas.large_magnitudes import tapered
from monitor.forecast.etas.model import REAL_SEQUENCES, EtasModel
from monitor.forecast.etas.worldwide.past_sequences import DEEP_KM
from monitor.forecast.etas.worldwide.prior import worldwide_model
from monitor.forecast.etas.worldwide.shipped import read_worldwide

_RUNS_HIGH_MAGNITUDE = 7.0
# A shock near the model's largest magnitude shows that limit to be wrong, not that nothing larger can come.
_HEADROOM = 0.5


def regime_model(shock: Event, catalog: Catalog | None, regime: str, located: bool = True) -> EtasModel:
    """Return the calibrated model of this shock for the default regime, and the USGS values for any other."""
    if regime_name(regime) == DEFAULT_REGIME:
        return worldwide_model(shock, catalog, read_worldwide(), located)
    return replace(generic_model(regime), unsteadiness=REAL_SEQUENCES)


def choose_model(
    shock: Event, catalog: Catalog | None, regime: str, model: EtasModel | None
) -> tuple[EtasModel, list[str]]:
    """Return `model` if it covers the epicentre, else the regime's, with tapered magnitudes; and notes."""
    notes = []
    if model is not None and not model.covers(shock.latitude, shock.longitude):
        notes.append("The epicentre lies outside the fitted model's region: generic parameters are used.")
        model = None
    if model is None:
        model = regime_model(shock, catalog, regime)
        if not model.basis and shock.magnitude >= _RUNS_HIGH_MAGNITUDE:
            notes.append("From M7 up, the USGS regimes' forecasts have run about twice too high worldwide.")
    elif model.fit and not model.fit.simulated:
        model = replace(model, unsteadiness=REAL_SEQUENCES)
    if shock.depth_km is not None and shock.depth_km > DEEP_KM:
        effect = "aftershocks are few, which is allowed for" if model.basis else "this forecast runs high"
        notes.append(f"The shock is {shock.depth_km:.0f} km deep; below {DEEP_KM:.0f} km {effect}.")
    m_max = max(model.parameters.m_max, shock.magnitude + _HEADROOM)
    return replace(model, parameters=replace(tapered(model.parameters), m_max=m_max)), notes
