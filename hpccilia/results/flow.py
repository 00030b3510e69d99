"""The fluid's velocity at one instant. The forces are recomputed from the state."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.ciliate import State
from hpccilia.model.rotations import rotation_matrix
from hpccilia.parallel.team import Team
from hpccilia.simulation.preparation import system_for
from hpccilia.solver.system import System
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.setup import Setup


class FlowSolver:
    """One process's system for a ciliate, kept between instants so that each solve starts from the last.

    It needs no MPI.
    """

    def __init__(self, setup: Setup) -> None:
        self._system = system_for(setup, Team(), Stopwatch())

    def at(self, state: State) -> "Flow":
        with self._system.team.working():
            return Flow(self._system, state)


class Flow:
    def __init__(self, system: System, state: State) -> None:
        self._system, self._state, self._position = system, state, state.position
        motion = system.solve(state)
        self._solves, self._rotation = system.solves, rotation_matrix(state.orientation)
        self.velocity, self.angular_velocity = (
            motion.velocity @ self._rotation,
            motion.angular_velocity @ self._rotation,
        )

    def in_laboratory(self, points: Array) -> Array:
        """The velocity at points (n, 3), both in the laboratory."""
        return self.on_body_axes((points - self._position) @ self._rotation) @ self._rotation.T

    def in_body_frame(self, points: Array) -> Array:
        """The velocity relative to the body, which is zero on its surface, at points (n, 3) fixed in it."""
        return self.on_body_axes(points) - self.velocity - np.cross(self.angular_velocity, points)

    def on_body_axes(self, points: Array) -> Array:
        """The laboratory's velocity at points (n, 3), both written along the body's axes."""
        with self._system.team.working():
            if self._system.solves != self._solves:  # it has since been taken to another instant
                self._system.solve(self._state)
                self._solves = self._system.solves
            return self._system.engine.probe(points)
