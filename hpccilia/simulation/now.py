"""One instant, as a user sees it. Every name here without an underscore is promised to later releases."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.state import State


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def read_only_memory(memory: Mapping[str, Any]) -> Mapping[str, Any]:
    return MappingProxyType(
        {name: _read_only(value) if isinstance(value, np.ndarray) else value for name, value in memory.items()}
    )


class ScriptsOwn(NamedTuple):
    """What belongs to a script."""

    settings: Mapping[str, Any]
    memory: Any


class Now:
    """A state whose motion is still to be solved for. Arrays are read-only, and of all the cilia in the user's order.

    time, dt: the time and the length of a step, in T.
    psi1, psi2 (M,): in rad. ψ₁ is not wrapped.
    position (3,), orientation (4,): the body's centre in L, and its unit quaternion, scalar first.
    bases, normals (M, 3): the point of the surface under each cilium in L, and its normal, in the body frame.
    settings, memory: a script's own.
    """

    def __init__(self, ciliate: Ciliate, state: State, dt: float, own: ScriptsOwn) -> None:
        self.time = state.time
        self.dt = dt
        self.psi1 = _read_only(state.psi1)
        self.psi2 = _read_only(state.psi2)
        self.position = _read_only(state.position)
        self.orientation = _read_only(state.orientation)
        self.bases = _read_only(ciliate.anchors)
        self.normals = _read_only(ciliate.frames[:, 1])
        self.settings = own.settings
        self.memory = own.memory

    def __getstate__(self) -> dict[str, Any]:
        """A read-only view of a dict cannot be pickled, so a copy has plain ones."""
        return {
            name: dict(value) if isinstance(value, MappingProxyType) else value for name, value in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, _read_only(value) if isinstance(value, np.ndarray) else value)

    def __repr__(self) -> str:
        return f"<{len(self.psi1)} cilia at t = {self.time:g} T>"

    @property
    def rotation(self) -> Array:
        """(3, 3), from the body frame to the laboratory's."""
        return rotation_matrix(self.orientation.copy())


class SolvedNow(Now):
    """The same with its motion: all that a `Solution` has."""

    def __init__(
        self,
        ciliate: Ciliate,
        state: State,
        dt: float,
        own: ScriptsOwn,
        motion: Solution,
        flow: Callable[[ArrayLike, str], Array],
    ) -> None:
        super().__init__(ciliate, state, dt, own)
        self.omega1 = _read_only(motion.omega1)
        self.omega2 = _read_only(motion.omega2)
        self.velocity = _read_only(motion.velocity)
        self.angular_velocity = _read_only(motion.angular_velocity)
        self.dissipation = motion.dissipation
        self.force = _read_only(motion.force)
        self.torque = _read_only(motion.torque)
        self.clearance = _read_only(motion.clearance)
        self.iterations = motion.iterations
        self.pumping = None if motion.pumping is None else _read_only(motion.pumping)
        self._flow = flow
        self._motion = motion

    def __getstate__(self) -> dict[str, Any]:
        """Under MPI a script's `flow` calls on the other ranks, which a copy cannot."""
        return super().__getstate__() | {"_flow": self._motion.flow}

    def flow(self, points: ArrayLike, frame: str = "laboratory") -> Array:
        """The fluid's velocity, in L/T, at `points` (..., 3) in L, in the "laboratory" or the "body" `frame`."""
        return self._flow(points, frame)
