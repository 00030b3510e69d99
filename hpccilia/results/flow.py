"""The fluid's velocity at a saved instant. The forces are solved for again, from the state."""

import dataclasses

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.forces.scripted import Scripted
from hpccilia.model.state import State
from hpccilia.parallel.team import Team
from hpccilia.simulation.preparation import system_for
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.setup import Setup


class FlowSolver:
    """One process's system for a ciliate, kept between instants so that each solve starts from the last.

    It needs no MPI. It never runs a script, and is told instead what that gave.
    """

    def __init__(self, setup: Setup) -> None:
        self._scripted = Scripted()
        ciliate = dataclasses.replace(setup.ciliate, forces=(self._scripted, *setup.ciliate.forces))
        self._system = system_for(setup, Team(), Stopwatch(), ciliate)

    def at(self, state: State, scripted: dict[str, Array]) -> Solution:
        self._scripted.values = scripted
        with self._system.team.working():
            return self._system.solve(state)
