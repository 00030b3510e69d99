"""The paper's implicit scheme: BDF2, with a geometric update of the orientation, solved by Broyden's method."""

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
from hpccilia.stepping.explicit import Solve

MAX_ITERATIONS = 40


class Bdf2:
    """xᵏ − xᵏ⁻¹/3 = (2/3) Δt F(xᵏ), for a step's increments x = (Δψ₁, Δψ₂, ΔY, θ), where qᵏ = exp(θᵏ) • qᵏ⁻¹ and
    F = (ω₁, ω₂, V, dexp⁻¹_θ Ω).

    `memory` holds the last three increments, newest first; they also give the first guess. The first step has none, and
    uses the trapezium rule.
    """

    def __init__(self, solve: Solve, ciliate: Ciliate, tolerance: float, team: Team) -> None:
        self._solve, self._ciliate, self._tolerance, self._team = solve, ciliate, tolerance, team
        self._couplings = [force.coupling for force in ciliate.forces if force.coupling is not None]
        self.memory = np.zeros((0, 0))

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        if len(self.memory):
            guess = np.array([[1], [2, -1], [3, -3, 1]][len(self.memory) - 1]) @ self.memory
            increment, motion = self._broyden(state, self.memory[0] / 3, 2 * dt / 3, guess)
        else:
            increment, motion = self._trapezium(state, motion, dt)
        self.memory = np.array([increment, *self.memory[:2]])
        return _moved(state, increment), motion

    def lone_step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        increment, motion = self._trapezium(state, motion, dt)
        return _moved(state, increment), motion

    def _trapezium(self, state: State, motion: Solution, dt: float) -> tuple[Array, Solution]:
        known = dt / 2 * _slope(motion, np.zeros(3))
        return self._broyden(state, known, dt / 2, self._inverse_jacobian(state, dt / 2, 2 * known))

    def _broyden(self, state: State, known: Array, weight: float, guess: Array) -> tuple[Array, Solution]:
        """Solve x − known − weight · F(x) = 0, by rank-one updates to an inverse Jacobian that knows the spring."""
        increment = guess
        updates: list[tuple[Array, Array]] = []
        # The rates carry the solver's tolerance as noise, so the residual cannot be asked to fall far below that.
        wanted = 10 * self._tolerance * OMEGA0 * weight
        start, last = _moved(state, guess), None

        def inverse(residual: Array) -> Array:
            result = self._inverse_jacobian(start, weight, residual)
            for direction, probe in updates:
                result += direction * (probe @ result)
            return result

        for _ in range(MAX_ITERATIONS):
            motion = self._solve(_moved(state, increment))
            residual = increment - known - weight * _slope(motion, increment[-3:])
            if last is not None:
                change, response = increment - last[0], inverse(residual - last[1])
                if change @ response != 0:
                    updates.append(((change - response) / (change @ response), change))
            last, increment = (increment, residual), increment - inverse(residual)
            if self._team.verdict(np.sqrt(np.mean(residual**2)) <= wanted):
                return increment, motion
        raise SolveError(
            f"Broyden's method did not converge in {MAX_ITERATIONS} iterations; raise time.steps_per_period"
        )

    def _inverse_jacobian(self, state: State, weight: float, residual: Array) -> Array:
        """(I − weight ∂F/∂x)⁻¹ residual, where F depends on x only through springs, and each cilium answers alone."""
        ciliate, count, result = self._ciliate, len(state.psi1), residual.copy()
        if count and ciliate.dynamic:
            stiffness = sum(force.stiffness(state.psi2) for force in ciliate.forces)
            first, second = weight * ciliate.lone.response(state.psi1).T
            if self._couplings:
                springs = sparse.diags(stiffness) + sum(self._couplings)
                result[count:-6] = spsolve(sparse.identity(count) + sparse.diags(second) @ springs, result[count:-6])
                result[:count] -= first * (springs @ result[count:-6])
            else:
                result[count:-6] /= 1 + second * stiffness
                result[:count] -= first * stiffness * result[count:-6]
        return result


def _slope(motion: Solution, theta: Array) -> Array:
    return np.concatenate([motion.omega1, motion.omega2, motion.velocity, inverse_dexp(theta, motion.angular_velocity)])


def _moved(state: State, increment: Array) -> State:
    count = len(state.psi1)
    psi1, psi2 = state.psi1 + increment[:count], state.psi2 + increment[count:-6]
    return State(psi1, psi2, state.position + increment[-6:-3], turned(state.orientation, increment[-3:]))
