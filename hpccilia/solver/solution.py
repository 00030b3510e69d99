"""What one solve gives, and the kernels that gather it from the solution vector."""

from dataclasses import dataclass

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel, reordering_kernel


@dataclass(frozen=True, eq=False)
class Solution:
    """The motion at one instant. Vectors are along the laboratory's axes, and units are L, T and η.

    omega1, omega2 (M,): the rates of ψ₁ and ψ₂.
    velocity, angular_velocity (3,): of the body.
    dissipation: the power put into the fluid.
    force, torque (3,): what the whole ciliate exerts on the fluid, about its centre. On a wall, what the cilia exert.
    clearance (M,): the height of each cilium's lowest segment above the surface.
    iterations: of GMRES.
    """

    omega1: Array
    omega2: Array
    velocity: Array
    angular_velocity: Array
    dissipation: float
    force: Array
    torque: Array
    clearance: Array
    iterations: int


@reordering_kernel
def load_and_power(rigid: Array, slip: Array, vector: Array, rates: Array, generalised: Array) -> Array:
    """This rank's part of Bᵀf, and of the power of the cilia and the slip: (7,)."""
    sums = np.zeros(7)
    for mode in range(6):
        total = 0.0
        for i in range(rigid.shape[1]):
            total += rigid[mode, i] * vector[i]
        sums[mode] = total
    sums[6] = (rates * generalised).sum() + (slip * vector[rigid.shape[1] - len(slip) : rigid.shape[1]]).sum()
    return sums


@kernel
def for_the_user(
    rates: Array, heights: Array, unsorted: Array, body: Array, sums: Array, drag: Array, rotation: Array
) -> tuple[Array, Array, float]:
    """ω₁, ω₂ and clearance in the user's order (3, M); V, Ω, force and torque in the laboratory (4, 3); their power."""
    cilia, vectors, power = np.empty((3, len(unsorted))), np.zeros((4, 3)), 0.0
    for m, place in enumerate(unsorted):
        cilia[0, m], cilia[1, m], cilia[2, m] = rates[place, 0], rates[place, 1], heights[place].min()
    for i in range(6):
        load = sums[i] + drag[i] * body[i]
        power += load * body[i]
        for axis in range(3):
            vectors[i // 3, axis] += rotation[axis, i % 3] * body[i]
            vectors[2 + i // 3, axis] += rotation[axis, i % 3] * load
    return cilia, vectors, power
