"""What the saddle-point system asks of a mobility engine."""

from typing import Any, Protocol

from hpccilia.arrays import Array
from hpccilia.model.ciliate import Shape


class Engine(Protocol):
    """The mobility M of a ciliate's points, in the body frame, with η = 1. Each rank passes its own points.

    With body motion U = (V, Ω), the points' velocities satisfy M f = (their own motion) + B U, and the force and torque
    that the ciliate puts on the fluid are Bᵀ f + body_drag · U.
    """

    body_drag: Array  # (6,)
    rough_error: float  # a bound on the relative error of a rough product
    settings: dict[str, Any]  # what the engine chose for itself; given back to it on resuming

    def move(self, shape: Shape) -> None:
        """Take a new configuration."""

    def apply(self, forces: Array, rough: bool = False) -> Array:
        """M f, (n, 3). A rough product may be cheaper."""

    def rigid_modes(self, shape: Shape) -> Array:
        """Bᵀ, (6, 3n)."""
