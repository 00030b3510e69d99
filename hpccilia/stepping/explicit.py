"""Explicit schemes. The quaternion advances as a 4-vector and is then normalised, which keeps each scheme's order."""

from collections.abc import Callable

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.ciliate import State
from hpccilia.model.rotations import product
from hpccilia.solver.solution import Solution

Solve = Callable[[State], Solution]

# Weights of the newest slope first.
ADAMS_BASHFORTH = {1: [1], 2: [3 / 2, -1 / 2], 3: [23 / 12, -16 / 12, 5 / 12], 4: [55 / 24, -59 / 24, 37 / 24, -9 / 24]}


def _slope(state: State, motion: Solution) -> Array:
    """d/dt of (ψ₁, ψ₂, Y, q), with dq/dt = (0, Ω) • q/2."""
    turning = product([0.0, *motion.angular_velocity.tolist()], state.orientation.tolist()) / 2
    return np.concatenate([motion.omega1, motion.omega2, motion.velocity, turning])


def _moved(state: State, change: Array) -> State:
    count = len(state.psi1)
    orientation = state.orientation + change[-4:]
    orientation /= np.sqrt(orientation @ orientation)
    return State(
        state.psi1 + change[:count], state.psi2 + change[count:-7], state.position + change[-7:-4], orientation
    )


class RungeKutta:
    """The classical fourth-order scheme."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self.memory = np.zeros((0, 0))

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        return self.lone_step(state, motion, dt)

    def lone_step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        slopes = [_slope(state, motion)]
        for fraction in (0.5, 0.5, 1.0):
            stage = _moved(state, fraction * dt * slopes[-1])
            slopes.append(_slope(stage, self._solve(stage)))
        state = _moved(state, dt / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]))
        return state, self._solve(state)


class AdamsBashforth(RungeKutta):
    """One solve a step. `memory` holds the earlier slopes, newest first; Runge–Kutta steps fill it at the start."""

    def __init__(self, solve: Solve, order: int) -> None:
        super().__init__(solve)
        self._weights = np.array(ADAMS_BASHFORTH[order])

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        slopes = np.array([_slope(state, motion), *self.memory])
        self.memory = slopes[: len(self._weights) - 1]
        if len(slopes) < len(self._weights):
            return self.lone_step(state, motion, dt)
        state = _moved(state, (dt * self._weights) @ slopes)
        return state, self._solve(state)
