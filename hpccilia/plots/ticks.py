"""Ticks that are round numbers in the unit that is shown, and that are neither too few nor too many."""

import math
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from hpccilia.arrays import Array

_FEWEST, _MOST = 3, 7
_WITHIN_A_DECADE = ((1,), (1, 3), (1, 2, 5))


def _linear_ticks(low: float, high: float, intervals: int) -> Array:
    return np.asarray(MaxNLocator(intervals, steps=[1, 2, 5, 10], min_n_ticks=_FEWEST).tick_values(low, high))


def _logarithmic_ticks(low: float, high: float, intervals: int) -> Array:
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in _WITHIN_A_DECADE:
        ticks = np.outer(decades, digits).ravel()
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        if len(ticks) >= _FEWEST:
            return ticks[:: math.ceil(len(ticks) / _MOST)]
    ticks = _linear_ticks(low, high, intervals)
    return ticks[ticks > 0]


class _RoundTicks(Locator):
    def __init__(self, factor: float, logarithmic: bool) -> None:
        self._factor = factor
        self._ticks = _logarithmic_ticks if logarithmic else _linear_ticks

    def __call__(self) -> Any:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        intervals = int(np.clip(self.axis.get_tick_space() - 1, _FEWEST, _MOST - 1))
        return self._ticks(low * self._factor, high * self._factor, intervals) / self._factor


def round_ticks(axis: Any, factor: float = 1.0) -> None:
    """The labels show the axis's values times the `factor`."""
    axis.set_major_locator(_RoundTicks(factor, axis.get_scale() == "log"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * factor + 0:.6g}".replace("-", "−")))
    axis.set_minor_locator(NullLocator())
