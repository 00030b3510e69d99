"""From a state to its rates: a guess, its check, and GMRES for what is left."""

import math
from typing import Any

from hpccilia.arrays import Array
from hpccilia.engines.engine import Engine, FlowSettings
from hpccilia.engines.precision import working_type
from hpccilia.engines.solution import Solution
from hpccilia.errors import SolveError
from hpccilia.model.ciliate import Ciliate, State
from hpccilia.parallel.gmres import make_gmres
from hpccilia.parallel.team import Team
from hpccilia.solver.guesses import LONG_MEMORY, SHORT_MEMORY, Guesses
from hpccilia.stopwatch import Stopwatch

_ROUGHNESS = 0.5  # of the residual wanted: what one product's error may add to it
_MOST_UNCHECKED = 3  # steps in a row


def remembered_solves(engine: type[Engine], points: int) -> int:
    return LONG_MEMORY if points <= engine.long_memory_points else SHORT_MEMORY


class System:
    """Solves the engine's system until the residual is the tolerance times the norm of the points' velocities."""

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, clock: Stopwatch, choices: dict[str, Any] | None = None
    ) -> None:
        self.ciliate, self.flow, self.team, self._clock = ciliate, flow, team, clock
        self.engine = engine = flow.engine(ciliate, flow, team, choices or {}, clock)
        size = sum(rows * width for rows, width in engine.guess_parts.values())
        points = len(ciliate.blobs) + len(ciliate.anchors) * ciliate.segments
        self.guesses = Guesses(
            size, engine.order, remembered_solves(flow.engine, points), flow.tolerance, working_type(flow.tolerance, 0)
        )
        self._wanted = 0.0
        self.unchecked = [0, 0]  # steps that go between two checks, and how many of them are left
        self._gmres = make_gmres(team, engine.size, self._multiply, engine.precondition, flow.max_iterations)
        self.solves = self.iterations = 0

    def close(self) -> None:
        self._gmres.close()

    def solve_next(self, state: State) -> Solution:
        """`solve`, for the next of evenly spaced states on a trajectory.

        While guesses need no correction to speak of, as in a settled wave, a few between checks are taken as they are.
        Only checked ones are remembered, so each of those has had to look further ahead than any that is not.
        """
        if not self.unchecked[1]:
            return self.solve(state)
        self._begin(state)
        self.unchecked[1] -= 1
        self.solves += 1
        return self.engine.finish(None, 0)

    def _begin(self, state: State) -> Array:
        if not math.isfinite(state.psi1.dot(state.psi2) + state.orientation[0]):
            raise SolveError("the state is no longer finite; shorten the time step, or use time.scheme: auto")
        guess = self.guesses.guess(state.psi1, state.psi2)
        self.engine.begin(state, self.ciliate.generalised_forces(state.psi1, state.psi2), guess)
        return guess

    def solve(self, state: State) -> Solution:
        guess = self._begin(state)
        residual, norm, velocities = self.engine.check()
        if not math.isfinite(norm + velocities):
            raise SolveError("the forces are no longer finite; shorten the time step, or use time.scheme: auto")
        allowed = self.flow.tolerance * velocities
        self._wanted, good = self.engine.residual_share * allowed, norm < self.engine.good_guess * allowed
        # Without GMRES, what is remembered still gets a free step of Richardson's iteration, so errors do not build up.
        correction, improvement, iterations = None, residual, 0
        if norm > self._wanted and good:
            correction = self.engine.precondition(residual)
        elif norm > self._wanted:
            with self._clock("Krylov"):
                correction, improvement, iterations = self._gmres.solve(residual, norm, self._wanted)
        self.guesses.remember(guess, improvement)
        # A guess well within the bound may look a step further ahead; one just outside it, a step less far.
        between, bound = self.unchecked[0], self.engine.good_guess * allowed
        between = (
            min(between + (1.5 * norm < bound), _MOST_UNCHECKED) if good else max(between - 1, 0) * (norm < 2 * bound)
        )
        self.unchecked = [between, between]
        self.solves, self.iterations = self.solves + 1, self.iterations + iterations
        return self.engine.finish(correction, iterations)

    def _multiply(self, vector: Array) -> Array:
        """A product's error reaches the answer in proportion to the residual left, so later ones may be rougher."""
        return self.engine.multiply(
            vector, _ROUGHNESS * self._wanted / max(self._gmres.remaining(), self._wanted, 1e-300)
        )
