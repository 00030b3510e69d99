"""A starting guess for each solve, from the solves before it."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

KEPT = 10
_SAMPLED_CILIA = 64
_DECAY = 0.4  # of the solution's energy from one harmonic of ψ₁ to the next
_ANGLE_SCALE = 0.8  # of ψ₂, over which the solution changes


class Guesses:
    """Gaussian-process regression, on the cilia's angles, of the velocities y whose solution is P⁻¹y.

    y is the flow from everything that the preconditioner leaves out, and is far smoother in time than the forces are.
    The weights come from the angles alone, so they suit any scheme's stages and iterates. They extrapolate at the
    highest order that the noise of the earlier solves, which is the tolerance, allows. `velocities` (KEPT, size) and
    `angles` (KEPT, 2, sampled cilia) are rings, and `count` is how many solves have been remembered.
    """

    def __init__(self, size: int, cilia: int, tolerance: float) -> None:
        self._sampled = slice(None, None, cilia // _SAMPLED_CILIA + 1)
        self._noise = max(tolerance**2, 1e-13)
        self.velocities = np.zeros((KEPT, size))
        self.angles = np.zeros((KEPT, 2, len(range(cilia)[self._sampled])))
        self.count = 0

    def guess(self, psi1: Array, psi2: Array) -> Array:
        kept = min(self.count, KEPT)
        weights = _weights(self.angles[:kept], psi1[self._sampled].copy(), psi2[self._sampled].copy(), self._noise)
        return weights @ self.velocities[:kept]

    def remember(self, psi1: Array, psi2: Array, velocities: Array) -> None:
        slot = self.count % KEPT
        self.angles[slot, 0], self.angles[slot, 1] = psi1[self._sampled], psi2[self._sampled]
        self.velocities[slot] = velocities
        self.count += 1


@kernel
def _weights(angles: Array, psi1: Array, psi2: Array, noise: float) -> Array:
    """Solve (G + noise I) w = g, where G and g liken the earlier states to each other and to the new one.

    The likeness is the mean over cilia of Poisson's kernel in Δψ₁ times a Lorentzian in Δψ₂.
    """
    kept, cilia = len(angles), len(psi1)
    features = np.empty((kept + 1, 3, cilia))
    for i in range(kept + 1):
        for m in range(cilia):
            phase, angle = (angles[i, 0, m], angles[i, 1, m]) if i < kept else (psi1[m], psi2[m])
            features[i, 0, m], features[i, 1, m], features[i, 2, m] = np.cos(phase), np.sin(phase), angle / _ANGLE_SCALE
    system = np.empty((kept + 1, kept + 1))
    for i in range(kept + 1):
        for j in range(i + 1):
            unlike = 0.0
            for m in range(cilia):
                chord2 = (features[i, 0, m] - features[j, 0, m]) ** 2 + (features[i, 1, m] - features[j, 1, m]) ** 2
                tipped2 = (features[i, 2, m] - features[j, 2, m]) ** 2
                unlike += 1 - 1 / ((1 + _DECAY / (1 - _DECAY) ** 2 * chord2) * (1 + tipped2))
            system[i, j] = system[j, i] = 1 - unlike / max(cilia, 1) + noise * (i == j)
    for pivot in range(kept):  # Gauss–Jordan; the matrix is positive definite
        for row in range(kept):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, kept + 1):
                    system[row, column] -= factor * system[pivot, column]
    return np.array([system[i, kept] / system[i, i] for i in range(kept)])
