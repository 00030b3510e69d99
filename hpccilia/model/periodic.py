"""Tables over the phase, as periodic cubic splines that kernels can evaluate."""

import numpy as np
from scipy.interpolate import CubicSpline

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel

TABLE_PHASES = 1000


def periodic_cubics(values: Array) -> Array:
    """The spline through values (phases, n) at even phases from 0: coefficients (phases, 4, n), highest power first."""
    phases = np.arange(len(values) + 1) * (2 * np.pi / len(values))
    spline = CubicSpline(phases, np.concatenate([values, values[:1]]), bc_type="periodic")
    return np.ascontiguousarray(spline.c.swapaxes(0, 1))


@inlined
def locate(phase: float, intervals: int) -> tuple[int, float]:
    """The interval that holds a phase, and the distance into it in radians."""
    width = 2 * np.pi / intervals
    passed = np.floor(phase / width)
    return int(passed) % intervals, phase - passed * width


@kernel
def add_cubics(cubics: Array, phases: Array, factors: Array, totals: Array) -> None:
    """totals (M, n) += factors (M,) × the splines at the phases (M,). SciPy would slow a small system by a tenth."""
    for m in range(len(phases)):
        i, x = locate(phases[m], len(cubics))
        for n in range(cubics.shape[2]):
            value = ((cubics[i, 0, n] * x + cubics[i, 1, n]) * x + cubics[i, 2, n]) * x + cubics[i, 3, n]
            totals[m, n] += factors[m] * value


def cubics_at(cubics: Array, phases: Array) -> Array:
    """The splines at the phases (M,), as (M, n)."""
    values = np.zeros((len(phases), cubics.shape[2]))
    add_cubics(cubics, np.ascontiguousarray(phases, float), np.ones(len(phases)), values)
    return values
