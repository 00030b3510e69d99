"""Where to ask for the flow. It is smooth away from the cilia, so the outer shells need few points."""

import math
from functools import cache

import numpy as np
from scipy.ndimage import zoom

from hpccilia.angles import directions
from hpccilia.arrays import Array

_FEWEST_RINGS = 16
_DECAY = 7.0  # the harmonics that a shell's points miss have fallen by e to this power


@cache
def _round_a_circle(given: int, wanted: int) -> Array:
    """(wanted, given): the quintic spline from the centres of so many equal arcs, to those of so many others."""
    return zoom(np.eye(given), (wanted / given, 1), order=5, mode="grid-wrap", grid_mode=True)


def _directions(rings: int) -> Array:
    angles = np.pi * (np.arange(2 * rings) + 0.5) / rings
    return directions(angles[:rings, None], angles).reshape(-1, 3)


class Sampling:
    """Of shells at these `radii`, with `rings` cells from pole to pole. All forces lie within the radius `stirred`.

    Beyond that, a flow's spherical harmonic of degree l falls as (stirred/r)ˡ. `points` are (n, 3), in L.
    """

    def __init__(self, radii: Array, rings: int, stirred: float) -> None:
        self._rings = rings
        needed = _DECAY / np.log(np.maximum(radii / stirred, 1 + 1e-9))
        self._counts = [min(max(math.ceil(count), _FEWEST_RINGS), rings) for count in needed]
        self.points = np.concatenate([radius * _directions(count) for radius, count in zip(radii, self._counts)])

    def on_cells(self, velocities: Array) -> Array:
        """From the velocities (n, 3) at `points` to those at the cells' centres, (r, θ, φ, 3)."""
        shells = np.split(velocities, np.cumsum([2 * count**2 for count in self._counts[:-1]]))
        return np.array([self._refined(shell.reshape(count, -1, 3)) for shell, count in zip(shells, self._counts)])

    def _refined(self, shell: Array) -> Array:
        count = len(shell)
        if count == self._rings:
            return shell
        spline = _round_a_circle(2 * count, 2 * self._rings)
        round_both_poles = np.concatenate([shell, np.roll(shell[::-1], count, axis=1)])
        return spline @ np.tensordot(spline[: self._rings], round_both_poles, 1)
