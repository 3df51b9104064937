"""How well a model foretold a catalog, by the protocol of the EarthquakeNPP benchmark."""

from dataclasses import dataclass

import numpy as np

from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import to_words
from monitor.forecast.etas.fitting.distant.triggering import Summary, bounded_rate
from monitor.forecast.etas.fitting.kernels import triggered_density, triggered_rate
from monitor.forecast.etas.fitting.likelihood import recorded_children
from monitor.forecast.etas.fitting.observations import positions_km, select_observations
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Floats

_MOST_EXACT_PAIRS = 5e9
_DENSITY_TOLERANCE = 1e-3
_RATE_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Score:
    events: Catalog
    rate_per_day: Floats
    """λ(t) just before each event: of recorded earthquakes, over the whole plane."""
    density_per_km2: Floats
    """λ(t, x) / λ(t) at each event."""
    expected_events: float
    """∫λ(t) dt over the window."""

    @property
    def temporal_ll(self) -> float:
        """Mean ln λ(t), less the expected count for each event."""
        return float(np.log(self.rate_per_day).mean() - self.expected_events / len(self.events))

    @property
    def spatial_ll(self) -> float:
        """Mean ln of the density in space."""
        return float(np.log(self.density_per_km2).mean())


def score_model(model: EtasModel, catalog: Catalog, start_s: float, end_s: float) -> Score:
    """Return the model's rates at the events of the window and its region, from its `mc` up.

    Earlier events are history. Every pair is summed, unless there are billions: then each rate in time is
    within 0.01%, and each rate in space and time within 0.1%.
    """
    parameters, background, region = model.parameters, model.background, model.region
    if background is None or region is None:
        raise InputError(f"the model {model.name} has no region and background, so it cannot be scored")
    observed = select_observations(catalog, parameters.mc, region, start_s, end_s)
    if end_s <= start_s or not observed.n_targets:
        raise InputError(
            f"the catalog has no event of M ≥ {parameters.mc:g} in the model's region ({region}) "
            f"from {to_words(start_s)} to {to_words(end_s)}"
        )
    events, targets = observed.catalog, observed.targets
    positions = positions_km(events.latitude, events.longitude, region)
    days, magnitude = observed.days, events.magnitude
    untriggered = background.density(targets.latitude, targets.longitude)
    if len(targets) * len(events) > _MOST_EXACT_PAIRS:
        density = Summary.of(parameters, days, positions, magnitude, untriggered, _DENSITY_TOLERANCE).density
        rate = bounded_rate(parameters, days, magnitude, len(targets), _RATE_TOLERANCE)
    else:
        density, _ = triggered_density(parameters, days, positions, magnitude, len(targets))
        rate = triggered_rate(parameters, days, magnitude, len(targets))
    density, rate = density + untriggered, rate + background.total_per_day
    children, _ = recorded_children(parameters, observed, observed.end_days)
    return Score(targets, rate, density / rate, children.sum() + background.total_per_day * observed.end_days)
