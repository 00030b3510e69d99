"""The flow G f that each cilium's forces drive at all the others: near pairs, distant pairs and far clusters."""

from dataclasses import dataclass

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.binding import bind
from hpccilia.engines.close_pairs.choice import Gaps
from hpccilia.engines.images.clusters import FarClusters, Tree
from hpccilia.engines.images.distant import DistantPairs, Meetings, add_distant, split_pairs
from hpccilia.engines.images.layout import Cilia, NodeTable, NodeTiles
from hpccilia.engines.images.near import NearPairs, add_near, measure_gaps
from hpccilia.engines.images.nodes import Interpolation, Levels, compress_forces, expand_flows, place_nodes
from hpccilia.engines.images.tiles import Tiles
from hpccilia.engines.own_block import POINT_ROWS, Constants
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count
from hpccilia.native.threads import Threads, share
from hpccilia.parallel.team import Team

_NEAR = 3.75  # in L: two cilia whose bases are closer are a near pair
_ROUGH_NEAR = 2.3  # the same in a rough product, which gives all the others one node
_ROUGH_TOLERANCE = 0.08  # which chooses the levels of near pairs in a rough product
_ROUGH_ERROR = 0.012  # of a rough product, relative
_ERROR_WITHOUT_CLUSTERS = 0.04  # of one that also leaves out the far clusters
_DENSE = 0.5  # in L: cilia whose bases are closer screen each other, which magnifies those errors until GMRES stalls
_PROXY_LEVEL = 2  # of the nodes that feed the proxies


@dataclass(frozen=True, eq=False)
class _AllPairs:
    """Who meets whom, as rank 0 decides. In a product, every two cilia meet in just one way.

    inner, outer (n, 2): the places of the near pairs within _ROUGH_NEAR, and of the other near pairs.
    distant: the rest, short of the far clusters. rough_distant: the same with the outer pairs, all at level 0.
    far (n, 2): pairs of the clusters of `tree`, which is None if there are no cilia.
    """

    inner: Array
    outer: Array
    distant: Meetings
    rough_distant: Meetings
    far: Array
    tree: Tree | None


class _Product:
    """One part's near and distant pairs, for either the full product or the rough one."""

    def __init__(
        self, constants: Constants, table: NodeTable, tiled: NodeTiles, near: NearPairs, distant: DistantPairs
    ) -> None:
        self.near = near
        self.distant = distant
        self._add_near = bind(add_near, constants, table, near)
        self._add_distant = bind(add_distant, constants, tiled, distant)

    def add(self, part: int) -> None:
        """Add their flows to those of this part."""
        self._add_near(part)
        if len(self.distant.sources):
            self._add_distant(part)


@dataclass(frozen=True, eq=False)
class _Part:
    """One thread's share of the pairs. The two products share their near pairs' arrays."""

    full: _Product
    rough: _Product
    clusters: FarClusters | None


