"""Bayesian update of a shock's productivity from the aftershocks seen so far."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from monitor.catalog.events import Event
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S
from monitor.forecast.etas.completeness import WIDTH, log_recorded_share
from monitor.forecast.etas.forecasting.heard import Hearing
from monitor.forecast.etas.forecasting.sequence import Sequence
from monitor.forecast.etas.model import EtasModel, Unsteadiness
from monitor.forecast.etas.parameters import Floats, Parameters

_EXACT_TRIGGERS = 60
_MERGED_TRIGGERS = 100
_PRIOR_SIGMAS = np.linspace(-5, 5, 201)
_SHIFT_SIGMA = 0.4
_SHIFT_SIGMAS = np.linspace(-3, 3, 25)
# A small event is now and then picked out of the loudest coda; one such must not overturn the law.
_STRAY_SHARE = 1e-3
_LISTED_YET_UNHEARD = 0.1


@dataclass(frozen=True, eq=False)
class Sources:
    """Everything that goes on triggering, in days after the shock.

    Source i has the productivity `fixed[i] + 10**offset * scaled[i]`, where the offset is that of the
    shock's own productivity, and `weights` is the posterior over `offsets`. The sources are the shock, the
    known earthquakes, and those expected to have gone unrecorded.
    """

    days: Floats
    fixed: Floats
    scaled: Floats
    known: NDArray[np.bool_]
    background_per_day: float
    offsets: Floats
    weights: Floats
    log_likelihoods: Floats

    @property
    def mean_offset(self) -> float:
        """The posterior mean of the shock's productivity over the model's, in log10."""
        return float(self.weights @ self.offsets)

    @property
    def offset_sigma(self) -> float:
        """Its posterior standard deviation."""
        return float(np.sqrt(self.weights @ (self.offsets - self.mean_offset) ** 2))


def update_productivity(shock: Event, sequence: Sequence, model: EtasModel) -> Sources:
    """Return what goes on triggering, and the posterior of the shock's own productivity."""
    parameters, edges = model.parameters, sequence.edges_days
    background_per_day = 0.0
    if model.background is not None:
        zone = model.background.within(shock.latitude, shock.longitude, zone_radius_km(shock.magnitude))
        background_per_day = zone.total_per_day
    trigger_days, trigger_productivity = _merge_small(
        (sequence.triggers.time_s - shock.time_s) / DAY_S,
        productivity_in_zone(parameters, shock, sequence.triggers.magnitude),
    )
    shock_productivity = float(parameters.productivity(shock.magnitude))
    direct = np.column_stack(
        [
            kernel_in_bins(parameters, edges, trigger_days) @ trigger_productivity
            + background_per_day * np.diff(edges),
            shock_productivity * np.diff(parameters.omori_integral(edges)),
        ]
    )
    # Unrecorded earthquakes trigger too, and so do theirs: a linear system, bin by bin.
    middles = (edges[1:] + edges[:-1]) / 2
    unseen_below = np.where(
        sequence.watched, np.maximum(sequence.half_recorded, sequence.lowest_magnitude), np.inf
    )
    if hearing := sequence.hearing:
        unseen_below = np.minimum(unseen_below, hearing.half_heard())
    unseen_productivity = parameters.mean_productivity(below=np.minimum(unseen_below, shock.magnitude))
    unseen_productivity *= middles > model.absorbed_days
    feedback = kernel_in_bins(parameters, edges, middles) * unseen_productivity
    np.fill_diagonal(feedback, np.minimum(feedback.diagonal(), 0.9))
    # SciPy's triangular solver would wake BLAS threads, whose spinning costs far more than this loop.
    expected = direct
    for row in range(len(middles)):
        expected[row] = (direct[row] + feedback[row, :row] @ expected[:row]) / (1 - feedback[row, row])

    offsets = model.shock_offset + model.shock_sigma * _PRIOR_SIGMAS
    by_offset = expected[:, 0] + 10 ** offsets[:, None] * expected[:, 1]
    log_likelihoods, observed_days = _log_likelihoods(sequence, parameters, by_offset), sequence.observed_days
    if hearing:
        log_likelihoods = log_likelihoods + hearing.log_likelihoods(parameters, by_offset)
        observed_days = max(observed_days, hearing.observed_days)
    weights = _lasting(offsets, log_likelihoods, observed_days, model.unsteadiness) * np.exp(
        -(_PRIOR_SIGMAS**2) / 2
    )
    unseen = expected * unseen_productivity[:, None]
    return Sources(
        days=np.concatenate([[0.0], trigger_days, middles]),
        fixed=np.concatenate([[0.0], trigger_productivity, unseen[:, 0]]),
        scaled=np.concatenate([[shock_productivity], np.zeros(len(trigger_days)), unseen[:, 1]]),
        known=np.repeat([False, True, False], [1, len(trigger_days), len(middles)]),
        background_per_day=background_per_day,
        offsets=offsets,
        weights=weights / weights.sum(),
        log_likelihoods=log_likelihoods,
    )


