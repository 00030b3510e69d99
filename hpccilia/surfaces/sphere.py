"""The paper's sphere."""

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.angles import directions, spherical_angles
from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.surfaces import placement as patterns
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.surface import Dimensions, ExactSurface

# The paper's counts of cilia and blobs at each of its radii. They stray a little from its stated densities.
PAPER_SIZES = {
    4.0: (180, 11651),
    7.5: (639, 40961),
    10.0: (1128, 72817),
    12.5: (1763, 113777),
    15.0: (2539, 163839),
    19.5: (4291, 276888),
}
_ROUND = 0.03  # the most that points' distances from a centre may vary, rms over their mean


class Sphere(Body, ExactSurface):
    own_dimensions = ("radius",)
    takes_any_unit = True

    def __init__(self, radius: float) -> None:
        self.radius = self.girth = self.half_height = self.extent = radius
        self.curvature, self.meridian_length = 1 / radius, np.pi * radius
        self.axial_drag = 6 * np.pi * radius
        self.drag = np.repeat([self.axial_drag, 8 * np.pi * radius**3], 3)

    @classmethod
    def of(cls, dimensions: Dimensions) -> "Sphere":
        return cls(dimensions.radius)

    def locate(self, points: Array) -> tuple[Array, Array]:
        distance = np.sqrt(np.einsum("...i,...i->...", points, points))[..., None]
        return distance[..., 0] - self.radius, np.where(distance > 0, points / np.maximum(distance, 1e-300), [0, 0, 1])

    def at(self, polar: ArrayLike, azimuth: ArrayLike) -> Array:
        return self.radius * directions(polar, azimuth)

    def angles(self, points: Array) -> tuple[Array, Array]:
        return spherical_angles(points)

    def area_before(self, polar: ArrayLike) -> Array:
        return (1 - np.cos(polar)) / 2

    def by_area(self, units: Array) -> Array:
        return self.radius * units

    def spiral(self, count: int) -> Array:
        return self.radius * patterns.spiral(count)

    def kmeans(self, count: int, seed: int, pole_margin: float = 0.0, fewest_a_point: int = 0) -> Array:
        return self.radius * patterns.kmeans(count, seed, min(pole_margin / self.radius, np.pi / 4), fewest_a_point)

    def uneven(self, count: int, seed: int, pole_margin: float, fewest_a_point: int) -> Array:
        margin = min(pole_margin / self.radius, np.pi / 4)
        return self.radius * patterns.band(count, seed, margin, np.pi - margin, fewest_a_point, random_start=True)

    def band(self, count: int, seed: int, first_angle: float, last_angle: float, fewest_a_point: int = 0) -> Array:
        return self.radius * patterns.band(count, seed, first_angle, last_angle, fewest_a_point)

    def usual_counts(self) -> tuple[int, int]:
        return PAPER_SIZES.get(self.radius) or super().usual_counts()

    def onto(self, points: Array) -> Array:
        """Only their directions count."""
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        if not lengths.all():
            raise InputError(f"point {lengths.argmin() + 1} is at the centre, so it has no direction")
        return self.radius * (points / lengths)

    def warning_about(self, points: Array) -> str | None:
        def spread(centre: Array) -> float:
            distances = np.linalg.norm(points - centre, axis=1)
            return float(distances.std() / distances.mean())

        # |x|² = 2 c · x + constant, on a sphere about c.
        middle = points.mean(axis=0)
        squares = ((points - middle) ** 2).sum(axis=1)
        fit, _, rank, _ = np.linalg.lstsq(2 * (points - middle), squares - squares.mean(), rcond=1e-3)
        centre, lengths = middle + fit, np.linalg.norm(points, axis=1)
        astray = np.linalg.norm(centre) > 0.1 * np.linalg.norm(points - centre, axis=1).mean()
        if len(points) > 4 and rank == 3 and astray and spread(centre) < min(_ROUND, spread(np.zeros(3)) / 3 - 1e-4):
            named = ", ".join(f"{round(value, 3) + 0.0:.4g}" for value in centre)
            return (
                f"the points lie on a sphere whose centre is ({named}), but their directions are taken from the origin;"
                " subtract that centre"
            )
        if spread(np.zeros(3)) > _ROUND:
            return (
                f"the points are not on a sphere: they are from {lengths.min():.3g} to {lengths.max():.3g} from the"
                " origin. Only their directions count; surface.kind has other bodies"
            )
        return None
