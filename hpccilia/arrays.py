"""The array type used in annotations, and a user's points as one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpccilia.errors import InputError

Array = NDArray[Any]


def as_points(points: ArrayLike) -> Array:
    """A user's points as a new (n, 3) array, from that shape or a flat one."""
    try:
        array = np.array(points, float, order="C")
    except (TypeError, ValueError):
        raise InputError("points must be an array of numbers, of shape (n, 3)") from None
    if array.size == 0 or array.size % 3 or (array.ndim > 1 and array.shape[-1] != 3):
        raise InputError(f"points must have shape (n, 3) with n ≥ 1, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("points must be finite")
    return array.reshape(-1, 3)
