"""The background's smoothing kernels, summed over a large catalog."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray
from scipy.spatial import KDTree

from monitor.forecast.etas.fitting.distant.tree import Links, add_up, grow
from monitor.forecast.etas.fitting.distant.walk import (
    GROUP,
    Choice,
    Sources,
    centre,
    choose,
    copy_to,
    in_groups,
)
from monitor.forecast.etas.fitting.kernels import Singles, compiled
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.threads import map_in_threads, threads_for

_WORK_A_POINT = 50


class SmoothingSummary:
    """Which sources are taken together in `kernels.smoothed_density`, whose arguments it takes.

    With these weights the density is too low by at most `tolerance` of itself. Each run of points that skip
    the same sources costs a pass over all the sources, so runs should be few.
    """

    def __init__(
        self,
        points_km: Floats,
        skipped: NDArray[np.int64],
        sources_km: Floats,
        widths_km: Floats,
        weights: Floats,
        tolerance: float,
    ) -> None:
        self._points_km, self._skipped, self._widths_km2 = points_km, skipped, widths_km.T**2
        self._n_threads = threads_for(_WORK_A_POINT * len(points_km))
        runs = np.split(np.arange(len(points_km)), np.flatnonzero(np.diff(skipped, axis=0).any(axis=1)) + 1)
        self._runs = [rows[KDTree(points_km[rows], leafsize=GROUP).indices] for rows in runs]
        self._columns = [
            self._summarise(sources_km, width_km2, weight * width_km2 / np.pi, tolerance)
            for width_km2, weight in zip(self._widths_km2, weights.T, strict=True)
        ]

    def density(self, weights: Floats) -> Floats:
        """Return the two columns of densities per km² at the points."""
        density = np.empty((len(self._points_km), len(self._columns)))
        for k, (links, moments, choices) in enumerate(self._columns):
            leaves = moments * (weights[:, k] * self._widths_km2[k] / np.pi)[:, None]
            for rows, choice in zip(self._runs, choices, strict=True):
                table = add_up(links, self._without_skipped(leaves, rows))
                sums = _add_nodes(table, choice.nodes, choice.starts, in_groups(self._points_km[rows]))
                density[rows, k] = sums[: len(rows)]
        return density

    def _summarise(
        self, sources_km: Floats, width_km2: Floats, peaks: Floats, tolerance: float
    ) -> tuple[Links, Floats, list[Choice]]:
        links = grow(np.column_stack([sources_km, width_km2, np.zeros(len(peaks))]), peaks, 0)
        sources = Sources.of(links, sources_km, width_km2)

        def choice(rows: NDArray[np.int64]) -> Choice:
            points = np.column_stack([self._points_km[rows], np.zeros((len(rows), 2))])
            return choose(sources, self._without_skipped(peaks, rows), points, tolerance)[0]

        return links, sources.moments[:, :6].copy(), list(map_in_threads(choice, self._runs, self._n_threads))

    def _without_skipped(self, values: Floats, rows: NDArray[np.int64]) -> Floats:
        counted = values.copy()
        counted[slice(*self._skipped[rows[0]])] = 0
        return counted


@compiled
def _add_nodes(table: Floats, nodes: Links, starts: NDArray[np.int64], groups: Singles) -> Singles:
    sums, lanes = np.empty(len(groups) * GROUP, dtype=f32), np.empty(4 * GROUP, dtype=f32)
    for group in range(len(groups)):
        lanes[:GROUP] = 0
        copy_to(lanes[GROUP:], groups[group].ravel())
        for node in nodes[starts[group] : starts[group + 1]]:
            weight = f32(table[node, 0])
            if weight == 0:
                continue
            per_weight, x, y, z, variance = centre(table, node)
            width2 = variance + f32(table[node, 5] * per_weight)
            for i in range(GROUP):
                dx, dy, dz = lanes[GROUP + i] - x, lanes[2 * GROUP + i] - y, lanes[3 * GROUP + i] - z
                u = dx * dx + dy * dy + dz * dz + width2
                lanes[i] += weight / (u * u)
        copy_to(sums[group * GROUP :], lanes[:GROUP])
    return sums
