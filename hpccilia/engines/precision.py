"""When single precision is enough."""

from typing import Any

import numpy as np


def working_type(tolerance: float, extent_in_radii: float) -> Any:
    """float32 where its rounding stays well under the tolerance, in long sums and in close pairs' positions."""
    return np.float32 if tolerance >= 3e-5 and extent_in_radii < 1e4 else np.float64


def words(tolerance: float) -> int:
    """1 for single precision and 2 for double, in estimates of cost."""
    return np.dtype(working_type(tolerance, 0)).itemsize // 4
