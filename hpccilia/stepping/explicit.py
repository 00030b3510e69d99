"""Explicit schemes, on the vector x = (ψ₁, ψ₂, Y, q) of the angles, the position and the orientation.

Its slope is ẋ = (ω₁, ω₂, V, (0, Ω) • q/2). The quaternion q advances like the rest and is then normalised, which keeps
each scheme's order.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.state import State
from hpccilia.native.jit import kernel
from hpccilia.stepping.stepper import Solve, Stepper

# By order, the weights of the newest slope first.
ADAMS_BASHFORTH = {1: [1], 2: [3 / 2, -1 / 2], 3: [23 / 12, -16 / 12, 5 / 12], 4: [55 / 24, -59 / 24, 37 / 24, -9 / 24]}
# For each stage and then for the step's end, the weights of the slopes so far, oldest first.
_RUNGE_KUTTA = [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]
_POSITION, _QUATERNION = 3, 4  # how many numbers each takes


class RungeKutta(Stepper):
    """The classical fourth-order scheme, with four solves a step."""

    def __init__(self, solve: Solve) -> None:
        super().__init__()
        self._solve = solve

    def step(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        return self.step_alone(state, motion, dt, end)

    def step_alone(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        start = _as_vector(state)
        middle = end - dt / 2
        slopes = []
        for weights, time in zip(_RUNGE_KUTTA, (middle, middle, end, end)):
            slopes.append(_slope(state, motion))
            state = _as_state(_advanced(start, np.array(slopes), dt * np.array(weights)), time)
            motion = self._solve(state)
        return state, motion


class AdamsBashforth(RungeKutta):
    """One solve a step. `history` holds the earlier slopes, and Runge–Kutta steps fill it at the start.

    `solve_next` may take it that its states follow each other at even steps.
    """

    def __init__(self, solve: Solve, solve_next: Solve, order: int) -> None:
        super().__init__(solve)
        self._solve_next = solve_next
        self._weights = np.array(ADAMS_BASHFORTH[order], float)

    def step(self, state: State, motion: Solution, dt: float, end: float) -> tuple[State, Solution]:
        slopes = _slope(state, motion)[None]
        if len(self.history):
            slopes = np.concatenate((slopes, self.history))
        if len(slopes) < len(self._weights):
            state, motion = self.step_alone(state, motion, dt, end)
        else:
            state = _as_state(_advanced(_as_vector(state), slopes, dt * self._weights), end)
            motion = self._solve_next(state)
        self.history = slopes[: len(self._weights) - 1]
        return state, motion


def _as_vector(state: State) -> Array:
    return np.concatenate((state.psi1, state.psi2, state.position, state.orientation))


def _as_state(vector: Array, time: float) -> State:
    cilia = (len(vector) - _POSITION - _QUATERNION) // 2
    return State(
        psi1=vector[:cilia],
        psi2=vector[cilia : 2 * cilia],
        position=vector[2 * cilia : -_QUATERNION],
        orientation=vector[-_QUATERNION:],
        time=time,
    )


def _slope(state: State, motion: Solution) -> Array:
    turning = _quaternion_slope(state.orientation, motion.angular_velocity)
    return np.concatenate((motion.omega1, motion.omega2, motion.velocity, turning))


@kernel
def _quaternion_slope(orientation: Array, spin: Array) -> Array:
    """q̇ = (0, Ω) • q/2, (4,), for the quaternion q (4,) and the angular velocity Ω (3,) in rad/T."""
    scalar = orientation[0]
    vector = orientation[1:]
    slope = np.zeros(_QUATERNION)
    for i in range(3):
        j = (i + 1) % 3
        k = (i + 2) % 3
        slope[0] -= spin[i] * vector[i] / 2
        slope[1 + i] = (spin[i] * scalar + spin[j] * vector[k] - spin[k] * vector[j]) / 2
    return slope


@kernel
def _advanced(start: Array, slopes: Array, weights: Array) -> Array:
    """x + Σᵢ weightsᵢ slopesᵢ with its quaternion normalised, for x (n,), slopes (k, n), and weights (k,) in T."""
    vector = np.empty(len(start))
    for k in range(len(start)):
        change = 0.0
        for i in range(len(slopes)):
            change += weights[i] * slopes[i, k]
        vector[k] = start[k] + change
    quaternion = vector[-_QUATERNION:]
    length2 = 0.0
    for i in range(_QUATERNION):
        length2 += quaternion[i] ** 2
    for i in range(_QUATERNION):
        quaternion[i] /= np.sqrt(length2)
    return vector
