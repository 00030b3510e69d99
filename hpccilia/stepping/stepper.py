"""What every time scheme offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from hpccilia.engines.solution import Solution
from hpccilia.model.state import State

Solve = Callable[[State], Solution]


class Stepper(ABC):
    """`history` holds what a scheme keeps of earlier steps, one row for each, newest first.

    A step that raises leaves it as it was.
    """

    def __init__(self) -> None:
        self.forget()

    @abstractmethod
    def step(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        """The next state and its motion.

        dt: the step's length in T, which must be that of the steps in `history`.
        end: the next state's time. It is `state.time + dt`, free of the rounding that sums would gather.
        """

    @abstractmethod
    def step_alone(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        """The same for a step of any length, which neither uses nor changes the history."""

    def forget(self) -> None:
        self.history = np.zeros((0, 0))

    def record(self) -> dict[str, Any]:
        return {"history": self.history}

    def restore(self, record: dict[str, Any]) -> None:
        self.history = record["history"]
