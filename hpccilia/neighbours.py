"""Who is near whom. Every search among points goes through this, so that a new kind of space changes one file."""

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array


class Neighbours:
    """A search among fixed `points` (n, d), which are known by their row. Distances are in the points' own unit."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._tree = cKDTree(points)

    def pairs_within(self, distance: float) -> Array:
        """Every pair (k, 2) that is no further apart than this, with the lower number first, in rising order."""
        pairs = self._tree.query_pairs(distance, output_type="ndarray")
        return pairs[np.lexsort(pairs.T[::-1])]

    def offsets(self, pairs: Array) -> Array:
        """From the first point of each pair (..., 2) to the second, (..., d)."""
        return self.points[pairs[..., 1]] - self.points[pairs[..., 0]]

    def nearest(self, places: Array, within: float = np.inf) -> tuple[Array, Array]:
        """For places (..., d), the distance to the nearest point and its number; with none `within`, ∞ and n."""
        return self._tree.query(places, distance_upper_bound=within)

    def several_nearest(self, places: Array, count: int, within: float = np.inf) -> tuple[Array, Array]:
        """The same for so many points, nearest first: each (..., count)."""
        return self._tree.query(places, list(range(1, count + 1)), distance_upper_bound=within)

    def nearest_others(self, count: int) -> tuple[Array, Array]:
        """The same for the points themselves, each leaving itself out: (n, count)."""
        return self._tree.query(self.points, list(range(2, count + 2)))

    def offsets_to(self, others: Array) -> Array:
        """From each point to the points that its row of `others` (n, k) lists, (n, k, d)."""
        own = np.broadcast_to(np.arange(len(self.points))[:, None], others.shape)
        return self.offsets(np.stack([own, others], axis=-1))

    def usual_spacing(self, neighbour: int = 1) -> float:
        """The median distance from a point to its nearest neighbour, or with `neighbour` = 2 to its second nearest."""
        distances, _ = self.nearest_others(neighbour)
        return float(np.median(distances[:, -1]))

    def count_within(self, places: Array, distance: float) -> Array:
        """How many points are no further than this from each place (..., d)."""
        return self._tree.query_ball_point(places, distance, return_length=True)
