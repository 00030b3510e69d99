"""Explicit schemes. The quaternion advances as a 4-vector and is then normalised, which keeps each scheme's order."""

from collections.abc import Callable

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.state import State
from hpccilia.native.jit import kernel

Solve = Callable[[State], Solution]

# Weights of the newest slope first.
ADAMS_BASHFORTH = {1: [1], 2: [3 / 2, -1 / 2], 3: [23 / 12, -16 / 12, 5 / 12], 4: [55 / 24, -59 / 24, 37 / 24, -9 / 24]}
_RUNGE_KUTTA = np.array([[1 / 2, 0, 0, 0], [0, 1 / 2, 0, 0], [0, 0, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]])


def _parts(state: State, motion: Solution) -> tuple[Array, ...]:
    rates = motion.omega1, motion.omega2, motion.velocity, motion.angular_velocity
    return state.psi1, state.psi2, state.position, state.orientation, *rates


@kernel
def _advance(parts: tuple[Array, ...], earlier: Array, weights: Array) -> tuple[Array, Array]:
    """(ψ₁, ψ₂, Y, q) + Σ weights · slopes, and those slopes: the one now, and then the `earlier`. q̇ = (0, Ω) • q/2."""
    psi1, psi2, position, orientation, omega1, omega2, velocity, spin = parts
    count, slopes = len(psi1), np.empty((len(earlier) + 1, 2 * len(psi1) + 7))
    values, now, last = np.empty(slopes.shape[1]), slopes[0], slopes.shape[1] - 4
    for m in range(count):
        values[m], values[count + m], now[m], now[count + m] = psi1[m], psi2[m], omega1[m], omega2[m]
    values[last], now[last] = orientation[0], 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        values[2 * count + i], values[last + 1 + i], now[2 * count + i] = position[i], orientation[1 + i], velocity[i]
        now[last] -= spin[i] * orientation[1 + i] / 2
        now[last + 1 + i] = (spin[i] * orientation[0] + spin[j] * orientation[1 + k] - spin[k] * orientation[1 + j]) / 2
    length2 = 0.0
    for k in range(len(values)):
        change = weights[0] * now[k]
        for i in range(len(earlier)):
            slopes[i + 1, k] = earlier[i, k]
            change += weights[i + 1] * earlier[i, k]
        values[k] += change
        length2 += values[k] ** 2 * (k >= last)
    for k in range(last, len(values)):
        values[k] /= np.sqrt(length2)
    return values, slopes


def _state(values: Array) -> State:
    count = (len(values) - 7) // 2
    return State(values[:count], values[count:-7], values[-7:-4], values[-4:])


def _slope(state: State, motion: Solution) -> Array:
    return _advance(_parts(state, motion), np.zeros((0, 0)), np.zeros(1))[1][0]


class RungeKutta:
    """The classical fourth-order scheme."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self.memory = np.zeros((0, 0))

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        return self.lone_step(state, motion, dt)

    def lone_step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        parts, later = _parts(state, motion), np.zeros((3, 2 * len(state.psi1) + 7))
        for stage, weights in enumerate(_RUNGE_KUTTA):
            state = _state(_advance(parts, later, dt * weights)[0])
            motion = self._solve(state)
            if stage < len(later):
                later[stage] = _slope(state, motion)
        return state, motion


class AdamsBashforth(RungeKutta):
    """One solve a step. `memory` holds the earlier slopes, newest first; Runge–Kutta steps fill it at the start."""

    def __init__(self, solve: Solve, solve_next: Solve, order: int) -> None:
        super().__init__(solve)
        self._solve_next, self._weights = solve_next, np.array(ADAMS_BASHFORTH[order])

    def step(self, state: State, motion: Solution, dt: float) -> tuple[State, Solution]:
        values, slopes = _advance(_parts(state, motion), self.memory, dt * self._weights)
        self.memory = slopes[: len(self._weights) - 1]
        if len(slopes) < len(self._weights):
            return self.lone_step(state, motion, dt)
        state = _state(values)
        return state, self._solve_next(state)
