"""The saddle-point system: from a state to its rates."""

import math
from typing import Any, cast

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.engine import FlowSettings
from hpccilia.engines.inverses import Inverse
from hpccilia.engines.partition import Partition
from hpccilia.engines.precision import working_type
from hpccilia.errors import SolveError
from hpccilia.model.ciliate import Ciliate, Shape, State
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.model.rotations import rotation_matrix
from hpccilia.native.jit import reordering_kernel
from hpccilia.parallel.gmres import make_gmres
from hpccilia.parallel.team import Team
from hpccilia.solver.guesses import Guesses
from hpccilia.solver.preconditioner import Preconditioner
from hpccilia.solver.solution import Solution, for_the_user, load_and_power
from hpccilia.solver.unknowns import Unknowns, add_along_modes, onto_modes
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.body import Body


class System:
    """Solves, in the body frame, for the forces f, the cilia's rates ω and the body's motion U:

        M f − K ω − B U = slip,    −Kᵀ f = −(Q₁, Q₂ + Q_k),    −Bᵀ f − D U = −(applied force, 0).

    Prescribed cilia move K ω to the right side and drop the second rows; a fixed body drops U and the third. D is the
    engine's body drag. Force rows are scaled to the velocities they would cause, and GMRES stops when the residual is
    the tolerance times the norm of the points' velocities.
    """

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, clock: Stopwatch, choices: dict[str, Any] | None = None
    ) -> None:
        self.partition = partition = Partition(ciliate, team)
        self.ciliate, self.flow, self._team, self._clock = partition.ciliate, flow, team, clock
        self._unsorted = np.argsort(partition.order)
        self.unknowns = unknowns = Unknowns(partition)
        self.engine = engine = flow.engine(partition, flow, choices or {}, clock)
        inverse = Inverse(partition) if flow.diagonal else engine.inverse()
        self._preconditioner = Preconditioner(partition, unknowns, engine.body_drag, inverse)
        self._points = len(ciliate.blobs) + len(ciliate.anchors) * ciliate.segments
        dtype = working_type(flow.tolerance, 0)
        self.guesses = Guesses(unknowns.forces.stop, len(ciliate.anchors), self._points, flow.tolerance, dtype)
        self._tolerance = flow.tolerance * engine.residual_share
        self._slip = np.zeros(partition.own_blobs.size)
        if ciliate.slip and self._slip.size:
            self._slip = cast(Body, ciliate.surface).slip(partition.own_blobs, ciliate.slip).ravel()
        self._scales = self._row_scales()
        self._gmres = make_gmres(team, unknowns.size, self._multiply, self._precondition, flow.max_iterations)
        self._rough = False
        self.solves = self.iterations = 0
        self.forces = np.zeros((partition.point_count, 3))

    def close(self) -> None:
        self._gmres.close()

    def _row_scales(self) -> Array:
        ciliate, unknowns = self.ciliate, self.unknowns
        scales = np.ones(unknowns.size)
        scales[unknowns.rates] = 1 / (np.pi * ciliate.segment_radius * np.sqrt(ciliate.segments))
        if unknowns.holds_body:
            radius = 1 / ciliate.surface.curvature
            drags = np.pi * np.repeat([6 * radius, 8 * radius**2], 3)
            scales[unknowns.body] = np.sqrt(self._points) / drags
        return scales

    def _body(self, vector: Array) -> Array:
        return self._team.from_root(vector[self.unknowns.body].copy() if self.unknowns.holds_body else np.zeros(6))

    def _without_mobility(self, vector: Array) -> Array:
        """The unscaled product, leaving out M f."""
        unknowns = self.unknowns
        result = np.zeros(unknowns.size)
        if unknowns.free:
            body = self._body(vector)
            result[unknowns.forces] = -body @ self._rigid
            load = self._team.sum(self._rigid @ vector[unknowns.forces])
            if unknowns.holds_body:
                result[unknowns.body] = -load - self.engine.body_drag * body
        if unknowns.dynamic:
            add_along_modes(self._modes, vector[unknowns.rates], -1.0, result)
            result[unknowns.rates] = -onto_modes(self._modes, vector)
        return result

    def _mobility(self, vector: Array) -> Array:
        with self._clock("mobility"):
            return self.engine.apply(vector[self.unknowns.forces].reshape(-1, 3), self._rough).ravel()

    def _multiply(self, vector: Array) -> Array:
        vector = vector.copy()  # PETSc's is read-only, which would make numba compile everything twice
        result = self._without_mobility(vector)
        result[self.unknowns.forces] += self._mobility(vector)
        result *= self._scales
        return result

    def _precondition(self, rows: Array) -> Array:
        with self._clock("preconditioner"):
            return self._preconditioner.apply(rows / self._scales)

    def move(self, state: State) -> tuple[Shape, Array, Array]:
        """Bring the engine to a state. Returns its shape, ψ₁ and ψ₂, with the cilia in the partition's order."""
        if not math.isfinite(state.psi1 @ state.psi2 + state.orientation[0]):
            raise SolveError("the state is no longer finite; shorten the time step, or use time.scheme: auto")
        psi1, psi2 = state.psi1[self.partition.order], state.psi2[self.partition.order]
        with self._clock("geometry"):
            shape = self.ciliate.shape(psi1, psi2, rotation_matrix(state.orientation))
            self.engine.move(shape)
            self._modes, self._rigid = shape.modes[self.partition.cilia], self.engine.rigid_modes(shape)
        return shape, psi1, psi2

    def _right_side(self, state: State, rotation: Array) -> Array:
        unknowns, mine = self.unknowns, self.partition.order[self.partition.cilia]
        rows = np.zeros(unknowns.size)
        rows[unknowns.shell] = self._slip
        if unknowns.dynamic and self.partition.cilium_count:
            rows[unknowns.rates] = -self.ciliate.generalised_forces(state.psi1, state.psi2)[mine].ravel()
        else:
            rows[unknowns.cilia] = OMEGA0 * self._modes[:, 0].ravel()
        if unknowns.holds_body:
            rows[unknowns.body][:3] = -(self.ciliate.load @ rotation)
        return rows

    def solve(self, state: State) -> Solution:
        """The motion at this state. `forces` then holds the forces on this rank's points, in the body frame."""
        shape, psi1, psi2 = self.move(state)
        on_points = self.unknowns.forces
        with self._clock("preconditioner"):
            self._preconditioner.move(shape, self._rigid)
            right_side = self._right_side(state, shape.rotation)
            guess = right_side.copy()
            self.guesses.add_guess(psi1, psi2, guess)
            # The preconditioner meets the force rows exactly, so they end exact whatever the tolerance.
            vector = self._preconditioner.apply(guess)
        with self._clock("Krylov"):
            residual = right_side - self._without_mobility(vector)
            squares = self._team.sum(_subtract_and_scale(residual, self._mobility(vector), self._scales))
            velocity_norm, residual_norm = math.sqrt(squares[0]), math.sqrt(squares[1])
            if not math.isfinite(residual_norm):
                raise SolveError("the forces are no longer finite; shorten the time step, or use time.scheme: auto")
            wanted, iterations = self._tolerance * velocity_norm, 0
            # Without GMRES, the guess still gets a free step of Richardson's iteration, so its errors do not build up.
            improvement = residual
            if residual_norm > wanted:
                correction, improvement, iterations = self._correct(residual, residual_norm, wanted)
                vector += correction
            self.guesses.remember((guess + improvement - right_side)[on_points])
            self.solves, self.iterations = self.solves + 1, self.iterations + iterations
            return self._solution(vector, shape, iterations)

    def _correct(self, residual: Array, norm: float, wanted: float) -> tuple[Array, Array, int]:
        """GMRES for the guess's error. If that is small, the engine's rough product is accurate enough for it."""
        self._rough = self.engine.rough_error * norm < 0.7 * wanted
        try:
            return self._gmres.solve(residual, wanted - self._rough * self.engine.rough_error * norm)
        finally:
            self._rough = False

    def _solution(self, vector: Array, shape: Shape, iterations: int) -> Solution:
        unknowns = self.unknowns
        self.forces = vector[unknowns.forces].reshape(-1, 3)
        body = self._body(vector) if unknowns.free else np.zeros(6)
        rates = vector[unknowns.rates] if unknowns.dynamic else np.tile([OMEGA0, 0], self.partition.cilium_count)
        sums = self._team.sum(load_and_power(self._rigid, self._slip, vector, rates, onto_modes(self._modes, vector)))
        rates = self._team.join(rates.reshape(-1, 2), len(self._unsorted))
        cilia, vectors, body_power = for_the_user(
            rates, shape.heights, self._unsorted, body, sums, self.engine.body_drag, shape.rotation
        )
        return Solution(
            cilia[0],
            cilia[1],
            vectors[0],
            vectors[1],
            float(sums[6] + body_power),
            vectors[2],
            vectors[3],
            cilia[2],
            iterations,
        )


@reordering_kernel
def _subtract_and_scale(rows: Array, velocities: Array, scales: Array) -> Array:
    """rows ← (rows − velocities) · scales. Returns the squared norms of the velocity rows before, and of all after."""
    before = after = 0.0
    for i in range(len(velocities)):
        before += rows[i] ** 2
        rows[i] -= velocities[i]
    for i in range(len(rows)):
        rows[i] *= scales[i]
        after += rows[i] ** 2
    return np.array([before, after])
