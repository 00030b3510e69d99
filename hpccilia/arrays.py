"""The array type used in annotations, an array's rms, and a user's points and numbers as arrays and floats."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpccilia.errors import InputError

Array = NDArray[Any]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def as_number(value: Any) -> float:
    """One real number of Python's or NumPy's. Anything else gives NaN, which is in no range."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) else np.nan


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
