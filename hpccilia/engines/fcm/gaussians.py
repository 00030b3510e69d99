"""FCM's Green's function S, and the grid part G of fast FCM, each as a sum of Gaussians.

With E = (Σ² − σ²)/2, the grid part is (1 + E k²)² exp(−Σ²k²) (k² I − k kᵀ)/k⁴ in Fourier space. At Σ = σ it is S
itself. Since 1/k² = ∫ exp(−t k²) dt and 1/k⁴ = ∫ t exp(−t k²) dt, a quadrature in t turns it into

    Σⱼ wⱼ exp(−τⱼ k²) (k² I − k kᵀ).

Each term is a product of one-dimensional factors, and has a closed form in real space that is regular at r = 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hpccilia.arrays import Array

_FIT_POINTS = 96
_FIT_DEGREE = 64  # far more than is kept


@dataclass(frozen=True, eq=False)
class GaussianSum:
    """The Green's function Σⱼ wⱼ exp(−τⱼ k²) (k² I − k kᵀ), for η = 1. In an unbounded fluid it is A(r) I + B(r) r rᵀ.

    taus (terms,): τⱼ, half of each Gaussian's variance, in L².
    weights (terms,): wⱼ, in L⁴.
    """

    taus: Array
    weights: Array

    def coefficients(self, distance2: Array) -> Array:
        """A in 1/L and B in 1/L³, as columns (n, 2), at each r² (n,).

        With gⱼ = wⱼ (4πτⱼ)^(−3/2) exp(−r²/4τⱼ)/τⱼ, they are A = Σ gⱼ (1 − r²/4τⱼ) and B = Σ gⱼ/4τⱼ.
        """
        exponents = distance2[:, None] / (4 * self.taus)
        gaussians = self.weights * (4 * np.pi * self.taus) ** -1.5 * np.exp(-exponents) / self.taus
        isotropic = (gaussians * (1 - exponents)).sum(axis=1)
        dyadic = (gaussians / (4 * self.taus)).sum(axis=1)
        return np.stack([isotropic, dyadic], axis=-1)

    def polynomials(self, reach: float, error: float) -> Array:
        """A and B on r ≤ `reach`, as polynomials in 2 r²/reach² − 1: (an even count, 2), highest power first.

        The Chebyshev series is cut where its terms fall below the absolute `error`, in 1/L, or to rounding level.
        """
        abscissae = chebyshev.chebpts1(_FIT_POINTS)
        series = chebyshev.chebfit(abscissae, self.coefficients((abscissae + 1) * reach**2 / 2), _FIT_DEGREE)
        sizes = np.abs(series) @ [1, reach**2]
        degree = np.flatnonzero(sizes > max(error, 1e-14 * sizes[0])).max(initial=0)
        even_count = 2 + degree // 2 * 2
        powers = [chebyshev.cheb2poly(column[:even_count]) for column in series.T]
        return np.ascontiguousarray(np.stack(powers, axis=-1)[::-1])


def gaussian_width(radius: float) -> float:
    """σ = a/√π, which gives a lone particle the Stokes drag of a sphere of this radius a. Both are in L."""
    return radius / np.pi**0.5


def greens_function(sigma: float, *, width: float, extent: float, accuracy: float) -> GaussianSum:
    """G for particles of width σ = `sigma` and Σ = `width`, or S if those are equal. Lengths are in L.

    It has the relative `accuracy` out to distances of `extent`. The trapezium rule in u, with t = Σ² exp(u − exp(−u)),
    converges geometrically. The terms that are left out beyond t would add a share of (r²/t)^½.
    """
    step = 8 / (np.log(1 / accuracy) + 8)
    u = np.arange(-3.8, 2 * np.log(max(extent, width) / (width * accuracy)), step)
    t = width**2 * np.exp(u - np.exp(-u))
    half_excess = (width**2 - sigma**2) / 2  # E
    # (1 + E k²)²/k⁴ = E² + ∫ (t + 2E) exp(−t k²) dt
    weights = step * t * (1 + np.exp(-u)) * (t + 2 * half_excess)
    return GaussianSum(taus=width**2 + np.append(0, t), weights=np.append(half_excess**2, weights))
