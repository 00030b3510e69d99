"""How the body's motion reaches the points."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel


@kernel
def fill_rigid_modes(points: Array, sphere_radius: float, lowest: float, modes: Array, start: int) -> None:
    """Write Bᵀ for the points (n, 3) into `modes` (6, ·), from column `start` on.

    B U = V + Ω × x − u(x), where u is the Stokes flow round a sphere moving at U = (V, Ω); radius 0 leaves rigid
    motion. Points nearer the centre than `lowest` are taken at that distance.
    """
    for i in range(len(points)):
        distance = np.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2)
        r = max(distance, lowest)
        ratio = sphere_radius / r
        along, turning = (0.75 * ratio**3 - 0.75 * ratio) / distance**2, (1 - ratio**3) * r / distance
        for axis in range(3):
            column = start + 3 * i + axis
            for mode in range(3):
                modes[mode, column] = along * points[i, axis] * points[i, mode]
            modes[axis, column] += 1 - 0.75 * ratio - 0.25 * ratio**3
            after, before = (axis + 1) % 3, (axis + 2) % 3
            modes[3 + axis, column] = 0
            modes[3 + after, column] = turning * points[i, before]
            modes[3 + before, column] = -turning * points[i, after]
