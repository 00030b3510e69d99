"""Clusters of cilia that are far apart meet through 16 fixed proxies each, which makes the cost linear in their count.

G/height is interpolated over a cluster by P₃(u, v) + h P₂(u, v), where u and v lie across it and h is the height. Ten
proxies at one height and six at another fix those polynomials. So the proxies are given the forces that have the same
16 moments Σ φ_m F as the cluster's nodes, where φ_m is h times a monomial. Flows return through the transpose.

A cluster's proxies fill the lanes of one tile, so that they can be summed as distant cilia of one node are.
"""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.distant import ALL_LANES, DistantPairs, Meetings, add_distant
from hpccilia.engines.images.layout import NodeTiles
from hpccilia.engines.images.nodes import distance_factor
from hpccilia.engines.images.tiles import Tiles, principal_axes
from hpccilia.engines.own_block import POINT_ROWS, Constants, point
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, aligned_zeros, load, splat, store, total
from hpccilia.native.vectors import Vector, dot, minus, plus_times, put, times, vector, zero_vector
from hpccilia.surfaces.surface import Surface

_PROXIES = 16  # of a cluster, and so also its moments; the kernels need one in each lane
_MARGIN = 0.5  # how far beyond the bases a cluster's forces lie, in L
_SEPARATION = 3.2  # between centres at a tolerance of 10⁻⁴, over the radius; the error goes as its fourth power


def _ring(count: int, radius: float, turn: float, height: float) -> Array:
    """(u, v, h) of points round a circle, (3, count). They are turned by `turn` times their spacing."""
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)])


@inlined
def _monomials(u: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, ...]:
    """The 16 functions φ_m: h times the ten monomials in u and v up to cubics, and h² times the six up to squares."""
    hu = h * u
    hv = h * v
    uu = hu * u
    uv = hu * v
    vv = hv * v
    return h, hu, hv, uu, uv, vv, uu * u, uu * v, vv * u, vv * v, h * h, h * hu, h * hv, h * uu, h * uv, h * vv


# The proxies' (u, v, h), (3, 16): near the Gauss points of a unit disc, and of the heights at which a cilium pushes.
_PATTERN = np.hstack(
    [_ring(7, 0.85, 0, 0.75), _ring(3, 0.37, 0.5, 0.75), _ring(5, 0.75, 0.25, 0.4), _ring(1, 0, 0, 0.4)]
)
_FROM_MOMENTS = np.linalg.inv(np.array(_monomials(*_PATTERN))).T