def productivity_in_zone(parameters: Parameters, shock: Event, magnitude: Floats) -> Floats:
    """Return each magnitude's productivity in the shock's zone: a greater one's spreads far beyond it."""
    share = parameters.share_within(zone_radius_km(shock.magnitude), magnitude)
    return parameters.productivity(magnitude) * np.where(magnitude > shock.magnitude, share, 1.0)


def _log_likelihoods(sequence: Sequence, parameters: Parameters, expected: Floats) -> Floats:
    """Of the recorded times and magnitudes, for each row of expected counts above `mc` in the bins.

    How incomplete this catalog is cannot be known beforehand, so the typical law is shifted up and down, and
    the magnitudes decide among the shifts: a lack of small aftershocks then means masking, not quiet. Events
    that were heard too have their own likelihood, so only what the catalog adds to those counts here.
    """
    if not sequence.watched.any() and not len(sequence.aftershocks):
        return np.zeros(len(expected))
    half_recorded = sequence.half_recorded + _SHIFT_SIGMA * _SHIFT_SIGMAS[:, None]
    magnitudes, bins = sequence.aftershocks.magnitude, sequence.bins
    if hearing := sequence.hearing:
        unheard = ~np.isin(sequence.aftershocks.time_s, hearing.events.time_s[hearing.counted])
        magnitudes, bins = magnitudes[unheard], bins[unheard]
    recorded = (1 - _STRAY_SHARE) * ndtr((magnitudes - half_recorded[:, bins]) / WIDTH)
    log_shifts = np.log(recorded + _STRAY_SHARE).sum(axis=1) - _SHIFT_SIGMAS**2 / 2
    shares = np.exp(log_recorded_share(half_recorded - sequence.lowest_magnitude, parameters.b, WIDTH))
    shares = (_STRAY_SHARE + (1 - _STRAY_SHARE) * shares) * sequence.watched
    if hearing:
        heard_share = hearing.heard_share(parameters, sequence.lowest_magnitude)
        shares = np.maximum(shares - heard_share, _LISTED_YET_UNHEARD * shares)
        shares *= _listed_share(sequence, hearing, half_recorded)[:, None]
    totals = np.einsum("ob,sb", expected, shares) * parameters.share_above(sequence.lowest_magnitude)
    counts = np.bincount(bins, minlength=expected.shape[1])
    # SciPy's logsumexp would take a third of a forecast's time.
    terms = log_shifts - totals
    greatest = terms.max(axis=1)
    over_shifts = greatest + np.log(np.exp(terms - greatest[:, None]).sum(axis=1))
    return np.log(np.maximum(expected, 1e-300)) @ counts + over_shifts


def _listed_share(sequence: Sequence, hearing: Hearing, half_recorded: Floats) -> Floats:
    """For each shift: of the heard events that the catalog should have listed, the share that it did."""
    due = (
        hearing.counted
        & sequence.watched[hearing.bins]
        & (hearing.events.magnitude >= sequence.lowest_magnitude)
    )
    expected = ndtr((hearing.events.magnitude[due] - half_recorded[:, hearing.bins[due]]) / WIDTH).sum(axis=1)
    return np.minimum((hearing.listed[due].sum() + 1) / (expected + 1), 1.0)


def _lasting(offsets: Floats, log_likelihoods: Floats, observed_days: float, spread: Unsteadiness) -> Floats:
    """The likelihood of the productivity to come, which differs at random from the productivity so far.

    Sequences differ in their decay too, so however many aftershocks the first minutes hold, they say only
    so much of the next days.
    """
    drift = np.hypot(spread.least_drift, spread.drift_in_an_hour * np.sqrt(1 / 24 / max(observed_days, 1e-6)))
    # The offsets are evenly spaced, so the kernel depends only on how many steps lie between two.
    half = np.exp(-(((offsets - offsets[0]) / drift) ** 2) / 2)
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max())
    return np.convolve(np.concatenate([half[:0:-1], half]), likelihoods, "valid") + 1e-300


def kernel_in_bins(parameters: Parameters, edges_days: Floats, source_days: Floats) -> Floats:
    """Return the time kernel integrated over each bin (rows) for each source (columns)."""
    return np.diff(parameters.omori_integral(edges_days[:, None] - source_days), axis=0)


def _merge_small(days: Floats, productivity: Floats) -> tuple[Floats, Floats]:
    """Bound the work: the strongest sources stay as they are, the rest join their neighbours in time."""
    if len(days) <= _EXACT_TRIGGERS + _MERGED_TRIGGERS:
        return days, productivity
    order = np.argsort(-productivity, kind="stable")
    strong, weak = order[:_EXACT_TRIGGERS], np.sort(order[_EXACT_TRIGGERS:])
    # The newest matter most, so groups grow with age.
    starts = np.unique(len(weak) - np.geomspace(1, len(weak), _MERGED_TRIGGERS).round().astype(int))
    merged = np.add.reduceat(productivity[weak], starts)
    merged_days = np.add.reduceat((productivity * days)[weak], starts) / merged
    return np.concatenate([days[strong], merged_days]), np.concatenate([productivity[strong], merged])
