"""A known model, catalogs simulated from it, and a plain NumPy likelihood to check the compiled one by."""

from dataclasses import replace
from functools import cache

import numpy as np

from monitor.catalog.events import Catalog, Event
from monitor.catalog.region import Region
from monitor.core.geo import EARTH_RADIUS_KM, distances_km
from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters
from monitor.forecast.etas.simulation.simulate import simulate

REGION = Region.box(33, 37, -120, -116)
SHOCK = Event("main", 1e9, 35.0, -118.0, 6.4, 8.0)
LAWS = Parameters(
    mc=3.0, b=1.0, m_max=7.5, a=-1.75, alpha=0.7, alpha_large=0.85, c_days=0.004, p=1.1, tau_days=1000.0,
    floor_km=0.6, d_km=0.25, gamma=0.45, q=1.9,
)  # fmt: skip


def known_model(per_day=0.25, laws=LAWS):
    """The background is a fault zone, over a weak floor, with a margin that keeps the aftershocks inside."""
    grid = Grid.covering(*REGION.bounds, 0.05)
    latitude, longitude = grid.centres()
    shape = 0.02 + np.exp(-(((latitude - 35 + 0.8 * (longitude + 118)) / 0.3) ** 2))
    shape *= (abs(latitude - 35) < 1.2) & (abs(longitude + 118) < 1.2)
    return EtasModel("known", laws, Background(grid, per_day * shape / shape.sum()), REGION)


@cache
def simulated_catalog(seed=1, days=4000):
    return simulate(known_model(), 0, days * DAY_S, seed).catalog


@cache
def simulated_fit(seed=1):
    return fit_model(simulated_catalog(seed), mc=3.0, start_s=500 * DAY_S, end_s=4000 * DAY_S, region=REGION)


def aftershocks(model, days, seed, *, offset=0.0, shock=SHOCK):
    """The shock and its simulated sequence, with its own productivity raised by `offset` in log10."""
    laws = model.parameters
    stronger = replace(shock, magnitude=shock.magnitude + offset / (laws.alpha_large or laws.alpha))
    history = Catalog.from_events([stronger])
    following = simulate(model, shock.time_s, shock.time_s + days * DAY_S, seed, history).catalog
    return Catalog.concatenate([Catalog.from_events([shock]), following])


def thinned(catalog, gap, seed=0, width=0.2):
    """Without what the coda of earlier shocks would hide."""
    loud = catalog.at_least(4.0)
    elapsed_days = (catalog.time_s[:, None] - loud.time_s) / DAY_S
    half = loud.magnitude - gap - 0.75 * np.log10(np.where(elapsed_days > 0, elapsed_days, np.inf))
    noise = np.random.default_rng(seed).normal(0, width, len(catalog))
    return catalog.select(catalog.magnitude > half.max(axis=1) + noise)


def plain_triggered(laws, catalog, time_s, latitude=None, longitude=None):
    """The triggered rate by the formula, in double precision: per km² at points, or over the whole plane."""
    size = catalog.magnitude - laws.mc
    exponent = laws.a + laws.alpha * size
    exponent += (laws.alpha_large - laws.alpha) * np.maximum(catalog.magnitude - 5, 0)
    days = (np.asarray(time_s)[:, None] - catalog.time_s) / DAY_S
    c_days = laws.c_days + 10 ** ((size - laws.gap) / 0.75)
    terms = (days > 0) * 10**exponent * (abs(days) + c_days) ** -laws.p * np.exp(-abs(days) / laws.tau_days)
    if latitude is not None:
        arc_km = distances_km(latitude[:, None], longitude[:, None], catalog.latitude, catalog.longitude)
        chord_km = 2 * EARTH_RADIUS_KM * np.sin(arc_km / (2 * EARTH_RADIUS_KM))
        width2 = laws.floor_km**2 + (laws.d_km * 10 ** (laws.gamma * size)) ** 2
        terms *= (laws.q - 1) / (np.pi * width2) * (1 + chord_km**2 / width2) ** -laws.q
    return terms.sum(axis=1)