class Coupling:
    """Holds the nodes of all the cilia, which is cheap beside their pairs. Each rank sums `parts` shares of those.

    Each part has flows of its own, so that the order of additions does not depend on the threads.

    near_pairs (n, 2): the places of all the near pairs, on every rank.
    """

    def __init__(
        self, ciliate: Ciliate, tiles: Tiles, cilia: Cilia, tolerance: float, team: Team, parts: int, threads: Threads
    ) -> None:
        self._constants = constants = Constants.of(ciliate)
        self._threads = threads
        self._tile_count = tiles.count
        dtype = tiles.frames.dtype
        levels = Levels.of(ciliate.segments, dtype)
        self._can_be_rough = team.on_root(lambda: _is_sparse(ciliate))
        pairs = team.on_root(lambda: _all_pairs(ciliate, tiles, levels, tolerance))
        self.near_pairs = np.concatenate([pairs.inner, pairs.outer])

        finest_tiled = pairs.distant.levels.max(initial=_proxy_level(levels))
        self._table = _node_table(levels, tiles, parts)
        self._tiled = _node_tiles(levels.starts[finest_tiled + 1], tiles, parts)
        self._induced = aligned_zeros((tiles.count, 3 * ciliate.segments, WIDTH), dtype)
        self.parts = self._own_parts(pairs, levels, tolerance, team, parts)

        groups = cilia, levels, Interpolation.empty(levels, tolerance, tiles.count), self._table, self._tiled
        self._place_nodes = bind(place_nodes, constants, *groups)
        self._compress_forces = bind(compress_forces, *groups)
        self._expand_flows = bind(expand_flows, *groups, self._induced)
        self._measure_gaps = [bind(measure_gaps, constants, cilia, part.full.near) for part in self.parts]
        self._nodes_placed = False

    def _own_parts(self, pairs: _AllPairs, levels: Levels, tolerance: float, team: Team, parts: int) -> list[_Part]:
        """This rank's `parts` shares of every list of pairs."""
        shares = team.size * parts
        distant = _deal(pairs.distant, levels, shares)
        rough_distant = _deal(pairs.rough_distant, levels, shares)
        proxy_level = _proxy_level(levels)
        own_parts = []
        for index in range(team.rank * parts, (team.rank + 1) * parts):
            inner = pairs.inner[share(len(pairs.inner), index, shares)]
            outer = pairs.outer[share(len(pairs.outer), index, shares)]
            length = len(inner) + len(outer)
            places = np.resize(np.concatenate([inner, outer]), (WIDTH * tile_count(length), 2)).T.copy()
            gaps = np.zeros(places.shape[1], self._induced.dtype)
            near = NearPairs(length, places, gaps, levels.least_gaps(tolerance))
            rough_near = NearPairs(len(inner), places, gaps, levels.least_gaps(max(tolerance, _ROUGH_TOLERANCE)))

            far = pairs.far[share(len(pairs.far), index, shares)]
            clusters = None
            if pairs.tree and len(far):
                clusters = FarClusters(pairs.tree, far, levels.starts[proxy_level], levels.starts[proxy_level + 1])
            full = _Product(self._constants, self._table, self._tiled, near, distant[index])
            rough = _Product(self._constants, self._table, self._tiled, rough_near, rough_distant[index])
            own_parts.append(_Part(full, rough, clusters))
        return own_parts

    def move(self) -> float:
        """Take the new poses. Returns the least gap among this rank's pairs, in L, or a bound on it if it is large."""
        self._nodes_placed = False
        return min([measure() for measure in self._measure_gaps])

    def gaps_under(self, limit: float) -> Gaps:
        """This rank's pairs whose gap is now less than the limit, in L."""
        found = []
        for part in self.parts:
            near = part.full.near
            chosen = np.flatnonzero(near.gaps[: near.length] < limit)
            found.append(Gaps(near.places.T[chosen], near.gaps[chosen]))
        return Gaps.joined(found)

    def segment_points(self, places: Array) -> Array:
        """The lifted segments of the cilia at these places (...), as `Point`s in the body frame: (..., 7N)."""
        self._bring_nodes_up_to_date()
        first, stop = POINT_ROWS * self._table.level_starts[-2:]
        return self._table.points[places, first:stop]

    def _bring_nodes_up_to_date(self) -> None:
        """Only on demand, as a solve whose guess goes unchecked needs no nodes."""
        if not self._nodes_placed:
            self._threads.run(self._tile_count, self._place_nodes)
            self._nodes_placed = True

    def apply(self, error: float) -> Array:
        """This rank's pairs' part of G f, for the forces in `Cilia.responses`. It may have this relative error.

        The result is (tiles, 3N, 16), in each cilium's frame, in L/T. The next call overwrites it.
        """
        self._bring_nodes_up_to_date()
        self._threads.run(self._tile_count, self._compress_forces)
        self._threads.run(len(self.parts), self._sum_parts, error if self._can_be_rough else 0.0)
        self._threads.run(self._tile_count, self._expand_flows)
        return self._induced

    def _sum_parts(self, error: float, start: int, stop: int) -> None:
        for index in range(start, stop):
            part = self.parts[index]
            product = part.rough if error >= _ROUGH_ERROR else part.full
            product.add(index)
            if part.clusters and error < _ERROR_WITHOUT_CLUSTERS:
                part.clusters.add(self._constants, self._tiled, index)


