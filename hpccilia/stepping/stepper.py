"""What every time scheme offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.state import State

Solve = Callable[[State], Solution]
KEPT_LENGTHS = 3  # as many as the fourth-order scheme needs


class Stepper(ABC):
    """`history` holds what a scheme keeps of earlier steps, one row for each, newest first, and `lengths` are
    those steps' own, in T.

    A step that raises leaves it as it was.
    """

    history: Array
    lengths: tuple[float, ...]

    def __init__(self) -> None:
        self.forget()

    @abstractmethod
    def step(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        """The next state and its motion.

        dt: the step's length in T. It should be no more than about twice that of the step before.
        end: the next state's time. It is `state.time + dt`, free of the rounding that sums would gather.
        """

    @abstractmethod
    def step_alone(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        """The same for a step of any length, which neither uses nor changes the history."""

    def _keep(self, history: Array, dt: float) -> None:
        """After a step of this length."""
        self.history = history
        self.lengths = (dt, *self.lengths[: KEPT_LENGTHS - 1])

    def forget(self) -> None:
        self.history = np.zeros((0, 0))
        self.lengths = ()

    def record(self) -> dict[str, Any]:
        return {"history": self.history, "lengths": self.lengths}

    def restore(self, record: dict[str, Any]) -> None:
        self.history = record["history"]
        self.lengths = tuple(map(float, record["lengths"]))
