"""A starting guess for each solve, from the solves before it.

What is guessed is the flow y from everything that the preconditioner leaves out, which is far smoother in time than the
forces are. The guess is a Gaussian-process regression on the cilia's angles: a weighted sum of remembered flows. The
weights come from the angles alone, so they suit any scheme's stages and iterates, and extrapolate at the highest order
that the error of the earlier solves allows. A long memory also holds the last period, which predicts a settled wave.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, converted, load, reciprocal, splat, store, tile_count, total

SHORT_MEMORY = 10  # solves remembered
LONG_MEMORY = 160  # more than a period of the default scheme
# A guess blends so many of the latest solves, and of the most alike among the rest.
_LATEST = 7
_MOST_ALIKE = 11
_SYSTEM_WIDTH = 2 * WIDTH  # of the matrix for their weights, with its right side, in whole lanes
_SAMPLED_CILIA = 64
_HARMONIC_DECAY = 0.2  # of the flow's energy, from one harmonic of ψ₁ to the next
_TIPPING_SCALE = 0.8  # in rad: the change of ψ₂ over which the flow changes
# A solve's features are these rows, with a column for each sampled cilium, and zeros to fill the last lanes.
_COS_PSI1, _SIN_PSI1, _SCALED_PSI2 = range(3)


@dataclass(frozen=True, eq=False)
class Blend:
    """A guess is the sum of the remembered flows in these `slots` (k,), times these `weights` (k,)."""

    slots: Array
    weights: Array


class Guesses:
    """The remembered solves, in rings of `slots`. Solve number n is in slot n mod slots.

    size: of this rank's part of y.
    order (M,): of the cilia, such that those at even intervals in it are spread over the surface.
    tolerance: the relative error of a remembered flow.

    `flows` (slots, size) and `features` (slots, 3, ·) are the rings, and `count` is the solves so far.
    """

    def __init__(self, size: int, order: Array, slots: int, tolerance: float, dtype: Any) -> None:
        self._sampled = order[:: len(order) // _SAMPLED_CILIA + 1].copy()
        self._variance = max(tolerance**2, 1e-13)
        self.flows = np.full((slots, size), 0, dtype)  # which claims its pages now, all at once
        self.features = np.zeros((slots, 3, WIDTH * tile_count(len(self._sampled))))
        self.count = 0
        self._features_now = np.zeros(self.features.shape[1:])

    @property
    def filled(self) -> int:
        """How many slots hold a solve."""
        return min(self.count, len(self.flows))

    def empty_blend(self) -> Blend:
        """One of the size that `blend` would give."""
        used = min(self.filled, _LATEST + _MOST_ALIKE)
        return Blend(np.empty(used, np.int64), np.empty(used))

    def blend(self, psi1: Array, psi2: Array) -> Blend:
        """For a solve at these angles (M,), in rad. Only the rank that calls this keeps true `features`."""
        _fill_features(psi1, psi2, self._sampled, self._features_now)
        remembered = self.features[: self.filled]
        covariances = _covariances(remembered, self._features_now, len(self._sampled))
        slots = _chosen_slots(covariances, self.count)
        return Blend(slots, _weights(remembered, slots, covariances, len(self._sampled), self._variance))

    def guess(self, blend: Blend) -> Array:
        """This rank's part of y, (size,)."""
        return _weighted_sum(self.flows, blend.slots, blend.weights)

    def remember(self, guess: Array, error: Array) -> None:
        """That y turned out to be guess + error, at the angles of the last blend. `error` may run on beyond it."""
        slot = self.count % len(self.flows)
        self.features[slot] = self._features_now
        np.add(guess, error[: len(guess)], out=self.flows[slot], casting="same_kind")
        self.count += 1


class GuessesBeside(Guesses):
    """For a trajectory that runs beside an earlier one, solve by solve, so that only the difference has to be guessed.

    `earlier` holds that one's flows, or nothing, and `solved` gathers this one's. The sizes are those of `like`.
    """

    def __init__(self, like: Guesses, order: Array, tolerance: float, earlier: list[Array]) -> None:
        super().__init__(like.flows.shape[1], order, SHORT_MEMORY, tolerance, like.flows.dtype)
        self._earlier = earlier
        self.solved: list[Array] = []

    def guess(self, blend: Blend) -> Array:
        self._difference = super().guess(blend)
        return self._difference + self._earlier[self.count] if self._earlier else self._difference

    def remember(self, guess: Array, error: Array) -> None:
        super().remember(self._difference, error)
        self.solved.append((guess + error[: len(guess)]).astype(guess.dtype))


