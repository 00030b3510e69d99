"""The fluid's velocity at one instant. The forces are recomputed from the state."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.dynamics.system import System
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.images.probe import probe_images
from hpccilia.engines.points import PointMobility
from hpccilia.engines.rigid import fill_rigid_modes
from hpccilia.model.ciliate import Ciliate, State
from hpccilia.model.rotations import rotation_matrix
from hpccilia.parallel.team import Team
from hpccilia.stopwatch import Stopwatch


class FlowSolver:
    """One process's system for a ciliate, kept between instants so that each solve starts from the last.

    It needs no MPI.
    """

    def __init__(self, ciliate: Ciliate, settings: dict[str, Any]) -> None:
        self._system = System(ciliate, Team(), Stopwatch(), settings)

    def at(self, state: State) -> "Flow":
        with self._system.partition.team.working():
            return Flow(self._system, state)


class Flow:
    def __init__(self, system: System, state: State) -> None:
        self._ciliate, self._team, self._position = system.ciliate, system.partition.team, state.position
        motion = system.solve(state)
        self._forces, self._rotation = system.forces, rotation_matrix(state.orientation)
        self._sources = np.concatenate([system.segments.reshape(-1, 3), self._ciliate.blobs])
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
        ciliate, a = self._ciliate, self._ciliate.segment_radius
        if ciliate.job.flow.engine == "images":
            from_cilia = probe_images(points, self._sources, self._forces, ciliate.radius, a, self._team.threads)
            return from_cilia + self._flow_round_body(points)
        if ciliate.box is None:
            return PairSum(self._team, a).probe(points, self._sources, self._forces)
        everything = np.concatenate([points, self._sources]) @ self._rotation.T
        mobility = PointMobility(self._team, everything, a, "fcm", ciliate.box, min(ciliate.job.flow.tolerance, 1e-4))
        forces = np.concatenate([np.zeros(points.shape), self._forces @ self._rotation.T])
        return (mobility @ forces.ravel()).reshape(-1, 3)[: len(points)] @ self._rotation

    def _flow_round_body(self, points: Array) -> Array:
        """The Stokes flow of the moving sphere alone; inside it, its own motion."""
        outside = np.linalg.norm(points, axis=1) > self._ciliate.radius
        shielded = np.zeros((6, 3 * outside.sum()))
        fill_rigid_modes(points[outside], self._ciliate.radius, 0.0, shielded, 0)
        flow = self.velocity + np.cross(self.angular_velocity, points)
        flow[outside] -= (np.concatenate([self.velocity, self.angular_velocity]) @ shielded).reshape(-1, 3)
        return flow
