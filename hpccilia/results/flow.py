"""The fluid's velocity at a saved instant. The forces are solved for again, from the state."""

from hpccilia.engines.solution import Solution
from hpccilia.model.state import State
from hpccilia.parallel.team import Team
from hpccilia.simulation.preparation import system_for
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.setup import Setup


class FlowSolver:
    """One process's system for a ciliate, kept between instants so that each solve starts from the last.

    It needs no MPI.
    """

    def __init__(self, setup: Setup) -> None:
        self._system = system_for(setup, Team(), Stopwatch())

    def at(self, state: State) -> Solution:
        with self._system.team.working():
            return self._system.solve(state)
