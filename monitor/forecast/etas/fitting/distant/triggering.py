"""The triggered density of a large catalog.

In order of time, the events form blocks of 128, 256, 512 and so on. An event's own smallest block and the one
before it are summed exactly. The rest of its past is one or two blocks of each size, never the one next to
its own, so that delays within a block are alike. Each is summed through a tree.
"""

from dataclasses import dataclass
from typing import Self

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
from monitor.forecast.etas.fitting.kernels import (
    N_SUMS,
    Singles,
    compiled,
    density_and_gradient,
    density_sums,
    fast_exp2,
    fast_log2,
    law_of,
    productivity_factors,
    triggered_rate,
)
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.etas.threads import map_in_threads, threads_for

_EXACT_BLOCK = 128
_WORK_AN_EVENT = 50


@dataclass(frozen=True, eq=False)
class _Span:
    """Two blocks of sources, and the choice of their nodes for the targets of the next two."""

    sources: slice
    targets: NDArray[np.int32]
    links: Links
    choice: Choice


@dataclass(frozen=True, eq=False)
class Summary:
    """Which earthquakes are taken together, for each of the last events of a catalog.

    With the parameters that it was made for, the exact density lies from `density` to `density + bound`.
    The groups and their centres then stay fixed, so that it is a smooth function of other parameters.
    """

    days: Floats
    position_km: Floats
    magnitude: Floats
    weights: Floats
    levels: list[list[_Span]]
    density: Floats
    bound: Floats

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        days: Floats,
        position_km: Floats,
        magnitude: Floats,
        background: Floats,
        tolerance: float,
    ) -> Self:
        """Return a summary whose `bound` is at most `tolerance` of `density` + the targets' `background`."""
        near = density_sums(parameters, days, position_km, magnitude, len(background), _EXACT_BLOCK)
        width_km2, weights = _widths_and_weights(parameters, magnitude)
        sources = (position_km, width_km2, parameters.masked_days(magnitude), weights)
        known = background + density_and_gradient(parameters, near)[0]
        levels, total, bound = _sum_levels(parameters, parameters.q, days, sources, known, tolerance)
        return cls(days, position_km, magnitude, weights, levels, total - background, bound)

    def triggered_density(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return what `kernels.triggered_density` does. The gradient is that of this approximation."""
        days, n_targets = self.days, len(self.density)
        sums = density_sums(parameters, days, self.position_km, self.magnitude, n_targets, _EXACT_BLOCK)
        columns, places = self._columns(parameters), np.column_stack([self.position_km, days])
        law, floor_km2 = law_of(parameters, parameters.q), f32(parameters.floor_km**2)

        def add(span: _Span) -> None:
            latest = days[span.sources.stop - 1]
            leaves = columns[span.sources].copy()
            leaves[:, 5] *= latest - days[span.sources]
            points = places.take(span.targets, axis=0)
            points[:, 3] -= latest
            rows = span.targets - (len(days) - n_targets)
            nodes, starts = span.choice.nodes, span.choice.starts
            _add_nodes(
                add_up(span.links, leaves), nodes, starts, in_groups(points), law, floor_km2, rows, sums
            )

        for spans in self.levels:
            list(map_in_threads(add, spans, threads_for(_WORK_AN_EVENT * n_targets)))
        return density_and_gradient(parameters, sums)

    def _columns(self, parameters: Parameters) -> Floats:
        width_km2, weights = _widths_and_weights(parameters, self.magnitude)
        size, rupture_km2 = self.magnitude - parameters.mc, width_km2 - parameters.floor_km**2
        rupture = rupture_km2 / width_km2
        place = [1, *self.position_km.T, np.einsum("ij,ij->i", self.position_km, self.position_km), 1]
        shape = [rupture_km2, rupture_km2 * size, parameters.masked_days(self.magnitude)]
        factors = [*productivity_factors(parameters, self.magnitude), rupture, rupture * size]
        return np.column_stack(
            [self.weights * column for column in place + shape]
            + [weights * column for column in [*factors, np.log2(width_km2)]]
        )


def bounded_rate(
    parameters: Parameters, days: Floats, magnitude: Floats, n_targets: int, tolerance: float
) -> Floats:
    """Return `kernels.triggered_rate`, too low by at most `tolerance` of itself."""
    near = triggered_rate(parameters, days, magnitude, n_targets, _EXACT_BLOCK)
    nowhere = np.zeros((len(days), 3)), np.ones(len(days))
    sources = (*nowhere, parameters.masked_days(magnitude), parameters.productivity(magnitude))
    return _sum_levels(parameters, 0.0, days, sources, near, tolerance)[1]


def _widths_and_weights(parameters: Parameters, magnitude: Floats) -> tuple[Floats, Floats]:
    width_km2, q = parameters.width_km(magnitude) ** 2, parameters.q
    return width_km2, parameters.productivity(magnitude) * (q - 1) / np.pi * width_km2 ** (q - 1)


def _sum_levels(
    parameters: Parameters,
    q: float,
    days: Floats,
    sources: tuple[Floats, Floats, Floats, Floats],
    known: Floats,
    tolerance: float,
) -> tuple[list[list[_Span]], Floats, Floats]:
    """Add the distant past to the `known` part of each target's sum. Each level may spend an equal share of
    the error that is left."""
    position_km, width_km2, masked_days, weights = sources
    n, first_target = len(days), len(days) - len(known)
    total, bound = np.append(np.zeros(first_target), known), np.zeros(n)
    law = (parameters.c_days, parameters.p, 1 / parameters.tau_days, q)
    n_levels = ((n - 1) // _EXACT_BLOCK).bit_length() - 1

    def summarise(first: int, block: int, levels_left: int) -> _Span:
        own, after = slice(first, first + 2 * block), first + 2 * block
        halves = [
            _neighbours_together(position_km, max(start, first_target), min(start + block, n))
            for start in (after, after + block)
        ]
        # Copies fill the first half's last group, and are not added twice.
        filling = np.repeat(halves[0][-1:], -len(halves[0]) % GROUP)
        targets = np.concatenate([halves[0], filling, halves[1]])
        roots = (targets[::GROUP] < after + block).astype(np.int32)
        age, lag = days[after - 1] - days[own], days[targets] - days[after - 1]
        shortest = parameters.c_days + days[min(after + block, n - 1)] - days[after - 1]
        delays = np.log(age + masked_days[own] + shortest)
        links = grow(np.column_stack([position_km[own], width_km2[own], delays]), weights[own], block)
        tree = Sources.of(links, position_km[own], width_km2[own], age, age + masked_days[own])
        allowed = (tolerance * total[targets] - bound[targets]) / levels_left
        points = np.column_stack([position_km[targets], lag, allowed])
        choice, value, error = choose(tree, weights[own], points, tolerance / levels_left, law, roots)
        total[targets] += value
        bound[targets] += error
        return _Span(own, targets, links, choice)

    levels = []
    for level in range(n_levels):
        block = _EXACT_BLOCK << level
        firsts = [first for first in range(0, n - 2 * block, 2 * block) if first + 4 * block > first_target]
        jobs = [(first, block, n_levels - level) for first in firsts]
        levels.append(
            list(map_in_threads(lambda job: summarise(*job), jobs, threads_for(_WORK_AN_EVENT * n)))
        )
    return levels, total[first_target:], bound[first_target:]


def _neighbours_together(position_km: Floats, first: int, last: int) -> NDArray[np.int32]:
    if last <= first:
        return np.empty(0, dtype=np.int32)
    return (first + KDTree(position_km[first:last], leafsize=GROUP).indices).astype(np.int32)


@compiled
def _add_nodes(
    table: Floats,
    nodes: Links,
    starts: NDArray[np.int64],
    groups: Singles,
    law: Singles,
    floor_km2: f32,
    rows: NDArray[np.int32],
    sums: Floats,
) -> None:
    """Add to `sums` what `kernels.density_sums` would for the earthquakes beneath the chosen nodes."""
    c, p, taper, q = law[0], law[1], law[2], law[3]
    lanes = np.empty((N_SUMS + 4) * GROUP, dtype=f32)
    for group in range(len(groups)):
        lanes[:] = 0
        copy_to(lanes[N_SUMS * GROUP :], groups[group].ravel())
        for node in nodes[starts[group] : starts[group + 1]]:
            per_first, x, y, z, variance = centre(table, node)
            age, masked = f32(table[node, 5] * per_first), f32(table[node, 8] * per_first)
            rupture_km2, sized_km2 = f32(table[node, 6] * per_first), f32(table[node, 7] * per_first)
            weight, per_weight = f32(table[node, 9]), 1 / max(table[node, 9], 1e-300)
            small, large = f32(table[node, 10] * per_weight), f32(table[node, 11] * per_weight)
            rupture = (q - f32(1)) * f32(table[node, 12] * per_weight)
            sized = (q - f32(1)) * f32(table[node, 13] * per_weight)
            log2_width2, width2 = f32(table[node, 14] * per_weight), floor_km2 + rupture_km2 + variance
            for i in range(GROUP):
                dx, dy = lanes[N_SUMS * GROUP + i] - x, lanes[(N_SUMS + 1) * GROUP + i] - y
                dz, delay = lanes[(N_SUMS + 2) * GROUP + i] - z, lanes[(N_SUMS + 3) * GROUP + i] + age
                u, s = dx * dx + dy * dy + dz * dz + width2, delay + c + masked
                log2_u, log2_s = fast_log2(u), fast_log2(s)
                term = weight * fast_exp2(-q * log2_u - p * log2_s - taper * delay) if delay > 0 else f32(0)
                over_both = term / (u * s)
                over_s, over_u = over_both * u, q * over_both * s
                lanes[i] += over_s
                lanes[GROUP + i] += over_s * masked
                lanes[2 * GROUP + i] += term * log2_s
                lanes[3 * GROUP + i] += term * delay
                lanes[4 * GROUP + i] += term * (log2_u - log2_width2)
                lanes[5 * GROUP + i] += term
                lanes[6 * GROUP + i] += term * small
                lanes[7 * GROUP + i] += term * large
                lanes[8 * GROUP + i] += term * (q - f32(1) - rupture) - over_u * floor_km2
                lanes[9 * GROUP + i] += term * rupture - over_u * rupture_km2
                lanes[10 * GROUP + i] += term * sized - over_u * sized_km2
        for i in range(min(GROUP, len(rows) - group * GROUP)):
            row = rows[group * GROUP + i]
            if i == 0 or row != rows[group * GROUP + i - 1]:
                for k in range(N_SUMS):
                    sums[row, k] += lanes[k * GROUP + i]
