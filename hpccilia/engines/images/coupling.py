"""The flow G f that each cilium's forces drive at all the others: near pairs, distant rows and far clusters."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.engines.images.clusters import Clusters, Tree
from hpccilia.engines.images.distant import Rows, add_rows, survey
from hpccilia.engines.images.near import add_near, measure_gaps
from hpccilia.engines.images.nodes import compress, expand, make_levels, place_nodes
from hpccilia.engines.images.tiles import Tiles
from hpccilia.engines.own_block import POINT_ROWS
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count
from hpccilia.native.threads import Threads, share
from hpccilia.parallel.team import Team
from hpccilia.surfaces.greens import mirror_of

# Pairs whose bases are within the first distance, in L, are near. In a rough product, only those within the second.
_NEAR = (3.75, 2.3)
# The relative errors of a rough product, with one node for distant pairs, and of one that also leaves out the clusters.
_ROUGH, _NO_CLUSTERS = 0.012, 0.04
_ROUGH_TOLERANCE = 0.08  # which chooses the nodes of near pairs in both
_DENSE = 0.5  # in L: cilia whose bases are closer screen each other, which magnifies those errors until GMRES stalls
_PROXY_LEVEL = 2  # of the nodes that feed the proxies


@dataclass(frozen=True, eq=False)
class _Part:
    """A share of the pairs. `near` (2, n) and their `gaps` are padded to fill their last lanes.

    The first of `counts` and `rows` are for a full product, and the second for a rough one.
    """

    near: Array
    gaps: Array
    counts: tuple[int, int]
    rows: list[Rows]
    clusters: Clusters | None


class Coupling:
    """Holds the nodes of all the cilia, which is cheap beside their pairs. Each rank sums `parts` shares of those.

    Each share has sums of its own, so that the order of additions does not depend on the threads.
    """

    def __init__(
        self, ciliate: Ciliate, tiles: Tiles, tolerance: float, team: Team, parts: int, threads: Threads
    ) -> None:
        mine, shares = range(team.rank * parts, (team.rank + 1) * parts), team.size * parts
        self._tiles, self._threads, dtype = tiles, threads, tiles.bases.dtype
        self._curvature, self._mirror, self._a = (
            ciliate.surface.curvature,
            mirror_of(ciliate.surface.curvature),
            ciliate.segment_radius,
        )
        self._geometry = (ciliate.segments, ciliate.components, self._curvature, self._a)
        self._can_be_rough = team.on_root(lambda: _is_sparse(ciliate.anchors[:: ciliate.per_base]))
        self.levels = levels = make_levels(ciliate.segments, dtype)
        self._least_gaps = levels.gaps(tolerance), levels.gaps(max(tolerance, _ROUGH_TOLERANCE))
        proxy_level = min(_PROXY_LEVEL, len(levels.starts) - 2)
        near, entries, far, tree = team.on_root(lambda: _all_pairs(ciliate, tiles, self._least_gaps[0], tolerance))
        dealt = [_dealt(each, levels.starts, shares) for each in entries]
        self.parts = []
        for part in mine:
            closer, further, clusters = (pairs[share(len(pairs), part, shares)] for pairs in (*near, far))
            counts = len(closer) + len(further), len(closer)
            padded = np.resize(np.concatenate([closer, further]), (WIDTH * tile_count(counts[0]), 2)).T.copy()
            proxies = (
                Clusters(tree, clusters, *levels.starts[proxy_level : proxy_level + 2])
                if tree and len(clusters)
                else None
            )
            self.parts.append(
                _Part(padded, np.zeros(padded.shape[1], dtype), counts, [rows[part] for rows in dealt], proxies)
            )

        nodes, tiled = levels.starts[-1], levels.starts[1 + entries[0][1].max(initial=proxy_level)]
        self._lengths = levels.kriging_lengths(tolerance)
        self._weights = aligned_zeros((tiles.count, levels.starts[len(self._lengths)], ciliate.segments, WIDTH), dtype)
        self._heights = aligned_zeros((tiles.count, nodes, WIDTH), dtype)
        self._tiled_nodes = aligned_zeros((tiles.count, POINT_ROWS * tiled, WIDTH), dtype)
        self._tiled_forces = aligned_zeros((tiles.count, 3 * tiled, WIDTH), dtype)
        self._tiled_flows = aligned_zeros((len(mine), *self._tiled_forces.shape), dtype)
        # A table is read 16 columns at a time from any level's start, and so has room to spare.
        self.nodes = aligned_zeros((WIDTH * tiles.count, WIDTH * (tile_count(POINT_ROWS * nodes) + 1)), dtype)
        self._forces = aligned_zeros((WIDTH * tiles.count, WIDTH * (tile_count(3 * nodes) + 1)), dtype)
        self._flows = aligned_zeros((len(mine), *self._forces.shape), dtype)
        self._induced = aligned_zeros((tiles.count, 3 * ciliate.segments, WIDTH), dtype)

    def move(self, poses: Array) -> float:
        """Measure the near pairs' gaps. Returns the least, or a bound on it if that is large."""
        self._poses, self._placed = poses, False
        return min(
            [measure_gaps(poses, self._tiles.bases, part.near, self._geometry, part.gaps) for part in self.parts]
        )

    def place(self) -> None:
        """Bring `nodes` up to date."""
        if not self._placed:
            poses, geometry = (
                self._poses,
                (
                    self._tiles.bases,
                    self.levels.placing,
                    self.levels.starts,
                    self._lengths,
                    self._curvature,
                    self._a,
                    self._weights,
                ),
            )
            self._threads.run(len(poses), place_nodes, poses, *geometry, self._heights, self._tiled_nodes, self.nodes)
            self._placed = True

    def apply(self, answers: Array, error: float) -> Array:
        """This rank's part of the flow at all the segments, (tiles, 3N, 16). It may have this relative error."""
        run, levels = self._threads.run, (self._tiles.bases, self.levels.lagrange, self._weights, self._heights)
        self.place()
        run(len(answers), compress, answers, *levels, self._tiled_forces, self._forces)
        run(len(self.parts), self._sum, error * self._can_be_rough)
        run(len(answers), expand, self._tiled_flows, self._flows, *levels, self._induced)
        return self._induced

    def _sum(self, error: float, start: int, stop: int) -> None:
        for index in range(start, stop):
            rough = int(error >= _ROUGH)
            part, kernel = self.parts[index], (self._mirror, self._a)
            tables, gaps = (self.nodes, self._forces, self._flows[index]), part.gaps[: part.counts[rough]]
            add_near(*tables, self.levels.starts, part.near, gaps, self._least_gaps[rough], *kernel)
            tiled = (self._tiled_nodes, self._tiled_forces, self._tiled_flows[index])
            rows = part.rows[rough]
            if len(rows.entries):
                add_rows(*tiled, rows.groups, rows.entries, *kernel)
            if part.clusters and error < _NO_CLUSTERS:
                part.clusters.add(*tiled, *kernel)


