"""When single precision is enough."""

from typing import Any

import numpy as np


def working_type(tolerance: float, extent_in_radii: float) -> Any:
    """float32 where its rounding stays well under the tolerance, in long sums and in close pairs' positions."""
    return np.float32 if tolerance >= 3e-5 and extent_in_radii < 1e4 else np.float64
