"""Whether the cilia have stopped beating, as in a strong shear."""

import numpy as np

from hpccilia.analysis.averages import PERIODS, Window
from hpccilia.analysis.settling import sampled_cilia
from hpccilia.arrays import Array

_LEAST_STOP = 2.0  # in free beats
_OVER_LAST_BEAT = 1.5  # a stop that is no longer than so many of the beat before it may be a dwell within the next
_CREEP = 0.3  # in rad: the most that a stalled cilium gains in the second half of its stop
_SLOWING = 3.0  # by which it has slowed since the first half, which a steady slow beat does not
_STILL = 0.01  # in rad a free beat


def stalled_window(time: Array, psi1: Array, free_period: float) -> Window | None:
    """A stretch at the end of `time` (n,) in which most of the phases (n, M) get no further; None if they do.

    A stalled cilium may still rock to and fro, so what counts is the furthest that it has got. The stop is taken to
    begin when the median cilium was last half a turn short of that.
    """
    if len(time) < 3 or psi1.shape[1] == 0:
        return None
    furthest = np.maximum.accumulate(psi1[:, sampled_cilia(psi1.shape[1])], axis=0)
    to_go = np.median(furthest[-1] - furthest, axis=1)
    end = float(time[-1])
    began = _last_time_beyond(time, to_go, np.pi)
    last_beat = began - _last_time_beyond(time, to_go, 3 * np.pi)
    if end - began < max(_LEAST_STOP * free_period, _OVER_LAST_BEAT * last_beat):
        return None
    middle = (began + end) / 2
    whole, second_half = np.interp([began, middle], time, to_go)
    has_slowed = _SLOWING * second_half <= whole - second_half
    is_still = second_half < _STILL * (end - middle) / free_period
    if second_half >= _CREEP or not (has_slowed or is_still):
        return None
    return Window(max(middle, end - PERIODS * free_period), end, 0, None)


def _last_time_beyond(time: Array, to_go: Array, phase: float) -> float:
    beyond = np.flatnonzero(to_go >= phase)
    return float(time[beyond[-1] if len(beyond) else 0])
