"""Choose the nodes of a tree that may each stand for all their earthquakes.

The sum is Σ weight · G, with G = u^−q · s^−p · exp(−delay / tau), u = r² + width², s = delay + c + masked.
A node stands in as its total weight at the weighted means of u, s and the delay. G is convex in those three,
so by Jensen's inequality that is never too much. By Taylor's theorem it is too little by at most
weight · (2 B(means) + B(least values)) / 6, since

    B = G · ((q σu / u + p σs / s + σdelay / tau)² + q (σu / u)² + p (σs / s)²)

bounds the second derivative and is convex too. Nodes are opened, worst first, until those bounds add up to no
more than each point is allowed.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from monitor.forecast.etas.fitting.distant.tree import Links, add_up, least
from monitor.forecast.etas.fitting.kernels import Singles, compiled, fast_exp2, fast_log2
from monitor.forecast.etas.parameters import Floats

GROUP = 32
"""Points that share one choice of nodes, and fill the processor's vectors."""
_OPENED_SHARE_OF_WORST = 0.3
_HUGE = 1e30
_LOG2_E = float(np.log2(np.e))


@dataclass(frozen=True, eq=False)
class Sources:
    """Earthquakes in a tree. An age is in days before the latest of them."""

    links: Links
    moments: Floats
    lows: Floats

    @classmethod
    def of(cls, links: Links, position_km: Floats, width_km2: Floats, *ages_days: Floats) -> Self:
        """`ages_days`, for a kernel that decays, are the ages and the ages plus the masked time."""
        squared_km2 = np.einsum("ij,ij->i", position_km, position_km)
        in_space = [np.ones(len(width_km2)), position_km, squared_km2, width_km2, width_km2**2]
        moments = np.column_stack([*in_space, *ages_days, *(age**2 for age in ages_days)])
        lows = least(links, np.column_stack([position_km, -position_km, width_km2, *ages_days]))
        return cls(links, moments, lows)


@dataclass(frozen=True, eq=False)
class Choice:
    """Group g of the points uses `nodes[starts[g]:starts[g + 1]]`."""

    nodes: Links
    starts: NDArray[np.int64]