@kernel
def _fill_features(psi1: Array, psi2: Array, sampled: Array, features: Array) -> None:
    """Fill `features` (3, ·) from the angles (M,) of the `sampled` cilia."""
    for column, cilium in enumerate(sampled):
        features[_COS_PSI1, column] = np.cos(psi1[cilium])
        features[_SIN_PSI1, column] = np.sin(psi1[cilium])
        features[_SCALED_PSI2, column] = psi2[cilium] / _TIPPING_SCALE


@inlined
def _covariance(first: Array, second: Array, cilia: int) -> float:
    """Of two solves' flows, from their features (3, ·) of so many `cilia`. It is 1 for equal angles.

    It is the mean over the cilia of Poisson's kernel in Δψ₁ times a Lorentzian in Δψ₂.
    """
    shortfall = splat(first, 0.0)  # from 1, so that the padding adds nothing
    for column in range(0, cilia, WIDTH):
        cos = load(first, (_COS_PSI1, column)) - load(second, (_COS_PSI1, column))
        sin = load(first, (_SIN_PSI1, column)) - load(second, (_SIN_PSI1, column))
        tipping = load(first, (_SCALED_PSI2, column)) - load(second, (_SCALED_PSI2, column))
        in_phase = 1 + _HARMONIC_DECAY / (1 - _HARMONIC_DECAY) ** 2 * (cos * cos + sin * sin)
        shortfall += 1 - reciprocal(in_phase * (1 + tipping * tipping))
    return 1 - total(shortfall) / max(cilia, 1)


@kernel
def _covariances(remembered: Array, now: Array, cilia: int) -> Array:
    """Of each remembered solve, by its features (slots, 3, ·), with the one whose features (3, ·) are `now`."""
    covariances = np.empty(len(remembered))
    for slot in range(len(remembered)):
        covariances[slot] = _covariance(remembered[slot], now, cilia)
    return covariances


@kernel
def _chosen_slots(covariances: Array, count: int) -> Array:
    """Those of the latest solves, out of `count` so far, and then those with the greatest covariances (slots,)."""
    filled = len(covariances)
    candidates = covariances.copy()
    chosen = np.empty(min(filled, _LATEST + _MOST_ALIKE), np.int64)
    for i in range(len(chosen)):
        best = (count - 1 - i) % filled
        if i >= _LATEST:
            for slot in range(filled):
                if candidates[slot] > candidates[best]:
                    best = slot
        chosen[i] = best
        candidates[best] = -1
    return chosen


@kernel
def _weights(remembered: Array, slots: Array, covariances: Array, cilia: int, variance: float) -> Array:
    """w (k,) from (C + variance I) w = c, where C holds the covariances among the solves in `slots` (k,), and c their
    `covariances` with the new one. `remembered` and `cilia` are as for `_covariances`."""
    used = len(slots)
    system = np.zeros((used, _SYSTEM_WIDTH))  # C, and then c in column k
    for i in range(used):
        for j in range(i + 1):
            system[i, j] = _covariance(remembered[slots[i]], remembered[slots[j]], cilia)
            system[j, i] = system[i, j]
        system[i, i] += variance
        system[i, used] = covariances[slots[i]]
    _eliminate(system)
    return system[:, used].copy()


@inlined
def _eliminate(system: Array) -> None:
    """Gauss–Jordan elimination in place, on a positive definite matrix and the columns after it, (k, 32)."""
    for pivot in range(len(system)):
        scale = 1 / system[pivot, pivot]
        left = scale * load(system, (pivot, 0))
        right = scale * load(system, (pivot, WIDTH))
        for row in range(len(system)):
            factor = system[row, pivot]
            store(system, (row, 0), load(system, (row, 0)) - factor * left)
            store(system, (row, WIDTH), load(system, (row, WIDTH)) - factor * right)
        store(system, (pivot, 0), left)
        store(system, (pivot, WIDTH), right)


@kernel
def _weighted_sum(flows: Array, slots: Array, weights: Array) -> Array:
    """Σᵢ weightsᵢ flows[slotsᵢ], (size,). The weights are large and cancel, so it is summed in double precision."""
    size = flows.shape[1]
    in_whole_lanes = size - size % WIDTH
    result = np.empty(size, flows.dtype)
    for k in range(0, in_whole_lanes, WIDTH):
        lanes = splat(weights, 0.0)
        for i in range(len(slots)):
            lanes += weights[i] * converted(weights, load(flows, (slots[i], k)))
        store(result, (k,), converted(result, lanes))
    for k in range(in_whole_lanes, size):
        value = 0.0
        for i in range(len(slots)):
            value += weights[i] * flows[slots[i], k]
        result[k] = value
    return result
