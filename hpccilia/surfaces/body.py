"""A closed surface, symmetric about the z axis, which can swim and can be made of blobs.

Its polar angle θ is π times the share of a meridian that lies between the anterior pole and the point.
"""

import dataclasses
import functools
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from hpccilia.analysis.waves import Wave, sphere_wave
from hpccilia.angles import directions, spherical_angles
from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.surfaces import placement as patterns
from hpccilia.surfaces.outline import Chart, Mesh, Section, Track, nearest_cilia
from hpccilia.surfaces.surface import Placement, Surface

CILIA_DENSITY = 11.28  # the paper's M L²/R²
BLOB_DENSITY = 728.17  # and its P L²/R²
RING_SPACING = 0.1  # in L, if no count is given
POLE_MARGIN = 1.0  # in L: k-means leaves each pole a bare patch 2 L across


class Body(Surface):
    placements = ("kmeans", "spiral", "icosahedral", "band", "ring")
    motions = ("free", "fixed")
    figures: ClassVar[tuple[str, ...]] = ("origin", "gmap")
    viewpoint = (70, 0)
    base_height = 2.3  # above the centres of the blobs

    radius: float  # of the sphere with the same area
    girth: float  # the greatest distance from the axis
    half_height: float  # the greatest |z|
    extent: float  # the greatest distance from the centre
    rounding = 0.0  # how far those three may fall short
    meridian_length: float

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
    def kmeans(self, count: int, seed: int, pole_margin: float = 0.0) -> Array:
        """Evenly spaced points (count, 3) in no pattern, and none within about `pole_margin` of a pole."""

    @abstractmethod
    def band(self, count: int, seed: int, first_angle: float, last_angle: float) -> Array:
        """The same between two polar angles."""

    def as_given(self, points: Array) -> Array:
        """Points (n, 3) of the body frame in the coordinates of a user's files."""
        return points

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
                return self.kmeans(placement.count, placement.seed, POLE_MARGIN)
            case "band":
                return self.band(placement.count, placement.seed, *placement.band)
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
        """The unit vectors with the same θ and φ, on which waves are measured."""
        return directions(*self.angles(points))

    def in_unit_square(self, points: Array) -> Array:
        polar, azimuth = self.angles(points)
        return np.stack([self.area_before(polar), azimuth / (2 * np.pi) + 0.5], axis=-1)

    def wave_angle(self, anchors: Array, along_stroke: bool, spacing: float) -> Array:
        return self.angles(anchors)[0 if along_stroke else 1]

    def wave(self, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
        wave = sphere_wave(self.meridian_length / np.pi * self.on_unit_sphere(anchors), phases, snapshots)
        if not wave.wavenumber:
            return wave
        # An azimuthal wave is measured round the widest circle on which there are cilia.
        polar = self.angles(anchors)[0]
        if not wave.ring_wavenumbers:
            polar = np.linspace(polar.min(), polar.max(), 2001)
        widest = float(self.at(polar, 0.0)[:, 0].max())
        return dataclasses.replace(wave, wavelength=2 * np.pi * widest / wave.wavenumber)

    def mesh(self, anchors: Array, for_picture: bool = False) -> Mesh:
        ball = _ball(10242 if for_picture else 642)
        return Mesh(self.at(*spherical_angles(ball.points)), ball.faces)

    def surroundings(self, anchors: Array) -> Array:
        return np.outer([-2, 2], np.full(3, self.extent + 1))

    def sections(self, anchors: Array) -> list[Section]:
        corners = 1.25 * self.surroundings(anchors)
        return [Section("side", (0, 2), 0.0, corners, 0.7), Section("top", (0, 1), 0.0, corners, 0.7)]

    def tracks(self, anchors: Array) -> list[Track]:
        polar, azimuth = np.linspace(0, np.pi, 200), np.linspace(-np.pi, np.pi, 400)
        middle = np.median(self.angles(anchors)[0])
        return [
            Track(r"$\theta$ at $\phi$ = 0 (rad)", polar, self.at(polar, 0), is_angle=True, downward=True),
            Track(rf"$\phi$ at $\theta$ = {middle:.1f} (rad)", azimuth, self.at(middle, azimuth), is_angle=True),
        ]

    def chart(self, anchors: Array, axes: Array | None = None) -> Chart:
        """In θ and φ, or in the same angles about other `axes` (3, 3)."""
        basis, mark = (np.eye(3), "") if axes is None else (axes, r"\tilde")
        pixels = directions(np.linspace(0, np.pi, 300)[:, None], np.linspace(-np.pi, np.pi, 600)) @ basis
        return Chart(
            np.column_stack(spherical_angles(self.on_unit_sphere(anchors) @ basis.T)[::-1]),
            nearest_cilia(anchors, self.at(*spherical_angles(pixels))),
            (-np.pi, np.pi, np.pi, 0),
            (rf"${mark}\phi$ (rad)", rf"${mark}\theta$ (rad)"),
            is_angle=True,
        )


@functools.cache
def _ball(vertices: int) -> Mesh:
    points = patterns.icosahedral(vertices)
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Mesh(points, faces)
