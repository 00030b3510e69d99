"""The saddle-point system solved exactly, with an approximate inverse in place of the mobility."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.inverses import Inverse
from hpccilia.engines.blobs.partition import Partition
from hpccilia.engines.blobs.unknowns import Unknowns, add_along_modes, onto_modes
from hpccilia.model.ciliate import Shape
from hpccilia.native.jit import kernel, reordering_kernel


class Preconditioner:
    """The cilia first, in the flow that the shell carries to them; then the shell, answering them; then the body.

    The `Inverse` gives a cilium's forces C⁻¹ v and the shell's. Whatever it is, the rows of force, torque and
    generalised force are met exactly, by 2 × 2 and 6 × 6 Schur complements.
    """

    def __init__(self, partition: Partition, unknowns: Unknowns, inverse: Inverse) -> None:
        self._partition, self._unknowns = partition, unknowns
        self._inverse, self._resist, self._shell = inverse, inverse.resist, inverse.shell
        self._body_response = np.zeros((0, 0))

    def move(self, shape: Shape, rigid: Array) -> None:
        """Take a new configuration, and its Bᵀ."""
        unknowns, mine = self._unknowns, self._partition.cilia
        self._inverse.move(shape)
        self._modes, self._rigid = shape.modes[mine], rigid
        if unknowns.dynamic:
            self._mode_forces = np.empty(self._modes.shape)
            for mode in range(2):
                self._mode_forces[:, mode] = self._resist(self._modes[:, mode]).reshape(-1, self._modes.shape[2])
            self._compliance = _inverse_products(self._modes, self._mode_forces)
        # The shell never changes in the body frame.
        if unknowns.free and (len(self._body_response) == 0 or not self._inverse.shields_cilia):
            self._respond_to_body()

    def _respond_to_body(self) -> None:
        """The forces and rates that each unit motion of the body brings, and the mobility that they leave it."""
        unknowns = self._unknowns
        response = np.zeros((6, unknowns.rates.stop))
        for row, mode in zip(response, self._rigid):
            row[unknowns.shell] = self._shell.forces(mode[unknowns.shell], self._shell.averages(mode[unknowns.shell]))
            if not self._inverse.shields_cilia:
                row[unknowns.cilia] = self._resist(mode[unknowns.cilia])
                if unknowns.dynamic:
                    row[unknowns.rates] = self._yield(row, 0.0)
        drag = self._partition.team.sum(self._rigid @ response[:, unknowns.forces].T)
        self._body_mobility = np.linalg.inv(drag)
        self._responding = unknowns.shell if self._inverse.shields_cilia else slice(0, unknowns.rates.stop)
        self._body_response = response[:, self._responding].copy()

    def _yield(self, forces: Array, rows: Array | float) -> Array:
        """The rates ω that make −Kᵀ(f + C⁻¹K ω) equal `rows`. Their forces are added to f in place."""
        rates = _solve_pairs(self._compliance, -rows - onto_modes(self._modes, forces))
        add_along_modes(self._mode_forces, rates, 1.0, forces)
        return rates

    def apply(self, rows: Array) -> Array:
        """The solution for an unscaled right side."""
        unknowns, shell = self._unknowns, self._shell
        result = np.empty(unknowns.size)
        averages = shell.averages(rows[unknowns.shell])
        result[unknowns.cilia] = self._resist(shell.relative_to_shell(rows[unknowns.cilia], averages))
        if unknowns.dynamic:
            result[unknowns.rates] = self._yield(result, rows[unknowns.rates])
        self._inverse.correct(result[unknowns.cilia], result[unknowns.rates])
        result[unknowns.shell] = shell.forces(rows[unknowns.shell], averages, result[unknowns.cilia])
        if unknowns.free:
            load = self._rigid @ result[unknowns.forces] + (rows[unknowns.body] if unknowns.holds_body else 0)
            body = -self._body_mobility @ self._partition.team.sum(load)
            result[self._responding] += body @ self._body_response
            if unknowns.holds_body:
                result[unknowns.body] = body
        return result


@reordering_kernel
def _inverse_products(modes: Array, mode_forces: Array) -> Array:
    """(Kᵀ C⁻¹ K)⁻¹ of each cilium, (m, 2, 2)."""
    inverses = np.empty((len(modes), 2, 2))
    for m in range(len(modes)):
        a = b = c = d = 0.0
        for i in range(modes.shape[2]):
            a += modes[m, 0, i] * mode_forces[m, 0, i]
            b += modes[m, 0, i] * mode_forces[m, 1, i]
            c += modes[m, 1, i] * mode_forces[m, 0, i]
            d += modes[m, 1, i] * mode_forces[m, 1, i]
        scale = 1 / (a * d - b * c)
        inverses[m, 0, 0], inverses[m, 0, 1], inverses[m, 1, 0], inverses[m, 1, 1] = (
            scale * d,
            -scale * b,
            -scale * c,
            scale * a,
        )
    return inverses


@kernel
def _solve_pairs(inverses: Array, pairs: Array) -> Array:
    result = np.empty(len(pairs))
    for m in range(len(inverses)):
        for row in range(2):
            result[2 * m + row] = inverses[m, row, 0] * pairs[2 * m] + inverses[m, row, 1] * pairs[2 * m + 1]
    return result
