"""From a state to its rates: a guess, its check, and GMRES for what is left."""

import math
from dataclasses import dataclass
from typing import Any

from hpccilia.arrays import Array
from hpccilia.engines.engine import Engine, FlowSettings
from hpccilia.engines.solution import Solution
from hpccilia.errors import SolveError
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.gmres import make_gmres
from hpccilia.parallel.team import Team
from hpccilia.solver.checks import Checks
from hpccilia.solver.guesses import LONG_MEMORY, SHORT_MEMORY, Blend, Guesses
from hpccilia.stopwatch import Stopwatch


def remembered_solves(engine: type[Engine], points: int) -> int:
    return LONG_MEMORY if points <= engine.long_memory_points else SHORT_MEMORY


@dataclass(frozen=True, eq=False)
class _Problem:
    """What rank 0 tells the others at the start of a solve."""

    finite: bool
    state: State
    forcing: Forcing
    blend: Blend


class System:
    """Solves the engine's system until the residual is `tolerance` times the norm of the points' velocities.

    That is the flow's own, unless it is lowered; the engine's sums keep the flow's. Every rank solves at rank 0's
    state, and gets rank 0's solution.
    """

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, clock: Stopwatch, choices: dict[str, Any] | None = None
    ) -> None:
        self.ciliate, self.flow, self.team, self._clock = ciliate, flow, team, clock
        self.engine = engine = flow.engine(ciliate, flow, team, choices or {}, clock)
        size = sum(rows * width for rows, width in engine.guess_parts.values())
        points = len(ciliate.blobs) + len(ciliate.anchors) * ciliate.segments
        self.guesses = Guesses(
            size,
            engine.decomposition.order,
            remembered_solves(flow.engine, points),
            flow.tolerance,
            flow.working_type(0),
        )
        self.tolerance, self._allowed, self.checks = flow.tolerance, 0.0, Checks()
        operators = self._multiply, engine.precondition
        self._gmres = make_gmres(team, engine.size, *operators, flow.max_iterations)
        self.solves = self.iterations = 0

    def close(self) -> None:
        self._gmres.close()

    def solve_next(self, state: State) -> Solution:
        """`solve`, for the next of evenly spaced states on a trajectory.

        While guesses need no correction to speak of, as in a settled wave, a few between checks are taken as they are.
        Only checked ones are remembered, so each of those has had to look further ahead than any that is not.
        """
        if not self.checks.may_skip():
            return self.solve(state)
        self._begin(state)
        self.solves += 1
        return self.team.agreed(self.engine.finish(None, 0))

    def _problem(self, state: State) -> _Problem:
        finite = math.isfinite(state.psi1.dot(state.psi2) + state.orientation[0])
        if not finite or self.team.rank != 0:
            return _Problem(finite, state, Forcing.at_rest(self.ciliate.frequencies), self.guesses.empty_blend())
        return _Problem(finite, state, self.ciliate.forcing(state), self.guesses.blend(state.psi1, state.psi2))

    def _begin(self, state: State) -> Array:
        problem = self.team.agreed(self._problem(state))
        if not problem.finite:
            raise SolveError("the state is no longer finite; shorten the time step, or use time.scheme: auto")
        guess = self.guesses.guess(problem.blend)
        self.engine.begin(problem.state, problem.forcing, guess)
        return guess

    def solve(self, state: State) -> Solution:
        guess = self._begin(state)
        residual, norm, velocities = self.engine.check()
        if not math.isfinite(norm + velocities):
            raise SolveError("the forces are no longer finite; shorten the time step, or use time.scheme: auto")
        self._allowed = self.tolerance * velocities
        correction, improvement, iterations = self._correct(residual, norm)
        self.guesses.remember(guess, improvement)
        self.checks.learn(norm, self.engine.stop.good_guess * self._allowed)
        self.solves, self.iterations = self.solves + 1, self.iterations + iterations
        return self.team.agreed(self.engine.finish(correction, iterations))

    def _correct(self, residual: Array, norm: float) -> tuple[Array | None, Array, int]:
        """What to add to x, what to add to the guess that is remembered, and the iterations.

        The guess gets its step of Richardson's iteration even when x needs none, so that errors do not build up.
        """
        engine, stop = self.engine, self.engine.stop
        if norm <= stop.residual * self._allowed:
            return engine.precondition(residual) if stop.last_step and 2 * norm > self._allowed else None, residual, 0
        with self._clock("Krylov"):
            correction, improvement, iterations = self._gmres.solve(
                residual, norm, stop.residual * self._allowed, stop.last_step
            )
            if stop.last_step:
                left = self._gmres.left_over(residual, correction, improvement)
                return correction + engine.precondition(left), improvement + left, iterations
        return correction, improvement, iterations

    def _multiply(self, vector: Array) -> Array:
        """A product's error reaches the answer in proportion to the residual left, so later ones may be rougher."""
        wanted = self.engine.stop.residual * self._allowed
        return self.engine.multiply(vector, 0.4 * wanted / max(self._gmres.remaining(), wanted, 1e-300))
