"""A summary quantity across a campaign. `rows` are those of `campaign.table.campaign_rows`."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpccilia.analysis.waves import STATES
from hpccilia.job.schema import KEYS
from hpccilia.job.sweep import short_key
from hpccilia.job.units import DIMENSIONS
from hpccilia.plots.style import BLUE, GREEN, GREY, ORANGE, PINK, SKY, YELLOW, literal
from hpccilia.results.summary import QUANTITIES, show

Rows = list[dict[str, Any]]
_SHAPES = "os^Dv<>pPX"  # for more series than these, the markers are numbers
_LOOKS = {  # each state's colour and marker
    "synchronous": (YELLOW, "P"),
    "symplectic": (BLUE, "o"),
    "quasi-symplectic": (GREEN, "D"),
    "antiplectic": (PINK, "v"),
    "diaplectic": (ORANGE, "^"),
    "patterned": (SKY, "s"),
    "unlocked": ("black", "*"),
    "disordered": (GREY, "X"),
}


def _label(name: str, rows: Rows) -> str:
    """Of an axis that shows a quantity of the summary, or a job key."""
    key = KEYS.get(name)
    label, unit = QUANTITIES.get(name) or (literal(name), key.axis_unit if key else "")
    dimension = key.dimension if key else DIMENSIONS.get(unit)
    if dimension and rows[0].get("is_si"):
        unit = dimension.si
    return f"{label} ({unit})" if unit else label


def levels_of(rows: Rows, key: str) -> list[Any]:
    values = [row["values"][key] for row in rows]
    return (
        sorted(set(values))
        if all(isinstance(value, int | float) for value in values)
        else list(dict.fromkeys(map(str, values)))
    )


def _place(row: dict[str, Any], key: str, levels: list[Any]) -> int:
    return levels.index(str(row["values"][key]) if isinstance(levels[0], str) else row["values"][key])


def _name_ticks(axis: Any, levels: list[Any]) -> None:
    shown = range(0, len(levels), len(levels) // 12 + 1)
    axis.set_ticks(shown, [_short(levels[i]) for i in shown])


def _grouped(rows: Rows, keys: Sequence[str]) -> dict[str, Rows]:
    """By their values of these keys, in words."""
    groups: dict[tuple[str, ...], Rows] = {}
    for row in rows:
        groups.setdefault(tuple(str(row["values"][key]) for key in keys), []).append(row)
    named: dict[str, Rows] = {}
    for group in groups.values():
        name = ", ".join(f"{short_key(key)} = {_short(group[0]['values'][key])}" for key in keys)
        named[f"{name} ({len(named) + 1})" if name in named else name] = group
    return named


def against_key(
    figure: Figure, rows: Rows, quantity: str, key: str, panels_by: Sequence[str] = (), markers_by: Sequence[str] = ()
) -> None:
    """One marker a case, coloured by its state, and hollow if it has not finished.

    Each set of values of the keys `panels_by` has a panel of its own, and each of `markers_by` a shape of its own.
    """
    groups = _grouped(rows, panels_by)
    series = _grouped(rows, markers_by) if markers_by else {}
    shapes = dict(zip(series, _SHAPES if len(series) <= len(_SHAPES) else (f"${n}$" for n in count(1))))
    shape_of = {row["case"]: shapes[name] for name, members in series.items() for row in members}
    panels = figure.subplots(*panel_grid(len(groups)), sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (title, group) in zip(panels, groups.items()):
        scatter(axes, group, quantity, key, levels_of(rows, key), shape_of)
        axes.set_title(title)
        axes.label_outer()
    for axes in panels[len(groups) :]:
        axes.set_axis_off()
    for name, shape in shapes.items():
        panels[0].plot([], [], marker=shape, linestyle="", color="0.3", markersize=6, label=name)
    shared_legend(figure)


def shared_legend(figure: Figure) -> None:
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries, loc="outside right center", ncols=1 + len(entries) // 16)


def panel_grid(count: int) -> tuple[int, int]:
    return -(-count // 3), min(count, 3)


def _short(value: Any) -> str:
    return literal(show(value).rpartition("/")[2])


def scatter(
    axes: Any, rows: Rows, quantity: str, key: str, levels: list[Any], shapes: dict[str, str] | None = None
) -> None:
    """A case has its state's shape, unless `shapes` has one under its name."""
    named = isinstance(levels[0], str)
    for state in (*STATES, None):
        colour, marker = _LOOKS.get(state or "", (GREY, "o"))
        for finished in (True, False):
            chosen = [
                r
                for r in rows
                if r["state"] == state and (r["status"] == "finished") == finished and r[quantity] is not None
            ]
            if chosen:
                x = [_place(row, key, levels) if named else row["values"][key] for row in chosen]
                label = (state or "no cilia") + ("" if finished else ", unfinished")
                style: Any = {"color": colour, "mfc": colour if finished else "none", "markersize": 6}
                if shapes:
                    for place, row in zip(x, chosen):
                        axes.plot(place, row[quantity], marker=shapes[row["case"]], **style)
                    axes.fill([], [], edgecolor=colour, facecolor=style["mfc"], label=label)
                else:
                    axes.plot(x, [row[quantity] for row in chosen], marker, label=label, **style)
    if named:
        _name_ticks(axes.xaxis, levels)
    elif levels[0] > 0 and levels[-1] > 15 * levels[0]:
        axes.set_xscale("log")
    axes.set(xlabel=_label(key, rows), ylabel=_label(quantity, rows))


def heat_map(figure: Figure, rows: Rows, quantity: str, across: str, up: str) -> None:
    """The mean over cases that share both values. A cross marks a cell with an unfinished case."""
    axes, columns, lines = figure.subplots(), levels_of(rows, across), levels_of(rows, up)
    sums, counts = np.zeros((2, len(lines), len(columns)))
    for row in rows:
        i, j = _place(row, up, lines), _place(row, across, columns)
        if row[quantity] is not None:
            sums[i, j], counts[i, j] = sums[i, j] + row[quantity], counts[i, j] + 1
        if row["status"] != "finished":
            axes.plot(j, i, "x", color=GREY)
    means = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
    limit = np.abs(means).max()
    colours = (
        {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if means.min() < 0 < means.max() else {"cmap": "viridis"}
    )
    figure.colorbar(axes.imshow(means, origin="lower", aspect="auto", **colours), ax=axes, label=_label(quantity, rows))
    _name_ticks(axes.xaxis, columns)
    _name_ticks(axes.yaxis, lines)
    axes.set(xlabel=_label(across, rows), ylabel=_label(up, rows))
