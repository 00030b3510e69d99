"""What one solve gives."""

from dataclasses import dataclass

from hpccilia.arrays import Array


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