@compiled
def copy_to(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Fill the start of `target`. Assigning to a slice instead takes seconds longer to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def in_groups(columns: Floats) -> Singles:
    """Return rows as an array of (group, column, point), the last group filled up with the last row."""
    groups = np.empty((-(-len(columns) // GROUP), columns.shape[1], GROUP), dtype=f32)
    for point in range(len(groups) * GROUP):
        for k in range(columns.shape[1]):
            groups[point // GROUP, k, point % GROUP] = columns[min(point, len(columns) - 1), k]
    return groups


def choose(
    sources: Sources,
    weights: Floats,
    points: Floats,
    share: float,
    law: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 2.0),
    roots: Links | None = None,
) -> tuple[Choice, Floats, Floats]:
    """Return the nodes chosen, the sum at each point, and the most by which that falls short.

    The columns of `points` are x, y, z, days after the latest source, and the error allowed there on top of
    `share` of the sum. Neighbours should follow each other. `law` is c, p, 1 / tau and q. `roots` names the
    node whose earthquakes count for each group; by default all count.
    """
    groups = in_groups(points)
    roots = np.zeros(len(groups), dtype=np.int32) if roots is None else roots
    sums = add_up(sources.links, weights[:, None] * sources.moments)
    nodes, starts, totals = _walk(
        sources.links, sums, sources.lows, roots, groups, f32(share), np.array(law, dtype=f32)
    )
    value, bound = totals.reshape(2, -1)[:, : len(points)].astype(float)
    return Choice(nodes[: starts[-1]].copy(), starts), value, bound


@compiled
def _walk(
    links: Links, sums: Floats, lows: Floats, roots: Links, groups: Singles, share: f32, law: Singles
) -> tuple[Links, NDArray[np.int64], Singles]:
    most = len(links) // 2 + 1
    chosen, rows = np.empty(most, dtype=np.int32), np.empty((most, 2 * GROUP), dtype=f32)
    nodes, starts = np.empty(0, dtype=np.int32), np.zeros(len(groups) + 1, dtype=np.int64)
    totals = np.empty((2, len(groups), GROUP), dtype=f32)
    total, limit = np.empty(2 * GROUP, dtype=f32), np.empty(GROUP, dtype=f32)
    for group in range(len(groups)):
        points, n = groups[group], np.int64(1)
        chosen[0] = roots[group]
        _assess(sums, lows, chosen[0], points, law, rows, n - 1)
        while _over_allowance(rows, n, points, share, total, limit):
            k = 0
            while k < n:
                excess = False
                for i in range(len(limit)):
                    excess |= rows[k, GROUP + i] >= limit[i]
                if excess:
                    chosen[k], chosen[n] = chosen[k] + 1, links[chosen[k]]
                    for place in (k, n):
                        _assess(sums, lows, chosen[place], points, law, rows, place)
                        if links[chosen[place]] < 0:
                            rows[place, GROUP:] = 0
                    n += 1
                else:
                    k += 1
        copy_to(totals[0, group], total[:GROUP])
        copy_to(totals[1, group], total[GROUP:])
        start = starts[group]
        if start + n > len(nodes):
            full, nodes = nodes, np.empty(2 * (start + n), dtype=np.int32)
            copy_to(nodes, full)
        copy_to(nodes[start:], chosen[:n])
        starts[group + 1] = start + n
    return nodes, starts, totals


@compiled
def _over_allowance(
    rows: Singles, n: int, points: Singles, share: f32, total: Singles, limit: Singles
) -> bool:
    """Add up values and bounds in `total`, and set the bound from which a node is opened in `limit`."""
    total[:], limit[:] = 0, 0
    for k in range(n):
        for i in range(len(total)):
            total[i] += rows[k, i]
        for i in range(len(limit)):
            limit[i] = max(limit[i], rows[k, GROUP + i])
    over = False
    for i in range(GROUP):
        allowed = max(points[4, i] + share * total[i], f32(1 / _HUGE))
        if total[GROUP + i] > allowed:
            limit[i], over = min(f32(_OPENED_SHARE_OF_WORST) * limit[i], allowed), True
        else:
            limit[i] = f32(10 * _HUGE)
    return over


@compiled
def centre(sums: Floats, node: int) -> tuple[float, f32, f32, f32, f32]:
    """Return 1 / weight, mean x, y and z, and spatial variance, from sums of weight · (1, x, y, z, r²)."""
    per_weight = 1 / max(sums[node, 0], 1e-300)
    x, y, z = sums[node, 1] * per_weight, sums[node, 2] * per_weight, sums[node, 3] * per_weight
    variance = max(sums[node, 4] * per_weight - (x * x + y * y + z * z), 0.0)
    return per_weight, f32(x), f32(y), f32(z), f32(variance)


@compiled
def _mean_and_sigma(total: float, squares: float, per_weight: float, lowest: float) -> tuple[f32, f32]:
    mean = total * per_weight
    return f32(max(mean, lowest)), f32(np.sqrt(max(squares * per_weight - mean * mean, 0.0)))


@compiled
def _assess(
    sums: Floats, lows: Floats, node: int, points: Singles, law: Singles, rows: Singles, place: int
) -> None:
    """Write the node's value at each point, and then its bounds, to a row."""
    weight, low = f32(sums[node, 0]), lows[node]
    per_weight, x, y, z, variance = centre(sums, node)
    west, south, below, narrowest = f32(low[0]), f32(low[1]), f32(low[2]), f32(low[6])
    east, north, above = f32(-low[3]), f32(-low[4]), f32(-low[5])
    width2, sigma_width2 = _mean_and_sigma(sums[node, 5], sums[node, 6], per_weight, low[6])
    corner2 = max(x - west, east - x) ** 2 + max(y - south, north - y) ** 2 + max(z - below, above - z) ** 2
    # σu is at most 2 r σx, plus the spreads of the squared offset from the centre and of the squared width.
    sigma_near = np.sqrt(variance * max(corner2 - variance, f32(0))) + sigma_width2
    decays = sums.shape[1] > 7
    for i in range(GROUP):
        x0, y0, z0 = points[0, i], points[1, i], points[2, i]
        squared = (x - x0) ** 2 + (y - y0) ** 2 + (z - z0) ** 2
        dx, dy = max(max(west - x0, x0 - east), f32(0)), max(max(south - y0, y0 - north), f32(0))
        dz = max(max(below - z0, z0 - above), f32(0))
        rows[place, i] = squared + variance + width2
        rows[place, GROUP + i] = dx * dx + dy * dy + dz * dz + narrowest
    mean_width2 = variance + width2
    if not decays:
        for i in range(GROUP):
            u = rows[place, i]
            sigma_u = f32(2) * np.sqrt(max(u - mean_width2, f32(0)) * variance) + sigma_near
            typical, worst = (f32(1) / u) ** 2, (f32(1) / rows[place, GROUP + i]) ** 2
            taylor = f32(2) * (sigma_u * typical) ** 2 + (sigma_u * worst) ** 2
            rows[place, i] = weight * typical
            rows[place, GROUP + i] = weight * min(taylor, worst)
        return
    c, p, per_tau, q = law[0], law[1], law[2], law[3]
    age, sigma_age = _mean_and_sigma(sums[node, 7], sums[node, 9], per_weight, low[7])
    base, sigma_base = _mean_and_sigma(sums[node, 8], sums[node, 10], per_weight, low[8])
    youngest, least_base, taper = f32(low[7]), f32(low[8]), per_tau * f32(_LOG2_E)
    for i in range(GROUP):
        u, least_u, lag = rows[place, i], rows[place, GROUP + i], points[3, i]
        s, least_s = lag + base + c, lag + least_base + c
        sigma_u = f32(2) * np.sqrt(max(u - mean_width2, f32(0)) * variance) + sigma_near
        typical = fast_exp2(-q * fast_log2(u) - p * fast_log2(s) - taper * (lag + age))
        worst = fast_exp2(-q * fast_log2(least_u) - p * fast_log2(least_s) - taper * (lag + youngest))
        taylor = f32(2) * typical * _curvature(sigma_u / u, sigma_base / s, sigma_age * per_tau, p, q)
        taylor += worst * _curvature(sigma_u / least_u, sigma_base / least_s, sigma_age * per_tau, p, q)
        bound = min(weight * min(taylor / f32(6), worst), f32(_HUGE))
        # An earthquake does not trigger one at the same instant, so a node with such among others is opened.
        mixed = f32(_HUGE) if age > 0 else f32(0)
        rows[place, i] = weight * typical if lag + youngest > 0 else f32(0)
        rows[place, GROUP + i] = bound if lag + youngest > 0 else mixed


@compiled
def _curvature(in_u: f32, in_s: f32, in_taper: f32, p: f32, q: f32) -> f32:
    return (q * in_u + p * in_s + in_taper) ** 2 + q * in_u * in_u + p * in_s * in_s
