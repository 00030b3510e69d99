"""A run directory, opened for reading. It needs no MPI, and the run may still be going."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.analysis.averages import along_body_axis
from hpccilia.analysis.order import order_parameter
from hpccilia.analysis.squirmer import ENVELOPE, Modes, squirming_modes
from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.job.schema import Job
from hpccilia.model.ciliate import State
from hpccilia.results.ending import Ending
from hpccilia.storage.setup import read_setup
from hpccilia.storage.trajectory import Trajectory, frame_shapes

if TYPE_CHECKING:
    from hpccilia.dynamics.flow import Flow, FlowSolver

FULFORD_BLAKE_STROKE = 1.3  # the effective stroke lasts from ψ₁ = 0 to this


def _series(name: str, doc: str) -> Any:
    def read(run: "Run") -> Array:
        return run.read(name)

    read.__doc__ = doc
    return cached_property(read)


class Run:
    """The n frames that had been written when it was opened.

    Each array is read whole on first use; `read` takes a part.
    Vectors are along the laboratory's axes, and units are L, T and η.
    """

    time = _series("time", "(n,)")
    psi1 = _series("psi1", "(n, M), not wrapped")
    psi2 = _series("psi2", "(n, M)")
    position = _series("position", "(n, 3)")
    orientation = _series("orientation", "(n, 4): unit quaternions, scalar first")
    velocity = _series("velocity", "(n, 3)")
    angular_velocity = _series("angular_velocity", "(n, 3)")
    dissipation = _series("dissipation", "(n,)")

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._setup = read_setup(self.directory)
        self._ciliate = self._setup.ciliate
        self._trajectory = Trajectory(self.directory)
        if len(self._trajectory) == 0:
            raise InputError(f"the run in {directory} has saved no state yet")

    def __repr__(self) -> str:
        return f"<Run {self.directory}: {len(self.bases)} cilia, t = 0 to {self.time[-1]:g} T>"

    @property
    def job(self) -> Job:
        return self._ciliate.job

    @property
    def bases(self) -> Array:
        """(M, 3): the point of the surface under each cilium, in the body frame."""
        return self._ciliate.anchors

    @property
    def launches(self) -> list[dict[str, Any]]:
        """The date, ranks, threads, stack and versions of each start or resume."""
        return self._setup.launches

    @property
    def finished(self) -> bool:
        return bool(self.time[-1] >= self.job.time.periods - 1e-9)

    def read(self, name: str, frames: slice = slice(None)) -> Array:
        """Some frames of a stored quantity, such as read("psi1", slice(-300, None))."""
        if name not in frame_shapes(0):
            raise InputError(f"{name!r} is not stored; choose from {', '.join(frame_shapes(0))}")
        if not isinstance(frames, slice) or (frames.step or 1) < 0:
            raise InputError("frames must be a slice that runs forward")
        return self._trajectory.read(name, frames)

    @cached_property
    def order_parameter(self) -> Array:
        """(n,): Kuramoto's r."""
        return np.concatenate([order_parameter(block) for block in self._trajectory.blocks("psi1")])

    @cached_property
    def speed(self) -> Array:
        """(n,): V · ê."""
        return along_body_axis(self.velocity, self.orientation)

    @cached_property
    def angular_speed(self) -> Array:
        """(n,): Ω · ê."""
        return along_body_axis(self.angular_velocity, self.orientation)

    @cached_property
    def in_effective_stroke(self) -> Array:
        """(n,): how many cilia are in their effective stroke."""
        return np.concatenate([self._count_in_stroke(block) for block in self._trajectory.blocks("psi1")])

    def _count_in_stroke(self, psi1: Array) -> Array:
        """A user's own beat is in its effective stroke while it moves along ξ₁ at over half its peak speed."""
        phase = psi1 % (2 * np.pi)
        if self.job.cilia.beat == "fulford-blake":
            return (phase <= FULFORD_BLAKE_STROKE).sum(axis=1)
        table = np.linspace(0, 2 * np.pi, 721)
        forward = self._ciliate.beat.shape(np.linspace(0, 1, 20), table, dpsi=1)[..., 0].mean(axis=1)
        return (np.interp(phase, table, forward) > forward.max() / 2).sum(axis=1)

    def summary(self) -> dict[str, Any]:
        """The state and the mean propulsion over the last ten emergent periods. docs/analysis.md lists the keys."""
        from hpccilia.results.summary import summarise

        return summarise(self)

    def flow(self, points: ArrayLike, time: float | None = None, frame: str = "laboratory") -> Array:
        """The fluid's velocity at points (..., 3), at the saved time nearest to `time`, or the last.

        In the "body" frame, points are fixed in the body, and the velocity is relative to it.
        """
        from hpccilia.engines.points import as_points

        if frame not in ("laboratory", "lab", "body"):
            raise InputError(f"frame must be 'laboratory' or 'body', not {frame!r}")
        flat = as_points(points)
        flow = self._flow(self._frame_at(time))
        return (flow.in_body_frame if frame == "body" else flow.in_laboratory)(flat).reshape(np.shape(points))

    def modes(self, time: float | None = None) -> Modes:
        """The squirming modes on r = R + 1.1 L, at the saved time nearest to `time`, or the last."""
        ciliate = self._ciliate
        if not ciliate.radius:
            raise InputError("squirming modes need a sphere; this run is on a wall")
        flow = self._flow(self._frame_at(time))
        radius = ciliate.radius + max(ENVELOPE, ciliate.envelope)
        return squirming_modes(lambda points: flow.on_body_axes(points) - flow.velocity, radius)

    @cached_property
    def _ending(self) -> Ending:
        return Ending(self._ciliate, self.time, self._trajectory)

    def _frame_at(self, time: float | None) -> int:
        if time is None:
            return len(self.time) - 1
        if not -1e-9 <= time <= self.time[-1] + 1e-9:
            raise InputError(f"t = {time:g} is outside the run, which covers 0 to {self.time[-1]:g} T")
        return int(np.abs(self.time - time).argmin())

    def _state(self, frame: int) -> State:
        return State(
            *(self.read(name, slice(frame, frame + 1))[0] for name in ("psi1", "psi2", "position", "orientation"))
        )

    @cached_property
    def _flow_solver(self) -> "FlowSolver":
        from hpccilia.dynamics.flow import FlowSolver

        return FlowSolver(self._ciliate, self._setup.choices["engine"])

    def _flow(self, frame: int) -> "Flow":
        return self._flow_solver.at(self._state(frame))


def open_run(directory: str | os.PathLike[str]) -> Run:
    """Open a run directory for reading."""
    return Run(directory)
