"""The sum over pairs of far clusters, through the proxies of `clusters.py`.

Moments add, so a rank that owns only some of a cluster's tiles finds their share of its proxies' forces. It sends that
to each rank that sums a pair of the cluster, and is sent the proxies' flows in return.
"""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.clusters import FROM_MOMENTS, PROXIES
from hpccilia.engines.images.distant import ALL_LANES, DistantPairs, Meetings, add_distant
from hpccilia.engines.images.layout import NodeTiles, monomials
from hpccilia.engines.images.sharing import Sharing
from hpccilia.engines.own_block import POINT_ROWS, Constants, point
from hpccilia.native.binding import bind
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, load, splat, store, total
from hpccilia.native.threads import share
from hpccilia.native.vectors import Vector, dot, minus, plus_times, put, times, vector, zero_vector
from hpccilia.parallel.decomposition import Decomposition
from hpccilia.parallel.shipment import Route


class ProxyMaps(NamedTuple):
    """How the nodes of some clusters map onto their proxies."""

    first_node: int  # of the level that is mapped
    stop_node: int  # the one after its last
    tile_spans: Array  # (clusters, 2) integers: of the tiles that this rank owns, the first and the last + 1
    centres: Array  # (clusters, 3): from this rank's origin, in L
    u_gradients: Array  # (clusters, 3): u = (x − centre) · this, in 1/L
    v_gradients: Array  # (clusters, 3): likewise for v
    from_moments: Array  # (16 moments, 16 proxies): F at each proxy for a unit Σ φ_m F, so in the units of 1/φ_m


class FarClusters:
    """This rank's pairs of clusters, for the `proxy_nodes` of the cilia in `nodes`. Making one is collective.

    A product calls `compress`, sends the forces along `route`, calls `add`, sends the flows back along it, and calls
    `expand` and `clear`.

    proxies: a tile for each cluster that is in this rank's pairs, or of which another rank needs this one's share.
    pairs: for each part, its pairs as meetings of proxies.
    """

    def __init__(
        self, constants: Constants, sharing: Sharing, decomposition: Decomposition, nodes: NodeTiles, proxy_nodes: range
    ) -> None:
        tree = sharing.tree
        assert tree
        rank = decomposition.team.rank
        own = decomposition.own_blocks
        dtype = sharing.dtype
        parts = len(nodes.flows)
        pairs = sharing.far[sharing.far_ranks == rank]
        route = _route(decomposition, tree.spans, np.unique(pairs))
        clusters = np.union1d(pairs, route.sent)
        self.route = route._replace(
            sent=np.searchsorted(clusters, route.sent), received=np.searchsorted(clusters, route.received)
        )
        pairs = np.searchsorted(clusters, pairs)
        self.pairs = [_as_meetings(pairs[share(len(pairs), part, parts)]) for part in range(parts)]

        self.proxies = NodeTiles(
            points=aligned_zeros((len(clusters), POINT_ROWS, PROXIES), dtype),
            forces=aligned_zeros((len(clusters), 3, PROXIES), dtype),
            flows=aligned_zeros((parts, len(clusters), 3, PROXIES), dtype),
        )
        self.proxies.points[:] = tree.proxy_points(clusters, sharing.origins[rank])
        gradients = tree.axes[clusters] / (tree.axes[clusters] ** 2).sum(axis=2, keepdims=True)
        maps = ProxyMaps(
            first_node=proxy_nodes.start,
            stop_node=proxy_nodes.stop,
            tile_spans=np.clip(tree.spans[clusters], own.start, own.stop) - own.start,
            centres=(tree.centres[clusters] - sharing.origins[rank]).astype(dtype),
            u_gradients=np.ascontiguousarray(gradients[:, 0], dtype),
            v_gradients=np.ascontiguousarray(gradients[:, 1], dtype),
            from_moments=np.ascontiguousarray(FROM_MOMENTS, dtype),
        )
        self._forces_to_proxies = bind(_forces_to_proxies, maps, nodes, self.proxies)
        self._add_distant = [bind(add_distant, constants, self.proxies, each) for each in self.pairs]
        self._flows_from_proxies = bind(_flows_from_proxies, maps, self.proxies, nodes)

    def compress(self, start: int, stop: int) -> None:
        """Give the proxies the forces of this rank's nodes, for the parts from `start` to `stop`."""
        for part in range(start, stop):
            self._forces_to_proxies(part)

    def add(self, part: int) -> None:
        """Add 8πη G F to this part's flows of the proxies, both ways between the clusters of each of its pairs."""
        self._add_distant[part](part)

    def expand(self, start: int, stop: int) -> None:
        """Add the proxies' flows to those of the nodes, for this rank's tiles from `start` to `stop`."""
        self._flows_from_proxies(start, stop)

    def clear(self) -> None:
        self.proxies.forces[:] = 0
        self.proxies.flows[:] = 0


