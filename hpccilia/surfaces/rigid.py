"""How the body's motion U = (V, Ω) reaches points: the rows of Bᵀ."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel


@inlined
def _write(point: Array, along: float, plain: float, turning: float, modes: Array, first: int) -> None:
    """B U = plain V + along (x · V) x + turning Ω × x."""
    for axis in range(3):
        column, after, before = first + axis, (axis + 1) % 3, (axis + 2) % 3
        for mode in range(3):
            modes[mode, column] = along * point[axis] * point[mode]
        modes[axis, column] += plain
        modes[3 + axis, column] = 0
        modes[3 + after, column] = turning * point[before]
        modes[3 + before, column] = -turning * point[after]


@kernel
def fill_rigid_modes(points: Array, modes: Array, start: int) -> None:
    """B U = V + Ω × x at the points (n, 3), into `modes` (6, ·) from column `start` on."""
    for i in range(len(points)):
        _write(points[i], 0.0, 1.0, 1.0, modes, start + 3 * i)


@kernel
def fill_modes_less_stokes_flow(points: Array, radius: float, nearest: float, modes: Array) -> None:
    """B U = V + Ω × x − u(x), where u is the flow round a sphere. Points are taken no nearer than `nearest`."""
    for i in range(len(points)):
        distance = np.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2)
        r = max(distance, nearest)
        ratio = radius / r
        along, turning = (0.75 * ratio**3 - 0.75 * ratio) / distance**2, (1 - ratio**3) * r / distance
        _write(points[i], along, 1 - 0.75 * ratio - 0.25 * ratio**3, turning, modes, 3 * i)
