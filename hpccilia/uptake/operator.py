"""The rate at which the deficit builds up in each cell, by finite volumes."""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.uptake.grid import Faces, Grid


class Operator(NamedTuple):
    """V ∂w/∂t = Σ over faces of (D K Δw − F w), where F is the flux of fluid into the cell's neighbour.

    w on a face is third-order upwind. `diffusive` is D K, in L³/T. `fading` (θ, φ) is the ratio of w just outside the
    grid to w just inside it.
    """

    diffusive: Faces
    fading: Array

    @classmethod
    def of(cls, grid: Grid, diffusivity: float, stream: Array) -> "Operator":
        """Outside the grid, w is that of a point sink in the uniform `stream` (3,): exp(−(U r − U · x)/2D)/r."""
        across_the_wake = np.linalg.norm(stream) - grid.directions() @ stream
        gap = grid.ghost_radius - grid.radii[-1]
        fading = grid.radii[-1] / grid.ghost_radius * np.exp(-across_the_wake * gap / (2 * diffusivity))
        return cls(Faces(*(diffusivity * each for each in grid.conductances)), fading)

    def gains(self, deficit: Array, fluxes: Faces, on_sphere: float) -> Array:
        """V ∂w/∂t (r, θ, φ) in L³/T. It is linear in the deficit if that is 0 `on_sphere`, in place of 1."""
        shells, rings, sectors = deficit.shape
        padded = np.empty((shells + 3, rings + 2, sectors + 3))
        inner = padded[..., 2:-1]
        inner[1:-2, 1:-1] = deficit
        inner[0, 1:-1] = 2 * on_sphere - deficit[0]
        inner[-2, 1:-1] = self.fading * deficit[-1]
        inner[-1, 1:-1] = self.fading**2 * deficit[-1]
        inner[:, [0, -1]] = np.roll(inner[:, [1, -2]], sectors // 2, axis=-1)  # beyond a pole
        padded[..., :2] = inner[..., -2:]
        padded[..., -1] = inner[..., 0]
        gains = np.zeros(deficit.shape)
        gains[0] = self.absorbed(deficit, on_sphere)
        _add_across_faces(padded, *fluxes, *self.diffusive, gains)
        return gains

    def absorbed(self, deficit: Array, on_sphere: float = 1.0) -> Array:
        """The nutrient that enters each face of the sphere, (θ, φ), in c∞ L³/T."""
        return self.diffusive.radial[0] * (on_sphere - deficit[0])


@inlined
def _through(flux: float, diffusive: float, far_before: float, before: float, after: float, far_after: float) -> float:
    """The deficit that crosses a face, from those of the four cells in line across it."""
    centred = 7 * (before + after) - (far_before + far_after)
    damping = far_after - far_before - 3 * (after - before)
    return (flux * centred + abs(flux) * damping) * (1 / 12) - diffusive * (after - before)


@kernel
def _add_across_faces(
    w: Array,
    radial: Array,
    polar: Array,
    azimuthal: Array,
    radial_k: Array,
    polar_k: Array,
    azimuthal_k: Array,
    gains: Array,
) -> None:
    """Add what crosses every face but the sphere's. Cell (i, j, k) is at (i + 1, j + 1, k + 2) in the padded `w`."""
    shells, rings, sectors = gains.shape
    crossing = np.empty(sectors + 1)
    for i in range(shells):
        for j in range(rings):
            _cross(
                radial[i + 1, j],
                radial_k[i + 1, j, 0],
                w[i, j + 1, 2:],
                w[i + 1, j + 1, 2:],
                w[i + 2, j + 1, 2:],
                w[i + 3, j + 1, 2:],
                crossing,
            )
            _add(-1.0, crossing, gains[i, j])
            if i + 1 < shells:
                _add(1.0, crossing, gains[i + 1, j])
            shell = w[i + 1]
            if j + 1 < rings:
                _cross(
                    polar[i, j + 1],
                    polar_k[i, j + 1, 0],
                    shell[j, 2:],
                    shell[j + 1, 2:],
                    shell[j + 2, 2:],
                    shell[j + 3, 2:],
                    crossing,
                )
                _add(-1.0, crossing, gains[i, j])
                _add(1.0, crossing, gains[i, j + 1])
            ring = shell[j + 1]
            _cross(azimuthal[i, j], azimuthal_k[i, j, 0], ring, ring[1:], ring[2:], ring[3:], crossing)
            crossing[sectors] = crossing[0]
            _add(1.0, crossing, gains[i, j])
            _add(-1.0, crossing[1:], gains[i, j])


@inlined
def _cross(fluxes: Array, diffusive: float, a: Array, b: Array, c: Array, d: Array, crossing: Array) -> None:
    for k in range(len(fluxes)):
        crossing[k] = _through(fluxes[k], diffusive, a[k], b[k], c[k], d[k])


@inlined
def _add(sign: float, crossing: Array, gains: Array) -> None:
    for k in range(len(gains)):
        gains[k] += sign * crossing[k]
