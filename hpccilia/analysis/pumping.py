"""How fast a carpet drives the fluid far above it, and at what cost."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from hpccilia.analysis.averages import Window, last_periods
from hpccilia.arrays import Array

FIRST_BEATS = 3  # that are kept of the start of a run
_FIRST_PERIODS = 2  # the last of those, which are averaged, as ψ₂ is still leaving its start in the first


class PumpingHistory(NamedTuple):
    """At every step of a stretch of a run: the time (n,), the mean of ψ₁ (n,), and the pumping (n, 2) in L/T."""

    time: Array
    mean_psi1: Array
    pumping: Array

    @classmethod
    def of(cls, rows: Array) -> "PumpingHistory":
        return cls(rows[:, 0], rows[:, 1], rows[:, 2:])

    def integral(self) -> CubicSpline:
        return CubicSpline(self.time, cumulative_trapezoid(self.pumping, self.time, axis=0, initial=0))

    def mean(self, window: Window) -> Array:
        if window.end == window.start:
            return self.pumping[-1]
        return np.diff(self.integral()([window.start, window.end]), axis=0)[0] / (window.end - window.start)

    def mean_at_its_end(self) -> Array:
        return self.mean(last_periods(self.time, self.mean_psi1[:, None], _FIRST_PERIODS))


def pumping_efficiency(pumping: Array, dissipation: float, cell: Array) -> float:
    """η |u|² A / (L ⟨dissipation⟩), for the mean pumping u (2,) in L/T and a cell (2,) of area A.

    It is Osterman and Vilfan's (PNAS 2011): the power of sliding a plate at the height L at that velocity, over the
    power of the cilia.
    """
    return float(pumping @ pumping * np.prod(cell) / dissipation)
