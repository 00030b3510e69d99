"""Interpolation from the nodes of a shell's levels, for points that move at every step."""

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel

NEIGHBOURS = 5
SPREAD = 0.5  # of the weights, in node spacings
_AROUND = 20  # the nodes round a point's nearest, among which are its next nearest


class Stencils:
    """`levels` hold each level's nodes (n, 3), which are numbered on from level to level, at these `spacings`."""

    def __init__(self, levels: list[Array], spacings: Array) -> None:
        self.starts = np.cumsum([0, *map(len, levels)])
        self._nodes, self._widths = np.concatenate(levels), SPREAD * spacings
        self._trees = [cKDTree(nodes) for nodes in levels]
        around = [tree.query(tree.data, _AROUND)[1] for tree in self._trees]
        self._around = np.concatenate(
            [np.where(each < tree.n, start + each, -1) for each, tree, start in zip(around, self._trees, self.starts)]
        )

    def nearest(self, points: Array) -> Array:
        """To each of the points (n, 3), on each level: (n, levels)."""
        return np.column_stack([start + tree.query(points)[1] for tree, start in zip(self._trees, self.starts)])

    def at(self, points: Array, levels: Array, hints: Array) -> tuple[Array, Array]:
        """Nodes and their weights, which sum to 1, each (m, n, NEIGHBOURS), for points (m, n, 3) on `levels` (m, n).

        Each row of points is a chain, which begins near the nodes `hints` (m, levels).
        """
        nodes, weights = (np.empty((*levels.shape, NEIGHBOURS), kind) for kind in (np.int32, np.float32))
        _fill(self._nodes, self._around, self._widths, points, levels, hints.copy(), nodes, weights)
        return nodes, weights


@inlined
def _closest(places: Array, around: Array, point: Array, found: Array, distances: Array) -> None:
    """The closest of the nodes `around`, and their squared distances, in order. Any that lack are infinitely far."""
    for k in range(len(found)):
        found[k], distances[k] = around[0], np.inf
    for node in around:
        if node < 0:
            break
        distance = (places[node, 0] - point[0]) ** 2 + (places[node, 1] - point[1]) ** 2
        distance += (places[node, 2] - point[2]) ** 2
        k = len(found) - 1
        if distance < distances[k]:
            while k > 0 and distance < distances[k - 1]:
                found[k], distances[k] = found[k - 1], distances[k - 1]
                k -= 1
            found[k], distances[k] = node, distance


@kernel
def _fill(
    places: Array,
    around: Array,
    widths: Array,
    points: Array,
    levels: Array,
    hints: Array,
    nodes: Array,
    weights: Array,
) -> None:
    found, distances = np.empty(NEIGHBOURS + 1, np.int64), np.empty(NEIGHBOURS + 1)
    for m in range(points.shape[0]):
        for n in range(points.shape[1]):
            level = levels[m, n]
            while True:  # each pass comes strictly nearer
                _closest(places, around[hints[m, level]], points[m, n], found, distances)
                if found[0] == hints[m, level]:
                    break
                hints[m, level] = found[0]
            scale, total = 0.5 / widths[level] ** 2, 0.0
            # A weight reaches zero as its node leaves the stencil, which keeps the solver's guesses continuous in time.
            floor = np.exp(scale * (distances[0] - distances[-1])) - 1e-9
            for k in range(NEIGHBOURS):
                nodes[m, n, k], weights[m, n, k] = found[k], np.exp(scale * (distances[0] - distances[k])) - floor
                total += weights[m, n, k]
            for k in range(NEIGHBOURS):
                weights[m, n, k] /= total
