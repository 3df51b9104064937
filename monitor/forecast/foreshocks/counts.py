"""Foreshocks and aftershocks per mainshock (Lippiello and others 2012, table 1; 2019, figures 1 and 3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.times import DAY_S, HOUR_S
from monitor.forecast.foreshocks.estimates import ratio
from monitor.forecast.foreshocks.selection import Window, mainshocks, pairs_within
from monitor.forecast.foreshocks.study import Study

ISOLATION = Window(3 * DAY_S, 12 * HOUR_S, 100.0)
SEQUENCE = Window(12 * HOUR_S, 12 * HOUR_S, 3.0)
RATIOS = ("aftershocks_per_mainshock", "foreshocks_per_mainshock", "foreshocks_per_aftershock")


@dataclass(frozen=True, slots=True)
class ClassCount:
    magnitude: int
    """The class holds mainshocks from this magnitude up to the next."""
    mainshocks: int
    aftershocks: int
    foreshocks: int
    aftershocks_per_mainshock: float
    foreshocks_per_mainshock: float
    foreshocks_per_aftershock: float


@dataclass(frozen=True, slots=True)
class Counts:
    classes: tuple[ClassCount, ...]

    @property
    def figures(self) -> dict[str, float]:
        """The ratios of each class, under names such as `foreshocks_per_mainshock_m3`."""
        return {f"{name}_m{row.magnitude}": getattr(row, name) for name in RATIOS for row in self.classes}


def magnitude_class(magnitude: ArrayLike) -> NDArray[np.int64]:
    """Return the lower edge of each magnitude's class, which is one unit wide."""
    # The margin keeps 3.0 stored as 2.9999999 in its class.
    return np.floor(np.add(magnitude, 1e-6)).astype(np.int64)


def count_sequences(study: Study, isolation: Window = ISOLATION, sequence: Window = SEQUENCE) -> Counts:
    """Return the mainshocks of each magnitude class, with their aftershocks and foreshocks, counted.

    A mainshock has no larger event within `isolation`. Its foreshocks and aftershocks lie within `sequence`.
    """
    events = study.events
    chosen = mainshocks(events, isolation)
    pairs = pairs_within(events, chosen, sequence)
    classes = magnitude_class(events.magnitude)
    rows = []
    for magnitude in np.unique(classes[chosen]).tolist():
        delay_s = pairs.delay_s[classes[pairs.centre] == magnitude]
        main = int(np.sum(classes[chosen] == magnitude))
        after, before = int(np.sum(delay_s > 0)), int(np.sum(delay_s < 0))
        per_aftershock = float(ratio(before, after))
        rows.append(ClassCount(magnitude, main, after, before, after / main, before / main, per_aftershock))
    return Counts(tuple(rows))
