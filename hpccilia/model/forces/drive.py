"""The forces that make a cilium beat."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.periodic import add_cubics


class Drive(Force):
    """Q₁(ψ₁) and Q₂(ψ₁): what would keep the lone cilium at ω₁ = ω₀ with ψ₂ = 0, times each cilium's `pace`."""

    def __init__(self, lone: LoneCilium, pace: float | Array) -> None:
        self._lone, self._pace = lone, None if np.all(pace == 1) else np.reshape(pace, (-1, 1))

    def add(self, psi1: Array, psi2: Array, totals: Array) -> None:
        if self._pace is None:
            add_cubics(self._lone.drive_cubics, psi1, totals)
        else:
            totals += self._pace * self._lone.drive(psi1)
