"""Relabelling a finished figure in real units. An axis is known by the unit that its label ends with."""

import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator

from hpccilia.job.units import DIMENSIONS, SHOWN_IN, Units

# How figures write each unit: a pattern, what takes its place, and the unit.
_LABELS = (
    (r"^\$t/T\$$", "$t$ ({})", "T"),
    (r"^\$([^$]+)/L\$(?: \((.*)\))?$", r"$\1$ ({})", "L"),
    (r"\(\$L\$\)$", "({})", "L"),
    (r"\(\$T\$\)$", "({})", "T"),
    (r"\(\$L/T\$\)$", "({})", "L/T"),
    (r"\(rad/\$T\$\)$", "({})", "rad/T"),
    (r"\(rad/\$L\$\)$", "({})", "rad/L"),
    (r"\(\$\\eta L\^3/T\^2\$\)$", "({})", "ηL³/T²"),
    (r"\(\$\\eta L\^2/T\$\)$", "({})", "ηL²/T"),
    (r"\(\$\\eta L\^3/T\$\)$", "({})", "ηL³/T"),
    (r"\(\$1/T\$\)$", "({})", "1/T"),
)
_IN_A_TITLE = re.compile(r"(\d[\d.]*) \$([LT])\$")


class _Scaled(Locator):
    """Ticks that are round numbers once they have been multiplied by the `factor`."""

    def __init__(self, factor: float, logarithmic: bool) -> None:
        self._factor = factor
        self._locator = LogLocator(numticks=6) if logarithmic else MaxNLocator(6, steps=[1, 2, 5, 10])

    def __call__(self) -> Any:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        return np.divide(self._locator.tick_values(low * self._factor, high * self._factor), self._factor)


def _factor(unit: str, units: Units) -> float:
    return units.size_of(DIMENSIONS[unit]) / SHOWN_IN[unit][1]


def _relabel(axis: Any, units: Units) -> None:
    for pattern, replacement, unit in _LABELS:
        label, count = re.subn(pattern, replacement.format(SHOWN_IN[unit][0]), axis.get_label_text())
        if count:
            factor = _factor(unit, units)
            axis.set_label_text(label)
            axis.set_major_locator(_Scaled(factor, axis.get_scale() == "log"))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * factor + 0:.6g}".replace("-", "−")))  # noqa: B023
            axis.set_minor_locator(NullLocator())
            return


def put_in_real_units(figure: Figure, units: Units) -> None:
    def converted(found: re.Match[str]) -> str:
        return f"{float(found[1]) * _factor(found[2], units):.5g} {SHOWN_IN[found[2]][0]}"

    for title in figure.texts:
        title.set_text(_IN_A_TITLE.sub(converted, title.get_text()))
    for axes in figure.axes:
        _relabel(axes.xaxis, units)
        _relabel(axes.yaxis, units)
        axes.title.set_text(_IN_A_TITLE.sub(converted, axes.get_title()))
