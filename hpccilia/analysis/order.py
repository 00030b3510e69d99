"""How alike the phases are."""

import numpy as np

from hpccilia.arrays import Array


def order_parameter(psi1: Array) -> Array:
    """Kuramoto's r = |mean of exp(iψ₁)| over the last axis."""
    return np.hypot(np.cos(psi1).mean(axis=-1), np.sin(psi1).mean(axis=-1))
