"""When single precision is enough."""

from typing import Any

import numpy as np


def working_type(tolerance: float) -> Any:
    """float32 where its rounding, summed over many pairs, stays well under the tolerance."""
    return np.float32 if tolerance >= 3e-5 else np.float64
