"""One term of the generalised forces."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hpccilia.arrays import Array


class Force(ABC):
    """Angles (M,) are of all the cilia, in the user's order. Forces are in ηL³/T, and stiffnesses in ηL³/(T rad)."""

    greatest_stiffness = 0.0  # the most that −∂Q₂/∂ψ₂ is likely to reach; it limits an explicit time step
    contact_rate = 0.0  # in 1/T: the fastest relaxation that it brings and `stiffness` does not tell of
    coupling: Any = None  # a sparse −∂Q₂/∂ψ₂ (M, M) that never changes, to add to `stiffness`
    doubt: str | None = None  # what a user should be warned of

    @abstractmethod
    def add(self, psi1: Array, psi2: Array, totals: Array) -> None:
        """Add its part of (Q₁, Q₂) to `totals` (M, 2)."""

    def stiffness(self, psi2: Array) -> Array:
        """About −∂Q₂/∂ψ₂ of each cilium, (M,). It only speeds the implicit scheme's iteration."""
        return np.zeros(len(psi2))
