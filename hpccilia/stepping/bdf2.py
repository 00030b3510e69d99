"""The paper's implicit scheme: BDF2, with a geometric update of the orientation, solved by Broyden's method."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.errors import SolveError
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.model.rotations import inverse_dexp, turned
from hpccilia.model.state import State
from hpccilia.parallel.team import Team
from hpccilia.stepping.polynomials import extrapolation_weights
from hpccilia.stepping.stepper import Solve, Stepper

MAX_ITERATIONS = 40


class _Parts(NamedTuple):
    """Views of an increment x (2M + 6,): Δψ₁, Δψ₂, ΔY, and the rotation vector θ by which the body turns."""

    psi1: Array
    psi2: Array
    position: Array
    rotation: Array

    @classmethod
    def of(cls, increment: Array) -> "_Parts":
        cilia = len(increment) // 2 - 3
        return cls(*np.split(increment, [cilia, 2 * cilia, 2 * cilia + 3]))


class _Equation(NamedTuple):
    """x − known − weight · F(x) = 0, for the increment x from the state `start` to the time `end`."""

    start: State
    end: float
    known: Array
    weight: float  # in T


class Bdf2(Stepper):
    """xᵏ − xᵏ⁻¹/3 = (2/3) Δt F(xᵏ), for a step's increments x = (Δψ₁, Δψ₂, ΔY, θ), where qᵏ = exp(θᵏ) • qᵏ⁻¹ and
    F = (ω₁, ω₂, V, dexp⁻¹_θ Ω). For a step ρ times as long as the last, 1/3 and 2/3 become ρ²/(1 + 2ρ) and
    (1 + ρ)/(1 + 2ρ).

    `history` holds the last three increments, which also give the first guess. The first step has none, and uses the
    trapezium rule. `tolerance` is that of `solve`.
    """

    def __init__(self, solve: Solve, ciliate: Ciliate, tolerance: float, team: Team) -> None:
        super().__init__()
        self._solve = solve
        self._ciliate = ciliate
        self._tolerance = tolerance
        self._team = team
        self._couplings = [force.coupling for force in ciliate.forces if force.coupling is not None]

    def step(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        if len(self.history):
            ratio = dt / self.lengths[0]
            known = ratio**2 / (1 + 2 * ratio) * self.history[0]
            equation = _Equation(state, end, known, weight=(1 + ratio) / (1 + 2 * ratio) * dt)
            increment, motion = self._broyden(equation, self._extrapolated(dt))
        else:
            increment, motion = self._trapezium(state, motion, dt, end)
        self._keep(np.array([increment, *self.history[:2]]), dt)
        return _moved(state, increment, end), motion

    def step_alone(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        increment, motion = self._trapezium(state, motion, dt, end)
        return _moved(state, increment, end), motion

    def _extrapolated(self, dt: float) -> Array:
        """The next increment, from the mean rates of the earlier ones, which hold at the middles of their steps."""
        lengths = np.array(self.lengths[: len(self.history)]) / dt
        middles = lengths / 2 - np.cumsum(lengths)
        return (extrapolation_weights(tuple(middles + 0.5)) / lengths) @ self.history

    def _trapezium(self, state: State, motion: Solution, dt: float, end: float) -> tuple[Array, Solution]:
        equation = _Equation(state, end, known=dt / 2 * _slope(motion, np.zeros(3)), weight=dt / 2)
        return self._broyden(equation, self._inverse_jacobian(state, equation.weight, 2 * equation.known))

    def _broyden(self, equation: _Equation, guess: Array) -> tuple[Array, Solution]:
        """The increment that solves the equation, and the motion there.

        The inverse Jacobian starts as that of the springs, and takes a rank-one update from each iteration.
        """
        # The rates carry the solver's tolerance as noise, so the residual cannot be asked to fall far below that.
        small_enough = 10 * self._tolerance * OMEGA0 * equation.weight
        guessed_state = _moved(equation.start, guess, equation.end)
        updates: list[tuple[Array, Array]] = []

        def inverse_jacobian(vector: Array) -> Array:
            result = self._inverse_jacobian(guessed_state, equation.weight, vector)
            for column, row in updates:
                result += column * (row @ result)
            return result

        increment = guess
        last_increment = last_residual = None
        for _ in range(MAX_ITERATIONS):
            motion = self._solve(_moved(equation.start, increment, equation.end))
            residual = increment - equation.known - equation.weight * _slope(motion, _Parts.of(increment).rotation)
            if last_increment is not None:
                change = increment - last_increment
                predicted_change = inverse_jacobian(residual - last_residual)
                overlap = change @ predicted_change
                if overlap != 0:
                    updates.append(((change - predicted_change) / overlap, change))
            last_increment = increment
            last_residual = residual
            increment = increment - inverse_jacobian(residual)
            if self._team.verdict(np.sqrt(np.mean(residual**2)) <= small_enough):
                return increment, motion
        raise SolveError(f"Broyden's method did not converge in {MAX_ITERATIONS} iterations")

    def _inverse_jacobian(self, state: State, weight: float, vector: Array) -> Array:
        """(I − weight ∂F/∂x)⁻¹ vector, as if F depended on x only through the springs, and each cilium were alone."""
        ciliate = self._ciliate
        result = vector.copy()
        if len(state.psi1) == 0 or not ciliate.dynamic:
            return result
        parts = _Parts.of(result)
        stiffness = sum(force.stiffness(state.psi2, state.time) for force in ciliate.forces)
        psi1_mobility, psi2_mobility = weight * ciliate.lone.response(state.psi1).T  # under Q₂
        if self._couplings:
            springs = sparse.diags(stiffness) + sum(self._couplings)
            matrix = sparse.identity(len(state.psi1)) + sparse.diags(psi2_mobility) @ springs
            parts.psi2[:] = spsolve(matrix, parts.psi2)
            parts.psi1[:] -= psi1_mobility * (springs @ parts.psi2)
        else:
            parts.psi2[:] /= 1 + psi2_mobility * stiffness
            parts.psi1[:] -= psi1_mobility * stiffness * parts.psi2
        return result


def _slope(motion: Solution, rotation: Array) -> Array:
    """F, (2M + 6,), after the body has turned by the rotation vector θ (3,)."""
    turning = inverse_dexp(rotation, motion.angular_velocity)
    return np.concatenate([motion.omega1, motion.omega2, motion.velocity, turning])


def _moved(state: State, increment: Array, time: float) -> State:
    parts = _Parts.of(increment)
    return State(
        psi1=state.psi1 + parts.psi1,
        psi2=state.psi2 + parts.psi2,
        position=state.position + parts.position,
        orientation=turned(state.orientation, parts.rotation),
        time=time,
    )
