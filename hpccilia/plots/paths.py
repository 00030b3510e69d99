"""Where a swimmer went, and how a run followed its schedule."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from hpccilia.angles import spherical_angles
from hpccilia.arrays import Array
from hpccilia.job.effects import followed_schedules
from hpccilia.job.schedule import ramp_of
from hpccilia.job.schema import KEYS
from hpccilia.job.units import FORCE, RATE, TORQUE, Dimension
from hpccilia.plots.style import GREY, ORANGE, keep_noise_flat
from hpccilia.results.recording import Recording

_KEY_UNITS: dict[Dimension | None, str] = {FORCE: r"$\eta L^2/T$", TORQUE: r"$\eta L^3/T$", RATE: "$1/T$"}
_ARROWS = 12
_MOST_POINTS = 2000
_LEAST_TILT = np.radians(2)  # nearer than this to a pole, the azimuth means little


def _by_time(axes: Any, x: Array, y: Array, time: Array, scale: Normalize) -> None:
    """A line whose colour tells the time."""
    points = np.column_stack([x, y])
    pieces = list(np.stack([points[:-1], points[1:]], axis=1))
    axes.add_collection(LineCollection(pieces, array=time[1:], cmap="viridis", norm=scale, capstyle="round"))
    axes.update_datalim(points)
    axes.autoscale_view()


def path(figure: Figure, run: Recording, _: int) -> None:
    shown = np.unique(np.linspace(0, len(run.time) - 1, _MOST_POINTS).astype(int))
    time = run.time[shown]
    position = run.position[shown]
    axis = Rotation.from_quat(np.roll(run.orientation[shown], -1, axis=1)).apply([0, 0, 1])
    scale = Normalize(0, max(time[-1], 1e-9))
    from_y, from_x, angles = figure.subplots(1, 3, width_ratios=[1, 1, 1.2])

    middle = (position.min(axis=0) + position.max(axis=0)) / 2
    half = 0.68 * max(np.ptp(position, axis=0).max(), 1e-3)
    marked = np.unique(np.linspace(0, len(time) - 1, _ARROWS).astype(int))
    for axes, across in ((from_y, 0), (from_x, 1)):
        _by_time(axes, position[:, across], position[:, 2], time, scale)
        tails = position[marked][:, [across, 2]].T
        arrows = axis[marked][:, [across, 2]].T
        axes.quiver(*tails, *arrows, color=ORANGE, scale=9, width=0.008, zorder=3)
        axes.plot(position[0, across], position[0, 2], "o", color="k", mfc="w", zorder=4)
        limits = middle[:, None] + [-half, half]
        axes.set(xlim=limits[across], ylim=limits[2], aspect="equal", xlabel=f"${'xy'[across]}/L$", ylabel="$z/L$")
    from_y.set_title("arrows show the body's axis")
    from_x.set_title("the ring is the start")
    figure.colorbar(ScalarMappable(scale, "viridis"), ax=from_x, label="$t/T$", shrink=0.7)

    polar, azimuth = spherical_angles(axis)
    angles.plot(time, np.degrees(polar), label=r"$\theta$, from $z$")
    azimuth = np.where(np.sin(polar) > _LEAST_TILT, azimuth, np.nan)
    angles.plot(time, np.degrees(azimuth), ".", color=GREY, markersize=1.5, label=r"$\phi$, from $x$")
    angles.set(xlabel="$t/T$", ylabel="the body's axis (degrees)")
    angles.legend(markerscale=3)
    keep_noise_flat(angles, 90.0)


def _beat_means(run: Recording, values: Array) -> tuple[Array, Array]:
    """The middle time of each turn of the mean phase, and the mean of the values (n,) over it."""
    if len(run.bases):
        phase = np.concatenate([block.mean(axis=1) for block in run.trajectory.blocks("psi1")])
        turns = np.maximum.accumulate((phase - phase[0]) / (2 * np.pi))
        edges = np.interp(np.arange(0, turns[-1], max(turns[-1] // _MOST_POINTS, 1)), turns, run.time)
        if len(edges) > 2:
            integral = cumulative_trapezoid(values, run.time, initial=0)
            return (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, run.time, integral)) / np.diff(edges)
    return run.time, values


def schedule(figure: Figure, run: Recording, _: int) -> None:
    """A row for each scheduled key. Of a vector, it takes the component that changes most."""
    quantities = {}
    if len(run.bases):
        quantities["order parameter $r$"] = run.order_parameter
    if run.ciliate.free:
        quantities["speed ($L/T$)"] = run.speed
    else:
        quantities[r"dissipation ($\eta L^3/T^2$)"] = run.dissipation
    keys = followed_schedules(run.job)
    panels = figure.subplots(len(keys), len(quantities), squeeze=False)
    scale = Normalize(0, max(run.time[-1], 1e-9))
    for column, (label, values) in zip(panels.T, quantities.items()):
        time, means = _beat_means(run, values)
        for axes, key in zip(column, keys):
            ramp = ramp_of(run.job, key)
            along = np.array([ramp.at(each) for each in time])
            name = key
            if along.ndim == 2:
                component = int(np.ptp(ramp.values, axis=0).argmax())
                along = along[:, component]
                name = f"{key}, along {'xyz'[component]}"
            _by_time(axes, along, means, time, scale)
            axes.locator_params(axis="x", nbins=4)
            unit = _KEY_UNITS.get(KEYS[key].dimension)
            axes.set(xlabel=f"{name} ({unit})" if unit else name, ylabel=label)
    figure.colorbar(ScalarMappable(scale, "viridis"), ax=panels, label="$t/T$")
