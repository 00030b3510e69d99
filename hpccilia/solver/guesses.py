"""A starting guess for each solve, from the solves before it."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel

_RECENT, _OLDER = 10, 8  # solves used in one guess
_LONG_MEMORY = 160  # more than a period of the default scheme
_MOST_POINTS = 20_000  # for a long memory: beyond, checkpoints would grow too large
_SAMPLED_CILIA = 64
_DECAY = 0.4  # of the solution's energy from one harmonic of ψ₁ to the next
_ANGLE_SCALE = 0.8  # of ψ₂, over which the solution changes


class Guesses:
    """Gaussian-process regression, on the cilia's angles, of the velocities y whose solution is P⁻¹y.

    y is the flow from everything that the preconditioner leaves out, and is far smoother in time than the forces are.
    The weights come from the angles alone, so they suit any scheme's stages and iterates, and extrapolate at the
    highest order that the noise of the earlier solves allows. A small system also remembers its last period, which
    predicts a settled wave almost exactly.

    `velocities` (slots, size) and `features` (slots, 3, sampled cilia) are rings, and `count` is the solves so far.
    """

    def __init__(self, size: int, cilia: int, points: int, tolerance: float, dtype: Any) -> None:
        self._stride = cilia // _SAMPLED_CILIA + 1
        self._noise = max(tolerance**2, 1e-13)
        slots = _LONG_MEMORY if points <= _MOST_POINTS else _RECENT
        self.velocities = np.zeros((slots, size), dtype)
        self.features = np.zeros((slots, 3, len(range(0, cilia, self._stride))))
        self.count = 0
        self._now = np.zeros(self.features.shape[1:])

    def add_guess(self, psi1: Array, psi2: Array, vector: Array) -> None:
        """Add the guess at these angles to the start of `vector`."""
        _add_guess(self.features, self.velocities, self.count, psi1, psi2, self._stride, self._noise, self._now, vector)

    def remember(self, velocities: Array) -> None:
        """What y turned out to be, at the angles of the last guess."""
        slot = self.count % len(self.features)
        self.features[slot], self.velocities[slot] = self._now, velocities
        self.count += 1


@inlined
def _likeness(first: Array, second: Array) -> float:
    """The mean over cilia of Poisson's kernel in Δψ₁ times a Lorentzian in Δψ₂."""
    unlike = 0.0
    for m in range(first.shape[1]):
        chord2 = (first[0, m] - second[0, m]) ** 2 + (first[1, m] - second[1, m]) ** 2
        unlike += 1 - 1 / ((1 + _DECAY / (1 - _DECAY) ** 2 * chord2) * (1 + (first[2, m] - second[2, m]) ** 2))
    return 1 - unlike / max(first.shape[1], 1)


@kernel
def _add_guess(
    features: Array,
    velocities: Array,
    count: int,
    psi1: Array,
    psi2: Array,
    stride: int,
    noise: float,
    now: Array,
    vector: Array,
) -> None:
    """The weights solve (G + noise I) w = g, where G and g liken the chosen states to each other and to `now`."""
    for m in range(now.shape[1]):
        now[0, m], now[1, m] = np.cos(psi1[m * stride]), np.sin(psi1[m * stride])
        now[2, m] = psi2[m * stride] / _ANGLE_SCALE
    held = min(count, len(features))
    alike = np.array([_likeness(features[slot], now) for slot in range(held)])
    used = min(held, _RECENT + _OLDER)
    chosen, system = np.empty(used, np.int64), np.empty((used, used + 1))
    for i in range(used):
        chosen[i] = (count - 1 - i) % held if i < _RECENT else alike.argmax()
        system[i, used], alike[chosen[i]] = alike[chosen[i]], -1
        for j in range(i + 1):
            system[i, j] = system[j, i] = _likeness(features[chosen[i]], features[chosen[j]]) + noise * (i == j)
    for pivot in range(used):  # Gauss–Jordan; the matrix is positive definite
        for row in range(used):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, used + 1):
                    system[row, column] -= factor * system[pivot, column]
    for i in range(used):
        weight, earlier = system[i, used] / system[i, i], velocities[chosen[i]]
        for k in range(len(earlier)):
            vector[k] += weight * earlier[k]
