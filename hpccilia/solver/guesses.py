"""A starting guess for each solve, from the solves before it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, converted, load, reciprocal, splat, store, tile_count, total

_RECENT, _OLDER = 7, 11  # solves used in one guess; with its right side, they fit two sets of lanes
SHORT_MEMORY, LONG_MEMORY = 10, 160  # solves remembered; the second is more than a period of the default scheme
_SAMPLED_CILIA = 64
_DECAY = 0.2  # of the solution's energy from one harmonic of ψ₁ to the next
_ANGLE_SCALE = 0.8  # of ψ₂, over which the solution changes


@dataclass(frozen=True, eq=False)
class Blend:
    """A guess is the sum of the remembered solves in these `slots`, times these `weights`."""

    slots: Array
    weights: Array


class Guesses:
    """Gaussian-process regression, on the cilia's angles, of the velocities y whose solution is P⁻¹y.

    y is the flow from everything that the preconditioner leaves out, and is far smoother in time than the forces are.
    The weights come from the angles alone, so they suit any scheme's stages and iterates, and extrapolate at the
    highest order that the noise of the earlier solves allows. A long memory also holds the last period, which
    predicts a settled wave almost exactly.

    `velocities` (slots, size) and `features` (slots, 3, sampled cilia and padding) are rings, and `count` is
    the solves so far.
    """

    def __init__(self, size: int, order: Array, slots: int, tolerance: float, dtype: Any) -> None:
        self._sampled = order[:: len(order) // _SAMPLED_CILIA + 1].copy()
        self._noise = max(tolerance**2, 1e-13)
        self.velocities = np.full((slots, size), 0, dtype)  # which claims its pages now, all at once
        self.features = np.zeros((slots, 3, WIDTH * tile_count(len(self._sampled))))
        self.count = 0
        self._now = np.zeros((1, *self.features.shape[1:]))

    def empty_blend(self) -> Blend:
        """One of the size that `blend` would give."""
        used = min(self.count, len(self.features), _RECENT + _OLDER)
        return Blend(np.empty(used, np.int64), np.empty(used))

    def blend(self, psi1: Array, psi2: Array) -> Blend:
        """For the solve at these angles (M,). Only the rank that calls this keeps `features`."""
        return Blend(*_blend(self.features, self.count, psi1, psi2, self._sampled, self._noise, self._now))

    def guess(self, blend: Blend) -> Array:
        """This rank's part of y."""
        return _weighted_sum(self.velocities, blend.slots, blend.weights)

    def remember(self, guess: Array, error: Array) -> None:
        """What y turned out to be, at the angles of the last guess. `error` may run on beyond it."""
        slot = self.count % len(self.features)
        self.features[slot] = self._now[0]
        np.add(guess, error[: len(guess)], out=self.velocities[slot], casting="same_kind")
        self.count += 1


class Retraced(Guesses):
    """For a trajectory that runs beside an `earlier` one, solve by solve: only the difference has to be guessed.

    `earlier` holds that one's velocities, or nothing, and `solved` gathers this one's.
    """

    def __init__(self, like: Guesses, order: Array, noise: float, earlier: list[Array]) -> None:
        super().__init__(like.velocities.shape[1], order, SHORT_MEMORY, noise, like.velocities.dtype)
        self._earlier = earlier
        self.solved: list[Array] = []

    def guess(self, blend: Blend) -> Array:
        self._difference = super().guess(blend)
        return self._difference + self._earlier[self.count] if self._earlier else self._difference

    def remember(self, guess: Array, error: Array) -> None:
        super().remember(self._difference, error)
        self.solved.append((guess + error[: len(guess)]).astype(guess.dtype))


@inlined
def _likeness(features: Array, first: int, others: Array, second: int, cilia: int) -> float:
    """The mean over cilia of Poisson's kernel in Δψ₁ times a Lorentzian in Δψ₂. Padding is alike, and adds nothing."""
    unlike = splat(features, 0.0)
    for m in range(0, cilia, WIDTH):
        cos = load(features, (first, 0, m)) - load(others, (second, 0, m))
        sin = load(features, (first, 1, m)) - load(others, (second, 1, m))
        tipping = load(features, (first, 2, m)) - load(others, (second, 2, m))
        unlike += 1 - reciprocal((1 + _DECAY / (1 - _DECAY) ** 2 * (cos * cos + sin * sin)) * (1 + tipping * tipping))
    return 1 - total(unlike) / max(cilia, 1)


@kernel
def _blend(
    features: Array, count: int, psi1: Array, psi2: Array, sampled: Array, noise: float, now: Array
) -> tuple[Array, Array]:
    """The weights solve (G + noise I) w = g, where G and g liken the chosen states to each other and to `now`."""
    cilia = len(sampled)
    for m in range(cilia):
        now[0, 0, m], now[0, 1, m] = np.cos(psi1[sampled[m]]), np.sin(psi1[sampled[m]])
        now[0, 2, m] = psi2[sampled[m]] / _ANGLE_SCALE
    held = min(count, len(features))
    alike, used = np.empty(held), min(held, _RECENT + _OLDER)
    for slot in range(held):
        alike[slot] = _likeness(features, slot, now, 0, cilia)
    chosen, system = np.empty(used, np.int64), np.zeros((used, 2 * WIDTH))
    for i in range(used):
        best = (count - 1 - i) % held
        for slot in range(held * (i >= _RECENT)):
            best = slot if alike[slot] > alike[best] else best
        chosen[i], system[i, used], alike[best] = best, alike[best], -1
        for j in range(i + 1):
            system[i, j] = system[j, i] = _likeness(features, best, features, chosen[j], cilia) + noise * (i == j)
    for pivot in range(used):  # Gauss–Jordan; the matrix is positive definite
        scale = 1 / system[pivot, pivot]
        low, high = scale * load(system, (pivot, 0)), scale * load(system, (pivot, WIDTH))
        for row in range(used):
            factor = system[row, pivot]
            store(system, (row, 0), load(system, (row, 0)) - factor * low)
            store(system, (row, WIDTH), load(system, (row, WIDTH)) - factor * high)
        store(system, (pivot, 0), low)
        store(system, (pivot, WIDTH), high)
    return chosen, system[:, used].copy()


@kernel
def _weighted_sum(velocities: Array, chosen: Array, weights: Array) -> Array:
    used, size = len(chosen), velocities.shape[1]
    vector, whole = np.empty(size, velocities.dtype), size - size % WIDTH
    for k in range(0, whole, WIDTH):
        lanes = splat(weights, 0.0)
        for i in range(used):
            lanes += weights[i] * converted(weights, load(velocities, (chosen[i], k)))
        store(vector, (k,), converted(vector, lanes))
    for k in range(whole, size):
        value = 0.0
        for i in range(used):
            value += weights[i] * velocities[chosen[i], k]
        vector[k] = value
    return vector
