"""Sequences stacked on their mainshocks (Helmstetter and Sornette 2002, arXiv:physics/0210130).

Type I foreshocks, and aftershocks, belong to mainshocks with no larger earthquake in the window before them.
Type II foreshocks are all that precedes any earthquake. Sequences overlap, so every error comes from a
bootstrap over blocks of time, never over single mainshocks.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.core.times import DAY_S
from monitor.forecast.foreshocks.blocks import BLOCKS, block_weights, stacked_histogram, time_blocks
from monitor.forecast.foreshocks.estimates import Estimate, Floats, log10, midpoints, ratio, slope
from monitor.forecast.foreshocks.magnitude_law import MagnitudeLaw, magnitude_law
from monitor.forecast.foreshocks.migration import Migration, migration
from monitor.forecast.foreshocks.selection import Window, mainshocks
from monitor.forecast.foreshocks.study import Study

Kind = Literal["foreshocks_ii", "foreshocks_i", "aftershocks"]
KIND_WORDS: dict[Kind, str] = {
    "foreshocks_ii": "Type II foreshocks",
    "foreshocks_i": "Type I foreshocks",
    "aftershocks": "Aftershocks",
}

FIT_DAYS = (1.0, 100.0)
"""Catalogs are incomplete sooner after a large shock, and background takes over later."""
FIRST_DAY = (0.01, 1.0)
"""Type I foreshocks are so few that background hides them beyond this."""

_CLASS_OFFSETS = np.array([0, 0.5, 1, 1.5, 2, 3])
_POOLED_FROM_CLASS = 2
_ISOLATION_KM = 50.0
_SHORTEST_DAYS = 1e-3
_BINS_A_DECADE = 4
_TRIALS = 200


@dataclass(frozen=True, slots=True)
class ClassStack:
    magnitude: float
    """The class runs from here to the next one."""
    mainshocks: int
    events: int
    rate_per_day: Floats
    """Per mainshock, at `Stacks.days` before or after it."""
    p: Estimate


@dataclass(frozen=True, slots=True)
class Stack:
    kind: Kind
    classes: tuple[ClassStack, ...]
    p: Estimate
    """The Omori exponent, p′ for foreshocks, of all mainshocks from `Stacks.pooled_magnitude` up."""
    p_first_day: Estimate
    alpha: Estimate
    """The rate grows as 10^(α M) with the mainshock's magnitude; 0 means that it does not depend on it."""


@dataclass(frozen=True, slots=True)
class Stacks:
    days: Floats
    pooled_magnitude: float
    stacks: tuple[Stack, ...]
    magnitude_law: MagnitudeLaw
    migration: Migration

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Every fitted exponent with its error, under names such as `p_foreshocks_ii`."""
        names, law = ("p", "p_first_day", "alpha"), self.magnitude_law
        by_kind = {f"{name}_{stack.kind}": getattr(stack, name) for name in names for stack in self.stacks}
        return by_kind | {"b_prime": law.b_prime, "q_exponent": law.q_exponent, "h": self.migration.h}

    @property
    def figures(self) -> dict[str, float]:
        """The values of `estimates`."""
        return {name: estimate.value for name, estimate in self.estimates.items()}


def stack_sequences(
    study: Study,
    *,
    mainshock_magnitude: float | None = None,
    window_days: float = 365.25,
    radius_km: float = 50.0,
    errors: bool = True,
    seed: int = 0,
) -> Stacks:
    """Return the stacked rates per day, their Omori exponents, the magnitude law and the migration.

    Mainshocks start at `mainshock_magnitude`: by default 3, or the threshold if that is higher.
    """
    events = study.events
    lowest = max(3.0, study.min_magnitude) if mainshock_magnitude is None else mainshock_magnitude
    window_s = window_days * DAY_S
    steps = np.arange(np.ceil(_BINS_A_DECADE * np.log10(window_days / _SHORTEST_DAYS)))
    edges_days = np.append(_SHORTEST_DAYS * 10 ** (steps / _BINS_A_DECADE), window_days)
    weights = block_weights(_TRIALS * errors, seed)
    every = np.flatnonzero(events.magnitude >= lowest - 1e-6)
    isolated = mainshocks(events, Window(window_s, 0, _ISOLATION_KM), lowest - 1e-6)
    before, after = Window(window_s, 0, radius_km), Window(0, window_s, radius_km)
    selections: list[tuple[Kind, NDArray[np.intp], Window]] = [
        ("foreshocks_ii", every, before),
        ("foreshocks_i", isolated, before),
        ("aftershocks", isolated, after),
    ]
    stacks = [
        _stack(kind, study, rows, window, lowest + _CLASS_OFFSETS, edges_days, weights)
        for kind, rows, window in selections
    ]
    return Stacks(
        midpoints(edges_days),
        float(lowest + _CLASS_OFFSETS[_POOLED_FROM_CLASS]),
        tuple(stacks),
        magnitude_law(study, lowest, weights),
        migration(study, lowest + 1.5, weights),
    )


def _stack(
    kind: Kind,
    study: Study,
    rows: NDArray[np.intp],
    window: Window,
    class_edges: Floats,
    edges_days: Floats,
    weights: Floats,
) -> Stack:
    events = study.events
    classes = np.searchsorted(class_edges, events.magnitude[rows] + 1e-6) - 1
    time_s = events.time_s[rows]
    # A window that reaches past the period counts only for the part inside it.
    watched_days = (study.end_s - time_s if window.after_s else time_s - study.start_s) / DAY_S
    watched = np.diff(np.minimum(edges_days, watched_days[:, None]))
    counts, exposure = np.zeros((2, len(class_edges), BLOCKS, len(edges_days) - 1))
    np.add.at(exposure, (classes, time_blocks(study, time_s)), watched)
    magnitudes = np.full(len(class_edges), np.nan)
    for index in np.unique(classes):
        members = rows[classes == index]
        counts[index] = stacked_histogram(study, members, window, edges_days)[..., 0]
        magnitudes[index] = events.magnitude[members].mean()
    # From here the axes are class, trial and time bin. Trial 0 is the catalog itself.
    counts, exposure = weights @ counts, weights @ exposure
    days = midpoints(edges_days)
    rates = ratio(counts, exposure)
    # Each bin's share is its width in log time, so the background of the long bins does not drown the rest.
    levels = log10(np.sum((rates * days)[..., _within(days, FIT_DAYS)], axis=-1))
    alpha, *alpha_trials = (slope(magnitudes, level) for level in levels.T)
    pooled = ratio(counts[_POOLED_FROM_CLASS:].sum(axis=0), exposure[_POOLED_FROM_CLASS:].sum(axis=0))
    return Stack(
        kind,
        tuple(
            ClassStack(
                float(edge),
                int(np.sum(classes == index)),
                int(count[0].sum()),
                rate[0],
                _omori(days, rate, FIT_DAYS),
            )
            for index, (edge, count, rate) in enumerate(zip(class_edges, counts, rates, strict=True))
        ),
        _omori(days, pooled, FIT_DAYS),
        _omori(days, pooled, FIRST_DAY),
        Estimate.from_trials(alpha, alpha_trials),
    )


def _within(days: Floats, span_days: tuple[float, float]) -> NDArray[np.bool_]:
    return (days >= span_days[0]) & (days <= span_days[1])


def _omori(days: Floats, trial_rates: Floats, span_days: tuple[float, float]) -> Estimate:
    fitted = _within(days, span_days)
    value, *trials = (-slope(np.log10(days[fitted]), rates[fitted]) for rates in log10(trial_rates))
    return Estimate.from_trials(value, trials)
