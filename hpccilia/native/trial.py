"""A small kernel that uses lanes, strips and an inlined function, for `hpccilia doctor`."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, uncached_kernel
from hpccilia.native.lanes import WIDTH, Lanes, load, rsqrt, total
from hpccilia.native.strips import strip, strip_width


@inlined
def _root(x: Lanes) -> Lanes:
    return x * rsqrt(x)


def _sum_of_roots(squares: Array) -> float:
    summed = 0.0
    for lane in range(0, WIDTH, strip_width(squares)):
        summed += total(_root(load(strip(squares, lane), (0, 0))))
    return summed


def compiles_and_sums() -> bool:
    """Whether it gives 1 + 2 + … + 16. It raises whatever numba does."""
    roots = np.arange(1, WIDTH + 1, dtype=np.float32).reshape(1, 1, WIDTH)
    return bool(np.isclose(uncached_kernel(_sum_of_roots)(roots**2), roots.sum()))
