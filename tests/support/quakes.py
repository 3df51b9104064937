"""Small made-up catalogs for the foreshock methods."""

import numpy as np

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.geo import KM_PER_DEGREE
from monitor.core.times import DAY_S
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters


def along_equator(*rows):
    """Each row is time in seconds, kilometres east of longitude 0, and magnitude."""
    time_s, east_km, magnitude = np.array(rows, dtype=float).T
    return Catalog.from_columns(time_s, 0.0, east_km / KM_PER_DEGREE, magnitude, simulated=True)


def scattered(seed, count, duration_s, side_deg=1.0, west=0.0, min_magnitude=2.0):
    """Independent events in a square north of the equator, with b = 1."""
    rng = np.random.default_rng(seed)
    return Catalog.from_columns(
        rng.uniform(0, duration_s, count),
        rng.uniform(0, side_deg, count),
        west + rng.uniform(0, side_deg, count),
        min_magnitude + rng.exponential(1 / np.log(10), count),
        simulated=True,
    )


def planted(seed, mainshocks, each, draw_km, magnitudes=(2.2, 5.0), step_deg=None):
    """Mainshocks five days apart, each with `each` M2 events in the ten minutes before and after.

    `draw_km(rng, magnitudes)` gives their distances, and `step_deg` rounds the epicentres.
    """
    rng = np.random.default_rng(seed)
    time_s = 5 * DAY_S * np.arange(mainshocks)
    latitude, longitude = rng.uniform(-1, 1, (2, mainshocks))
    magnitude = rng.uniform(*magnitudes, mainshocks)
    parent = np.repeat(np.arange(mainshocks), 2 * each)
    away_deg, azimuth = (
        draw_km(rng, magnitude[parent]) / KM_PER_DEGREE,
        rng.uniform(0, 2 * np.pi, len(parent)),
    )
    latitude = np.append(latitude, latitude[parent] + away_deg * np.cos(azimuth))
    longitude = np.append(longitude, longitude[parent] + away_deg * np.sin(azimuth))
    if step_deg:
        latitude, longitude = (np.round(axis / step_deg) * step_deg for axis in (latitude, longitude))
    delay_s = rng.uniform(1, 600, len(parent)) * np.resize([-1, 1], len(parent))
    return Catalog.from_columns(
        np.append(time_s, time_s[parent] + delay_s),
        latitude,
        longitude,
        np.append(magnitude, np.full(len(parent), 2.0)),
        simulated=True,
    )


def etas_model(per_day=1.0, region=None, **changes):
    """A plain model on a square degree, with a branching ratio near a half."""
    region = region or Region.box(0, 1, 0, 1)
    laws = {"mc": 2.0, "b": 1.0, "m_max": 6.0, "a": -2.0, "alpha": 0.8, "c_days": 0.005, "p": 1.15}
    parameters = Parameters(**laws | {"d_km": 0.5, "gamma": 0.3, "q": 1.5} | changes)
    return EtasModel("test model", parameters, Background.uniform(region, per_day), region)
