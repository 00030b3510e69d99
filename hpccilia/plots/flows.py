"""Streamlines and squirming modes."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hpccilia.plots.snapshots import cilia_at, draw_cilia, time_title
from hpccilia.plots.style import SPEED_MAP, angle_ticks
from hpccilia.results.recording import Recording

_GRID = 90
_MODE_SAMPLES = 12


def streamlines(figure: Figure, run: Recording, frame: int) -> None:
    """The laboratory's velocity in two planes fixed in the body.

    The colour scale is fixed, so that movies hold still.
    """
    radius, flow = run.ciliate.radius, run.flow(frame)
    if radius:
        high = np.full(3, 2.5 * (radius + 1))
        low, views = -high, [("side", (0, 2), 0.0), ("top", (0, 1), 0.0)]
    else:
        low, high = run.bases.min(axis=0) - [3, 3, 0], run.bases.max(axis=0) + 3
        high[2] = max(4, (high - low)[1] / 3)
        views = [("side", (1, 2), (low + high)[0] / 2), ("top, at $z$ = 1.2 $L$", (1, 0), 1.2)]
    grids, planes = [], []
    for _, plane, level in views:
        grids.append(np.meshgrid(*(np.linspace(low[axis], high[axis], _GRID) for axis in plane)))
        planes.append(np.full((_GRID, _GRID, 3), level))
        planes[-1][..., plane] = np.stack(grids[-1], axis=-1)
    velocities = flow.on_body_axes(np.reshape(planes, (-1, 3))).reshape(2, _GRID, _GRID, 3)
    cilia, colours = cilia_at(run, frame)
    panels = figure.subplots(*((1, 2) if radius or high[1] - low[1] < 12 else (2, 1)))
    for axes, (name, plane, level), (across, up), velocity in zip(panels, views, grids, velocities):
        speed = np.maximum(np.linalg.norm(velocity, axis=-1), 1e-9)
        extent = (across.min(), across.max(), up.min(), up.max())
        image = axes.imshow(speed, SPEED_MAP, LogNorm(1e-3, 3), extent=extent, origin="lower", interpolation="bilinear")
        u, v = (np.ma.masked_where(np.hypot(across, up) < radius, velocity[..., axis]) for axis in plane)
        axes.streamplot(across, up, u, v, color="0.15", linewidth=0.5, arrowsize=0.6, density=1.1)
        axes.add_patch(Circle((0, 0), radius, color="0.88", zorder=2.5))
        near = np.abs(run.bases[:, 3 - sum(plane)] - level) < (0.7 if radius else 1.3)
        draw_cilia(axes, cilia[near][..., plane], colours[near], 0.9)
        axes.set(xlabel=f"${'xyz'[plane[0]]}/L$", ylabel=f"${'xyz'[plane[1]]}/L$", xlim=extent[:2], ylim=extent[2:])
        axes.set_title(f"{name}, {time_title(run, frame)}")
    figure.colorbar(image, ax=panels, label="speed ($L/T$)", shrink=0.8, extend="both")


def modes(figure: Figure, run: Recording, frame: int) -> None:
    found = run.modes(frame)
    profile, spectrum = figure.subplots(1, 2)
    profile.plot(found.polar, found.radial_velocity, label="$u_r$")
    profile.plot(found.polar, found.polar_velocity, label=r"$u_\theta$")
    profile.set(xlim=(0, np.pi), xlabel=r"$\theta$ (rad)", ylabel="azimuthal mean ($L/T$)")
    profile.set_title(f"$r$ = {found.radius:g} $L$, {time_title(run, frame)}")
    angle_ticks(profile.xaxis, 0, np.pi)
    degrees = np.arange(1, len(found.a))
    spectrum.bar(degrees - 0.2, found.a[1:], 0.4, label="$A_n$")
    spectrum.bar(degrees + 0.2, found.b[1:], 0.4, label="$B_n$")
    spectrum.set(xlabel="$n$", ylabel="amplitude ($L/T$)", xticks=[1, 5, 10, 15, 20], title="squirming modes")
    for axes in (profile, spectrum):
        axes.axhline(0, color="k", linewidth=0.5)
        axes.legend()


def squirmer(figure: Figure, run: Recording, _: int) -> None:
    frames = np.flatnonzero(run.time >= run.ending.last.start)
    sampled = frames[:: -(-len(frames) // _MODE_SAMPLES)]
    times, found = run.time[sampled], [run.modes(frame) for frame in sampled]
    speed, lowest = figure.subplots(1, 2)
    speed.plot(run.time[frames], run.speed[frames], label="simulated")
    speed.plot(times, [each.speed for each in found], "o", label="$(2B_1 - A_1)/3$")
    speed.set(xlabel="$t/T$", ylabel="speed ($L/T$)")
    speed.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    for n in (1, 2):
        lowest.plot(times, [each.a[n] for each in found], "o--", color=f"C{n - 1}", label=f"$A_{n}$", mfc="w")
        lowest.plot(times, [each.b[n] for each in found], "o-", color=f"C{n - 1}", label=f"$B_{n}$")
    lowest.set(xlabel="$t/T$", ylabel="amplitude ($L/T$)")
    lowest.legend(loc="center left", bbox_to_anchor=(1, 0.5))
