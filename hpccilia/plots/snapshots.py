"""Views of the cilia at one saved frame."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from scipy.spatial import cKDTree

from hpccilia.analysis.origin import axes_about
from hpccilia.arrays import Array
from hpccilia.model.placement import directions, spherical_angles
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
    axes.set_title(time_title(run, frame))
    phase_bar(figure, axes, shrink=0.6)


def draw_ciliate(axes: Any, run: Recording, frame: int) -> None:
    """An orthographic view from a little above, painted back to front."""
    radius = run.ciliate.radius
    south, east, toward_us = axes_about(directions(np.radians(70 if radius else 60), np.radians(0 if radius else -25)))
    screen = np.stack([east, -south], axis=-1)
    points, colours = cilia_at(run, frame)
    depth = run.bases @ toward_us
    if radius:
        reach = np.full(2, radius + run.ciliate.envelope)
        low, high = -reach, reach
        _shaded_ball(axes, radius)
    else:
        corners = np.array([run.bases.min(axis=0) - 1, run.bases.max(axis=0) + 1])
        floor = np.array([[corners[i, 0], corners[j, 1], 0] for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]) @ screen
        axes.add_patch(Polygon(floor, color="0.92", zorder=0))
        low, high = floor.min(axis=0), floor.max(axis=0) + np.array([0, 0.5])
    width = float(np.clip(30 / (high - low).max(), 0.5, 3))
    for behind in (True, False):
        chosen = np.flatnonzero((depth < 0) == behind)
        chosen = chosen[np.argsort(depth[chosen])]
        draw_cilia(axes, points[chosen] @ screen, colours[chosen], width, 1 if behind else 3)
    length = 10 ** np.floor(np.log10((high - low).max() / 3))
    axes.plot([low[0], low[0] + length], [low[1], low[1]], color="k", clip_on=False)
    axes.annotate(f"{length:g} $L$", (low[0] + length / 2, low[1]), (0, 4), textcoords="offset points", ha="center")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def _shaded_ball(axes: Any, radius: float) -> None:
    x, y = np.meshgrid(*[np.linspace(-1, 1, 300)] * 2)
    light = -0.35 * x + 0.45 * y + 0.82 * np.sqrt(np.maximum(1 - x * x - y * y, 0))
    options = {"cmap": "gray", "vmin": 0, "vmax": 1, "origin": "lower", "zorder": 2, "interpolation": "bilinear"}
    image = axes.imshow(0.78 + 0.2 * light, extent=(-radius, radius, -radius, radius), **options)
    image.set_clip_path(Circle((0, 0), radius, transform=axes.transData))


def phases(figure: Figure, run: Recording, frame: int) -> None:
    if run.ciliate.radius:
        _phase_map(figure, run, frame, np.eye(3), r"\phi", r"\theta")
        return
    axes = figure.subplots()
    axes.scatter(run.bases[:, 1], run.bases[:, 0], c=phase_colours(run.state(frame).psi1), s=40)
    axes.set(xlabel="$y/L$ (along the stroke)", ylabel="$x/L$", title=time_title(run, frame))
    axes.set_aspect("equal", "datalim")
    phase_bar(figure, axes)


def phases_about_origin(figure: Figure, run: Recording, frame: int) -> None:
    _phase_map(figure, run, frame, axes_about(run.ending.origin), r"\tilde\phi", r"\tilde\theta")


def _phase_map(figure: Figure, run: Recording, frame: int, basis: Array, azimuth_name: str, polar_name: str) -> None:
    """Each point of the map takes the phase of the nearest cilium, if one is near."""
    axes, points = figure.subplots(), run.bases @ basis.T / run.ciliate.radius
    tree = cKDTree(points)
    distance, nearest = tree.query(directions(np.linspace(0, np.pi, 300)[:, None], np.linspace(-np.pi, np.pi, 600)))
    image = phase_colours(run.state(frame).psi1)[nearest]
    image[distance > np.median(tree.query(points, [2])[0])] = 1
    axes.imshow(image, extent=(-np.pi, np.pi, np.pi, 0))
    axes.scatter(*spherical_angles(points)[::-1], s=min(3, 600 / len(points)), color="k", linewidths=0)
    sphere_map_axes(axes, azimuth_name, polar_name)
    axes.set_title(time_title(run, frame))
    phase_bar(figure, axes, shrink=0.85)


def row(figure: Figure, run: Recording, frame: int) -> None:
    axes = figure.subplots()
    points, colours = cilia_at(run, frame)
    span = np.ptp(run.bases[:, 1]) + 3
    draw_cilia(axes, points[..., 1:], colours, float(np.clip(60 / span, 0.5, 3)))
    axes.axhspan(-0.15, 0, color=GREY)
    axes.set(xlim=run.bases[:, 1].min() - 1.5 + np.array([0, span]), ylim=(-0.15, 1.3), yticks=[0, 1], aspect="equal")
    axes.set(xlabel="$y/L$ (along the stroke)", ylabel="$z/L$", title=time_title(run, frame))
    phase_bar(figure, axes, orientation="horizontal", shrink=0.35, aspect=25)