def _route(decomposition: Decomposition, spans: Array, clusters: Array) -> Route:
    """For this rank to get the share of each of these clusters from every other rank that owns some of its tiles."""
    team = decomposition.team
    first_ranks = decomposition.owners(WIDTH * spans[clusters, 0])
    counts = decomposition.owners(WIDTH * (spans[clusters, 1] - 1)) + 1 - first_ranks
    holders = np.repeat(first_ranks - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    others = holders != team.rank
    return Route.asking(team, np.repeat(clusters, counts)[others], holders[others])


def _as_meetings(pairs: Array) -> DistantPairs:
    """In a pair (n, 2) of clusters, each proxy of the first meets the tile of the second's, as a cilium of one node."""
    entries = PROXIES * len(pairs)
    meetings = Meetings(
        sources=(PROXIES * pairs[:, :1] + np.arange(PROXIES)).ravel(),
        levels=np.zeros(entries, int),
        tiles=np.repeat(pairs[:, 1], PROXIES),
        masks=np.full(entries, ALL_LANES),
    )
    return DistantPairs.of(meetings, level_starts=np.array([0, 1]))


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
    for m, value in enumerate(monomials(u, v, node.height)):
        store(values, (m,), value)


@kernel
def _forces_to_proxies(maps: ProxyMaps, nodes: NodeTiles, proxies: NodeTiles, part: int) -> None:
    """Fill `proxies.forces`, a tile for each cluster, with forces that have the moments Σ φ_m F of this rank's nodes.

    The parts take the clusters in turn, and it does those of this `part`.
    """
    points, forces, _ = nodes
    values = np.empty((PROXIES, WIDTH), points.dtype)
    moments = np.zeros((PROXIES, 3, WIDTH), points.dtype)  # each lane sums its own cilia
    for cluster in range(part, len(maps.tile_spans), len(proxies.flows)):
        for tile in range(maps.tile_spans[cluster, 0], maps.tile_spans[cluster, 1]):
            for k in range(maps.first_node, maps.stop_node):
                _fill_monomials(maps, cluster, points, tile, k, values)
                force = vector(forces, tile, 3 * k)
                for m in range(PROXIES):
                    put(moments, m, 0, plus_times(vector(moments, m, 0), load(values, (m,)), force))
        force = zero_vector(points)
        for m in range(PROXIES):
            x, y, z = vector(moments, m, 0)
            force = plus_times(force, load(maps.from_moments, (m,)), (total(x), total(y), total(z)))
            put(moments, m, 0, zero_vector(points))
        put(proxies.forces, cluster, 0, force)


@kernel
def _flows_from_proxies(maps: ProxyMaps, proxies: NodeTiles, nodes: NodeTiles, start: int, stop: int) -> None:
    """The transpose: add to `nodes.flows[0]` the Σ c_m φ_m that fits `proxies.flows`, from tile `start` to `stop`."""
    points = nodes.points
    flows = nodes.flows[0]
    values = np.empty((PROXIES, WIDTH), points.dtype)
    coefficients = np.empty((PROXIES, 3, WIDTH), points.dtype)  # c_m, the same in every lane
    for cluster in range(len(maps.tile_spans)):
        first_tile = max(maps.tile_spans[cluster, 0], start)
        stop_tile = min(maps.tile_spans[cluster, 1], stop)
        if first_tile >= stop_tile:
            continue
        proxy_flow = zero_vector(points)
        for part in range(len(proxies.flows)):
            proxy_flow = plus_times(proxy_flow, 1.0, vector(proxies.flows[part], cluster, 0))
        for m in range(PROXIES):
            x, y, z = times(load(maps.from_moments, (m,)), proxy_flow)
            put(coefficients, m, 0, (splat(points, total(x)), splat(points, total(y)), splat(points, total(z))))
        for tile in range(first_tile, stop_tile):
            for k in range(maps.first_node, maps.stop_node):
                _fill_monomials(maps, cluster, points, tile, k, values)
                flow = vector(flows, tile, 3 * k)
                for m in range(PROXIES):
                    flow = plus_times(flow, load(values, (m,)), vector(coefficients, m, 0))
                put(flows, tile, 3 * k, flow)
