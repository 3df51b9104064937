"""The laws of triggering, in days, kilometres and powers of ten.

An earthquake of magnitude m triggers others of at least `mc`, t days later and r km away, at the rate

    10^(a + alpha (m − mc)) · (t + c)^(−p) · exp(−t / tau) · (q − 1) / (π D²) · (1 + r² / D²)^(−q)

with D² = floor_km² + (d_km · 10^(gamma (m − mc)))²: location error and rupture size. Above the magnitude
`knee`, productivity may go on with the exponent `alpha_large`, so that thousands of small earthquakes do not
dictate that of the few large ones. Magnitudes follow Gutenberg–Richter from `mc` to `m_max`.

`gap` describes the catalog, not the Earth. Its completeness after a shock is m − gap − 0.75 log10(t), so it
misses that shock's early aftershocks, as if c were longer by the time that this takes to fall to `mc`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
LN10 = math.log(10)
DECAY = 0.75
"""Magnitudes by which completeness improves for each tenfold of the time since a shock."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Parameters:
    """The constants of the laws above."""

    mc: float
    b: float
    m_max: float
    a: float
    alpha: float
    alpha_large: float | None = None
    c_days: float
    p: float
    tau_days: float = math.inf
    floor_km: float = 0.0
    d_km: float
    gamma: float
    q: float
    gap: float = math.inf

    @property
    def knee(self) -> float:
        """The magnitude from which `alpha_large` holds."""
        return max(5.0, self.mc + 1.5)

    def values(self, names: Iterable[str]) -> Floats:
        """The named parameters; a name that starts with `log10_` stands for the logarithm."""
        plain = [(name, getattr(self, name.removeprefix("log10_"))) for name in names]
        return np.array([math.log10(value) if name.startswith("log10_") else value for name, value in plain])

    def with_values(self, names: Iterable[str], values: Iterable[float]) -> Self:
        """Return a copy with the named parameters set; the inverse of `values`."""
        changes = {
            name.removeprefix("log10_"): float(10**value if name.startswith("log10_") else value)
            for name, value in zip(names, values, strict=True)
        }
        return replace(self, **changes)

    def productivity(self, magnitude: ArrayLike) -> Floats:
        """Return the factor before the time kernel, for a parent of `magnitude`."""
        exponent = self.a + self.alpha * np.subtract(magnitude, self.mc)
        if self.alpha_large is not None:
            exponent += (self.alpha_large - self.alpha) * np.maximum(np.subtract(magnitude, self.knee), 0)
        return np.exp(LN10 * exponent)

    def width_km(self, magnitude: ArrayLike) -> Floats:
        """Return D, the width of the spatial kernel, for a parent of `magnitude`."""
        return np.sqrt(
            self.floor_km**2 + self.d_km**2 * 10 ** (2 * self.gamma * np.subtract(magnitude, self.mc))
        )

    def masked_days(self, magnitude: ArrayLike) -> Floats:
        """Return how long after a shock the catalog takes to be complete to `mc` again."""
        return 10 ** ((np.subtract(magnitude, self.mc) - self.gap) / DECAY)

    def omori(self, days: ArrayLike) -> Floats:
        """The time kernel; 0 unless `days` is positive."""
        delay = np.maximum(days, 0.0)
        return (delay > 0) * (delay + self.c_days) ** -self.p * np.exp(-delay / self.tau_days)

    def spatial_density(self, squared_km2: ArrayLike, magnitude: ArrayLike) -> Floats:
        """Per km², at a squared distance from a parent of `magnitude`; it integrates to 1 over the plane."""
        width_km2 = self.width_km(magnitude) ** 2
        return (self.q - 1) / (np.pi * width_km2) * (1 + np.asarray(squared_km2) / width_km2) ** -self.q

    def share_within(self, distance_km: ArrayLike, magnitude: ArrayLike) -> Floats:
        """Return the share of a parent's direct aftershocks that fall within `distance_km`."""
        return 1 - (1 + (np.asarray(distance_km) / self.width_km(magnitude)) ** 2) ** (1 - self.q)

    def omori_integral(self, days: ArrayLike) -> Floats:
        """The time kernel integrated from 0 to `days`; 0 for a negative time."""
        log_time = np.log1p(np.maximum(days, 0.0) / self.c_days)
        if math.isfinite(self.tau_days):
            return np.interp(log_time, *_tapered_integral(self.c_days, self.p, self.tau_days))
        if self.p == 1:
            return log_time
        return self.c_days ** (1 - self.p) * np.expm1((1 - self.p) * log_time) / (1 - self.p)

    def share_above(self, magnitude: ArrayLike) -> Floats:
        """Earthquakes above `magnitude` for each one above `mc`; more than 1 below `mc`."""
        beyond = 10 ** (-self.b * (self.m_max - self.mc))
        return (10 ** (-self.b * (np.minimum(magnitude, self.m_max) - self.mc)) - beyond) / (1 - beyond)

    def mean_productivity(self, below: ArrayLike = np.inf) -> Floats:
        """Productivity of an average earthquake, those from `below` up counting as none."""
        top = np.clip(np.asarray(below, dtype=float), self.mc, self.m_max)
        alpha_large = self.alpha if self.alpha_large is None else self.alpha_large
        total = np.zeros(top.shape)
        for start, end, alpha in ((self.mc, self.knee, self.alpha), (self.knee, np.inf, alpha_large)):
            span, excess = np.clip(top, start, end) - start, (alpha - self.b) * LN10
            at_start = self.productivity(start) * 10 ** (-self.b * (start - self.mc))
            total += at_start * (np.expm1(excess * span) / excess if excess else span)
        return total * self.b * LN10 / (1 - 10 ** (-self.b * (self.m_max - self.mc)))

    def branching_ratio(self, days: float = math.inf) -> float:
        """Direct aftershocks of an average earthquake within `days`."""
        return float(self.mean_productivity() * self.omori_integral(days))


@lru_cache(maxsize=8)
def _tapered_integral(c_days: float, p: float, tau_days: float) -> tuple[Floats, Floats]:
    """A table against ln(1 + t/c). The closed form, an incomplete gamma function, fails near p = 1."""
    edges = np.linspace(0, math.log1p(40 * tau_days / c_days), 8193)
    middles = (edges[1:] + edges[:-1]) / 2
    integrand = c_days ** (1 - p) * np.exp((1 - p) * middles - c_days * np.expm1(middles) / tau_days)
    return edges, np.concatenate([[0.0], np.cumsum(integrand) * edges[1]])
