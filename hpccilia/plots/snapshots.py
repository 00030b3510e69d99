"""Views of the cilia at one saved frame."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpccilia.analysis.origin import axes_about
from hpccilia.angles import directions
from hpccilia.arrays import Array
from hpccilia.drawing.parts import Chart
from hpccilia.plots.style import GREY, phase_bar, phase_colours, sphere_map_axes
from hpccilia.results.recording import Recording


def time_title(run: Recording, frame: int) -> str:
    return f"$t$ = {run.time[frame]:.2f} $T$"


def cilia_at(run: Recording, frame: int) -> tuple[Array, Array]:
    """The segments (M, N, 3) in the body frame, and each cilium's colour."""
    state = run.state(frame)
    return run.ciliate.shape(state.psi1, state.psi2, np.eye(3)).points, phase_colours(state.psi1)


def draw_cilia(axes: Any, curves: Array, colours: Array, width: float, order: float = 3) -> None:
    axes.add_collection(LineCollection(list(curves), colors=colours, linewidths=width, capstyle="round", zorder=order))


def ciliate(figure: Figure, run: Recording, frame: int) -> None:
    axes = figure.subplots()
    draw_ciliate(axes, run, frame)
    pointer = run.drawing.pointer()
    _arrow(axes, pointer.label, *(np.array([pointer.start, pointer.end]) @ view_of(run)[:, :2]))
    _mark_swimming(axes, run)
    axes.set_title(time_title(run, frame))
    phase_bar(figure, axes, shrink=0.6)


def _arrow(axes: Any, label: str, start: Array, end: Array) -> None:
    line = {"arrowstyle": "-|>", "color": "0.2", "linewidth": 1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(end), tuple(start), arrowprops=line, zorder=4, annotation_clip=False)
    axes.annotate(label, tuple(end), (5, -4), textcoords="offset points", va="center", annotation_clip=False)


def _mark_swimming(axes: Any, run: Recording) -> None:
    """An arrow in the corner, along the body's axis or against it, once a whole beat has shown which."""
    if not run.ciliate.free or not run.ending.window.periods:
        return
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    ends = np.array([[right - 0.03 * (right - left), bottom + share * (top - bottom)] for share in (0.0, 0.18)])
    _arrow(axes, "swims", *(ends if run.ending.means["speed"] > 0 else ends[::-1]))


def view_of(run: Recording) -> Array:
    """The directions of right, up and toward us, as the columns of (3, 3)."""
    south, east, toward_us = axes_about(directions(*np.radians(run.drawing.viewpoint)))
    return np.column_stack([east, -south, toward_us])


def draw_ciliate(axes: Any, run: Recording, frame: int, colours: Array | None = None) -> None:
    """An orthographic view from a little above, painted back to front, and by default coloured by phase."""
    view, (points, by_phase), (low, high) = view_of(run), cilia_at(run, frame), draw_surface(axes, run)
    colours = by_phase if colours is None else colours
    screen, depth, facing = view[:, :2], run.bases @ view[:, 2], run.ciliate.frames[:, 1] @ view[:, 2]
    width = float(np.clip(30 / (high - low).max(), 0.5, 3))
    for behind in (True, False):
        chosen = np.flatnonzero((facing < 0) == behind)
        chosen = chosen[np.argsort(depth[chosen])]
        draw_cilia(axes, points[chosen] @ screen, colours[chosen], width, 1 if behind else 3)
    length = 10 ** np.floor(np.log10((high - low).max() / 3))
    axes.plot([low[0], low[0] + length], [low[1], low[1]], color="k", clip_on=False)
    axes.annotate(f"{length:g} $L$", (low[0] + length / 2, low[1]), (0, 4), textcoords="offset points", ha="center")


def outline_of(run: Recording) -> Array:
    """Points (n, 3) that a picture must hold, whatever the cilia's phases."""
    pointer = run.drawing.pointer()
    reach = run.bases + run.ciliate.envelope * run.ciliate.frames[:, 1]
    return np.concatenate([run.drawing.mesh(for_picture=True).points, reach, [pointer.start, pointer.end]])


def draw_surface(axes: Any, run: Recording) -> tuple[Array, Array]:
    """Shade it, in bare axes that hold the cilia too. Returns their lower and upper corners."""
    mesh = run.drawing.mesh(for_picture=True)
    view = view_of(run)
    seen, normals = mesh.points @ view, run.surface.locate(mesh.points)[1] @ view
    triangles = mesh.triangles()
    triangles = triangles[np.argsort(seen[triangles, 2].sum(axis=1))]
    options = {"shading": "gouraud", "cmap": "gray", "vmin": 0, "vmax": 1, "zorder": 2, "rasterized": True}
    axes.tripcolor(seen[:, 0], seen[:, 1], triangles, 0.78 + 0.2 * normals @ [-0.35, 0.45, 0.82], **options)
    # Not the cilia as they are now, so that a movie holds still.
    reached = (outline_of(run) @ view)[:, :2]
    margin = 0.02 * np.ptp(reached, axis=0).max()
    low, high = reached.min(axis=0) - margin, reached.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    return low, high


def phases(figure: Figure, run: Recording, frame: int) -> None:
    _phase_map(figure, run, frame, run.drawing.chart())


def phases_about_origin(figure: Figure, run: Recording, frame: int) -> None:
    _phase_map(figure, run, frame, run.drawing.chart_about(axes_about(run.ending.origin)))


def _phase_map(figure: Figure, run: Recording, frame: int, chart: Chart) -> None:
    axes = figure.subplots()
    draw_chart(axes, chart, phase_colours(run.state(frame).psi1))
    axes.set_title(time_title(run, frame))
    phase_bar(figure, axes, shrink=0.85)


def draw_chart(axes: Any, chart: Chart, colours: Array) -> None:
    """Each point of the map takes the colour of the nearest cilium, if one is near."""
    axes.imshow(np.vstack([colours, np.ones(4)])[chart.nearest], extent=chart.extent)
    axes.scatter(chart.cilia[:, 0], chart.cilia[:, 1], s=min(3, 600 / len(colours)), color="k", linewidths=0)
    axes.set(xlabel=chart.labels[0], ylabel=chart.labels[1])
    if chart.is_angle:
        sphere_map_axes(axes, *chart.labels)


def row(figure: Figure, run: Recording, frame: int) -> None:
    axes = figure.subplots()
    points, colours = cilia_at(run, frame)
    span = np.ptp(run.bases[:, 1]) + 3
    draw_cilia(axes, points[..., 1:], colours, float(np.clip(60 / span, 0.5, 3)))
    axes.axhspan(-0.15, 0, color=GREY)
    axes.set(xlim=run.bases[:, 1].min() - 1.5 + np.array([0, span]), ylim=(-0.15, 1.3), yticks=[0, 1], aspect="equal")
    axes.set(xlabel="$y/L$ (along the stroke)", ylabel="$z/L$", title=time_title(run, frame))
    phase_bar(figure, axes, orientation="horizontal", shrink=0.35, aspect=25)
