"""The forces that make a cilium beat."""

from hpccilia.arrays import Array
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.periodic import add_cubics


class Drive(Force):
    """Q₁(ψ₁) and Q₂(ψ₁): what would keep the lone cilium at ω₁ = ω₀ with ψ₂ = 0."""

    def __init__(self, lone: LoneCilium) -> None:
        self._lone = lone

    def add(self, psi1: Array, psi2: Array, totals: Array) -> None:
        add_cubics(self._lone.drive_cubics, psi1, totals)
