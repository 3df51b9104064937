"""What the methods share in fitting: a value with its error, straight lines, and undoing rounding."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.catalog.events import Catalog

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Estimate:
    """NaN stands for what the data are too few to give."""

    value: float = np.nan
    error: float = np.nan
    """One standard deviation of the bootstrap trials."""

    @classmethod
    def from_trials(cls, value: float, trials: Iterable[float]) -> Self:
        """Return `value` with the standard deviation of the finite trials as its error."""
        usable = [trial for trial in trials if np.isfinite(trial)]
        known = len(usable) > 1 and np.isfinite(value)
        return cls(float(value), float(np.std(usable, ddof=1)) if known else np.nan)

    def __str__(self) -> str:
        if np.isnan(self.value):
            return "–"
        return f"{self.value:z.2f}" + ("" if np.isnan(self.error) else f" ± {self.error:.2f}")


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Return the quotient, or NaN where the denominator is zero."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def log10(values: ArrayLike) -> Floats:
    """Return the common logarithm, or NaN where a value is not positive."""
    return np.log10(np.where(np.greater(values, 0), values, np.nan))


def slope(x: Floats, y: Floats) -> float:
    """Return the least-squares slope of y on x through the finite points; NaN for fewer than three."""
    usable = np.isfinite(x) & np.isfinite(y)
    if usable.sum() < 3:
        return np.nan
    centred = x[usable] - x[usable].mean()
    return float(ratio(centred @ y[usable], centred @ centred))


def midpoints(edges: Floats) -> Floats:
    """Return the centre of each logarithmic bin: the geometric mean of its edges."""
    return np.sqrt(edges[1:] * edges[:-1])


def coordinate_step_deg(catalog: Catalog) -> float:
    """Return the coarsest step to which nine coordinates in ten are rounded, in degrees; 0 if none."""
    degrees = np.concatenate([catalog.latitude, catalog.longitude])
    for step in (0.1, 0.01, 1e-3, 1e-4, 1e-5):
        if len(degrees) and np.mean(np.abs(degrees / step - np.round(degrees / step)) < 0.01) >= 0.9:
            return step
    return 0.0


def jittered(catalog: Catalog, step_deg: float, rng: np.random.Generator) -> Catalog:
    """Return the catalog with its epicentres moved at random within their rounding.

    Rounding otherwise makes equal and zero distances.
    """
    north, east = rng.uniform(-step_deg / 2, step_deg / 2, (2, len(catalog)))
    return replace(catalog, latitude=catalog.latitude + north, longitude=catalog.longitude + east)
