"""A summary quantity across a campaign. `rows` are those of `results.table.campaign_rows`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpccilia.analysis.waves import STATES
from hpccilia.plots.style import BLUE, GREEN, GREY, ORANGE, PINK, YELLOW, literal
from hpccilia.results.summary import QUANTITIES, show

Rows = list[dict[str, Any]]
_LOOKS = dict(zip(STATES, zip((YELLOW, BLUE, GREEN, PINK, ORANGE, GREY), "PoDv^X")))
_UNITS = {
    "surface.radius": "L",
    "cilia.tilt": "degrees",
    "cilia.spacing": "L",
    "cilia.offset_x": "L",
    "cilia.offset_y": "L",
}


def _label(name: str) -> str:
    label, unit = QUANTITIES.get(name) or (name, _UNITS.get(name, ""))
    return f"{label} ({unit})" if unit else label


def _levels(rows: Rows, key: str) -> list[Any]:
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
    axis.set_ticks(shown, [literal(show(levels[i]).rpartition("/")[2]) for i in shown])


def against_key(figure: Figure, rows: Rows, quantity: str, key: str) -> None:
    """One marker a case, coloured by its state, and hollow if it has not finished."""
    axes, levels = figure.subplots(), _levels(rows, key)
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
                style: Any = {"color": colour, "mfc": colour if finished else "none", "markersize": 6, "label": label}
                axes.plot(x, [row[quantity] for row in chosen], marker, **style)
    if named:
        _name_ticks(axes.xaxis, levels)
    elif levels[0] > 0 and levels[-1] > 100 * levels[0]:
        axes.set_xscale("log")
    axes.set(xlabel=_label(key), ylabel=_label(quantity))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def heat_map(figure: Figure, rows: Rows, quantity: str, across: str, up: str) -> None:
    """The mean over cases that share both values. A cross marks a cell with an unfinished case."""
    axes, columns, lines = figure.subplots(), _levels(rows, across), _levels(rows, up)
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
    figure.colorbar(axes.imshow(means, origin="lower", aspect="auto", **colours), ax=axes, label=_label(quantity))
    _name_ticks(axes.xaxis, columns)
    _name_ticks(axes.yaxis, lines)
    axes.set(xlabel=_label(across), ylabel=_label(up))