class Tree:
    """The geometry of the clusters of `tiles`, in the body frame, in L.

    centres (clusters, 3): the mean of each cluster's anchors.
    axes (clusters, 2, 3): the semi-axes of an ellipse of about its size and shape, along which u and v reach 1.
    """

    def __init__(self, tiles: Tiles, surface: Surface) -> None:
        self.tiles = tiles
        self._surface = surface
        members = [tiles.anchors[WIDTH * first : WIDTH * stop] for first, stop in tiles.spans]
        self.centres = np.array([anchors.mean(axis=0) for anchors in members])
        _, self._normals = surface.locate(self.centres)
        offsets = [anchors - centre for anchors, centre in zip(members, self.centres)]
        self._radii = np.array([np.linalg.norm(each, axis=1).max() for each in offsets]) + _MARGIN
        self.axes = np.array([_ellipse(each, normal) for each, normal in zip(offsets, self._normals)])

    def pair_up(self, tolerance: float, least_distance: float) -> tuple[Array, Array]:
        """Pairs (n, 2) of clusters that may meet through proxies, and the pairs (k, 2) of tiles that are left.

        It starts from the root paired with itself, and splits pairs until they are far apart or are single tiles.
        Centres must also be `least_distance` apart, in L.
        """
        separation = _SEPARATION * distance_factor(min(tolerance, 1e-3), 0.3)
        first_tiles = self.tiles.spans[:, 0]
        pairs = np.zeros((1, 2), int)
        far_pairs = []
        tile_pairs = []
        while len(pairs):
            distance = np.linalg.norm(self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]], axis=1)
            radius = (self._radii[pairs] ** 4).mean(axis=1) ** 0.25
            apart = distance > np.maximum(separation * radius, least_distance)
            leaves = (self.tiles.children[pairs, 0] < 0).all(axis=1)
            far_pairs.append(pairs[apart])
            tile_pairs.append(np.sort(first_tiles[pairs[leaves & ~apart]]))
            pairs = self._split(pairs[~leaves & ~apart])
        # In the order of their tiles, so that a part's run of pairs uses few clusters.
        far = np.concatenate(far_pairs)
        far = np.where(np.diff(first_tiles[far]) > 0, far, far[:, ::-1])
        return far[np.lexsort((far[:, 0], first_tiles[far[:, 0]]))], np.concatenate(tile_pairs)

    def _split(self, pairs: Array) -> Array:
        """The pairs of the next size down. Of two clusters the larger is halved, and one alone gives three pairs."""
        children = self.tiles.children
        alone = pairs[:, 0] == pairs[:, 1]
        halves = children[pairs[alone, 0]]
        pairs = pairs[~alone]
        sizes = np.where(children[pairs, 0] < 0, 0, self._radii[pairs])
        larger, smaller = np.where(sizes[:, :1] > sizes[:, 1:], pairs, pairs[:, ::-1]).T
        split = [np.column_stack([half, smaller]) for half in children[larger].T]
        return np.concatenate([halves, halves[:, [0, 0]], halves[:, [1, 1]], *split])

    def proxy_points(self, clusters: Array) -> Array:
        """The `Point`s of these clusters' proxies, (clusters, POINT_ROWS, 16)."""
        positions = self.centres[clusters, None] + _PATTERN[:2].T @ self.axes[clusters]
        upward = self._normals[clusters, None]
        for _ in range(6):  # Newton's method, for the point straight above with the wanted height
            heights, normals = self._surface.locate(positions)
            positions = positions + ((_PATTERN[2] - heights) / (normals * upward).sum(axis=2))[..., None] * upward
        heights, normals = self._surface.locate(positions)
        return np.concatenate([positions, heights[..., None], normals], axis=2).swapaxes(1, 2)


def _ellipse(offsets: Array, normal: Array) -> Array:
    """The semi-axes (2, 3), across the normal, of an ellipse round anchors at these offsets (n, 3) from its centre."""
    flat = offsets - np.outer(offsets @ normal, normal)
    # Far out along the normal, two more points make it the first axis however the others lie.
    poles = np.outer([-1, 1], normal) * (1 + np.abs(flat).sum())
    units = principal_axes(np.concatenate([flat, poles]))[1:]
    return units * (2 * (flat @ units.T).std(axis=0) + _MARGIN)[:, None]


class ProxyMaps(NamedTuple):
    """How the nodes of some clusters map onto their proxies."""

    first_node: int  # of the level that is mapped
    stop_node: int  # the one after its last
    tile_spans: Array  # (clusters, 2) integers: each cluster's first tile, and the one after its last
    centres: Array  # (clusters, 3): in the body frame, in L
    u_gradients: Array  # (clusters, 3): u = (x − centre) · this, in 1/L
    v_gradients: Array  # (clusters, 3): likewise for v
    from_moments: Array  # (16 moments, 16 proxies): F at each proxy for a unit Σ φ_m F, so in the units of 1/φ_m


class FarClusters:
    """The sum over some pairs (n, 2) of the tree's clusters, for the cilia's nodes from `first_node` to `stop_node`."""

    def __init__(self, tree: Tree, pairs: Array, first_node: int, stop_node: int) -> None:
        used = np.unique(pairs)
        dtype = tree.tiles.frames.dtype
        sources, targets = np.searchsorted(used, pairs).T
        entries = _PROXIES * len(pairs)
        meetings = Meetings(
            sources=(_PROXIES * sources[:, None] + np.arange(_PROXIES)).ravel(),
            levels=np.zeros(entries, int),
            tiles=np.repeat(targets, _PROXIES),
            masks=np.full(entries, ALL_LANES),
        )
        self.pairs = DistantPairs.of(meetings, level_starts=np.array([0, 1]))
        self._proxies = NodeTiles(
            points=aligned_zeros((len(used), POINT_ROWS, _PROXIES), dtype),
            forces=aligned_zeros((len(used), 3, _PROXIES), dtype),
            flows=aligned_zeros((1, len(used), 3, _PROXIES), dtype),
        )
        self._proxies.points[:] = tree.proxy_points(used)
        gradients = tree.axes[used] / (tree.axes[used] ** 2).sum(axis=2, keepdims=True)
        self._maps = ProxyMaps(
            first_node=first_node,
            stop_node=stop_node,
            tile_spans=tree.tiles.spans[used],
            centres=tree.centres[used].astype(dtype),
            u_gradients=np.ascontiguousarray(gradients[:, 0], dtype),
            v_gradients=np.ascontiguousarray(gradients[:, 1], dtype),
            from_moments=np.ascontiguousarray(_FROM_MOMENTS, dtype),
        )

    def add(self, constants: Constants, nodes: NodeTiles, part: int) -> None:
        """Add 8πη G F to `nodes.flows[part]`, both ways between the clusters of every pair."""
        _forces_to_proxies(self._maps, nodes, self._proxies)
        add_distant(constants, self._proxies, self.pairs, 0)
        _flows_from_proxies(self._maps, self._proxies, nodes, part)