def _proxy_level(levels: Levels) -> int:
    """_PROXY_LEVEL, or the finest if the cilia have too few segments for it."""
    return min(_PROXY_LEVEL, len(levels.starts) - 2)


def _node_table(levels: Levels, tiles: Tiles, parts: int) -> NodeTable:
    places = WIDTH * tiles.count
    point_columns = WIDTH * (tile_count(POINT_ROWS * levels.starts[-1]) + 1)
    vector_columns = WIDTH * (tile_count(3 * levels.starts[-1]) + 1)
    return NodeTable(
        level_starts=levels.starts,
        points=aligned_zeros((places, point_columns), tiles.frames.dtype),
        forces=aligned_zeros((places, vector_columns), tiles.frames.dtype),
        flows=aligned_zeros((parts, places, vector_columns), tiles.frames.dtype),
    )


def _node_tiles(nodes: int, tiles: Tiles, parts: int) -> NodeTiles:
    return NodeTiles(
        points=aligned_zeros((tiles.count, POINT_ROWS * nodes, WIDTH), tiles.frames.dtype),
        forces=aligned_zeros((tiles.count, 3 * nodes, WIDTH), tiles.frames.dtype),
        flows=aligned_zeros((parts, tiles.count, 3 * nodes, WIDTH), tiles.frames.dtype),
    )


def _is_sparse(ciliate: Ciliate) -> bool:
    """Whether the median base is further than _DENSE from the next. Twins count as one."""
    anchors = ciliate.anchors[:: ciliate.per_base]
    if len(anchors) < 2:
        return True
    distances, _ = ciliate.surface.neighbours(anchors).nearest_others(1)
    return bool(np.median(distances) > _DENSE)


def _all_pairs(ciliate: Ciliate, tiles: Tiles, levels: Levels, tolerance: float) -> _AllPairs:
    least_gaps = levels.least_gaps(tolerance)
    tree = None
    far = np.zeros((0, 2), int)
    tile_pairs = np.zeros((0, 2), int)
    if tiles.count:
        tree = Tree(tiles, ciliate.surface)
        # Proxies follow the height as closely as two nodes do.
        far, tile_pairs = tree.pair_up(tolerance, least_gaps[1] if len(least_gaps) > 2 else np.inf)
    near, distant = split_pairs(tiles.anchors, tile_pairs, _NEAR, least_gaps)
    _, rough_distant = split_pairs(tiles.anchors, tile_pairs, _ROUGH_NEAR, np.array([-np.inf]))
    near = near[np.lexsort(near.T[::-1])]
    is_inner = (np.diff(tiles.anchors[near], axis=1) ** 2).sum(axis=(1, 2)) < _ROUGH_NEAR**2
    return _AllPairs(
        inner=near[is_inner], outer=near[~is_inner], distant=distant, rough_distant=rough_distant, far=far, tree=tree
    )


def _deal(meetings: Meetings, levels: Levels, shares: int) -> list[DistantPairs]:
    """So many runs of sources, with about equal work: a meeting costs the square of its nodes."""
    order = np.argsort(meetings.sources, kind="stable")
    costs = np.diff(levels.starts)[meetings.levels[order]] ** 2
    cuts = np.searchsorted(np.cumsum(costs), costs.sum() * np.arange(1, shares) / shares)
    return [DistantPairs.of(meetings.take(run), levels.starts) for run in np.split(order, cuts)]
