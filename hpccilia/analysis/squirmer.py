"""Squirming modes of the flow on a sphere round the swimmer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from hpccilia.angles import directions
from hpccilia.arrays import Array

HIGHEST_MODE = 20
HASIMOTO = 2.837297  # a force in a periodic cube of side H moves a sphere slower by this times R/H
ENVELOPE = 1.1  # the sphere's height above the surface, in L
_SPACING = 0.25  # of the quadrature points, in L: the tips pass just under them


@dataclass(frozen=True, eq=False)
class Modes:
    """u_r = Σ Aₙ Pₙ(cos θ) and u_θ = Σ Bₙ Vₙ(cos θ) on r = `radius`, in the frame that moves with the swimmer.

    polar, radial_velocity, polar_velocity: θ, and the azimuthal averages there. a, b: Aₙ and Bₙ for n = 0 … 20, in L/T.
    towing: the mean flow along ê on that sphere from an applied force, which no squirming causes.
    """

    radius: float
    polar: Array
    radial_velocity: Array
    polar_velocity: Array
    a: Array
    b: Array
    towing: float = 0.0

    @property
    def speed(self) -> float:
        """(2B₁ − A₁)/3, which is the body's speed through the fluid on that sphere, plus the `towing`."""
        return float(2 * self.b[1] - self.a[1]) / 3 + self.towing

    @property
    def stresslet(self) -> float:
        """The factor of (ê êᵀ − I/3) in the stresslet, 4πη r² (B₂ − A₂). It is positive for a puller."""
        return float(4 * np.pi * self.radius**2 * (self.b[2] - self.a[2]))


def towing_flow(force: float, radius: float, box: float | None) -> float:
    """The mean flow on a sphere of this radius round a force: F/(6πηr), less Hasimoto's terms in a periodic cube."""
    ratio = radius / box if box else 0.0
    return force / (6 * np.pi * radius) * (1 - HASIMOTO * ratio + 2 * np.pi / 3 * ratio**3)


def squirming_modes(velocity: Callable[[Array], Array], radius: float) -> Modes:
    """Project `velocity(points)`, both (n, 3) on the body's axes, by Gauss quadrature in cos θ.

    Aₙ = (2n + 1)/2 ∫ u_r Pₙ d cos θ, and Bₙ = n (n + 1)(2n + 1)/8 ∫ u_θ Vₙ d cos θ, with Vₙ = 2 sin θ Pₙ′/(n (n + 1)).
    """
    rings = max(int(np.pi * radius / _SPACING), 2 * HIGHEST_MODE)
    cosines, weights = (values[::-1] for values in leggauss(rings))
    polar = np.arccos(cosines)
    sizes = (2 * rings * np.sin(polar)).astype(int) + 8
    ring = np.repeat(np.arange(rings), sizes)
    azimuth = np.concatenate([2 * np.pi * np.arange(size) / size for size in sizes])
    outward, southward = directions(polar[ring], azimuth), directions(polar[ring] + np.pi / 2, azimuth)
    flow = velocity(radius * outward)
    radial, tangential = (np.bincount(ring, (flow * unit).sum(axis=1)) / sizes for unit in (outward, southward))
    degrees = range(HIGHEST_MODE + 1)
    a = [(2 * n + 1) / 2 * weights @ (radial * Legendre.basis(n)(cosines)) for n in degrees]
    b = [(2 * n + 1) / 4 * weights @ (tangential * np.sin(polar) * Legendre.basis(n).deriv()(cosines)) for n in degrees]
    return Modes(radius, polar, radial, tangential, np.array(a), np.array(b))
