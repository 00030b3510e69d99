"""Points beside the no-slip surface: a sphere about the origin or, if its radius is 0, the wall z = 0."""

import numpy as np

from hpccilia.arrays import Array


def lifted(points: Array, radius: float, lowest: float) -> Array:
    """Position, height and unit normal (n, 7), after raising each point (n, 3) to the lowest height allowed."""
    normal, height = np.broadcast_to([0.0, 0.0, 1.0], points.shape), points[:, 2]
    if radius:
        distance = np.linalg.norm(points, axis=1, keepdims=True)
        normal, height = np.where(distance > 0, points / np.maximum(distance, 1e-300), normal), distance[:, 0] - radius
    lift = np.maximum(lowest - height, 0)
    return np.column_stack([points + lift[:, None] * normal, height + lift, normal])
