"""How the productivity of a region's largest shocks scatters about the fitted law.

A forecast starts from this scatter before it has seen any aftershock.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from monitor.catalog.events import Catalog
from monitor.core.times import DAY_S
from monitor.forecast.etas.forecasting.sequence import observe_sequence
from monitor.forecast.etas.forecasting.update import update_productivity
from monitor.forecast.etas.model import EtasModel

_MOST_SHOCKS = 40
_MOST_CANDIDATES = 400
_SEQUENCE_S = 10 * DAY_S
_OFFSETS = np.linspace(-1, 1, 41)
_SIGMAS = np.linspace(0.2, 0.7, 21)
# Mean and standard deviation, for regions with few large shocks or none. Generic spreads are about 0.4.
_OFFSET_PRIOR = (0.0, 0.3)
_SIGMA_PRIOR = (0.4, 0.1)


def shock_scatter(
    model: EtasModel, catalog: Catalog, mc: float, start_s: float, end_s: float
) -> tuple[float, float, int]:
    """Mean and spread in log10, by the greatest marginal likelihood of the sequences, and their number."""
    broad = replace(model, shock_offset=0.0, shock_sigma=0.5)
    offset, sigma = np.meshgrid(_OFFSETS, _SIGMAS)
    log_posterior = _log_normal(offset, *_OFFSET_PRIOR) + _log_normal(sigma, *_SIGMA_PRIOR)
    large = catalog.at_least(model.parameters.knee)
    candidates = large.between(start_s, end_s)
    n_shocks = 0
    for index in np.argsort(-candidates.magnitude, kind="stable")[:_MOST_CANDIDATES]:
        shock = candidates.event(index)
        rivals = large.between(shock.time_s - _SEQUENCE_S).at_least(shock.magnitude + 1e-3).in_zone(shock)
        until_s = min(shock.time_s + _SEQUENCE_S, end_s, rivals.time_s.min(initial=np.inf) - 1)
        if until_s <= shock.time_s or n_shocks == _MOST_SHOCKS:
            continue
        n_shocks += 1
        sequence = observe_sequence(shock, catalog, until_s, model.parameters, mc, until_s)
        sources = update_productivity(shock, sequence, broad)
        prior = _log_normal(sources.offsets, offset[..., None], sigma[..., None]) - np.log(sigma)[..., None]
        log_posterior += logsumexp(prior + sources.log_likelihoods, axis=-1)
    best = np.argmax(log_posterior)
    return round(float(offset.flat[best]), 3), round(float(sigma.flat[best]), 3), n_shocks


def _log_normal(value: np.ndarray, mean: float | np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    return -(((value - mean) / sigma) ** 2) / 2
