"""The torsional spring at each base."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.native.jit import kernel

HARDENING_ANGLE = 0.78
# A soft spring that has hardened enough to hold a cilium is about as stiff as this k.
_HARDENED_STIFFNESS = 0.05


class Spring(Force):
    """Q₂ = −k ω₀ ψ₂, for each cilium's k (M,), times its `pace`.

    Hardening multiplies it by [1 + (ψ₂/c)² exp(|ψ₂| − c)]/2 beyond c = 0.78.
    """

    def __init__(self, k: Array, pace: float | Array, hardening: bool) -> None:
        self._constant, self._hardening = k * pace * OMEGA0, hardening
        self.greatest_stiffness = (np.maximum(k, _HARDENED_STIFFNESS * hardening) * pace).max(initial=0) * OMEGA0

    def add(self, psi1: Array, psi2: Array, totals: Array) -> None:
        _add(self._constant, self._hardening, psi2, totals)

    def stiffness(self, psi2: Array) -> Array:
        angle = np.abs(psi2)
        growth = (angle / HARDENING_ANGLE) ** 2 * np.exp(angle - HARDENING_ANGLE)
        return self._constant * np.where(self._hardening & (angle > HARDENING_ANGLE), (1 + (3 + angle) * growth) / 2, 1)


@kernel
def _add(constant: Array, hardening: bool, psi2: Array, totals: Array) -> None:
    for m in range(len(psi2)):
        force, angle = constant[m] * psi2[m], abs(psi2[m])
        if hardening and angle > HARDENING_ANGLE:
            force *= (1 + (angle / HARDENING_ANGLE) ** 2 * np.exp(angle - HARDENING_ANGLE)) / 2
        totals[m, 1] -= force
