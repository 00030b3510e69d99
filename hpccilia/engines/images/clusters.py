"""Clusters of cilia that are far apart meet through 16 fixed proxies each, which makes the cost linear in their count.

G/height is interpolated over a cluster by P₃(u, v) + h P₂(u, v), where u and v lie across it and h is the height. Ten
proxies at one height and six at another fix those polynomials. As with a cilium's nodes, flows return through the
transpose.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.distant import Rows, add_rows
from hpccilia.engines.images.nodes import stretch
from hpccilia.engines.images.tiles import Tiles, principal_axes
from hpccilia.engines.own_block import HEIGHT, POINT_ROWS
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, aligned_zeros, load, splat, store, total
from hpccilia.native.vectors import dot, minus, one_vector, plus_times, put, times, vector, zero_vector
from hpccilia.surfaces.greens import Mirror
from hpccilia.surfaces.surface import Surface

_MARGIN = 0.5  # how far beyond the bases a cluster's forces lie, in L
_SEPARATION = 3.2  # between centres at a tolerance of 10⁻⁴, over the radius; the error goes as its fourth power


def _ring(count: int, radius: float, turn: float, height: float) -> Array:
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)])


@inlined
def _monomials(u: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, ...]:
    """The 16 polynomials, each times h."""
    hu, hv = h * u, h * v
    uu, uv, vv = hu * u, hu * v, hv * v
    return h, hu, hv, uu, uv, vv, uu * u, uu * v, vv * u, vv * v, h * h, h * hu, h * hv, h * uu, h * uv, h * vv


# Near the Gauss points of a unit disc, and of the heights at which a cilium pushes.
_PATTERN = np.hstack(
    [_ring(7, 0.85, 0, 0.75), _ring(3, 0.37, 0.5, 0.75), _ring(5, 0.75, 0.25, 0.4), _ring(1, 0, 0, 0.4)]
)
_FROM_MOMENTS = np.linalg.inv(np.array(_monomials(*_PATTERN))).T


class Tree:
    """Each cluster's `centres` (n, 3), and the two `axes` (n, 2, 3) of an ellipse that holds it."""

    def __init__(self, tiles: Tiles, surface: Surface) -> None:
        self.tiles, self._surface = tiles, surface
        members = [tiles.anchors[WIDTH * first : WIDTH * last] for first, last in tiles.spans]
        self.centres, self.axes = np.array([points.mean(axis=0) for points in members]), np.zeros((len(members), 2, 3))
        self._normals = surface.locate(self.centres)[1]
        self._radii = np.array(
            [np.linalg.norm(points - centre, axis=1).max() for points, centre in zip(members, self.centres)]
        )
        for cluster, (points, normal) in enumerate(zip(members, self._normals)):
            flat = points - self.centres[cluster]
            flat = flat - np.outer(flat @ normal, normal)
            # Far out along the normal, two more points make it the first axis however the others lie.
            units = principal_axes(np.concatenate([flat, np.outer([-1, 1], normal) * (1 + np.abs(flat).sum())]))[1:]
            self.axes[cluster] = units * (2 * (flat @ units.T).std(axis=0) + _MARGIN)[:, None]

    def pair_up(self, tolerance: float, least_distance: float) -> tuple[Array, Array]:
        """Pairs (n, 2) of clusters that may meet through proxies, and the pairs of tiles that are left."""
        children, radii, separation = (
            self.tiles.children,
            self._radii + _MARGIN,
            _SEPARATION * stretch(min(tolerance, 1e-3), 0.3),
        )
        pairs, far, left = np.zeros((1, 2), int), [], []
        while len(pairs):
            distance = np.linalg.norm(self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]], axis=1)
            apart = distance > np.maximum(separation * (radii[pairs] ** 4).mean(axis=1) ** 0.25, least_distance)
            leaves = (children[pairs, 0] < 0).all(axis=1)
            far.append(pairs[apart])
            left.append(np.sort(self.tiles.spans[pairs[leaves & ~apart], 0]))
            pairs = pairs[~leaves & ~apart]
            same, pairs = children[pairs[pairs[:, 0] == pairs[:, 1], 0]], pairs[pairs[:, 0] != pairs[:, 1]]
            sizes = np.where(children[pairs, 0] < 0, 0, radii[pairs])
            larger, smaller = np.where(sizes[:, :1] > sizes[:, 1:], pairs, pairs[:, ::-1]).T
            split = [np.column_stack([half, smaller]) for half in children[larger].T]
            pairs = np.concatenate([same, same[:, [0, 0]], same[:, [1, 1]], *split])
        pairs = np.concatenate(far)
        pairs = np.where(np.diff(self.tiles.spans[pairs, 0]) > 0, pairs, pairs[:, ::-1])
        return pairs[np.lexsort((pairs[:, 0], self.tiles.spans[pairs[:, 0], 0]))], np.concatenate(left)

    def proxies(self, clusters: Array) -> Array:
        """Their positions, heights and normals, (n, POINT_ROWS, 16)."""
        points = self.centres[clusters, None] + _PATTERN[:2].T @ self.axes[clusters]
        upward = self._normals[clusters, None]
        for _ in range(6):  # Newton's method, for the point straight above with the wanted height
            heights, normals = self._surface.locate(points)
            points = points + ((_PATTERN[2] - heights) / (normals * upward).sum(axis=2))[..., None] * upward
        heights, normals = self._surface.locate(points)
        return np.concatenate([points, heights[..., None], normals], axis=2).swapaxes(1, 2)