@inlined
def _in_every_lane(vectors: Array, row: int) -> Vector:
    """One row of vectors (n, 3)."""
    return splat(vectors, vectors[row, 0]), splat(vectors, vectors[row, 1]), splat(vectors, vectors[row, 2])


@inlined
def _fill_monomials(maps: ProxyMaps, cluster: int, points: Array, tile: int, k: int, values: Array) -> None:
    """Fill `values` (16 moments, 16 lanes) with φ_m at node k of a tile of the cluster, from `NodeTiles.points`."""
    node = point(points, tile, k)
    offset = minus(node.position, _in_every_lane(maps.centres, cluster))
    u = dot(offset, _in_every_lane(maps.u_gradients, cluster))
    v = dot(offset, _in_every_lane(maps.v_gradients, cluster))
    for m, value in enumerate(_monomials(u, v, node.height)):
        store(values, (m,), value)


@kernel
def _forces_to_proxies(maps: ProxyMaps, nodes: NodeTiles, proxies: NodeTiles) -> None:
    """Fill `proxies.forces`, a tile for each cluster, with forces that have the moments Σ φ_m F of its nodes."""
    points, forces, _ = nodes
    values = np.empty((_PROXIES, WIDTH), points.dtype)
    moments = np.zeros((_PROXIES, 3, WIDTH), points.dtype)  # each lane sums its own cilia
    for cluster in range(len(maps.tile_spans)):
        for tile in range(maps.tile_spans[cluster, 0], maps.tile_spans[cluster, 1]):
            for k in range(maps.first_node, maps.stop_node):
                _fill_monomials(maps, cluster, points, tile, k, values)
                force = vector(forces, tile, 3 * k)
                for m in range(_PROXIES):
                    put(moments, m, 0, plus_times(vector(moments, m, 0), load(values, (m,)), force))
        force = zero_vector(points)
        for m in range(_PROXIES):
            x, y, z = vector(moments, m, 0)
            force = plus_times(force, load(maps.from_moments, (m,)), (total(x), total(y), total(z)))
            put(moments, m, 0, zero_vector(points))
        put(proxies.forces, cluster, 0, force)


@kernel
def _flows_from_proxies(maps: ProxyMaps, proxies: NodeTiles, nodes: NodeTiles, part: int) -> None:
    """The transpose: add to `nodes.flows[part]` the Σ c_m φ_m that fits `proxies.flows`, and then clear those."""
    points = nodes.points
    flows = nodes.flows[part]
    proxy_flows = proxies.flows[0]
    values = np.empty((_PROXIES, WIDTH), points.dtype)
    coefficients = np.empty((_PROXIES, 3, WIDTH), points.dtype)  # c_m, the same in every lane
    for cluster in range(len(maps.tile_spans)):
        for m in range(_PROXIES):
            x, y, z = times(load(maps.from_moments, (m,)), vector(proxy_flows, cluster, 0))
            put(coefficients, m, 0, (splat(points, total(x)), splat(points, total(y)), splat(points, total(z))))
        put(proxy_flows, cluster, 0, zero_vector(points))
        for tile in range(maps.tile_spans[cluster, 0], maps.tile_spans[cluster, 1]):
            for k in range(maps.first_node, maps.stop_node):
                _fill_monomials(maps, cluster, points, tile, k, values)
                flow = vector(flows, tile, 3 * k)
                for m in range(_PROXIES):
                    flow = plus_times(flow, load(values, (m,)), vector(coefficients, m, 0))
                put(flows, tile, 3 * k, flow)
