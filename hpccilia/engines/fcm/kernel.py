"""The FCM kernel and fast FCM's grid kernel, each as a mixture of Gaussians.

With D = σ² − Σ², the grid kernel is (1 − D k²/2)² exp(−Σ²k²) (k² I − k kᵀ)/k⁴ in Fourier space. At Σ = σ it is FCM
itself. Since 1/k² = ∫ exp(−t k²) dt and 1/k⁴ = ∫ t exp(−t k²) dt, a quadrature in t turns it into

    Σⱼ wⱼ exp(−τⱼ k²) (k² I − k kᵀ).

Each term is a product of one-dimensional factors, and has a closed form in real space that is regular at r = 0.
"""

from dataclasses import dataclass

import numpy as np

from hpccilia.arrays import Array


@dataclass(frozen=True, eq=False)
class Mixture:
    times: Array
    weights: Array

    def radial(self, distance2: Array) -> Array:
        """A and B of the unbounded kernel A I + B r rᵀ at each r², (n, 2), for η = 1."""
        scaled = distance2[:, None] / (4 * self.times)
        terms = self.weights * (4 * np.pi * self.times) ** -1.5 * np.exp(-scaled) / self.times
        return np.stack([(terms * (1 - scaled)).sum(axis=1), (terms / (4 * self.times)).sum(axis=1)], axis=-1)

    def polynomials(self, reach: float, error: float) -> Array:
        """A and B on r ≤ reach, as polynomials in 2 r²/reach² − 1: (an even count, 2), highest power first.

        The absolute error of the kernel is below `error`, or at rounding level.
        """
        nodes = np.polynomial.chebyshev.chebpts1(96)
        series = np.polynomial.chebyshev.chebfit(nodes, self.radial((nodes + 1) * reach**2 / 2), 64)
        sizes = np.abs(series) @ [1, reach**2]
        terms = 2 + np.flatnonzero(sizes > max(error, 1e-14 * sizes[0])).max(initial=0) // 2 * 2
        powers = [np.polynomial.chebyshev.cheb2poly(column[:terms]) for column in series.T]
        return np.ascontiguousarray(np.stack(powers, axis=-1)[::-1])


def gaussian_width(radius: float) -> float:
    """σ of a particle with this hydrodynamic radius."""
    return radius / np.pi**0.5


def mixture(sigma: float, width: float, extent: float, accuracy: float) -> Mixture:
    """The grid kernel for Σ = `width`, to a relative accuracy out to distances of `extent`.

    The trapezium rule in u, with t = Σ² exp(u − exp(−u)), converges geometrically. Terms beyond t add (r²/t)^½.
    """
    step = 8 / (np.log(1 / accuracy) + 8)
    u = np.arange(-3.8, 2 * np.log(max(extent, width) / (width * accuracy)), step)
    t = width**2 * np.exp(u - np.exp(-u))
    half_excess = (width**2 - sigma**2) / 2
    weights = step * t * (1 + np.exp(-u)) * (t + 2 * half_excess)
    return Mixture(width**2 + np.append(0, t), np.append(half_excess**2, weights))
