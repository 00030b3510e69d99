"""How the cilia's emergent frequencies differ."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from hpccilia.analysis.averages import through_spline
from hpccilia.arrays import Array

_FEW = 0.2  # of the cilia: so many may keep slipping, as defects, in a wave that still has its name
_SPLINE_REACH = 28  # in rows: a cubic spline feels each row 0.27 times as much as the one before


def advances(time: Array, mean_psi1: Array, psi1_at: Callable[[slice], Array], final: Array) -> Array | None:
    """How far each phase has come to `final` (M,), from the first moment in `time` (n,) that is a whole number of the
    mean phase's turns before it. Cilia that are locked then come equally far. None if there is no such moment.

    `mean_psi1` is (n,), and `psi1_at` gives the phases (k, M) at a run of those times.
    """
    turns = (final.mean() - mean_psi1) / (2 * np.pi)
    whole = np.floor(turns[0])
    if whole < 1 or turns[-1] > whole or len(time) < 2:
        return None
    moment = brentq(CubicSpline(time, turns - whole), time[0], time[-1])
    row = int(np.searchsorted(time, moment))
    near = slice(max(row - _SPLINE_REACH, 0), min(row + _SPLINE_REACH, len(time)))
    return final - through_spline(time[near], psi1_at(near), lambda spline: spline(moment))


def advances_from_first(time: Array, psi1: Array) -> Array | None:
    """The same from the first row of `psi1` (n, M) to the last such moment, for rows that are close only at the end."""
    backward = psi1[::-1]
    return advances(-time[::-1], -backward.mean(axis=1), lambda rows: -backward[rows], -psi1[0])


def gained_turns(advance: Array) -> Array:
    """On the median cilium, (M,)."""
    return (advance - np.sort(advance)[len(advance) // 2]) / (2 * np.pi)


def keep_slipping(start: Array, middle: Array, end: Array) -> bool:
    """Whether many cilia gain half a turn or more on the median one, or lose it, in both halves of a stretch.

    The arguments are ψ₁ (M,) at those three times. A wave that only rearranges itself does that once.
    """
    first = gained_turns(middle - start)
    second = gained_turns(end - middle)
    slipping = (first * second > 0) & (np.minimum(np.abs(first), np.abs(second)) >= 0.5)
    return bool(slipping.mean() > _FEW)
