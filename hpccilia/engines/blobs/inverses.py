"""Approximate inverses of the mobility, from which the preconditioner is made.

Vectors are this rank's, in the body frame, and flat with three numbers to a point. Velocities are in L/T, and forces in
ηL²/T. Every method is collective.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.cilium_blocks import CiliumBlocks
from hpccilia.engines.blobs.partition import Partition
from hpccilia.engines.close_pairs.choice import close_gap, room_for_pairs
from hpccilia.engines.close_pairs.preconditioner import ClosePairs
from hpccilia.engines.close_pairs.search import gaps_under, neighbouring_pairs
from hpccilia.engines.own_block import HEIGHT, Constants
from hpccilia.model.ciliate import Shape


class ShellInverse:
    """The paper's choice: every blob has the `drag` of a lone particle, in ηL, and does not respond to the cilia."""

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
        """On the blobs, to move at these velocities in the flow of the forces on the segments."""
        return self._drag * velocities


class Inverse:
    """The paper's choice: every point has the drag 6πηa."""

    shields_cilia = False  # from the body's motion, which then acts on the shell alone

    def __init__(self, partition: Partition) -> None:
        self._drag = 6 * np.pi * partition.ciliate.segment_radius
        self.shell = ShellInverse(self._drag)

    def move(self, shape: Shape) -> None:
        """Take the shape of all the cilia, in the partition's order."""
        self.shell.move(shape)

    def resist(self, velocities: Array) -> Array:
        """The forces C⁻¹ v on each cilium's segments, taken alone."""
        return self._drag * velocities

    def with_close_pairs(self, velocities: Array, generalised: Array) -> Array:
        """The segments' velocities, less the flow that the other cilium of a close pair will drive there.

        generalised (2m,): Q₁ and Q₂ of each cilium in turn, in ηL³/T. It is empty if they are prescribed.
        """
        return velocities


class BlockInverse(Inverse):
    """Each cilium's own mobility beside a no-slip surface `depth` under the true one, in L, and that of close pairs."""

    shields_cilia = True

    def __init__(self, partition: Partition, depth: float, shell: ShellInverse) -> None:
        super().__init__(partition)
        self.shell = shell
        self._partition = partition
        self._depth = depth
        ciliate = partition.ciliate
        team = partition.team
        self._constants = Constants.of(ciliate, depth)
        self._from_deeper_surface = np.array([0, depth, 0])[: ciliate.components]
        self._blocks = CiliumBlocks(self._constants, ciliate.frames[partition.cilia], team.threads)

        self._room = room_for_pairs(ciliate, np.float64)
        candidates = team.on_root(lambda: neighbouring_pairs(ciliate)) if self._room else np.zeros((0, 2), int)
        self._own_candidates = candidates[team.share(len(candidates))]
        self._close_pairs = ClosePairs(self._constants, partition.decomposition, candidates, self._room, np.float64)

    def move(self, shape: Shape) -> None:
        super().move(shape)
        self._blocks.move(shape.local[self._partition.cilia] + self._from_deeper_surface)
        if self._room:
            self._move_close_pairs(shape)

    def _move_close_pairs(self, shape: Shape) -> None:
        a = self._constants.a
        found = gaps_under(shape.points, self._own_candidates, close_gap(a))
        self._close_pairs.choose(found.gaps.min(initial=np.inf), lambda limit: found)
        places = self._close_pairs.places
        if places.size:
            points = self._partition.ciliate.surface.lifted(shape.points[places].reshape(-1, 3), a - self._depth)
            points[:, HEIGHT] += self._depth
            one_row_each = (*places.shape, -1)
            self._close_pairs.factorise(points.reshape(one_row_each), shape.modes[places].reshape(one_row_each))

    def resist(self, velocities: Array) -> Array:
        return self._blocks.solve(velocities)

    def with_close_pairs(self, velocities: Array, generalised: Array) -> Array:
        if not self._close_pairs.any_chosen:
            return velocities
        cilia = self._partition.cilium_count
        columns = 3 * self._constants.segments
        right_sides = np.hstack(
            [velocities.reshape(cilia, columns), generalised.reshape(cilia, self._constants.unknown_rates)]
        )
        return velocities + self._close_pairs.corrections(right_sides)[:, :columns].ravel()
