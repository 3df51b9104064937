"""Histograms of stacked sequences, kept apart by block of time so that blocks can be resampled."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.pairs import Pairs, pair_batches
from monitor.core.times import DAY_S
from monitor.forecast.foreshocks.estimates import Floats
from monitor.forecast.foreshocks.selection import Window
from monitor.forecast.foreshocks.study import Study

BLOCKS = 40


def time_blocks(study: Study, time_s: Floats) -> NDArray[np.intp]:
    """Return which of the study's `BLOCKS` equal spans of time holds each moment, from 0."""
    share = (time_s - study.start_s) / (study.end_s - study.start_s)
    return np.minimum(share * BLOCKS, BLOCKS - 1).astype(np.intp)


def block_weights(trials: int, seed: int) -> Floats:
    """Return how often each block is drawn, a row a trial, below a row of ones for the catalog itself."""
    draws = np.random.default_rng(seed).multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), trials)
    return np.vstack([np.ones(BLOCKS), draws])


def stacked_histogram(
    study: Study,
    rows: NDArray[np.intp],
    window: Window,
    edges_days: Floats,
    bins: int = 1,
    bin_of: Callable[[Pairs], NDArray[np.intp] | int] = lambda pairs: 0,
) -> Floats:
    """Return counts of the events around `rows` of the study's events.

    The axes are the mainshock's block, the time from the mainshock, and `bin_of`.
    """
    events = study.events
    blocks = time_blocks(study, events.time_s)
    # The two outer time bins catch what lies beyond the edges.
    shape = (BLOCKS, len(edges_days) + 1, bins)
    counts = np.zeros(np.prod(shape))
    for pairs in pair_batches(events, rows, window.before_s, window.after_s, window.radius_km):
        time_bins = np.searchsorted(edges_days * DAY_S, np.abs(pairs.delay_s))
        cells = (blocks[pairs.centre] * shape[1] + time_bins) * bins + bin_of(pairs)
        counts += np.bincount(cells, minlength=len(counts))
    return counts.reshape(shape)[:, 1:-1]
