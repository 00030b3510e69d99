"""The layout of a rank's part of the saddle-point system's vectors."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.partition import Partition
from hpccilia.native.jit import kernel, reordering_kernel


class Unknowns:
    """In order: forces on segments, then on blobs; (ω₁, ω₂) of dynamic cilia; a free body's (V, Ω) on rank 0."""

    def __init__(self, partition: Partition) -> None:
        self.dynamic, self.free = partition.ciliate.dynamic, partition.ciliate.free
        self.cilia = slice(0, 3 * partition.segment_count)
        self.shell = slice(self.cilia.stop, 3 * partition.point_count)
        self.forces = slice(0, self.shell.stop)
        self.rates = slice(self.shell.stop, self.shell.stop + 2 * partition.cilium_count * self.dynamic)
        self.holds_body = self.free and partition.team.rank == 0
        self.body = slice(self.rates.stop, self.rates.stop + 6 * self.holds_body)
        self.size = self.body.stop


@kernel
def add_along_modes(modes: Array, amounts: Array, scale: float, vector: Array) -> None:
    """vector += scale · K amounts, for `modes` (m, 2, 3N), `amounts` (2m,) and a flat vector, cilia first."""
    width = modes.shape[2]
    for m in range(len(modes)):
        first, second, part = scale * amounts[2 * m], scale * amounts[2 * m + 1], vector[m * width :]
        for i in range(width):
            part[i] += first * modes[m, 0, i] + second * modes[m, 1, i]


@reordering_kernel
def onto_modes(modes: Array, vector: Array) -> Array:
    """Kᵀ vector, (2m,)."""
    width = modes.shape[2]
    amounts = np.empty(2 * len(modes))
    for m in range(len(modes)):
        first, second, part = 0.0, 0.0, vector[m * width :]
        for i in range(width):
            first += modes[m, 0, i] * part[i]
            second += modes[m, 1, i] * part[i]
        amounts[2 * m], amounts[2 * m + 1] = first, second
    return amounts


@kernel
def fill_rigid_modes(points: Array, modes: Array, start: int) -> None:
    """Write Bᵀ, where B U = V + Ω × x, for the points (n, 3) into the zeroed `modes` (6, ·), from column `start` on."""
    for i in range(len(points)):
        for axis in range(3):
            column, after, before = start + 3 * i + axis, (axis + 1) % 3, (axis + 2) % 3
            modes[axis, column] = 1
            modes[3 + after, column], modes[3 + before, column] = points[i, before], -points[i, after]
