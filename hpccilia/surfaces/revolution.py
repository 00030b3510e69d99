"""A body of revolution with any profile."""

import logging
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.angles import directions, spherical_angles
from hpccilia.arrays import Array
from hpccilia.neighbours import Neighbours
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.halves import Halves, halves_of
from hpccilia.surfaces.kmeans import sequential_kmeans
from hpccilia.surfaces.meridian import Meridian, through
from hpccilia.surfaces.surface import Dimensions

_OFF_SURFACE, _STRAY = 0.25, 0.1  # in L
_LOPSIDED = 0.1  # of the girth: halves further apart than this are warned of

log = logging.getLogger("hpccilia")


class Revolution(Body):
    """`profile` is the user's, if the meridian came from one, or the mean of the `halves` of a whole outline."""

    own_dimensions: ClassVar[tuple[str, ...]] = ("profile",)

    def __init__(self, meridian: Meridian, profile: Array | None = None, halves: Halves | None = None) -> None:
        self._halves = halves
        self._meridian, self._profile, self.meridian_length = meridian, profile, meridian.length
        self._shift = 0.0 if profile is None else float(profile[[0, -1], 0].mean())
        self.radius = float(np.sqrt(meridian.area / (4 * np.pi)))
        self.curvature = 1 / self.radius
        self.girth, self.half_height = (float(most) for most in np.abs(meridian.points).max(axis=0))
        self.rounding = meridian.length / len(meridian.points)
        self.extent = float(np.hypot(*meridian.points.T).max())

    @classmethod
    def of(cls, dimensions: Dimensions) -> Body:
        assert dimensions.profile is not None
        halves = halves_of(dimensions.profile)
        profile = halves.mean if halves else dimensions.profile
        return cls(through(profile), profile, halves)

    def log_how_it_was_made(self) -> None:
        if self._profile is None:
            return
        if self._halves:
            log.info("the profile is a whole outline, so its two halves were averaged")
            if self._halves.mismatch > _LOPSIDED * self.girth:
                log.warning(
                    f"the outline's halves differ by up to {self._halves.mismatch:.2g} L, and the body is their mean;"
                    " check that its axis is where the distance is 0, and lies along z"
                )
        if abs(self._shift) > 1e-6 * self.extent:
            log.info(f"the body's centre is midway between its poles, at the profile's z = {self._shift:g}")
        middles = (self._profile[1:] + self._profile[:-1])[:, ::-1] / 2 - [0, self._shift]
        stray = np.abs(self.locate(_revolved(middles, 0.0))[0]).max()
        if stray > _STRAY:
            log.warning(
                f"the body is a smooth curve through the profile's points, and strays up to {stray:.2g} L from straight"
                " lines between them; give more points if you meant those"
            )

    def near_hollows(self, anchors: Array) -> Array:
        if self._profile is None or len(anchors) == 0:
            return np.zeros((0, 3))
        places = np.linspace(0, self.meridian_length, min(int(self.meridian_length / 0.02), 2000) + 3)[1:-1]
        gaps = Neighbours(self._under(anchors)[0][:, None]).nearest(places[:, None])[0]
        return _revolved(self._meridian.at(places[gaps < 0.5]), 0.0)

    def _under(self, points: Array) -> tuple[Array, Array]:
        """The arclength and azimuth of the nearest point of the surface."""
        x, y, z = np.moveaxis(points, -1, 0).copy()
        return self._meridian.nearest(np.stack([np.hypot(x, y), z], axis=-1)), np.arctan2(y, x)

    def _arclength(self, polar: ArrayLike) -> Array:
        return np.multiply(polar, self.meridian_length / np.pi)

    def locate(self, points: Array) -> tuple[Array, Array]:
        s, azimuth = self._under(points)
        normals = _revolved(self._meridian.normal(s), azimuth)
        return ((points - _revolved(self._meridian.at(s), azimuth)) * normals).sum(axis=-1), normals

    def at(self, polar: ArrayLike, azimuth: ArrayLike) -> Array:
        return _revolved(self._meridian.at(self._arclength(polar)), azimuth)

    def angles(self, points: Array) -> tuple[Array, Array]:
        s, azimuth = self._under(points)
        return np.pi * s / self.meridian_length, azimuth

    def area_before(self, polar: ArrayLike) -> Array:
        return (1 - np.cos(self._meridian.sphere_angle(self._arclength(polar)))) / 2

    def _by_height(self, heights: Array) -> Array:
        """(ρ, z) where a unit sphere, mapped by area, has these values of z."""
        return self._meridian.at(self._meridian.from_sphere_angle(np.arccos(heights)))

    def by_area(self, units: Array) -> Array:
        return _revolved(self._by_height(units[:, 2]), spherical_angles(units)[1])

    def _wound(self, heights: Array, share: float) -> Array:
        """Saff and Kuijlaars's spiral over a share of the area: its steps are as long as its turns are far apart."""
        rings, step = self._by_height(heights), 3.6 * self.radius * np.sqrt(share / len(heights))
        return _revolved(rings, np.cumsum(np.where(np.abs(heights) < 1, step / np.maximum(rings[:, 0], 1e-9), 0)))

    def spiral(self, count: int) -> Array:
        return self._wound(np.linspace(-1, 1, count), 1.0)

    def kmeans(self, count: int, seed: int, pole_margin: float = 0.0, fewest_a_point: int = 0) -> Array:
        margin = np.pi * min(pole_margin / self.meridian_length, 0.25)
        return self.band(count, seed, margin, np.pi - margin, fewest_a_point)

    def band(self, count: int, seed: int, first_angle: float, last_angle: float, fewest_a_point: int = 0) -> Array:
        highest, lowest = 1 - 2 * self.area_before([first_angle, last_angle])
        start = self._wound(lowest + (highest - lowest) * (np.arange(count) + 0.5) / count, (highest - lowest) / 2)
        return self._means(start, np.random.default_rng(seed), first_angle, last_angle, fewest_a_point)

    def uneven(self, count: int, seed: int, pole_margin: float, fewest_a_point: int) -> Array:
        margin = np.pi * min(pole_margin / self.meridian_length, 0.25)
        highest, lowest = 1 - 2 * self.area_before([margin, np.pi - margin])
        random = np.random.default_rng(seed)
        units = directions(np.arccos(random.uniform(lowest, highest, count)), random.uniform(0, 2 * np.pi, count))
        return self._means(self.by_area(units), random, margin, np.pi - margin, fewest_a_point)

    def _means(
        self, start: Array, random: np.random.Generator, first_angle: float, last_angle: float, fewest_a_point: int
    ) -> Array:
        """Sequential k-means from these points, between two polar angles."""
        highest, lowest = 1 - 2 * self.area_before([first_angle, last_angle])
        means = sequential_kmeans(
            start,
            lambda n: (random.uniform(lowest, highest, n), random.random(n)),
            lambda polar: self._meridian.at(self._meridian.from_sphere_angle(polar)),
            heights=(lowest, highest),
            fewest_a_point=fewest_a_point,
        )
        polar, azimuth = self.angles(means)
        return self.at(np.clip(polar, first_angle, last_angle), azimuth)

    def onto(self, points: Array) -> Array:
        """Each goes to the nearest point of the surface."""
        points = points - [0, 0, self._shift]
        heights, normals = self.locate(points)
        return points - heights[:, None] * normals

    def given_by_angles(self, polar: Array, azimuth: Array) -> Array:
        return self.at(polar, azimuth) + np.array([0, 0, self._shift])

    def warning_about(self, points: Array) -> str | None:
        heights = np.abs(self.locate(points - [0, 0, self._shift])[0])
        if heights.max() <= _OFF_SURFACE:
            return None
        return (
            f"point {heights.argmax() + 1} is {heights.max():.2g} L from the body; points are taken in L, and each is"
            " moved to the nearest point of the surface"
        )


def _revolved(in_meridian: Array, azimuth: ArrayLike) -> Array:
    """Vectors (..., 3) from their parts (..., 2) away from the axis and along it."""
    across, along, azimuth = np.broadcast_arrays(in_meridian[..., 0], in_meridian[..., 1], azimuth)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), along], axis=-1)
