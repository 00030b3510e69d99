"""The engine itself: exact blocks within cilia, and compressed sums between them."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.engine import Cost, Engine, FlowSettings
from hpccilia.engines.images.interactions import add_close, add_distant, gather_close
from hpccilia.engines.images.nodes import FIELDS, compress, expand, make_levels, place_nodes
from hpccilia.engines.images.pairing import bounding_spheres, pair_up
from hpccilia.engines.images.probe import probe_images
from hpccilia.engines.inverses import BlockInverse, Inverse
from hpccilia.engines.partition import Partition
from hpccilia.engines.precision import words, working_type
from hpccilia.model.ciliate import Shape
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.surface import ExactSurface

_CILIA_A_THREAD = 100  # with fewer, waking a thread costs more than it saves


class ImagesEngine(Engine):
    """Every rank holds the nodes of all cilia, which is cheap beside the M² pairs, and sums a share of the pairs.

    The share is cut into `choices["parts"]` parts with a sum each. Resuming keeps that number whatever the threads, so
    that the order of additions stays the same. A rough product takes all distant pairs at one node a cilium.
    """

    takes = ExactSurface
    has_shell = False
    rough_error = 0.01
    residual_share = (
        0.5  # with no blobs to share it, all of the residual falls on the cilia, and moves their rates more
    )

    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        seconds = 6e-4 + words(tolerance) ** 3 * (3.5e-6 * cilia * segments + 1e-7 * cilia**2)
        return Cost(seconds, cilia**2 / 4 + 3500 * words(tolerance) * cilia * segments, cilia / 80)

    def __init__(self, partition: Partition, flow: FlowSettings, choices: dict[str, Any], clock: Stopwatch) -> None:
        super().__init__(partition, flow, choices, clock)
        ciliate, team = partition.ciliate, partition.team
        assert isinstance(ciliate.surface, ExactSurface)
        self._surface, self._a, count = ciliate.surface, ciliate.segment_radius, len(ciliate.anchors)
        self.body_drag = self._surface.drag
        parts = min(team.threads.count, 1 + count // (team.size * _CILIA_A_THREAD))
        self.choices = choices or {"parts": team.on_root(lambda: parts)}
        parts = self.choices["parts"]

        dtype = working_type(flow.tolerance, 2 * np.abs(ciliate.anchors).max(initial=0) / self._a)
        self._inverse = BlockInverse(partition, 0.0, dtype)
        self._levels = make_levels(ciliate.segments, flow.tolerance)
        bases = np.concatenate([ciliate.anchors[:, None], ciliate.frames[:, :2]], axis=1)
        bases = bases[np.minimum(np.arange(WIDTH * tile_count(count)), count - 1)]
        self._bases = bases.reshape(-1, WIDTH, 3, 3).transpose(0, 2, 3, 1).copy()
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
        self._inverse.move_blocks(shape)
        place_nodes(shape.planar, self._bases, self._levels.placing, self._surface.curvature, self._a, self._nodes)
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
        own = self._inverse.blocks.multiply(forces)
        own += team.sum_and_share(velocities).ravel()
        return own.reshape(-1, 3)

    def _sum_parts(self, start: int, stop: int, rough: bool) -> None:
        for part in range(start, stop):
            common = (self._forces, self._velocities[part], self._levels.starts, self._surface.curvature, self._a)
            gathered, pairs = self._close[part]
            rows, tiles, tile_starts = self._distant[part]
            if rough:
                tile_starts = tile_starts.take(self._all_coarsest, axis=1)
            add_distant(self._nodes, *common, rows, tiles, tile_starts)
            add_close(gathered, *common, *pairs)

    def rigid_modes(self, shape: Shape) -> Array:
        points = shape.points[self._partition.cilia].reshape(-1, 3)
        self._surface.fill_shielded_modes(points, self._a, self._rigid)
        return self._rigid

    def inverse(self) -> Inverse:
        return self._inverse

    def probe(self, targets: Array, shape: Shape, forces: Array, body: Array) -> Array:
        """Inside the surface it is the body's own motion."""
        surface, threads = self._surface, self._partition.team.threads
        flow = body[:3] + np.cross(body[3:], targets)
        outside = surface.locate(targets)[0] > 0
        shielded = np.zeros((6, 3 * outside.sum()))
        surface.fill_shielded_modes(targets[outside], 0.0, shielded)
        flow[outside] -= (body @ shielded).reshape(-1, 3)
        return flow + probe_images(targets, shape.points.reshape(-1, 3), forces, surface, self._a, threads)
