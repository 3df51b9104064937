"""The magnitude law of forecasts: Gutenberg–Richter, thinning out among the large earthquakes."""

from dataclasses import asdict, dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from monitor.forecast.etas.parameters import LN10, Floats, Parameters

CORNER_MAGNITUDE = 8.8
"""Chosen, not fitted: too few earthquakes have been that large."""
_LARGE_MAGNITUDE = 5.0
_STEPS = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class TaperedParameters(Parameters):
    """Above M5 the slope is `b_large`, and the law tapers as exp(−moment / moment of `m_corner`)."""

    b_large: float
    m_corner: float

    def share_above(self, magnitude: ArrayLike) -> Floats:
        """Return the earthquakes above `magnitude` for each one above `mc`; more than 1 below `mc`."""
        large = np.clip(magnitude, self._onset, self.m_max)
        steeper = LN10 * (self.b_large - self.b) * (large - self._onset)
        taper = self._moment(large) - self._moment(self._onset)
        return Parameters.share_above(self, magnitude) * np.exp(-steeper - taper)

    def mean_productivity(self, below: ArrayLike = np.inf) -> Floats:
        """Return the productivity of an average earthquake, those from `below` up counting as none."""
        return np.interp(np.asarray(below, dtype=float), *_cumulative_productivity(self))

    def thin(self, magnitudes: Floats, rng: np.random.Generator) -> Floats:
        """Return draws from this law, given draws from plain Gutenberg–Richter, which are overwritten.

        The shares multiply, so a draw is the least of one draw from each factor.
        """
        large = np.flatnonzero(magnitudes > self._onset)
        steeper, taper = rng.standard_exponential((2, len(large)))
        limits = self.m_corner + np.log10(taper + self._moment(self._onset)) / 1.5
        if self.b_large > self.b:
            limits = np.minimum(limits, self._onset + steeper / (LN10 * (self.b_large - self.b)))
        magnitudes[large] = np.minimum(magnitudes[large], limits)
        return magnitudes

    @property
    def _onset(self) -> float:
        return max(_LARGE_MAGNITUDE, self.mc)

    def _moment(self, magnitude: ArrayLike) -> Floats:
        return 10 ** (1.5 * np.subtract(magnitude, self.m_corner))


def tapered(parameters: Parameters, b_large: float | None = None) -> TaperedParameters:
    """Return `parameters` with the taper, unless they have one. `b_large` is at least their own `b`."""
    if isinstance(parameters, TaperedParameters):
        return parameters
    slope = max(parameters.b, b_large or 0)
    return TaperedParameters(**asdict(parameters), b_large=slope, m_corner=CORNER_MAGNITUDE)


@lru_cache(maxsize=32)
def _cumulative_productivity(parameters: TaperedParameters) -> tuple[Floats, Floats]:
    edges = np.linspace(parameters.mc, parameters.m_max, _STEPS + 1)
    parts = -np.diff(parameters.share_above(edges)) * parameters.productivity((edges[1:] + edges[:-1]) / 2)
    return edges, np.concatenate([[0.0], np.cumsum(parts)])
