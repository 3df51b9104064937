"""The model that a shock starts from where none was fitted: what is known before its first aftershock."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.catalog.events import Catalog, Event
from monitor.catalog.region import Region
from monitor.core.geo import distances_km, zone_radius_km
from monitor.core.times import DAY_S, to_datetime
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.large_magnitudes import tapered
from monitor.forecast.etas.model import REAL_SEQUENCES, EtasModel
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.worldwide.past_sequences import (
    ALPHA,
    COMPLETE_MAGNITUDE,
    FIRST_SHOCK_MAGNITUDE,
    PastSequences,
)

_USUAL_MAGNITUDE = 6.0
_HALF_DEEP_KM = 65.0
_DEPTH_WIDTH_KM = 10.0
_FORESHOCK_DAYS = 3.0
_MOST_FORESHOCKS = 5
_HISTORY_DAYS = 30.0
_BACKGROUND_CELLS = 30


class Coefficients(NamedTuple):
    """The fitted constants. The first five, times `Traits.terms`, sum to log10 of the productivity."""

    level: float
    magnitude: float
    depth: float
    region: float
    foreshocks: float
    sigma: float
    """The spread of that productivity, in log10."""
    b_large: float
    background: float
    """log10 of the background over the table's rate of first shocks."""
    usual_foreshocks: float
    """Stands for the foreshock term where no catalog shows the days before the shock."""


@dataclass(frozen=True, eq=False)
class WorldwideCalibration:
    """Everything that `monitor etas calibrate` finds."""

    coefficients: Coefficients
    usual_first_shocks_per_day: float
    """Stands for the table where the place is unknown."""
    n_shocks: int
    past: PastSequences

    @property
    def until_s(self) -> float:
        """The end of the catalogs that it was fitted to."""
        return self.past.periods[-1].end_s


class Traits(NamedTuple):
    """What is known of a shock beforehand."""

    terms: tuple[float, float, float, float, float]
    """1, M − 6, deepness from 0 to 1, the place's past productivity, and log10(1 + foreshocks), weighted."""
    shows_foreshocks: bool
    first_shocks_per_day: float | None
    table_until_s: float | None


def foreshock_weight(magnitude: ArrayLike) -> Floats:
    """Return how much foreshocks tell of a shock's productivity: all up to M6.25, and nothing from M8."""
    return np.interp(np.asarray(magnitude, dtype=float), (6.25, 8.0), (1.0, 0.0))


def traits_of(shock: Event, catalog: Catalog | None, past: PastSequences | None) -> Traits:
    """Return the shock's traits, from nothing later than it. An unknown depth counts as shallow."""
    deepness = (1 + math.tanh(((shock.depth_km or 0) - _HALF_DEEP_KM) / _DEPTH_WIDTH_KM / 2)) / 2
    place = past and past.around(shock)
    n_foreshocks, shown = 0, False
    if catalog is not None:
        start_s = shock.time_s - _FORESHOCK_DAYS * DAY_S
        # The margin and the id keep out the shock's own entry, whose origin time may have been revised.
        before = catalog.between(start_s, shock.time_s - 2).at_least(COMPLETE_MAGNITUDE).in_zone(shock)
        n_foreshocks = min(int(np.sum(before.id != (shock.id or None))), _MOST_FORESHOCKS)
        earlier = catalog.between(shock.time_s - _HISTORY_DAYS * DAY_S, start_s)
        shown = bool((earlier.magnitude <= FIRST_SHOCK_MAGNITUDE).any())
    region = (1 - deepness) * place.productivity if place else 0.0
    foreshocks = math.log10(1 + n_foreshocks) * float(foreshock_weight(shock.magnitude))
    terms = 1.0, shock.magnitude - _USUAL_MAGNITUDE, deepness, region, foreshocks
    return Traits(
        terms, shown, place.first_shocks_per_day if place else None, place.until_s if place else None
    )


@lru_cache(maxsize=8)
def average_model(b_large: float) -> EtasModel:
    """Return the laws that all shocks share: the USGS average at M6, with productivity by `ALPHA`."""
    model = generic_model()
    laws = model.parameters
    a = laws.a + (laws.alpha - ALPHA) * (_USUAL_MAGNITUDE - laws.mc)
    return replace(
        model, parameters=tapered(replace(laws, a=a, alpha=ALPHA), b_large), unsteadiness=REAL_SEQUENCES
    )


def worldwide_model(
    shock: Event, catalog: Catalog | None, calibration: WorldwideCalibration, located: bool = True
) -> EtasModel:
    """Return the model for this one shock. Unless it is `located`, it gets the average of all places."""
    fitted = calibration.coefficients
    traits = traits_of(shock, catalog, calibration.past if located else None)
    level, magnitude, depth, region, foreshocks = (
        coefficient * term for coefficient, term in zip(fitted, traits.terms, strict=False)
    )
    if not traits.shows_foreshocks:
        foreshocks = max(foreshocks, fitted.usual_foreshocks * float(foreshock_weight(shock.magnitude)))
    basis = {
        "shock_a_by_magnitude": level + magnitude,
        "shock_a_by_depth": depth,
        "shock_a_by_region": region,
        "shock_a_by_foreshocks": foreshocks,
    }
    if traits.table_until_s is not None:
        basis["past_sequences_until_year"] = to_datetime(traits.table_until_s - 1).year
    model = average_model(fitted.b_large)
    per_day = (traits.first_shocks_per_day or calibration.usual_first_shocks_per_day) * 10**fitted.background
    return replace(
        model,
        background=_even_in_zone(shock, per_day / float(model.parameters.share_above(FIRST_SHOCK_MAGNITUDE))),
        shock_offset=level + magnitude + depth + region + foreshocks,
        shock_sigma=fitted.sigma,
        basis=basis,
    )


def _even_in_zone(shock: Event, per_day: float) -> Background:
    radius_km = zone_radius_km(shock.magnitude)
    box = Region.around([shock.latitude], [shock.longitude], radius_km)
    grid = Grid.covering(*box.bounds, (box.north - box.south) / _BACKGROUND_CELLS)
    latitudes, longitudes = grid.centres()
    inside = distances_km(shock.latitude, shock.longitude, latitudes[:, :1], longitudes[:1]) <= radius_km
    areas_km2 = grid.areas_km2() * inside
    return Background(grid, per_day * areas_km2 / areas_km2.sum())
