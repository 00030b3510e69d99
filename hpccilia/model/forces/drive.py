"""The forces that make a cilium beat."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.periodic import locate
from hpccilia.model.state import Forcing, State
from hpccilia.native.jit import kernel


class Drive(Force):
    """Q₁(ψ₁) and Q₂(ψ₁): what would keep the lone cilium at ω₁ = ω₀ with ψ₂ = 0, times each cilium's frequency."""

    def __init__(self, lone: LoneCilium) -> None:
        self._lone = lone

    def add(self, state: State, forcing: Forcing) -> None:
        _add(self._lone.drive_cubics, state.psi1, forcing.frequency, forcing.generalised)


@kernel
def _add(cubics: Array, psi1: Array, frequency: Array, totals: Array) -> None:
    """totals (M, 2) += frequency (M,) × the splines (phases, 4, 2) at ψ₁ (M,). It is `add_cubics`, unrolled."""
    for m in range(len(psi1)):
        interval, x = locate(psi1[m], len(cubics))
        i = np.uint64(interval)
        q1 = ((cubics[i, 0, 0] * x + cubics[i, 1, 0]) * x + cubics[i, 2, 0]) * x + cubics[i, 3, 0]
        q2 = ((cubics[i, 0, 1] * x + cubics[i, 1, 1]) * x + cubics[i, 2, 1]) * x + cubics[i, 3, 1]
        totals[m, 0] += frequency[m] * q1
        totals[m, 1] += frequency[m] * q2
