"""Approximate inverses of the mobility, from which the preconditioner is made. Vectors are flat, three to a point."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.cilium_blocks import CiliumBlocks
from hpccilia.engines.blobs.crossings import Crossings
from hpccilia.engines.blobs.partition import Partition
from hpccilia.model.ciliate import Shape


class ShellInverse:
    """The paper's choice: every blob has the drag of a lone particle, and does not answer the cilia."""

    def __init__(self, drag: float) -> None:
        self._drag = drag

    def move(self, shape: Shape) -> None:
        """The drag does not depend on the shape."""

    def averages(self, velocities: Array) -> Array:
        """What the other two methods need to know of the blobs' velocities."""
        return np.zeros(0)

    def relative_to_shell(self, velocities: Array, averages: Array) -> Array:
        """The segments' velocities, less the flow that the shell's motion carries to them."""
        return velocities

    def forces(self, velocities: Array, averages: Array, cilia_forces: Array | None = None) -> Array:
        """On the blobs, to move at these velocities in the cilia's flow."""
        return self._drag * velocities


class Inverse:
    """The paper's choice: every point has the drag 6πηa."""

    shields_cilia = False  # from the body's motion, which then acts on the shell alone

    def __init__(self, partition: Partition) -> None:
        self._drag = 6 * np.pi * partition.ciliate.segment_radius
        self.shell = ShellInverse(self._drag)

    def move(self, shape: Shape) -> None:
        self.shell.move(shape)

    def resist(self, velocities: Array) -> Array:
        """The forces on each cilium's segments, taken alone."""
        return self._drag * velocities

    def correct(self, forces: Array, rates: Array) -> None:
        """Mend in place what was found one cilium at a time, keeping the generalised forces as they are."""


class BlockInverse(Inverse):
    """Each cilium's own mobility beside a no-slip surface `depth` under the true one, and that of crossing pairs."""

    shields_cilia = True

    def __init__(self, partition: Partition, depth: float, shell: ShellInverse) -> None:
        super().__init__(partition)
        ciliate, self._cilia, self.shell = partition.ciliate, partition.cilia, shell
        curvature = ciliate.surface.curvature / (1 - depth * ciliate.surface.curvature)
        geometry = (ciliate.frames[partition.cilia], ciliate.filament, curvature)
        self._raised = np.array([0, depth, 0])[: ciliate.components]
        self._blocks = CiliumBlocks(*geometry, partition.team.threads)
        self._crossings = Crossings(partition, curvature, depth)

    def move(self, shape: Shape) -> None:
        super().move(shape)
        self._blocks.move(shape.local[self._cilia] + self._raised)
        self._crossings.move(shape)

    def resist(self, velocities: Array) -> Array:
        return self._blocks.solve(velocities)

    def correct(self, forces: Array, rates: Array) -> None:
        self._crossings.correct(forces, rates)
