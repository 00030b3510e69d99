"""The fluid's velocity at any state of a stored run. The forces are solved for again, from the state."""

import dataclasses
import math
from collections.abc import Callable

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.forces.scripted import Scripted
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.team import Team
from hpccilia.results.progress import with_progress
from hpccilia.simulation.preparation import chooses_its_steps, system_for
from hpccilia.simulation.simulation import Simulation
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.setup import Setup

ScriptedAt = Callable[[float], dict[str, Array]]  # what a script's forcing gave at a time, in T


class _Recorded(Scripted):
    def __init__(self) -> None:
        super().__init__()
        self.values_at: ScriptedAt = lambda time: {}

    def add(self, state: State, forcing: Forcing) -> None:
        self.values = self.values_at(float(state.time))
        super().add(state, forcing)


class FlowSolver:
    """One process's system for a ciliate, kept between instants so that each solve starts from the last.

    It needs no MPI. It never runs a script, and is told instead what that gave.
    """

    def __init__(self, setup: Setup) -> None:
        self._scripted = _Recorded()
        ciliate = dataclasses.replace(setup.ciliate, forces=(self._scripted, *setup.ciliate.forces))
        self._system = system_for(setup, Team(), Stopwatch(), ciliate)
        self._choices = setup.choices
        self._adapts = chooses_its_steps(setup.job)

    def forget(self) -> None:
        """Guesses are taken once they are within the tolerance, so earlier solves would show in later answers."""
        self._system.guesses.start_again(0)

    def at(self, state: State, scripted: dict[str, Array]) -> Solution:
        self._scripted.values_at = lambda time: scripted
        with self._system.team.working():
            return self._system.solve(state)

    def run_on(self, state: State, end: float, scripted: ScriptedAt, longest_step: float) -> list[State]:
        """The state at every substep of the run's own scheme, from this one until the time `end` has passed.

        Steps that do not adapt are cut to the `longest_step`, in T.
        """
        steps_per_period = self._choices["steps_per_period"]
        self._scripted.values_at = scripted
        fineness = 1 if self._adapts else max(math.ceil(1 / (steps_per_period * longest_step)), 1)
        simulation = Simulation.of(
            self._system, self._choices["scheme"], steps_per_period, adapts=self._adapts, fineness=fineness
        )
        self.forget()
        with self._system.team.working():
            simulation.begin(state)
        states = [state]
        for _ in with_progress(range(math.ceil((end - state.time) * steps_per_period)), "solving between the saves"):
            simulation.step()
            states += [substep.state for substep in simulation.instant.substeps]
            states.append(simulation.instant.state)
        return states
