"""Which observers a simulation has. A new one is a line here."""

import math

from hpccilia.simulation.observers.contacts import Contacts
from hpccilia.simulation.observers.measures import Averages, SettlingWatch
from hpccilia.simulation.observers.observer import Observer
from hpccilia.simulation.observers.step_error import StepError
from hpccilia.solver.system import System


def warning_observers(system: System, scheme: str, steps_per_period: int) -> list[Observer]:
    """Those that say when the results are doubtful."""
    if system.team.rank != 0:
        return []
    return [Contacts(system.ciliate.segment_radius), StepError(system.ciliate, scheme, steps_per_period)]


def stored_run_observers(system: System, scheme: str, steps_per_period: int) -> list[Observer]:
    """Those and the ones that a summary needs. `Frames` goes after them."""
    if system.team.rank != 0:
        return []
    observers = [*warning_observers(system, scheme, steps_per_period), Averages(system.ciliate, steps_per_period)]
    if math.isfinite(system.ciliate.steady_from):
        observers.append(SettlingWatch(system.ciliate.steady_from))
    return observers
