"""A binary tree over earthquakes, and sums over its nodes.

A tree is one array of `links`, in preorder. A leaf holds −1 − (its earthquake's row). Any other node holds
the place of its second child, and its first child follows it.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.forecast.etas.fitting.kernels import compiled
from monitor.forecast.etas.parameters import Floats

Links = NDArray[np.int32]

# The squared distance at which a node is typically used, in units of its own spatial variance.
_TYPICAL_REACH = 100.0


@compiled
def grow(features: Floats, weights: Floats, n_first: int) -> Links:
    """Return a tree whose every split is at the mean of the feature that blurs the node most.

    The columns of `features` are x, y and z in km, the kernel's squared width in km², and the logarithm of
    the delay. With `n_first` above 0, the root's first child holds just that many leading rows.
    """
    n = len(features)
    links = np.empty(2 * n - 1, dtype=np.int32)
    rows = np.arange(n)
    mean, variance = np.empty(5), np.empty(5)
    waiting = [(0, 0, n)]
    while waiting:
        node, first, last = waiting.pop()
        if last - first == 1:
            links[node] = -1 - rows[first]
            continue
        if node == 0 and n_first:
            middle = n_first
        elif last - first == 2:
            middle = first + 1
        else:
            axis = _most_blurred(features, weights, rows[first:last], mean, variance)
            middle = first
            for k in range(first, last):
                if features[rows[k], axis] < mean[axis]:
                    rows[k], rows[middle] = rows[middle], rows[k]
                    middle += 1
            if middle in (first, last):
                middle = (first + last) // 2
        second = node + 2 * (middle - first)
        links[node] = second
        waiting.append((second, middle, last))
        waiting.append((node + 1, first, middle))
    return links


@compiled
def _most_blurred(
    features: Floats, weights: Floats, rows: NDArray[np.int64], mean: Floats, variance: Floats
) -> int:
    mean[:], variance[:] = 0.0, 0.0
    total, narrowest = 1e-300, np.inf
    for row in rows:
        total += weights[row]
        narrowest = min(narrowest, features[row, 3])
        for axis in range(5):
            shift = features[row, axis] - features[rows[0], axis]
            mean[axis] += weights[row] * shift
            variance[axis] += weights[row] * shift * shift
    for axis in range(5):
        variance[axis] = variance[axis] / total - (mean[axis] / total) ** 2
        mean[axis] = mean[axis] / total + features[rows[0], axis]
    reach = _TYPICAL_REACH * max(variance[0] + variance[1] + variance[2], 0.0) + narrowest
    for axis in range(3):
        variance[axis] *= 8 / reach
    variance[3] *= 2 / reach**2
    return int(np.argmax(variance))


@compiled
def add_up(links: Links, columns: Floats) -> Floats:
    """Return, for each node, the sums of the rows of `columns` beneath it."""
    sums = np.empty((len(links), columns.shape[1]))
    for node in range(len(links) - 1, -1, -1):
        link = links[node]
        if link < 0:
            for k in range(columns.shape[1]):
                sums[node, k] = columns[-1 - link, k]
        else:
            for k in range(columns.shape[1]):
                sums[node, k] = sums[node + 1, k] + sums[link, k]
    return sums


@compiled
def least(links: Links, columns: Floats) -> Floats:
    """Return, for each node, the least values of the rows of `columns` beneath it."""
    lows = np.empty((len(links), columns.shape[1]))
    for node in range(len(links) - 1, -1, -1):
        link = links[node]
        for k in range(columns.shape[1]):
            lows[node, k] = columns[-1 - link, k] if link < 0 else min(lows[node + 1, k], lows[link, k])
    return lows
