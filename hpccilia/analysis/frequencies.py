"""How the cilia's emergent frequencies differ."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from hpccilia.arrays import Array

_FEW = 0.2  # of the cilia: so many may keep slipping, as defects, in a wave that still has its name


def advances(time: Array, psi1: Array, final: Array) -> Array | None:
    """How far each phase has come to `final` (M,), from the first moment in `psi1` (n, M) that is a whole number of the
    mean phase's turns before it. Cilia that are locked then come equally far. None if there is no such moment."""
    turns = (final.mean() - psi1.mean(axis=1)) / (2 * np.pi)
    whole = np.floor(turns[0])
    if whole < 1 or turns[-1] > whole or len(time) < 2:
        return None
    return final - CubicSpline(time, psi1)(brentq(CubicSpline(time, turns - whole), time[0], time[-1]))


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
