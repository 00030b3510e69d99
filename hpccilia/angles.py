"""Spherical angles and unit vectors."""

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.arrays import Array


def directions(polar: ArrayLike, azimuth: ArrayLike) -> Array:
    """Unit vectors (..., 3) at the spherical angles θ and φ."""
    polar, azimuth = np.broadcast_arrays(polar, azimuth)
    return np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)


def spherical_angles(points: Array) -> tuple[Array, Array]:
    """θ in [0, π] and φ in (−π, π] of points (..., 3)."""
    # Given strided columns, NumPy 1's arctan2 rounds differently when its result happens to lie just after them in
    # memory. The copy keeps a resumed run exact.
    x, y, z = np.moveaxis(points, -1, 0).copy()
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
