"""The engine itself: exact blocks within cilia, and compressed sums between them."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.cilium_blocks import CiliumBlocks
from hpccilia.engines.images.interactions import add_close, add_distant, gather_close
from hpccilia.engines.images.nodes import FIELDS, compress, expand, make_levels, place_nodes
from hpccilia.engines.images.pairing import bounding_spheres, pair_up
from hpccilia.engines.partition import Partition
from hpccilia.engines.precision import working_type
from hpccilia.engines.rigid import fill_rigid_modes
from hpccilia.model.ciliate import Shape
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count
from hpccilia.stopwatch import Stopwatch

_CILIA_A_THREAD = 100  # with fewer, waking a thread costs more than it saves


class ImagesEngine:
    """Every rank holds the nodes of all cilia, which is cheap beside the M² pairs, and sums a share of the pairs.

    The share is cut into `settings["parts"]` parts with a sum each. Resuming keeps that number whatever the threads, so
    that the order of additions stays the same. A rough product takes all distant pairs at one node a cilium.
    """

    rough_error = 0.01

    def __init__(self, partition: Partition, settings: dict[str, Any], clock: Stopwatch) -> None:
        ciliate, team = partition.ciliate, partition.team
        self._partition, self._clock = partition, clock
        self._radius, self._a, count = ciliate.radius, ciliate.segment_radius, len(ciliate.anchors)
        self.body_drag = np.repeat([6 * np.pi * self._radius, 8 * np.pi * self._radius**3], 3)
        parts = min(team.threads.count, 1 + count // (team.size * _CILIA_A_THREAD))
        self.settings = settings or {"parts": team.on_root(lambda: parts)}
        parts = self.settings["parts"]

        dtype = working_type(ciliate.job.flow.tolerance, 2 * np.abs(ciliate.anchors).max(initial=0) / self._a)
        self.blocks = CiliumBlocks(
            ciliate.frames[partition.cilia], ciliate.segments, self._a, self._radius, dtype, team.threads
        )
        self._levels = make_levels(ciliate.segments, ciliate.job.flow.tolerance)
        tiles, nodes = tile_count(count), len(self._levels.placing)
        self._nodes = aligned_zeros((tiles, nodes, FIELDS, WIDTH), dtype)
        self._forces = aligned_zeros((tiles, nodes, 3, WIDTH), dtype)
        self._velocities = aligned_zeros((parts, tiles, nodes, 3, WIDTH), dtype)
        # Rows shorten as they go, so they are dealt in turn.
        self._distant = [
            (rows, np.zeros((len(rows), tiles), np.int32), np.zeros((len(rows), len(self._levels.starts)), np.int32))
            for rows in (np.arange(team.rank * parts + part, count, team.size * parts) for part in range(parts))
        ]
        self._all_coarsest = np.array([0] + [-1] * len(self._levels.gaps))
        self._close: list[Any] = [None] * parts
        self._rigid = np.zeros((6, 3 * partition.point_count))

    def move(self, shape: Shape) -> None:
        self.blocks.move(shape.planar[self._partition.cilia])
        place_nodes(shape.points, self._levels.placing, self._radius, self._a, self._nodes)
        spheres = bounding_spheres(shape.points, len(self._nodes))

        def pair_parts(start: int, stop: int) -> None:
            for part in range(start, stop):
                pairs = pair_up(shape.points, spheres, self._levels.gaps, *self._distant[part])
                self._close[part] = (gather_close(self._nodes, self._levels.starts, *pairs), pairs)

        self._partition.team.threads.split(len(self._distant), pair_parts)

    def apply(self, forces: Array, rough: bool = False) -> Array:
        team, levels, count = self._partition.team, self._levels, len(self._partition.order)
        forces = forces.reshape(-1, 3 * levels.placing.shape[1])
        everyone = team.join(forces, count)
        compress(everyone, levels.lagrange, self._nodes, self._forces)
        with self._clock("cilium pairs"):
            team.threads.split(len(self._distant), lambda start, stop: self._sum_parts(start, stop, rough))
        velocities = np.empty(everyone.shape)
        expand(self._velocities, levels.lagrange, self._nodes, velocities)
        own = self.blocks.multiply(forces)
        own += team.sum_and_share(velocities).ravel()
        return own.reshape(-1, 3)

    def _sum_parts(self, start: int, stop: int, rough: bool) -> None:
        for part in range(start, stop):
            common = (self._forces, self._velocities[part], self._levels.starts, self._radius, self._a)
            gathered, pairs = self._close[part]
            rows, tiles, tile_starts = self._distant[part]
            if rough:
                tile_starts = tile_starts.take(self._all_coarsest, axis=1)
            add_distant(self._nodes, *common, rows, tiles, tile_starts)
            add_close(gathered, *common, *pairs)

    def rigid_modes(self, shape: Shape) -> Array:
        points = shape.points[self._partition.cilia].reshape(-1, 3)
        fill_rigid_modes(points, self._radius, self._radius + self._a if self._radius else 0.0, self._rigid, 0)
        return self._rigid
