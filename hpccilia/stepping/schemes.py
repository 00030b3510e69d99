"""The time schemes by name, and the choice of scheme and step."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.beat import fulford_blake
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.state import State
from hpccilia.parallel.team import Team
from hpccilia.stepping.bdf2 import Bdf2
from hpccilia.stepping.explicit import AdamsBashforth, RungeKutta, Solve


class Stepper(Protocol):
    memory: Array  # all that a checkpoint needs besides the state and its motion

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        """The next state and its motion. Every call must have the same dt."""

    def lone_step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        """A step of any length, which neither uses nor changes the memory."""


class Scheme(NamedTuple):
    accurate_steps: int  # a period, for a phase error of about 10⁻³ rad rms with the Fulford–Blake beat
    stable_step: float  # the largest Δt × relaxation rate
    solves: float  # a step
    error_scale: float = 1.0  # of `PhaseError`

    @property
    def explicit(self) -> bool:
        return math.isfinite(self.stable_step)


SCHEMES = {
    "ab3": Scheme(120, 0.545, 1),
    "ab4": Scheme(150, 0.3, 1),
    "rk4": Scheme(45, 2.78, 4, 0.08),
    "ab2": Scheme(300, 1.0, 1),
    "bdf2": Scheme(300, math.inf, 2.5),
    "euler": Scheme(3000, 2.0, 1),
}
# Neighbours that relax together do so faster than a lone cilium.
_STABILITY_MARGIN = 1.25


def stable_steps(ciliate: Ciliate, name: str) -> int:
    """The fewest steps a period with which the scheme can follow the springs and contacts."""
    if not ciliate.dynamic or len(ciliate.anchors) == 0:
        return 1
    springs = ciliate.lone.relaxation_rate(sum(force.greatest_stiffness for force in ciliate.forces))
    contacts, limit = sum(force.contact_rate for force in ciliate.forces), SCHEMES[name].stable_step
    contacts *= np.sqrt(np.max(ciliate.frequency))
    # Broyden's method is not told of contacts, and so needs a step that follows them.
    return math.ceil(
        _STABILITY_MARGIN * (ciliate.crowding * springs / limit + contacts / (limit if SCHEMES[name].explicit else 1))
    )


def accurate_steps(ciliate: Ciliate, name: str) -> int:
    """More steps for cilia that beat faster, and for a beat with stronger high harmonics than Fulford and Blake's."""
    harmonics = max(ciliate.filament.beat.quickness() / fulford_blake().quickness(), 1)
    haste = np.max(ciliate.frequency, initial=1) * (ciliate.crowding if ciliate.dynamic else 1)
    return round(SCHEMES[name].accurate_steps * harmonics * haste)


def choose_scheme(ciliate: Ciliate, scheme: str, steps_per_period: int | None, saves: int) -> tuple[str, int]:
    """The scheme and its steps a period, with `auto` and None filled in. Those steps are a multiple of the saves."""

    def steps(name: str) -> int:
        needed = max(accurate_steps(ciliate, name), stable_steps(ciliate, name))
        return steps_per_period or saves * math.ceil(needed / saves)

    def drawbacks(name: str) -> tuple[bool, float, float]:
        shortfall = max(accurate_steps(ciliate, name) / steps(name), 1)
        return steps(name) < stable_steps(ciliate, name), shortfall, steps(name) * SCHEMES[name].solves

    name = min(SCHEMES, key=drawbacks) if scheme == "auto" else scheme
    return name, steps(name)


def make_stepper(name: str, solve: Solve, solve_next: Solve, ciliate: Ciliate, tolerance: float, team: Team) -> Stepper:
    """`solve_next` may take it that its states follow each other at even steps."""
    if name == "bdf2":
        return Bdf2(solve, ciliate, tolerance, team)
    if name == "rk4":
        return RungeKutta(solve)
    return AdamsBashforth(solve, solve_next, 1 if name == "euler" else int(name.removeprefix("ab")))