def _is_sparse(bases: Array) -> bool:
    return len(bases) < 2 or bool(np.median(cKDTree(bases).query(bases, [2])[0]) > _DENSE)


def _all_pairs(
    ciliate: Ciliate, tiles: Tiles, least_gaps: Array, tolerance: float
) -> tuple[list[Array], list[Array], Array, Tree | None]:
    """Every two cilia meet in just one of these: the near pairs, those of a rough product first; the distant entries,
    of a full product or a rough one; and the tree's far pairs of clusters."""
    tree, far, tile_pairs = None, np.zeros((0, 2), int), np.zeros((0, 2), int)
    if tiles.count:
        tree = Tree(tiles, ciliate.surface)
        # Proxies follow the height as closely as two nodes do.
        far, tile_pairs = tree.pair_up(tolerance, least_gaps[1] if len(least_gaps) > 2 else np.inf)
    near, entries = survey(tiles.anchors, tile_pairs, _NEAR[0], least_gaps)
    rough_entries = survey(tiles.anchors, tile_pairs, _NEAR[1], least_gaps[-1:])[1]
    near = near[np.lexsort(near.T[::-1])]
    closer = (np.diff(tiles.anchors[near], axis=1) ** 2).sum(axis=(1, 2)) < _NEAR[1] ** 2
    return [near[closer], near[~closer]], [entries, rough_entries], far, tree


def _dealt(entries: Array, starts: Array, shares: int) -> list[Rows]:
    """Runs of sources, with about equal work."""
    entries = entries[:, np.argsort(entries[0], kind="stable")]
    work = np.cumsum(np.diff(starts)[entries[1]] ** 2)
    runs = np.split(entries, np.searchsorted(work, work[-1:].sum() * np.arange(1, shares) / shares), axis=1)
    return [Rows.of(run[0], run[1], run[2], starts) for run in runs]
