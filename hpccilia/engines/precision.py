"""When single precision is enough."""

from typing import Any

import numpy as np

_TIGHTEST_IN_SINGLE = 3e-5  # tolerance
_WIDEST_IN_SINGLE = 1e4  # extent, in particle radii


def working_type(tolerance: float, extent_in_radii: float) -> Any:
    """np.float32 where its rounding stays well under the tolerance, and otherwise np.float64.

    tolerance: the relative error allowed, which long sums must keep to.
    extent_in_radii: the width of the region that the points fill, across which close pairs must still be resolved.
    """
    if tolerance >= _TIGHTEST_IN_SINGLE and extent_in_radii < _WIDEST_IN_SINGLE:
        return np.float32
    return np.float64


def words(tolerance: float) -> int:
    """The four-byte words in one number at this tolerance, for estimates of cost: 1 in single precision, or 2."""
    return np.dtype(working_type(tolerance, extent_in_radii=0)).itemsize // 4
