"""Joint blocks for the few pairs of cilia that nearly touch.

Opposite forces on two overlapping segments hardly move them, which no block of one cilium can know. Each such pair
leaves GMRES an eigenvalue near zero to find, and a large disordered carpet always has some.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.engines.blobs.partition import Partition
from hpccilia.model.ciliate import Shape
from hpccilia.native.jit import kernel
from hpccilia.surfaces.greens import mirror_of, within_cilium

# A pair's correction fades out between these gaps, in a, which keeps the solver's guesses continuous in time.
_NEAR, _FAR = 2.5, 5.0
_CILIA_A_PAIR = 50  # more pairs than this allows would cost more than the iterations that they save
_NEIGHBOURS = 8
_SOFTENING = 1e-4  # of the self-mobility: it covers segments that coincide


class Crossings:
    """Corrects forces f and rates ω that were found one cilium at a time. For a pair A, B it solves

        [M_AA M_AB] Δf − K Δω = −[M_AB f_B],    Kᵀ Δf = 0,
        [M_BA M_BB]              [M_BA f_A]

    so the generalised forces stay as they were. M is taken beside a surface `depth` below the ciliate's own. The same
    pairs are chosen on any number of ranks, and every method is collective.
    """

    def __init__(self, partition: Partition, curvature: float, depth: float) -> None:
        self._partition, self._rates_each = partition, 2 * partition.ciliate.dynamic
        anchors = partition.ciliate.anchors
        self._curvature, self._depth, self._most = curvature, depth, len(anchors) // _CILIA_A_PAIR
        self._pairs = np.zeros((0, 2), int)
        if self._most:
            pairs = partition.team.on_root(lambda: _neighbouring_pairs(anchors))
            self._candidates = pairs[partition.team.share(len(pairs))]

    def move(self, shape: Shape) -> None:
        if not self._most:
            return
        a, mine = self._partition.ciliate.segment_radius, self._partition.cilia
        gaps = _gaps(shape.points, self._candidates, _FAR * a) / a
        found = self._partition.team.collect((self._candidates[gaps < _FAR], gaps[gaps < _FAR]))
        pairs, gaps = map(np.concatenate, zip(*found))
        closest = np.argsort(gaps, kind="stable")[: self._most]
        self._pairs, fade = pairs[closest], np.minimum((_FAR - gaps[closest]) / (_FAR - _NEAR), 1)
        self._owned = (mine.start <= self._pairs) & (self._pairs < mine.stop)
        self._blocks = {
            index: self._joint_block(shape, self._pairs[index], fade[index] ** 2 * (3 - 2 * fade[index]))
            for index in np.flatnonzero(self._owned.any(axis=1))
        }

    def _joint_block(self, shape: Shape, pair: Array, weight: float) -> tuple[tuple[Array, Array], Array]:
        """The factors of the pair's saddle-point matrix, and the matrix that gives its right side from f."""
        surface, a = self._partition.ciliate.surface, self._partition.ciliate.segment_radius
        positions, heights, normals = np.split(
            surface.lifted(shape.points[pair].reshape(-1, 3), a - self._depth), [3, 4], axis=1
        )
        mobility = _mobility(positions, heights + self._depth, normals, self._curvature, a)
        size, width, each = len(mobility), len(mobility) // 2, self._rates_each
        system, coupling = np.zeros((size + 2 * each, size + 2 * each)), np.zeros((size + 2 * each, size))
        system[:size, :size], coupling[:size] = mobility, -weight * mobility
        for side, modes in enumerate(shape.modes[pair, :each]):
            forces, rates = slice(side * width, (side + 1) * width), slice(size + side * each, size + (side + 1) * each)
            system[rates, forces], system[forces, rates], coupling[forces, forces] = -modes, -modes.T, 0
        return lu_factor(system, check_finite=False), coupling

    def correct(self, forces: Array, rates: Array) -> None:
        """In place, on this rank's flat vectors of forces on segments and of rates, which may be empty."""
        if len(self._pairs) == 0:
            return
        count, width = self._partition.cilium_count, 3 * self._partition.ciliate.segments
        forces, rates = forces.reshape(count, width), rates.reshape(count, self._rates_each)
        local, before = self._pairs - self._partition.cilia.start, np.zeros((len(self._pairs), 2, width))
        before[self._owned] = forces[local[self._owned]]
        before = self._partition.team.sum(before)
        for index, (factors, coupling) in self._blocks.items():
            change, owned = lu_solve(factors, coupling @ before[index].ravel(), check_finite=False), self._owned[index]
            forces[local[index, owned]] += change[: 2 * width].reshape(2, width)[owned]
            rates[local[index, owned]] += change[2 * width :].reshape(2, self._rates_each)[owned]


def _neighbouring_pairs(anchors: Array) -> Array:
    nearest = cKDTree(anchors).query(anchors, _NEIGHBOURS + 1)[1]
    pairs = np.stack(np.broadcast_arrays(nearest[:, :1], nearest[:, 1:]), axis=-1).reshape(-1, 2)
    return np.unique(np.sort(pairs), axis=0)


def _mobility(positions: Array, heights: Array, normals: Array, curvature: float, a: float) -> Array:
    """The dense mobility (3n, 3n) of segments (n, 3) beside a no-slip surface, for η = 1."""
    s, n = np.broadcast_arrays(positions[:, None] - positions, normals)
    coefficients = within_cilium(
        (s * s).sum(axis=-1), (s * n).sum(axis=-1), heights, heights.T, mirror_of(curvature), a
    )
    c0, ss, sn, ns, nn = (values[..., None] for values in coefficients)
    blocks = s[..., None] * (ss * s + sn * n)[..., None, :] + n[..., None] * (ns * s + nn * n)[..., None, :]
    blocks += c0[..., None] * np.eye(3)
    matrix = blocks.transpose(0, 2, 1, 3).reshape(positions.size, positions.size) / (8 * np.pi)
    return matrix + _SOFTENING / (6 * np.pi * a) * np.eye(positions.size)


@kernel
def _gaps(points: Array, pairs: Array, far: float) -> Array:
    """The least distance between the segments (M, N, 3) of each pair of cilia (n, 2), or infinity if beyond `far`."""
    low, high = np.full((len(points), 3), np.inf), np.full((len(points), 3), -np.inf)
    for m in range(len(points)):
        for n in range(points.shape[1]):
            for axis in range(3):
                low[m, axis] = min(low[m, axis], points[m, n, axis])
                high[m, axis] = max(high[m, axis], points[m, n, axis])
    gaps = np.full(len(pairs), np.inf)
    for index in range(len(pairs)):
        i, j = pairs[index, 0], pairs[index, 1]
        least2 = 0.0
        for axis in range(3):
            least2 += max(low[i, axis] - high[j, axis], low[j, axis] - high[i, axis], 0.0) ** 2
        if least2 < far * far:
            least2 = np.inf
            for n in range(points.shape[1]):
                x, y, z = points[i, n, 0], points[i, n, 1], points[i, n, 2]
                for k in range(points.shape[1]):
                    distance2 = (x - points[j, k, 0]) ** 2 + (y - points[j, k, 1]) ** 2 + (z - points[j, k, 2]) ** 2
                    least2 = min(least2, distance2)
            if least2 < far * far:
                gaps[index] = np.sqrt(least2)
    return gaps
