"""A closed surface, symmetric about the z axis, which can swim and can be made of blobs.

Its polar angle θ is π times the share of a meridian that lies between the anterior pole and the point.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.angles import directions
from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.surfaces import placement as patterns
from hpccilia.surfaces.surface import Dimensions, Placement, Surface

CILIA_DENSITY = 11.28  # the paper's M L²/R²
BLOB_DENSITY = 728.17  # and its P L²/R²
RING_SPACING = 0.1  # in L, if no count is given
POLE_MARGIN = 1.0  # in L: k-means leaves each pole a bare patch 2 L across
_UNEVEN_POLE_MARGIN = 1.3  # which leaves the nearest base as far from a pole as in the authors' placement
_FEWEST_SAMPLES_A_CILIUM = 200  # of k-means: with the paper's 10⁷ in all, over 50 000 cilia would stand less evenly


class Body(Surface):
    placements = ("kmeans", "spiral", "icosahedral", "band", "ring", "uneven")
    motions = ("free", "fixed")
    base_height = 2.3  # above the centres of the blobs

    half_height: float  # the greatest |z|
    rounding = 0.0  # how far that, the girth and the extent may fall short
    meridian_length: float

    @classmethod
    @abstractmethod
    def of(cls, dimensions: Dimensions) -> "Body":
        """Raises InputError if they do not make one."""

    @abstractmethod
    def at(self, polar: ArrayLike, azimuth: ArrayLike) -> Array:
        """The points (..., 3) of the surface at θ and φ."""

    @abstractmethod
    def angles(self, points: Array) -> tuple[Array, Array]:
        """θ and φ of the surface under points (..., 3)."""

    @abstractmethod
    def area_before(self, polar: ArrayLike) -> Array:
        """The share of the area that is anterior to θ."""

    @abstractmethod
    def by_area(self, units: Array) -> Array:
        """Unit vectors (n, 3) carried onto the surface along meridians, so that equal areas stay equal."""

    @abstractmethod
    def spiral(self, count: int) -> Array:
        """Evenly spaced points (count, 3), on a spiral from pole to pole."""

    @abstractmethod
    def kmeans(self, count: int, seed: int, pole_margin: float = 0.0, fewest_a_point: int = 0) -> Array:
        """Evenly spaced points (count, 3) in no pattern, and none within about `pole_margin` of a pole.

        It draws at least `fewest_a_point` samples for each.
        """

    @abstractmethod
    def band(self, count: int, seed: int, first_angle: float, last_angle: float, fewest_a_point: int = 0) -> Array:
        """The same between two polar angles."""

    @abstractmethod
    def uneven(self, count: int, seed: int, pole_margin: float, fewest_a_point: int) -> Array:
        """`kmeans` from a random start. Neighbours end up evenly spaced, but one side may keep more than another."""

    def given_by_angles(self, polar: Array, azimuth: Array) -> Array:
        return self.at(polar, azimuth)

    def usual_counts(self) -> tuple[int, int]:
        """Of cilia and blobs, at the paper's densities."""
        return round(CILIA_DENSITY * self.radius**2), round(BLOB_DENSITY * self.radius**2)

    def usual_count(self, placement: Placement) -> int:
        if placement.name == "ring":
            return round(2 * np.pi * self.at(placement.rings, 0)[:, 0].mean() / RING_SPACING) * len(placement.rings)
        share = np.ptp(self.area_before(placement.band)) if placement.name == "band" else 1
        return round(self.usual_counts()[0] * share)

    def place(self, placement: Placement) -> Array:
        match placement.name:
            case "kmeans":
                return self.kmeans(placement.count, placement.seed, POLE_MARGIN, _FEWEST_SAMPLES_A_CILIUM)
            case "uneven":
                return self.uneven(placement.count, placement.seed, _UNEVEN_POLE_MARGIN, _FEWEST_SAMPLES_A_CILIUM)
            case "band":
                return self.band(placement.count, placement.seed, *placement.band, _FEWEST_SAMPLES_A_CILIUM)
            case "ring":
                rings = zip(placement.rings, map(len, np.array_split(range(placement.count), len(placement.rings))))
                return np.concatenate([self.at(polar, 2 * np.pi * np.arange(count) / count) for polar, count in rings])
            case name:  # less its two poles, where a stroke would have no direction
                points = self.shell(name, placement.count + 2, placement.seed)
                return points[1:-1] if name == "spiral" else points[2:]

    def shell(self, pattern: str, count: int, seed: int) -> Array:
        """The blobs (count, 3): `kmeans`, `spiral` or `icosahedral`."""
        if pattern == "kmeans":
            return self.kmeans(count, seed)
        return self.spiral(count) if pattern == "spiral" else self.by_area(patterns.icosahedral(count))

    def strokes(self, anchors: Array) -> Array:
        width = np.hypot(anchors[:, 0], anchors[:, 1])
        if len(polar := np.flatnonzero(width < 1e-6 * self.girth)):
            raise InputError(f"cilium {polar[0] + 1} is on a pole, where the stroke has no direction")
        return np.cross(np.cross([0, 0, 1], anchors) / width[:, None], self.locate(anchors)[1])

    def slip(self, points: Array, amplitudes: tuple[float, ...]) -> Array:
        """u = Σ Bₙ Vₙ(cos θ) θ̂ at points (P, 3) of the surface, with Vₙ = 2 sin θ Pₙ′/(n (n + 1))."""
        polar, azimuth = self.angles(points)
        speed = np.zeros(len(points))
        for n, amplitude in enumerate(amplitudes, start=1):
            slope = np.polynomial.Legendre.basis(n).deriv()(np.cos(polar))
            speed += amplitude * 2 / (n * (n + 1)) * np.sin(polar) * slope
        return speed[:, None] * np.cross(directions(np.pi / 2, azimuth + np.pi / 2), self.locate(points)[1])

    def on_unit_sphere(self, points: Array) -> Array:
        """The unit vectors with the same θ and φ."""
        return directions(*self.angles(points))

    def in_unit_square(self, points: Array) -> Array:
        polar, azimuth = self.angles(points)
        return np.stack([self.area_before(polar), azimuth / (2 * np.pi) + 0.5], axis=-1)

    def wave_angle(self, anchors: Array, along_stroke: bool, spacing: float) -> Array:
        return self.angles(anchors)[0 if along_stroke else 1]
