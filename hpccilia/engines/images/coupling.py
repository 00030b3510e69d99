"""The flow G f that each cilium's forces drive at all the others: near pairs, distant pairs and far clusters."""

from dataclasses import dataclass

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.close_pairs.choice import Gaps
from hpccilia.engines.images.distant import DistantPairs, Meetings, add_distant
from hpccilia.engines.images.far import FarClusters
from hpccilia.engines.images.halos import Halos
from hpccilia.engines.images.layout import Cilia, NodeTable, NodeTiles
from hpccilia.engines.images.near import NearPairs, add_near, measure_gaps
from hpccilia.engines.images.nodes import Interpolation, Levels, compress_forces, expand_flows, place_nodes
from hpccilia.engines.images.patch import Patch
from hpccilia.engines.images.sharing import Sharing
from hpccilia.engines.own_block import POINT_ROWS, Constants
from hpccilia.native.binding import bind
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count
from hpccilia.native.threads import Threads, share
from hpccilia.parallel.decomposition import Decomposition

_ROUGH_TOLERANCE = 0.08  # which chooses the levels of near pairs in a rough product
_ROUGH_ERROR = 0.012  # of a rough product, relative
_ERROR_WITHOUT_CLUSTERS = 0.04  # of one that also leaves out the far clusters
_PROXY_LEVEL = 2  # of the nodes that feed the proxies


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


class Coupling:
    """Compresses this rank's own cilia onto nodes, is sent those of its halos, and sums its pairs in `parts` shares.

    Each part has flows of its own, so that the order of additions does not depend on the threads.
    `apply` fills `induced` (own tiles, 3N, 16). That and making one are collective.
    """

    def __init__(
        self,
        constants: Constants,
        sharing: Sharing,
        patch: Patch,
        decomposition: Decomposition,
        cilia: Cilia,
        induced: Array,
        tolerance: float,
        parts: int,
    ) -> None:
        team = decomposition.team
        self._constants = constants
        self._threads = team.threads if parts > 1 else Threads(1)
        self._patch = patch
        self._can_be_rough = sharing.can_be_rough
        levels = Levels.of(constants.segments, sharing.dtype)
        proxy_level = min(_PROXY_LEVEL, len(levels.starts) - 2)  # cilia of few segments have few levels
        finest_tiled = max(team.collect(patch.distant.levels.max(initial=proxy_level)))
        self._table = _node_table(levels, len(patch.places), parts)
        self._tiled = _node_tiles(levels, finest_tiled, len(patch.tiles), parts)
        self.parts = self._deal_parts(levels, tolerance, parts)
        self.far = None
        if len(sharing.far):
            proxy_nodes = range(*levels.starts[proxy_level : proxy_level + 2])
            self.far = FarClusters(constants, sharing, decomposition, self._tiled, proxy_nodes)
        self.halos = Halos(team, patch, self._table, self._tiled, self.far)

        groups = cilia, levels, Interpolation.empty(levels, tolerance, patch.own_tiles), self._table, self._tiled
        self._place_nodes = bind(place_nodes, constants, *groups)
        self._compress_forces = bind(compress_forces, *groups)
        self._expand_flows = bind(expand_flows, *groups, induced)
        self._measure_gaps = [bind(measure_gaps, constants, cilia, part.full.near) for part in self.parts]
        self._nodes_placed = False

    def _deal_parts(self, levels: Levels, tolerance: float, parts: int) -> list[_Part]:
        patch = self._patch
        distant = _deal(patch.distant, levels, parts)
        rough_distant = _deal(patch.rough_distant, levels, parts)
        dealt = []
        for index in range(parts):
            inner = patch.inner[share(len(patch.inner), index, parts)]
            outer = patch.outer[share(len(patch.outer), index, parts)]
            length = len(inner) + len(outer)
            rows = np.resize(np.concatenate([inner, outer]), (WIDTH * tile_count(length), 2)).T.copy()
            gaps = np.zeros(rows.shape[1], self._table.points.dtype)
            near = NearPairs(length, rows, gaps, levels.least_gaps(tolerance))
            rough_near = NearPairs(len(inner), rows, gaps, levels.least_gaps(max(tolerance, _ROUGH_TOLERANCE)))
            full = _Product(self._constants, self._table, self._tiled, near, distant[index])
            rough = _Product(self._constants, self._table, self._tiled, rough_near, rough_distant[index])
            dealt.append(_Part(full, rough))
        return dealt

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
            found.append(Gaps(self._patch.places[near.rows.T[chosen]], near.gaps[chosen]))
        return Gaps.joined(found)

    def apply(self, error: float) -> None:
        """Fill `induced` with G f, for the forces in `Cilia.responses`. It may have this relative error.

        Nodes are placed only now, as a solve whose guess goes unchecked needs none.
        """
        if not self._can_be_rough:
            error = 0.0
        far = self.far if error < _ERROR_WITHOUT_CLUSTERS else None
        own_tiles = self._patch.own_tiles
        has_moved = not self._nodes_placed
        if has_moved:
            self._threads.run(own_tiles, self._place_nodes)
            self._nodes_placed = True
        self._threads.run(own_tiles, self._compress_forces)
        if far:
            self._threads.run(len(self.parts), far.compress)
        self.halos.send_forces(with_points=has_moved)
        self._threads.run(len(self.parts), self._sum_parts, error >= _ROUGH_ERROR, far)
        self.halos.return_flows()
        self._threads.run(own_tiles, self._expand, far)
        if self.far:
            self.far.clear()

    def _sum_parts(self, rough: bool, far: FarClusters | None, start: int, stop: int) -> None:
        for index in range(start, stop):
            part = self.parts[index]
            product = part.rough if rough else part.full
            product.add(index)
            if far:
                far.add(index)

    def _expand(self, far: FarClusters | None, start: int, stop: int) -> None:
        if far:
            far.expand(start, stop)
        self._expand_flows(start, stop)


def _node_table(levels: Levels, rows: int, parts: int) -> NodeTable:
    dtype = levels.placing.dtype
    point_columns = WIDTH * (tile_count(POINT_ROWS * levels.starts[-1]) + 1)
    vector_columns = WIDTH * (tile_count(3 * levels.starts[-1]) + 1)
    return NodeTable(
        level_starts=levels.starts,
        points=aligned_zeros((rows, point_columns), dtype),
        forces=aligned_zeros((rows, vector_columns), dtype),
        flows=aligned_zeros((parts, rows, vector_columns), dtype),
    )


def _node_tiles(levels: Levels, finest_level: int, tiles: int, parts: int) -> NodeTiles:
    dtype = levels.placing.dtype
    nodes = levels.starts[finest_level + 1]
    return NodeTiles(
        points=aligned_zeros((tiles, POINT_ROWS * nodes, WIDTH), dtype),
        forces=aligned_zeros((tiles, 3 * nodes, WIDTH), dtype),
        flows=aligned_zeros((parts, tiles, 3 * nodes, WIDTH), dtype),
    )


def _deal(meetings: Meetings, levels: Levels, parts: int) -> list[DistantPairs]:
    """So many runs of sources, with about equal work: a meeting costs the square of its nodes."""
    order = np.argsort(meetings.sources, kind="stable")
    costs = np.diff(levels.starts)[meetings.levels[order]] ** 2
    cuts = np.searchsorted(np.cumsum(costs), costs.sum() * np.arange(1, parts) / parts)
    return [DistantPairs.of(meetings.take(run), levels.starts) for run in np.split(order, cuts)]
