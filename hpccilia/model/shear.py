"""The ambient shear γ z ŷ, as a body sees it."""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.state import State


class Ambient(NamedTuple):
    """At a point x of the body frame, the fluid far away moves at `drift` + `gradient` x, along the body's axes.

    drift (3,): in L/T. A free body is carried along by it, so engines solve as if it were zero, and then add it.
    gradient (3, 3): in 1/T.
    """

    drift: Array
    gradient: Array

    @classmethod
    def of(cls, shear: float, state: State) -> "Ambient":
        """For the rate γ of `shear`, in 1/T."""
        _, along, up = rotation_matrix(state.orientation)
        return cls(drift=shear * state.position[2] * along, gradient=shear * np.outer(along, up))

    @property
    def strain(self) -> Array:
        """The symmetric part of the gradient."""
        return (self.gradient + self.gradient.T) / 2

    @property
    def spin(self) -> Array:
        """Half the vorticity, (3,), in rad/T."""
        twice = self.gradient - self.gradient.T
        return np.array([twice[2, 1], twice[0, 2], twice[1, 0]]) / 2

    def at(self, points: Array) -> Array:
        """The velocities (n, 3) at points (n, 3)."""
        return self.drift + points @ self.gradient.T
