"""An approximate inverse of the blob shell's mobility, and the forces with which the shell resists a cilium.

On a sphere of n blobs per unit area, a pattern of degree l has mobility near d + c n R/(2l + 1). Its inverse is fitted
by

    W = α₀ I − Σⱼ αⱼ Gⱼ,   Gⱼ = Bⱼ diag(1/column sums) Bⱼᵀ,

where Bⱼ interpolates from ever coarser spirals of nodes, so that Gⱼ is a symmetric local average that keeps constants.
A no-slip surface answers a force at height h with the opposite force spread over a patch about h wide. The same
averages, at the two levels nearest that width, supply it. Any other body is taken to answer as the sphere of its area.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.engines.blobs.inverses import ShellInverse
from hpccilia.engines.blobs.partition import Partition
from hpccilia.engines.blobs.stencils import NEIGHBOURS, SPREAD, Stencils
from hpccilia.model.ciliate import Shape
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import load_quarter, splat, store_quarter
from hpccilia.parallel.exchange import SharedSum
from hpccilia.surfaces.body import Body

_FIRST_COARSENING, _COARSENING = 2.0, 4.0  # in the count of nodes
_MODE_FACTOR = 0.7  # c: between 1 for swirling modes and 1/2 for the others
_PATCH_WIDTH = 1.0  # in heights
_LEAK = 0.4  # what the gaps between blobs add to a height, in blob spacings


class MultilevelShell(ShellInverse):
    """Vectors are flat, three numbers a point. A rank keeps only the nodes near its own blobs and cilia."""

    def __init__(self, partition: Partition, body: Body) -> None:
        ciliate, team, blobs = partition.ciliate, partition.team, partition.own_blobs
        self._partition, self._body, radius, total = partition, body, body.radius, len(ciliate.blobs)
        counts = [total / _FIRST_COARSENING]
        while counts[-1] > 3 * _COARSENING:
            counts.append(counts[-1] / _COARSENING)
        self._spacings = np.sqrt(4 * np.pi * radius**2 / np.array(counts))
        self._blob_spacing = radius * np.sqrt(4 * np.pi / total)
        own = cKDTree(np.concatenate([blobs, ciliate.anchors[partition.cilia]]))
        levels, touched, offset = [], [], 0
        for count, spacing in zip(counts, self._spacings):
            nodes = body.spiral(round(count))
            near = np.flatnonzero(np.isfinite(own.query(nodes, distance_upper_bound=ciliate.envelope + 3 * spacing)[0]))
            levels.append(nodes[near])
            touched.append(offset + near)
            offset += len(nodes)
        self._stencils = Stencils(levels, self._spacings)
        self._starts, self._under_bases = (
            self._stencils.starts,
            self._stencils.nearest(ciliate.anchors[partition.cilia]),
        )
        # Two more rows carry the mean over the whole sphere, and the mean normal velocity.
        self._sum = SharedSum(team, np.concatenate([*touched, [offset, offset + 1]]))
        self._rows = self._starts[-1] + 2

        every_level = np.tile(np.arange(len(counts)), (len(blobs), 1))
        found = self._stencils.at(np.repeat(blobs[:, None], len(counts), 1), every_level, self._stencils.nearest(blobs))
        stencils = [tuple(part.reshape(len(blobs), NEIGHBOURS * len(counts)) for part in found)]
        stencils.append((np.full((len(blobs), 1), self._rows - 2, np.int32), np.ones((len(blobs), 1), np.float32)))
        self._nodes, self._weights = (np.concatenate(parts, axis=1) for parts in zip(*stencils))
        self._normals = body.locate(blobs)[1].ravel()
        shares = self._sum(_restrict(self._nodes, self._weights, np.ones(blobs.size), self._rows))[:, :1]
        self._inverse_shares = np.where(shares > 0, 1 / np.maximum(shares, 1e-30), 0)
        self._inverse_shares[-1] = 1 / total
        self._fit(radius, total, ciliate.segment_radius)

    def _fit(self, radius: float, total: int, a: float) -> None:
        degree = np.append(0, np.geomspace(1, np.sqrt(total), 60))
        lone = 1 / (6 * np.pi * a)
        # A hexagonal lattice's Σ 1/r falls short of its integral by 3.92 √n.
        self._fine_mobility = max(lone - 3.92 / (6 * np.pi * self._blob_spacing), 0.1 * lone)
        mobility = self._fine_mobility + _MODE_FACTOR * radius / (self._blob_spacing**2 * (2 * degree + 1))
        passed = np.exp(-np.outer(degree * (degree + 1), (SPREAD * self._spacings / radius) ** 2))
        stopped = np.column_stack([1 - passed, degree > 0])
        gains = self._partition.team.on_root(
            lambda: nnls(stopped * mobility[:, None], 1 - mobility / mobility[0], maxiter=1000)[0]
        )
        self._diagonal = 1 / mobility[0] + gains.sum()
        self._gains = np.append(np.repeat(gains, np.append(np.diff(self._starts), 1)), 0)[:, None]

    def move(self, shape: Shape) -> None:
        points = shape.points[self._partition.cilia]
        heights, normals = self._body.locate(points)
        feet = points - heights[..., None] * normals
        width = _PATCH_WIDTH * (np.abs(heights) + _LEAK * self._blob_spacing)
        levels = np.arange(len(self._spacings))
        position = np.interp(np.log(width), np.log(SPREAD * self._spacings), levels)
        finer, coarser_share = position.astype(int), (position % 1).astype(np.float32)[..., None]
        sides = [self._stencils.at(feet, np.minimum(finer + side, levels[-1]), self._under_bases) for side in (0, 1)]
        weights = sides[0][1] * (1 - coarser_share), sides[1][1] * coarser_share
        self._foot_nodes = np.concatenate([sides[0][0], sides[1][0]], axis=2).reshape(-1, 2 * NEIGHBOURS)
        self._foot_weights = np.concatenate(weights, axis=2).reshape(-1, 2 * NEIGHBOURS)

    def averages(self, velocities: Array) -> Array:
        """The blobs' velocities averaged round every node."""
        sums = _restrict(self._nodes, self._weights, velocities, self._rows)
        sums[-1, 0] = self._normals @ velocities
        return self._sum(sums) * self._inverse_shares

    def relative_to_shell(self, velocities: Array, averages: Array) -> Array:
        return velocities - _interpolate(self._foot_nodes, self._foot_weights, averages)

    def forces(self, velocities: Array, averages: Array, cilia_forces: Array | None = None) -> Array:
        """W v, less the cilia's forces spread over their patches."""
        on_nodes = self._gains * averages
        if cilia_forces is not None:
            on_nodes += self._inverse_shares * self._sum(
                _restrict(self._foot_nodes, self._foot_weights, cilia_forces, self._rows)
            )
        # A uniform normal force only raises the pressure inside, so that one pattern has the mobility of a lone blob.
        inflation = averages[-1, 0] / self._fine_mobility
        return (
            self._diagonal * velocities + inflation * self._normals - _interpolate(self._nodes, self._weights, on_nodes)
        )


@kernel
def _restrict(nodes: Array, weights: Array, values: Array, rows: int) -> Array:
    """Bᵀ values, (rows, 3)."""
    sums, value = np.zeros((rows, 4)), np.zeros(4)
    for i in range(len(nodes)):
        value[0], value[1], value[2] = values[3 * i], values[3 * i + 1], values[3 * i + 2]
        lanes = load_quarter(value, (0,))
        for k in range(nodes.shape[1]):
            store_quarter(sums, (nodes[i, k], 0), load_quarter(sums, (nodes[i, k], 0)) + weights[i, k] * lanes)
    return sums[:, :3].copy()


@kernel
def _interpolate(nodes: Array, weights: Array, on_nodes: Array) -> Array:
    """B on_nodes, flat. A fourth lane runs on into the next row, and is overwritten or left out."""
    rows, values = np.append(on_nodes, 0.0), np.empty(3 * len(nodes) + 1)
    for i in range(len(nodes)):
        even = odd = splat(rows, 0.0)
        for k in range(nodes.shape[1]):
            even, odd = odd, even + weights[i, k] * load_quarter(rows, (3 * nodes[i, k],))
        store_quarter(values, (3 * i,), even + odd)
    return values[:-1]