class Clusters:
    """The sum over some pairs (n, 2) of clusters, from the cilia's nodes `start` to `stop`."""

    def __init__(self, tree: Tree, pairs: Array, start: int, stop: int) -> None:
        used, dtype = np.unique(pairs), tree.tiles.bases.dtype
        sources, targets = np.searchsorted(used, pairs).T
        lanes, entries = (
            (WIDTH * sources[:, None] + np.arange(WIDTH)).ravel(),
            np.repeat(targets << WIDTH | 0xFFFF, WIDTH),
        )
        self._rows = Rows.of(lanes, 0 * lanes, entries, np.arange(2))
        self._nodes = aligned_zeros((len(used), POINT_ROWS, WIDTH), dtype)
        self._nodes[:] = tree.proxies(used)
        self._forces, self._flows = (aligned_zeros((len(used), 3, WIDTH), dtype) for _ in range(2))
        duals = tree.axes[used] / (tree.axes[used] ** 2).sum(axis=2, keepdims=True)
        maps = np.column_stack([tree.centres[used], duals.reshape(-1, 6)])[..., None].astype(dtype)
        self._geometry = (tree.tiles.spans[used], maps, start, stop, np.ascontiguousarray(_FROM_MOMENTS, dtype))

    def add(self, nodes: Array, forces: Array, flows: Array, mirror: Mirror, a: float) -> None:
        """The arguments are the cilia's, as for `add_rows`."""
        _to_proxies(nodes, forces, *self._geometry, self._forces)
        add_rows(self._nodes, self._forces, self._flows, self._rows.groups, self._rows.entries, mirror, a)
        _from_proxies(nodes, flows, *self._geometry, self._flows)


@inlined
def _monomials_at(nodes: Array, tile: int, k: int, maps: Array, cluster: int, values: Array) -> None:
    offset = minus(vector(nodes, tile, POINT_ROWS * k), one_vector(maps, cluster, 0, 0))
    u, v = dot(offset, one_vector(maps, cluster, 3, 0)), dot(offset, one_vector(maps, cluster, 6, 0))
    for m, value in enumerate(_monomials(u, v, load(nodes, (tile, POINT_ROWS * k + HEIGHT)))):
        store(values, (m,), value)


@kernel
def _to_proxies(
    nodes: Array, forces: Array, spans: Array, maps: Array, start: int, stop: int, inverse: Array, result: Array
) -> None:
    values, moments = np.empty((WIDTH, WIDTH), nodes.dtype), np.zeros((WIDTH, 3, WIDTH), nodes.dtype)
    for cluster in range(len(spans)):
        for tile in range(spans[cluster, 0], spans[cluster, 1]):
            for k in range(start, stop):
                _monomials_at(nodes, tile, k, maps, cluster, values)
                force = vector(forces, tile, 3 * k)
                for m in range(WIDTH):
                    put(moments, m, 0, plus_times(vector(moments, m, 0), load(values, (m,)), force))
        force = zero_vector(nodes)
        for m in range(WIDTH):
            x, y, z = vector(moments, m, 0)
            force = plus_times(force, load(inverse, (m,)), (total(x), total(y), total(z)))
            put(moments, m, 0, zero_vector(nodes))
        put(result, cluster, 0, force)


@kernel
def _from_proxies(
    nodes: Array, flows: Array, spans: Array, maps: Array, start: int, stop: int, inverse: Array, found: Array
) -> None:
    """The transpose of `_to_proxies`. It clears the proxies' flows `found`."""
    values, terms = np.empty((WIDTH, WIDTH), nodes.dtype), np.empty((WIDTH, 3, WIDTH), nodes.dtype)
    for cluster in range(len(spans)):
        for m in range(WIDTH):
            x, y, z = times(load(inverse, (m,)), vector(found, cluster, 0))
            put(terms, m, 0, (splat(terms, total(x)), splat(terms, total(y)), splat(terms, total(z))))
        put(found, cluster, 0, zero_vector(nodes))
        for tile in range(spans[cluster, 0], spans[cluster, 1]):
            for k in range(start, stop):
                _monomials_at(nodes, tile, k, maps, cluster, values)
                flow = vector(flows, tile, 3 * k)
                for m in range(WIDTH):
                    flow = plus_times(flow, load(values, (m,)), vector(terms, m, 0))
                put(flows, tile, 3 * k, flow)
