"""What one solve gives."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.arrays import Array, as_points
from hpccilia.errors import InputError
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.shear import Ambient
from hpccilia.model.state import State
from hpccilia.parallel.agreement import require_same
from hpccilia.parallel.team import Team


def checked_frame(frame: Any) -> str:
    """A user's frame, as "laboratory" or "body"."""
    if not isinstance(frame, str) or frame not in ("laboratory", "lab", "body"):
        raise InputError(f"frame must be 'laboratory' or 'body', not {frame!r:.40}")
    return "laboratory" if frame == "lab" else frame


class Probe:
    """The flow of one solve. It keeps what it needs, so later solves do not change it.

    `own_part(points)` is the velocity (n, 3) that this rank's forces drive at points (n, 3), along the body's axes.
    Those disturb the `ambient` flow, if there is one.
    """

    def __init__(self, team: Team, state: State, own_part: Callable[[Array], Array], ambient: Ambient | None) -> None:
        self._ambient = ambient
        self._team = team
        self.state = state
        self._own_part = own_part

    def checked_points(self, points: ArrayLike, frame: str) -> Array:
        """A user's points as (n, 3), if they and the frame can be used, and are the same on all ranks. Collective."""

        def arguments() -> dict[str, Any]:
            return {"points": as_points(points), "frame": checked_frame(frame)}

        with self._team.working() if self._team.size > 1 else contextlib.nullcontext():
            require_same(self._team, "flow", lambda: arguments() | {"the time": self.state.time})
        return as_points(points)

    def on_body_axes(self, points: Array) -> Array:
        """The laboratory's velocity at rank 0's points (n, 3), both written along the body's axes. Collective."""
        with self._team.working():
            agreed_points = self._team.on_root(lambda: points)
            flow = self._own_part(agreed_points)
            if self._ambient and self._team.rank == 0:
                flow = flow + self._ambient.at(agreed_points)
            return self._team.sum(flow)


@dataclass(frozen=True, eq=False)
class Solution:
    """The motion at one instant. Vectors are along the laboratory's axes, and units are L, T and η.

    omega1, omega2 (M,): the rates of ψ₁ and ψ₂.
    velocity, angular_velocity (3,): of the body.
    dissipation: the power that the ciliate, and any force or torque on it, put into the fluid. A shear's is left out.
    force, torque (3,): what the whole ciliate exerts on the fluid, about its centre. On a wall, what the cilia exert.
    clearance (M,): the height of each cilium's lowest segment above the surface.
    iterations: of GMRES.
    pumping (2,): the velocity of the fluid far above a periodic wall, less any shear. It is None on other surfaces.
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
    _probe: Probe | None = field(default=None, repr=False)
    pumping: Array | None = None

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process, or on disk, has no engine to probe."""
        return vars(self) | {"_probe": None}

    def record(self) -> dict[str, Any]:
        """Its numbers, from which it can be made again without its flow."""
        return {name: value for name, value in vars(self).items() if name != "_probe" and value is not None}

    def flow(self, points: ArrayLike, frame: str = "laboratory") -> Array:
        """The fluid's velocity, in L/T, at `points` (..., 3) in L. Under MPI it is collective.

        `frame` is "laboratory" or "body". In that, points are fixed in the body, and the velocity is relative to it.
        """
        if self._probe is None:
            raise InputError("a stored copy of a solution does not hold its flow; solve again")
        state = self._probe.state
        rotation = rotation_matrix(state.orientation)
        flat = self._probe.checked_points(points, frame)
        if frame == "body":
            body_motion = self.velocity @ rotation + np.cross(self.angular_velocity @ rotation, flat)
            velocities = self._probe.on_body_axes(flat) - body_motion
        else:
            velocities = self._probe.on_body_axes((flat - state.position) @ rotation) @ rotation.T
        return velocities.reshape(np.shape(points))
