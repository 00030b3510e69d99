"""The paper's saddle-point system, for any way of summing over the points."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any, cast

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.inverses import BlockInverse, Inverse
from hpccilia.engines.blobs.partition import Partition, curve_order
from hpccilia.engines.blobs.preconditioner import Preconditioner
from hpccilia.engines.blobs.shell import MultilevelShell
from hpccilia.engines.blobs.unknowns import Unknowns, add_along_modes, fill_rigid_modes, onto_modes
from hpccilia.engines.engine import Engine, FlowSettings
from hpccilia.engines.fcm.fast import FastFcm
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.solution import Probe, Solution
from hpccilia.model.ciliate import Ciliate, Shape
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.team import Team
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.body import Body

_LEAK_DEPTH = 2.5  # a blob shell acts like a no-slip surface this many a under its centres


class BlobEngine(Engine):
    """The unknowns are the forces f on all points, the cilia's rates ω and the body's motion U = (V, Ω):

        M f − K ω − B U = slip,    −Kᵀ f = −Q,    −Bᵀ f = −(applied force, applied torque),

    where B U = V + Ω × x. Prescribed cilia move K ω to the right side and drop the second rows; a fixed body drops U
    and the third. Force rows are scaled to the velocities they would cause.

    `points` (n, 3) are this rank's, and after a solve `forces` (n, 3) are those on them.
    """

    takes = Body
    has_shell = True

    points: Array
    forces: Array

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, choices: dict[str, Any], clock: Stopwatch
    ) -> None:
        super().__init__(ciliate, flow, team, choices, clock)
        cilium_order = self._chosen("cilium_order", lambda: curve_order(ciliate.anchors, ciliate.surface))
        blob_order = self._chosen("blob_order", lambda: curve_order(ciliate.blobs, ciliate.surface))
        self.partition = partition = Partition(ciliate, team, cilium_order, blob_order)
        self._unknowns = unknowns = Unknowns(partition)
        self.size = unknowns.size
        self.decomposition = partition.decomposition
        body = cast(Body, ciliate.surface)
        blobs = partition.own_blobs
        self.guess_parts = {
            "guess_cilia": (partition.cilium_count, 3 * ciliate.segments),
            "guess_blobs": (len(blobs), 3),
        }
        self._mobility, self._to_box = self._make_mobility(), np.eye(3)
        depth = min(_LEAK_DEPTH * ciliate.segment_radius, body.radius / 2)
        inverse = (
            Inverse(partition) if flow.diagonal else BlockInverse(partition, depth, MultilevelShell(partition, body))
        )
        self._preconditioner = Preconditioner(partition, unknowns, inverse)
        self._slip = body.slip(blobs, ciliate.slip).ravel()
        self._rigid = np.zeros((6, 3 * partition.point_count))
        fill_rigid_modes(blobs, self._rigid, unknowns.shell.start)
        self._scales = np.ones(unknowns.size)
        self._scales[unknowns.rates] = 1 / (np.pi * ciliate.segment_radius * np.sqrt(ciliate.segments))
        if unknowns.holds_body:
            points = len(ciliate.blobs) + len(ciliate.anchors) * ciliate.segments
            self._scales[unknowns.body] = np.sqrt(points) / (
                np.pi * np.repeat([6 * body.radius, 8 * body.radius**2], 3)
            )

    @abstractmethod
    def _make_mobility(self) -> FastFcm | PairSum: ...

    def move(self, state: State) -> Shape:
        """Bring the mobility to a state. The shape has its cilia in `order`."""
        partition, rotation = self.partition, rotation_matrix(state.orientation)
        order = self.decomposition.order
        with self._clock("geometry"):
            self._shape = shape = partition.ciliate.shape(state.psi1[order], state.psi2[order], rotation)
            segments, self._modes = shape.points[partition.cilia].reshape(-1, 3), shape.modes[partition.cilia]
            self.points = np.concatenate([segments, partition.own_blobs])
            # A periodic box is fixed in the laboratory. An unbounded fluid has no axes, so the body's own will do.
            if self._flow.box:
                self._to_box = rotation
            self._mobility.move(self.points @ self._to_box.T)
            fill_rigid_modes(segments, self._rigid, 0)
        return shape

    def _mobility_within(self, error: float) -> FastFcm | PairSum:
        """The cheapest that has no more than this relative error."""
        return self._mobility

    def apply(self, forces: Array, error: float = 0.0) -> Array:
        """M f, (n, 3)."""
        with self._clock("mobility"):
            return self._mobility_within(error).apply(forces @ self._to_box.T) @ self._to_box

    def begin(self, state: State, forcing: Forcing, guess: Array) -> None:
        shape, on_points = self.move(state), self._unknowns.forces
        with self._clock("preconditioner"):
            self._preconditioner.move(shape, self._rigid)
            drive = forcing.generalised if self._ciliate.dynamic else np.outer(forcing.frequency, [OMEGA0, 0])
            self._state = state
            self._drive = drive[self.decomposition.own_cilia]
            self._rows = self._right_side(forcing)
            rows = self._rows.copy()
            rows[on_points] += guess
            # The preconditioner meets the force rows exactly, so they end exact whatever the tolerance.
            self._vector = self._preconditioner.apply(rows)

    def check(self) -> tuple[Array, float, float]:
        on_points = self._unknowns.forces
        residual = self._rows - self._without_mobility(self._vector)
        velocities2 = residual[on_points] @ residual[on_points]
        residual[on_points] -= self.apply(self._vector[on_points].reshape(-1, 3)).ravel()
        residual *= self._scales
        squares = self._team.sum(np.array([residual @ residual, velocities2]))
        return residual, math.sqrt(squares[0]), math.sqrt(squares[1])

    def _right_side(self, forcing: Forcing) -> Array:
        unknowns = self._unknowns
        rows = np.zeros(unknowns.size)
        rows[unknowns.shell] = self._slip
        if unknowns.dynamic:
            rows[unknowns.rates] = -self._drive.ravel()
        else:
            add_along_modes(self._modes, self._drive.ravel(), 1.0, rows)
        if unknowns.holds_body:
            rows[unknowns.body] = -(np.array([forcing.force, forcing.torque]) @ self._shape.rotation).ravel()
        return rows

    def _body(self, vector: Array) -> Array:
        return self._team.from_root(vector[self._unknowns.body].copy() if self._unknowns.holds_body else np.zeros(6))

    def _without_mobility(self, vector: Array) -> Array:
        """The unscaled product, leaving out M f."""
        unknowns = self._unknowns
        result = np.zeros(unknowns.size)
        if unknowns.free:
            result[unknowns.forces] = -self._body(vector) @ self._rigid
            load = self._team.sum(self._rigid @ vector[unknowns.forces])
            if unknowns.holds_body:
                result[unknowns.body] = -load
        if unknowns.dynamic:
            add_along_modes(self._modes, vector[unknowns.rates], -1.0, result)
            result[unknowns.rates] = -onto_modes(self._modes, vector)
        return result

    def multiply(self, vector: Array, error: float) -> Array:
        vector = vector.copy()  # numba would compile everything again for one that is read-only
        result, on_points = self._without_mobility(vector), self._unknowns.forces
        result[on_points] += self.apply(vector[on_points].reshape(-1, 3), error).ravel()
        result *= self._scales
        return result

    def precondition(self, vector: Array) -> Array:
        with self._clock("preconditioner"):
            return self._preconditioner.apply(vector / self._scales)

    def finish(self, correction: Array | None, iterations: int) -> Solution:
        unknowns, shape, unsorted = self._unknowns, self._shape, np.argsort(self.decomposition.order)
        vector = self._vector if correction is None else self._vector + correction
        self.forces = vector[unknowns.forces].reshape(-1, 3)
        body = self._body(vector) if unknowns.free else np.zeros(6)
        rates = vector[unknowns.rates] if unknowns.dynamic else self._drive.ravel()
        power = rates @ onto_modes(self._modes, vector) + self._slip @ vector[unknowns.shell]
        sums = self._team.sum(np.append(self._rigid @ vector[unknowns.forces], power))
        omega1, omega2 = self.decomposition.gather(rates.reshape(-1, 2)).T.copy()
        velocity, spin, force, torque = np.append(body, sums[:6]).reshape(4, 3) @ shape.rotation.T
        dissipation, clearance = (
            float(sums[6] + sums[:6] @ body + self._ciliate.slip_power),
            shape.heights.min(axis=1)[unsorted],
        )
        probe = Probe(self._team, self._state, partial(self._own_flow, self.points, self.forces, shape.rotation))
        return Solution(omega1, omega2, velocity, spin, dissipation, force, torque, clearance, iterations, probe)

    def _own_flow(self, points: Array, forces: Array, rotation: Array, targets: Array) -> Array:
        """What the forces on this rank's points drive at the targets, all (n, 3) along the body's axes."""
        return PairSum(self._team, self._ciliate.segment_radius).probe(targets, points, forces)
