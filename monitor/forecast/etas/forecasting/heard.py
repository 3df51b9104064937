"""What heard aftershocks tell of a shock's productivity. Times are days after the shock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.events import Catalog, Event
from monitor.core.times import DAY_S
from monitor.forecast.etas.parameters import LN10, Floats, Parameters
from monitor.waveform.hearing.heard import HeardSequence

PICKED_SHARE = 0.8
"""Of the earthquakes above the threshold. The threshold is that for one at a random moment, but real ones
follow each other closely: a day at one station gives 0.73 (`benchmarks/heard_records.py`). Sparser
sequences lose fewer, so the value lies on the side of 1."""

_BIAS_SIGMAS = np.linspace(-4, 4, 41)
_BIAS_TAIL_DEGREES = 6


@dataclass(frozen=True, eq=False)
class Hearing:
    """The heard aftershocks in the bins of a sequence, and the threshold through those bins."""

    edges_days: Floats
    step_days: Floats
    """The start and end of each step of the threshold, a row each."""
    step_shares: Floats
    step_magnitudes: Floats
    """The magnitude needed to be heard in each step, at evenly spaced quantiles of its seconds."""
    lowest_magnitude: float
    bias_sigma: float
    events: Catalog
    """All that were heard, without epicentres; a listed one has the catalog's time and magnitude."""
    counted: NDArray[np.bool_]
    """Which of them enter the rate: those from `lowest_magnitude` up, at the station of the threshold."""
    listed: NDArray[np.bool_]
    bins: NDArray[np.intp]

    @property
    def n_unlisted(self) -> int:
        return int((self.counted & ~self.listed).sum())

    @property
    def observed_days(self) -> float:
        return float(self.step_days[:, 1].max())

    def heard_share(self, parameters: Parameters, magnitude: float) -> Floats:
        """Return, for each bin, the share of the earthquakes above `magnitude` that would have been heard."""
        above = parameters.share_above(np.maximum(self.step_magnitudes, magnitude)).mean(axis=1)
        return PICKED_SHARE * self._bin_means(
            self.step_shares * above / max(parameters.share_above(magnitude), 1e-300)
        )

    def half_heard(self) -> Floats:
        """Return the magnitude heard half the time in each bin; infinite where stations were mostly deaf."""
        share = self._bin_means(self.step_shares)
        typical = self._bin_means(self.step_shares * np.median(self.step_magnitudes, axis=1))
        return np.where(
            share > 0.5, np.maximum(typical / np.maximum(share, 0.5), self.lowest_magnitude), np.inf
        )

    def log_likelihoods(self, parameters: Parameters, expected: Floats) -> Floats:
        """Return ln P(the counted events), for each row of expected counts above `mc` in the bins.

        They are a Poisson process, thinned by the measured threshold. An error δ that all heard magnitudes
        share scales its rate by 10^(b δ), and is integrated out.
        """
        exposure = self.heard_share(parameters, self.lowest_magnitude)
        totals = expected @ exposure * parameters.share_above(self.lowest_magnitude)
        counts = np.bincount(self.bins[self.counted], minlength=len(exposure))
        log_scales = LN10 * parameters.b * self.bias_sigma * _BIAS_SIGMAS
        log_prior = -(_BIAS_TAIL_DEGREES + 1) / 2 * np.log1p(_BIAS_SIGMAS**2 / _BIAS_TAIL_DEGREES)
        terms = log_prior + counts.sum() * log_scales - np.outer(totals, np.exp(log_scales))
        return np.log(np.maximum(expected, 1e-300)) @ counts + np.logaddexp.reduce(terms, axis=1)

    def _bin_means(self, by_step: Floats) -> Floats:
        reached = np.cumsum(by_step * np.diff(self.step_days)[:, 0])
        at_corners = np.column_stack([np.append(0.0, reached[:-1]), reached])
        at_edges = np.interp(self.edges_days, self.step_days.ravel(), at_corners.ravel())
        return np.diff(at_edges) / np.diff(self.edges_days)


def heard_span_days(heard: HeardSequence | None, shock: Event, at_s: float) -> list[float]:
    """Return when, up to `at_s`, the stations began and ceased to hear; nothing if they never did."""
    steps = [step for step in heard.threshold if step.mu and step.start_s < at_s] if heard else []
    span_s = [steps[0].start_s, min(steps[-1].end_s, at_s)] if steps else []
    return [max(time_s - shock.time_s, 0.0) / DAY_S for time_s in span_s if span_s[1] > shock.time_s]


def bin_heard(
    heard: HeardSequence, shock: Event, at_s: float, edges_days: Floats, lowest_magnitude: float
) -> Hearing:
    """Return what was heard up to `at_s`, in the bins between these edges."""
    steps = [step for step in heard.threshold if step.mu and step.start_s < at_s]
    spans_s = np.minimum([[step.start_s, step.end_s] for step in steps], at_s)
    events = sorted(
        (one for one in heard.events if shock.time_s < one.time_s <= at_s), key=lambda one: one.time_s
    )
    # Only the catalog can say that an earthquake is as large as the shock.
    magnitudes = [one.magnitude if one.twin else min(one.magnitude, shock.magnitude - 0.1) for one in events]
    catalog = Catalog.from_columns([one.time_s for one in events], np.nan, np.nan, magnitudes)
    return Hearing(
        edges_days,
        (spans_s - shock.time_s) / DAY_S,
        np.array([step.share for step in steps]),
        np.array([step.magnitudes for step in steps]),
        lowest_magnitude,
        heard.bias_sigma,
        catalog,
        np.array([one.counted for one in events], dtype=bool) & (catalog.magnitude >= lowest_magnitude),
        np.array([one.listed for one in events], dtype=bool),
        np.searchsorted(edges_days, (catalog.time_s - shock.time_s) / DAY_S, side="left") - 1,
    )
