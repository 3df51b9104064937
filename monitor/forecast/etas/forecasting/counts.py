"""How many earthquakes follow: the chance of any is computed, and their number is simulated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.forecast.etas.forecasting.larger import SequenceState
from monitor.forecast.etas.forecasting.results import CountForecast
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.simulation.cascade import Integers


@dataclass(frozen=True, eq=False)
class CountDistribution:
    """The number of earthquakes of at least `magnitude` within `days`."""

    days: float
    magnitude: float
    probability: float
    """Of one or more."""
    if_any: Integers
    """Equally likely counts, given that there is one or more, in rising order."""

    def quantiles(self, levels: ArrayLike) -> Integers:
        """Return the least counts that are not exceeded with the probabilities `levels`."""
        beyond_none = np.asarray(levels) - (1 - self.probability)
        ranks = np.ceil(np.maximum(beyond_none, 0) / max(self.probability, 1e-300) * len(self.if_any) - 1e-9)
        return np.where(beyond_none > 0, self.if_any[np.clip(ranks.astype(int), 1, len(self.if_any)) - 1], 0)

    def chances_of_at_least(self, counts: ArrayLike) -> Floats:
        """Return the probability of reaching each of `counts`."""
        reaching = 1 - np.searchsorted(self.if_any, counts) / len(self.if_any)
        return np.where(np.asarray(counts) > 0, self.probability * reaching, 1.0)

    def summary(self) -> CountForecast:
        """Return the median and the 95% range."""
        low, median, high = self.quantiles([0.025, 0.5, 0.975]).tolist()
        return CountForecast(self.days, self.magnitude, self.probability, median, low, high)


def count_distribution(
    state: SequenceState, days: float, magnitude: float, samples: Integers
) -> CountDistribution:
    """Return the distribution that joins the computed chance of any to the counts of simulated futures."""
    if_any = np.sort(samples[samples > 0]) if samples.any() else np.ones(1, dtype=np.int64)
    return CountDistribution(days, magnitude, state.chance_above(magnitude, days), if_any)
