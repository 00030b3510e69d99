"""Where blobs and cilia sit: unit vectors on a sphere."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from hpccilia.angles import directions, spherical_angles
from hpccilia.arrays import Array
from hpccilia.surfaces.kmeans import sequential_kmeans


def spiral(count: int) -> Array:
    """The spiral of Saff and Kuijlaars (1997), from pole to pole, (count, 3)."""
    height = np.linspace(-1, 1, count)
    azimuth = np.zeros(count)
    azimuth[1:-1] = np.cumsum(3.6 / np.sqrt(count * (1 - height[1:-1] ** 2)))
    return directions(np.arccos(height), azimuth)


def icosahedral(count: int) -> Array:
    """The 10·4ⁿ + 2 vertices of an icosahedron whose edges are halved n times. The first two are the poles."""
    ring = np.arange(10)
    points = directions(np.pi / 2 - (-1.0) ** ring * np.arctan(0.5), ring * np.pi / 5)
    points = np.vstack([[0, 0, 1], [0, 0, -1], points])
    while len(points) < count:
        faces = ConvexHull(points).simplices
        edges = np.concatenate([faces[:, list(pair)] for pair in itertools.combinations(range(3), 2)])
        middles = points[np.unique(np.sort(edges, axis=1), axis=0)].sum(axis=1)
        points = np.vstack([points, middles / np.linalg.norm(middles, axis=1, keepdims=True)])
    return points


def kmeans(count: int, seed: int, pole_margin: float = 0.0, fewest_a_point: int = 0) -> Array:
    """Sequential k-means from the spiral, (count, 3).

    The pole rule squeezes the polar angle of the start and of every sample into [margin, π − margin]. Merely rejecting
    samples near the poles would strand the spiral's own points there.
    """
    random = np.random.default_rng(seed)

    def squeezed(heights: Array) -> Array:
        return np.cos(pole_margin + np.arccos(heights) * (1 - 2 * pole_margin / np.pi)) if pole_margin else heights

    polar, azimuth = spherical_angles(spiral(count))
    start = directions(np.arccos(squeezed(np.cos(polar))), azimuth)
    return sequential_kmeans(
        start, lambda n: (squeezed(random.uniform(-1, 1, n)), random.random(n)), fewest_a_point=fewest_a_point
    )


def band(
    count: int, seed: int, first_angle: float, last_angle: float, fewest_a_point: int = 0, random_start: bool = False
) -> Array:
    """Sequential k-means between two polar angles, (count, 3). It starts from a spiral, unless from random points."""
    lowest, highest = np.cos(last_angle), np.cos(first_angle)
    index = np.arange(count)
    start = directions(np.arccos(lowest + (highest - lowest) * (index + 0.5) / count), index * np.pi * (3 - np.sqrt(5)))
    random = np.random.default_rng(seed)
    if random_start:
        start = directions(np.arccos(random.uniform(lowest, highest, count)), random.uniform(0, 2 * np.pi, count))
    points = sequential_kmeans(
        start,
        lambda n: (random.uniform(lowest, highest, n), random.random(n)),
        heights=(lowest, highest),
        fewest_a_point=fewest_a_point,
    )
    polar, azimuth = spherical_angles(points)
    # The mean of a long arc lies nearer the pole than the arc does.
    return directions(np.clip(polar, first_angle, last_angle), azimuth)
