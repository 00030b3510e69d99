"""Averages over whole emergent periods. The speed swings by many times its mean, so a ragged window would bias it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from hpccilia.arrays import Array

PERIODS = 10
RECENT = 20.0  # in free beats: a stretch that holds ten periods even of cilia that slow each other


@dataclass(frozen=True)
class Window:
    """The last `periods` emergent periods, from `start` to `end`; or, with `periods` 0, all of a shorter run."""

    start: float
    end: float
    periods: int
    period: float | None

    def mean(self, time: Array, values: Array) -> Array:
        """The mean of values (n, ...) over the window, through a cubic spline."""
        if self.end == self.start:
            return values[-1]
        first = max(int(np.searchsorted(time, self.start)) - 4, 0)
        span = self.end - self.start
        return (
            through_spline(time[first:], values[first:], lambda spline: spline.integrate(self.start, self.end)) / span
        )

    def mean_from_integrals(self, time: Array, integrals: Array) -> Array:
        """The same from their running integrals."""
        start, end = CubicSpline(time, integrals)([self.start, self.end])
        return (end - start) / (self.end - self.start)


def through_spline(time: Array, values: Array, measure: Callable[[CubicSpline], Array]) -> Array:
    """A linear `measure` (...) of the cubic spline through values (n, ...), such as its value at some time.

    For many columns it is a weighted sum of the rows, as their splines would take ten times the memory of the values.
    """
    if values[0].size <= len(time):
        return measure(CubicSpline(time, values))
    total = np.zeros(values.shape[1:])
    for weight, row in zip(measure(CubicSpline(time, np.eye(len(time)))), values):
        total += weight * row
    return total


def last_periods(time: Array, psi1: Array, most: int = PERIODS) -> Window:
    """The window in which the mean phase made its last `most` turns. `psi1` (n, M) is not wrapped.

    Cilia that slip against the rest, as at the poles, are left out of the mean.
    """
    start, end = float(time[0]), float(time[-1])
    if len(time) < 2 or psi1.shape[1] == 0:
        return Window(start, end, 0, None)
    advance = psi1[-1] - psi1[0]
    typical = np.sort(advance)[len(advance) // 2]
    phase = psi1[:, np.abs(advance - typical) < np.pi].mean(axis=1)
    turns = (phase[-1] - phase[0]) / (2 * np.pi)
    periods = min(int(max(turns, 0) + 1e-6), most)
    if periods == 0:
        return Window(start, end, 0, (end - start) / turns if turns > 0 else None)
    if turns > periods:
        spline = CubicSpline(time, phase - phase[-1] + 2 * np.pi * periods)
        start = brentq(spline, start, end) if spline(start) < 0 else start
    return Window(start, end, periods, (end - start) / periods)


def efficiency(drag: float, speed: float, dissipation: float) -> float:
    """Lighthill's drag · ⟨V⟩²/⟨dissipation⟩. A sphere's drag is 6πηR."""
    return drag * speed**2 / dissipation


def along_body_axis(vectors: Array, orientation: Array) -> Array:
    """vectors · ê at each time, for quaternions (n, 4)."""
    w, x, y, z = orientation.T
    axis = np.stack([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)], axis=-1)
    return (vectors * axis).sum(axis=-1)
