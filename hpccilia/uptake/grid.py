"""Cells between spheres, cones and half planes. An array of cells is (r, θ, φ)."""

from typing import NamedTuple

import numpy as np

from hpccilia.angles import directions
from hpccilia.arrays import Array

_THINNEST = 0.05  # of the radius: the height within which the cells are about even in r
_THINNEST_ROUND_CILIA = 0.4  # in L, at most
_SHELLS = 4.6  # over the root of the rings. Fine grids are for telling cilia apart, which needs no more shells.


class Faces(NamedTuple):
    """A value on every face, by the direction that it faces in. Face i comes before cell i.

    radial (r + 1, θ, φ), polar (r, θ + 1, φ), azimuthal (r, θ, φ). A last axis of 1 stands for all azimuths.
    """

    radial: Array
    polar: Array
    azimuthal: Array


class Grid:
    """Round a sphere of this `radius`, out to `outer`, both in L. It has `rings` cells from pole to pole.

    The cells grow by an even factor from the sphere outward. `conductances` are each face's area over the distance
    between the cells on its two sides, in L. The radial ones are exact for w ∝ 1/r.
    """

    def __init__(self, radius: float, outer: float, rings: int) -> None:
        self.radius = radius
        shells = min(2 * rings // 3, round(_SHELLS * rings**0.5))
        sectors = 2 * rings
        self.shape = (shells, rings, sectors)
        scale = min(_THINNEST * radius, _THINNEST_ROUND_CILIA)
        growth = np.log(1 + (outer - radius) / scale) / shells
        half_steps = radius + scale * np.expm1(growth * np.arange(2 * shells + 2) / 2)
        self.radial_faces = faces = half_steps[::2]
        self.radii = half_steps[1:-1:2]
        self.ghost_radius = half_steps[-1]  # of the cells that would come next
        self.polar_faces = np.linspace(0, np.pi, rings + 1)
        self.polar = (self.polar_faces[1:] + self.polar_faces[:-1]) / 2
        self.azimuth = 2 * np.pi * (np.arange(sectors) + 0.5) / sectors

        angle = np.pi / rings  # of a cell, in θ and in φ
        solid_angles = (-np.diff(np.cos(self.polar_faces)) * angle)[:, None]
        sines = np.sin(self.polar_faces)[:, None]
        sines[[0, -1]] = 0
        thicknesses = np.diff(faces)[:, None, None]
        sides = np.diff(faces**2 / 2)[:, None, None] * angle
        self.volumes = np.diff(faces**3 / 3)[:, None, None] * solid_angles
        self.areas = Faces(faces[:, None, None] ** 2 * solid_angles, sides * sines, sides * np.ones((rings, 1)))
        resistances = -np.diff(1 / np.array([radius, *self.radii, self.ghost_radius]))[:, None, None]
        self.conductances = Faces(
            solid_angles / resistances, thicknesses * sines, thicknesses / np.sin(self.polar)[:, None]
        )

    def directions(self) -> Array:
        """r̂ at the cells' centres, (θ, φ, 3)."""
        return directions(self.polar[:, None], self.azimuth)

    def centres(self) -> Array:
        """(r, θ, φ, 3), in L."""
        return self.radii[:, None, None, None] * self.directions()
