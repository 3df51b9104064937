"""Random magnitudes, delays and epicentres by the laws of a model."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.geo import EARTH_RADIUS_KM
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.large_magnitudes import TaperedParameters
from monitor.forecast.etas.parameters import LN10, Floats, Parameters


def draw_magnitudes(
    parameters: Parameters, size: int, rng: np.random.Generator, below: ArrayLike = np.inf
) -> Floats:
    beta = parameters.b * LN10
    span = np.broadcast_to(np.maximum(np.minimum(below, parameters.m_max) - parameters.mc, 1e-12), size)
    excess = rng.standard_exponential(size) / beta
    # An exponential variate has no memory, so folding it gives the truncated law without a logarithm.
    beyond = np.flatnonzero(excess >= span)
    excess[beyond] %= span[beyond]
    magnitudes = parameters.mc + excess
    return parameters.thin(magnitudes, rng) if isinstance(parameters, TaperedParameters) else magnitudes


def draw_delays_days(parameters: Parameters, low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    """Delays by the Omori law without its taper, between two values of that law's `omori_integral`."""
    integral = low + (high - low) * rng.random(len(high))
    c_days, exponent = parameters.c_days, 1 - parameters.p
    log_time = np.log1p(integral * (exponent / c_days**exponent)) / exponent if exponent else integral
    return c_days * np.expm1(log_time)


def draw_epicentres(
    parameters: Parameters, latitude: Floats, longitude: Floats, magnitude: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """One epicentre for each parent given; NaN where the kernel's tail throws it off the Earth.

    Distances are chords, for which a cap has the area of a disc, so the plane's kernel holds on the sphere.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        relative = np.expm1(rng.standard_exponential(len(magnitude)) / (parameters.q - 1))
        cos_arc = 1 - relative * (parameters.width_km(magnitude) / EARTH_RADIUS_KM) ** 2 / 2
        sin_arc = np.sqrt(1 - cos_arc**2)
        azimuth = rng.uniform(0, 2 * np.pi, len(magnitude))
        northward, eastward = sin_arc * np.cos(azimuth), sin_arc * np.sin(azimuth)
        sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
        new_latitude = np.degrees(np.arcsin(np.clip(sine * cos_arc + cosine * northward, -1, 1)))
        turn = np.degrees(np.arctan2(eastward, cosine * cos_arc - sine * northward))
        return new_latitude, (longitude + turn + 180) % 360 - 180


def draw_background_epicentres(
    background: Background, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    grid = background.grid
    cumulative = np.cumsum(background.per_day)
    cells = np.searchsorted(cumulative, rng.random(size) * cumulative[-1], side="right")
    rows, columns = np.divmod(cells, grid.n_columns) + rng.random((2, size))
    return grid.south + rows * grid.cell_deg, (grid.west + columns * grid.cell_deg + 180) % 360 - 180
