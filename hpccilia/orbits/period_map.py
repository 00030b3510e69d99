"""The miss after one period: G(ψ, T) = Φ_T(ψ) − ψ − (2π, 0), where Φ is the job's own scheme in even steps.

A vector of unknowns z (2M + 2,) holds ψ₁, ψ₂, T and the value of the family's key.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.table import ENGINES
from hpccilia.errors import HpcciliaError
from hpccilia.inputs.assembly import flow_settings
from hpccilia.model.ciliate import State
from hpccilia.orbits.family import Family
from hpccilia.orbits.path import Path, turn
from hpccilia.parallel.team import Team
from hpccilia.simulation.preparation import time_choices
from hpccilia.solver.guesses import Retraced
from hpccilia.solver.system import System
from hpccilia.stepping.schemes import SCHEMES, choose_scheme, make_stepper, stable_steps
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.orbits import Journal
from hpccilia.storage.setup import Setup

_CHEAP_SOLVE = 5e-3  # in seconds: a system that costs less even with exact sums is always solved so
_KEPT_SYSTEMS = 3


class Stopped(HpcciliaError):
    exit_code = 75


@dataclass(frozen=True)
class Precision:
    """`sums` is the engine's tolerance, and `solves` GMRES's. Differences are over a `nudge` of at most so many rad."""

    sums: float
    solves: float
    nudge: float
    double: bool = True


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _is_cheap(setup: Setup) -> bool:
    ciliate, engine = setup.ciliate, ENGINES[setup.job.flow.engine]
    return engine.cost(len(ciliate.anchors), ciliate.segments, len(ciliate.blobs), 1e-9).seconds < _CHEAP_SOLVE


def stepping_for(ends: list[Setup]) -> dict[str, Any]:
    """The job's scheme and steps, such as will do at both ends of a branch.

    Where the job leaves both open, a cheap system takes a far more accurate pair.
    """
    time, saves = ends[0].job.time, ends[0].job.output.saves_per_period
    schemes = sorted({time_choices(end.job, end.ciliate)["scheme"] for end in ends})
    steps = {
        name: max(choose_scheme(end.ciliate, name, time.steps_per_period, saves)[1] for end in ends) for name in schemes
    }
    name = min(schemes, key=lambda name: (not is_stable(ends, name, steps[name]), steps[name] * SCHEMES[name].solves))
    if _is_cheap(ends[0]) and name == "ab3" and (time.scheme, time.steps_per_period) == ("auto", None):
        return {"scheme": "ab4", "steps_per_period": 5 * steps[name] // 2}
    return {"scheme": name, "steps_per_period": steps[name]}


def is_stable(ends: list[Setup], scheme: str, steps_per_period: int) -> bool:
    return all(stable_steps(end.ciliate, scheme) <= steps_per_period for end in ends)


class PeriodMap:
    """Residuals are `fine`. Derivatives may be `rough`, in the job's own precision. Every method is collective.

    `watch` is called at every step, and may raise `Stopped`. `periods` counts those computed.
    """

    def __init__(self, family: Family, scheme: str, team: Team, journal: Journal, watch: Callable[[], None]) -> None:
        self.family, self._scheme, self._team, self._journal, self._watch = family, scheme, team, journal, watch
        setup = family.at(family.start)
        sums = setup.job.flow.tolerance
        if _is_cheap(setup):
            self.fine = self.rough = Precision(min(sums, 1e-9), 1e-10, 1e-5)
        else:
            self.fine = Precision(sums, min(sums, 3e-8), 1e-3)
            self.rough = Precision(sums, min(sums, 1e-5), 5e-3, False) if SCHEMES[scheme].explicit else self.fine
        self.steps = self.periods = 0
        self._systems: dict[tuple[float, Precision], System] = {}
        self._tracks: dict[Precision, tuple[Array, list[Array]]] = {}

    def close(self) -> None:
        for system in self._systems.values():
            system.close()

    def _system(self, value: float, precision: Precision) -> System:
        system = self._systems.pop((value, precision), None)
        if system is None:
            setup = self.family.at(value)
            flow = flow_settings(setup.job, setup.ciliate)
            flow = dataclasses.replace(flow, tolerance=precision.sums, double=precision.double)
            system = System(setup.ciliate, flow, self._team, Stopwatch())
        if len(self._systems) >= _KEPT_SYSTEMS:
            self._systems.pop(next(iter(self._systems))).close()
        self._systems[value, precision] = system
        return system

    def _remembered(self, question: Array, compute: Callable[[], Array]) -> Array:
        answer = self._journal.replay(question)
        if answer is None:
            answer = compute()
            self._team.together(lambda: self._journal.add(question, answer))
        return answer

    def _integrate(self, z: Array, precision: Precision, nudged: bool) -> Array:
        """The angles at every step, and then their rates at the start: (steps + 2, 2M).

        Unless z is only `nudged` from the last, later periods take their guesses from this one.
        """
        # An error in the period that others are compared with would be in every derivative.
        tolerance = precision.solves / (1 if nudged or precision.double else 4)
        system = self._system(z[-1], precision)
        origin, track = self._tracks.get(precision, (z, [])) if SCHEMES[self._scheme].explicit else (z, [])
        noise = tolerance / max(rms(z - origin), 30 * tolerance) if track else tolerance
        system.guesses = guesses = Retraced(system.guesses, system.engine.order, noise, track)
        system.tolerance = tolerance
        stepper = make_stepper(self._scheme, system.solve, system.solve, system.ciliate, tolerance)
        state, rows = State.at_origin(*np.split(z[:-2].copy(), 2)), np.empty((self.steps + 2, 2, len(z) // 2 - 1))
        motion = system.solve(state)
        rows[0], rows[-1] = (state.psi1, state.psi2), (motion.omega1, motion.omega2)
        for step in range(self.steps):
            self._watch()
            state, motion = stepper.step(state, motion, z[-2] / self.steps)
            rows[step + 1] = state.psi1, state.psi2
        if not nudged or precision not in self._tracks:
            self._tracks[precision] = z, guesses.solved
        self.periods += 1
        return rows.reshape(len(rows), -1)

    def path(self, z: Array) -> Path:
        """A rough period in full."""
        rows = self._remembered(np.append(z, 0), lambda: self._integrate(z, self.rough, False).ravel())
        rows = rows.reshape(self.steps + 2, -1)
        return Path(z, rows[:-1], rows[-1])

    def miss(self, z: Array, precision: Precision) -> Array:
        """G, (2M,). A rough one must be near the last `path`."""
        nudged = precision is self.rough
        end = self._remembered(np.append(z, 1 + nudged), lambda: self._integrate(z, precision, nudged)[-2].copy())
        return end - z[:-2] - turn(len(end))

    def turn_time(self, psi1: Array, psi2: Array, steps_per_period: int, longest: float) -> float | None:
        """The time in which the mean phase makes one turn, at the family's start."""
        setup, dt = self.family.at(self.family.start), 1 / steps_per_period
        flow = flow_settings(setup.job, setup.ciliate)
        with contextlib.closing(System(setup.ciliate, flow, self._team, Stopwatch())) as system:
            stepper = make_stepper(self._scheme, system.solve, system.solve_next, setup.ciliate, flow.tolerance)
            state = State.at_origin(psi1, psi2)
            motion = system.solve(state)
            for step in range(1, int(longest * steps_per_period)):
                self._watch()
                state, motion = stepper.step(state, motion, dt)
                if (beyond := (state.psi1 - psi1).mean() - 2 * np.pi) >= 0:
                    return float(step * dt - beyond / motion.omega1.mean())
        return None
