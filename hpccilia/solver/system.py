"""From a state to its motion: a guess, its check, and GMRES for what is left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from hpccilia.arrays import Array
from hpccilia.engines.engine import Engine, FlowSettings
from hpccilia.engines.solution import Solution
from hpccilia.errors import HpcciliaError, SolveError
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.gmres import make_gmres
from hpccilia.parallel.team import Team
from hpccilia.solver.checks import CheckSchedule
from hpccilia.solver.far_flow import FarFlow
from hpccilia.solver.guesses import LONG_MEMORY, SHORT_MEMORY, Blend, Guesses
from hpccilia.stopwatch import Stopwatch

_ADVICE = "shorten the time step, or use time.scheme: auto"
_MOST_UNCHECKED = 3  # steps in a row. With more, a stretch that is easy to guess can hide the start of a hard one.
_PRODUCT_ERROR = 0.4  # of the residual at which GMRES stops: what the error of a rough product may add to it


def remembered_solves(engine: type[Engine], points: int) -> int:
    """For a ciliate of so many segments and blobs."""
    return LONG_MEMORY if points <= engine.long_memory_points else SHORT_MEMORY


@dataclass(eq=False)
class _Problem:
    """What rank 0 tells the others at the start of a solve. If it has `failed` to make one, the rest means nothing."""

    state: State
    forcing: Forcing
    blend: Blend
    far_blend: Blend | None  # if the far flow may be guessed
    failed: bool = False


class _Correction(NamedTuple):
    to_unknowns: Array | None  # to add to x, unless that is good enough as it is
    to_guess: Array  # to add to the guess y before it is remembered
    iterations: int


class System:
    """Solves an engine's system A x = b at one state after another. Every method is collective.

    Every rank solves at rank 0's state, and gets rank 0's solution.

    choices: what the engine chose for itself in an earlier launch of the same run, if there was one.
    tolerance: of the residual, relative to the norm of the points' velocities. It starts as the flow's, and may be
        lowered; the engine's own sums keep to the flow's.
    checks_every_guess: even where the `schedule` would let one go unchecked.
    solves, iterations: counts of those so far.
    """

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, clock: Stopwatch, choices: dict[str, Any] | None = None
    ) -> None:
        self.ciliate = ciliate
        self.flow = flow
        self.team = team
        self.tolerance = flow.tolerance
        self.engine = engine = flow.engine(ciliate, flow, team, choices or {}, clock)
        self.guesses = Guesses(
            size=sum(rows * width for rows, width in engine.guess_parts.values()),
            order=engine.decomposition.order,
            slots=remembered_solves(flow.engine, len(ciliate.blobs) + len(ciliate.anchors) * ciliate.segments),
            tolerance=flow.tolerance,
            dtype=flow.working_type(0),
        )
        self.schedule = CheckSchedule(_MOST_UNCHECKED)
        self._far = FarFlow(engine, team, self.guesses) if engine.has_far_flow else None
        self.checks_every_guess = not flow.shortcuts
        self._changing_forces = [force for force in ciliate.forces if force.steady_from > 0]
        self.solves = 0
        self.iterations = 0
        self._clock = clock
        self._gmres = make_gmres(team, engine.size, self._multiply, flow.max_iterations)
        self._target = 0.0  # the residual at which GMRES stops, in the solve that has begun
        self._given_state: State | None = None  # to the latest solve

    def close(self) -> None:
        self._gmres.close()

    def solve(self, state: State) -> Solution:
        """The motion at a state. Raises SolveError."""
        return self._solve(state, None)

    def _solve(self, state: State, far: FarFlow | None) -> Solution:
        guess, far_blend = self._begin(state, far)
        is_whole = not (far and far.schedule.steps_left)
        check = far.check(far_blend, self.tolerance) if far and far_blend else self.engine.check()
        residual, residual_norm, velocity_norm = check
        if not math.isfinite(residual_norm + velocity_norm):
            raise SolveError(f"the forces are no longer finite; {_ADVICE}")
        allowed = self.tolerance * velocity_norm
        correction = self._correction(residual, residual_norm, allowed)
        self.guesses.remember(guess, correction.to_guess)
        if is_whole:
            self.schedule.learn(residual_norm, self.engine.stop.good_guess * allowed)
        if self._far and (self.schedule.interval or correction.iterations == 0):
            self._far.schedule.steps_left = 0
        return self._finish(correction.to_unknowns, correction.iterations)

    def solve_next(self, state: State) -> Solution:
        """`solve`, for the next of evenly spaced states on a trajectory.

        While guesses need no correction to speak of, as in a settled wave, a few between checks are taken as they are.
        Only checked ones are remembered, so each of those has had to look further ahead than any that is not.
        While they need GMRES, the far flow may be guessed. Never both, as their errors would add.
        """
        if self.checks_every_guess or (self._changing_forces and not self._is_predictable(state.time)):
            return self.solve(state)
        if self.schedule.skip_one():
            self._begin(state, None)
            return self._finish(None, 0)
        return self._solve(state, None if self.schedule.interval else self._far)

    def _is_predictable(self, time: float) -> bool:
        return all(force.is_predictable(time) for force in self._changing_forces)

    def agreed(self, state: State) -> State:
        """Rank 0's state. That takes no message if it is the one that was last solved at."""
        return self._solved_state if state is self._given_state else self.team.agreed(state)

    def _begin(self, state: State, far: FarFlow | None) -> tuple[Array, Blend | None]:
        """Bring the engine to rank 0's state and forcing. Returns this rank's part of the guess, and `far`'s blend."""
        problem = self._problem(state, far) if self.team.size == 1 else self._problem_of_root(state, far)
        self._given_state = state
        self._solved_state = problem.state
        guess = self.guesses.guess(problem.blend)
        self.engine.begin(problem.state, problem.forcing, guess)
        return guess, problem.far_blend

    def _problem_of_root(self, state: State, far: FarFlow | None) -> _Problem:
        failure = None
        try:
            problem = self._problem(state, far) if self.team.rank == 0 else self._blank_problem(state, far)
        except HpcciliaError as error:
            failure = error
            problem = self._blank_problem(state, far, failed=True)
        problem = self.team.agreed(problem)
        if problem.failed:
            raise self.team.collect(failure)[0] or SolveError()
        return problem

    def _problem(self, state: State, far: FarFlow | None) -> _Problem:
        if not math.isfinite(state.psi1.dot(state.psi2) + state.orientation[0]):
            raise SolveError(f"the state is no longer finite; {_ADVICE}")
        far_blend = far.guesses.blend(state.psi1, state.psi2) if far else None
        return _Problem(state, self.ciliate.forcing(state), self.guesses.blend(state.psi1, state.psi2), far_blend)

    def _blank_problem(self, state: State, far: FarFlow | None, failed: bool = False) -> _Problem:
        far_blend = far.guesses.latest_blend if far else None
        return _Problem(state, Forcing.at_rest(self.ciliate.frequencies), self.guesses.latest_blend, far_blend, failed)

    def _correction(self, residual: Array, residual_norm: float, allowed: float) -> _Correction:
        """For the guess whose residual this is. `allowed` is one tolerance of the velocities' norm.

        The guess gets its step of Richardson's iteration even when x needs none, so that errors do not build up.
        """
        engine = self.engine
        stop = engine.stop
        self._target = stop.residual * allowed
        if residual_norm <= self._target:
            worth_a_step = stop.last_step and residual_norm > allowed / 2
            return _Correction(engine.precondition(residual) if worth_a_step else None, residual, 0)
        with self._clock("Krylov"):
            to_guess, iterations = self._gmres.solve(residual, residual_norm, self._target, stop.last_step)
            if stop.last_step:
                to_guess = to_guess + self._gmres.left_over(residual, to_guess)
            to_unknowns = engine.precondition(to_guess)
        return _Correction(to_unknowns, to_guess, iterations)

    def _multiply(self, vector: Array) -> Array:
        """A P⁻¹ v. Its error reaches the answer in proportion to the residual left, so later ones may be rougher."""
        remaining = max(self._gmres.remaining(), self._target, 1e-300)
        return self.engine.multiply(
            self.engine.precondition(vector), self.flow.shortcuts * _PRODUCT_ERROR * self._target / remaining
        )

    def _finish(self, correction: Array | None, iterations: int) -> Solution:
        self.solves += 1
        self.iterations += iterations
        return self.team.agreed(self.engine.finish(correction, iterations))

    def _memories(self) -> dict[str, tuple[Guesses, CheckSchedule]]:
        """What it remembers, by the prefix of its names in a checkpoint."""
        memories = {"": (self.guesses, self.schedule)}
        if self._far:
            memories["far_"] = self._far.guesses, self._far.schedule
        return memories

    @property
    def own_rows(self) -> dict[str, int]:
        """Of each of the shares in a checkpoint."""
        parts = self.engine.guess_parts
        return {prefix + name: rows for prefix in self._memories() for name, (rows, _) in parts.items()}

    def record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """What a checkpoint needs: rank 0's record, and this rank's share (rows, slots, ·) of the flows' parts."""
        record: dict[str, Any] = {"order_digest": self.engine.order_digest}
        shares = {}
        for prefix, (guesses, schedule) in self._memories().items():
            record[prefix + "count"] = guesses.count
            record[prefix + "features"] = guesses.features[: guesses.filled]
            record[prefix + "check_interval"] = schedule.interval
            record[prefix + "unchecked_steps_left"] = schedule.steps_left
            for name, part in self._flow_parts(guesses):
                shares[prefix + name] = part[: guesses.filled].swapaxes(0, 1)
        return record, shares

    def restore(self, record: dict[str, Any], shares: dict[str, Array]) -> None:
        """Guesses only save time, so they are left behind unless they are known to be in this engine's order."""
        if record.get("order_digest") != self.engine.order_digest:
            record = {}
        for prefix, (guesses, schedule) in self._memories().items():
            guesses.start_again(int(record.get(prefix + "count", 0)))
            schedule.interval = int(record.get(prefix + "check_interval", 0))
            schedule.steps_left = int(record.get(prefix + "unchecked_steps_left", 0))
            if guesses.count:
                guesses.features[: guesses.filled] = record[prefix + "features"]
                for name, part in self._flow_parts(guesses):
                    part[: guesses.filled] = shares[prefix + name].swapaxes(0, 1)

    def _flow_parts(self, guesses: Guesses) -> Iterator[tuple[str, Array]]:
        """The name of each of the engine's `guess_parts`, and a view (slots, rows, ·) of it in the remembered flows."""
        flows = guesses.flows
        first = 0
        for name, (rows, width) in self.engine.guess_parts.items():
            yield name, flows[:, first : first + rows * width].reshape(len(flows), rows, width)
            first += rows * width
