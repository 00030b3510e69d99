"""A fitted beat over the traces that it came from."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpccilia.inputs.upright import Upright
from hpccilia.model.beat import even_phases
from hpccilia.plots.style import BLUE, GREY, ORANGE, angle_ticks

_MOST_TRACES = 150
_LABELS = ("along the stroke", "along the normal", "across the stroke")


def fit_over_traces(figure: Figure, upright: Upright) -> None:
    beat, shapes, phases = upright.beat, upright.shapes, even_phases(24)
    views = [(0, 1)] if beat.planar else [(0, 1), (0, 2)]
    *panels, tips = figure.subplots(1, len(views) + 1)
    fit, in_stroke = beat.shape(np.linspace(0, 1, 50), phases), beat.forward_speed(phases) > 0
    points = np.concatenate([fit.reshape(-1, fit.shape[-1]), *(shape[:, : fit.shape[-1]] for shape in shapes)])
    reach = np.maximum(np.abs(points).max(axis=0), 1)
    floor = min(points[:, 1].min() - 0.05, -0.3)
    for axes, view in zip(panels, views):
        traces = [shape[:, view] for shape in shapes[:: len(shapes) // _MOST_TRACES + 1]]
        axes.add_collection(LineCollection(traces, colors="0.75", linewidths=0.7, label="traces"))
        for chosen, colour, label in ((~in_stroke, BLUE, "fit"), (in_stroke, ORANGE, "effective stroke")):
            axes.add_collection(
                LineCollection(list(fit[chosen][..., view]), colors=colour, linewidths=1.2, label=label)
            )
        axes.set(aspect="equal", xlabel=f"{_LABELS[0]} ($L$)", ylabel=f"{_LABELS[view[1]]} ($L$)")
        axes.set_xlim(-reach[0] - 0.15, reach[0] + 0.15)
        axes.set_ylim((floor, reach[1] + 0.3) if view[1] == 1 else (reach[2] + 0.05, -reach[2] - 0.05))
    panels[0].axhspan(floor, 0, color=GREY, alpha=0.3, linewidth=0)
    above = reach[1] + 0.2
    panels[0].annotate("", (0.35, above), (-0.35, above), arrowprops={"arrowstyle": "-|>", "color": ORANGE})
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    dense = np.linspace(0, 2 * np.pi, 400)
    for component, values in enumerate(beat.shape(np.ones(1), dense)[:, 0].T):
        (line,) = tips.plot(dense, values, color=("k", GREY, BLUE)[component], label=_LABELS[component])
        tips.plot(upright.folded.phases % (2 * np.pi), [shape[-1, component] for shape in shapes], ".", c=line.get_c())
    span = tips.get_xaxis_transform()
    tips.fill_between(dense, 0, 1, where=beat.forward_speed(dense) > 0, transform=span, color=ORANGE, alpha=0.2, lw=0)
    tips.set(xlim=(0, 2 * np.pi), xlabel=r"$\psi_1$ (rad)", ylabel="the tip ($L$)")
    angle_ticks(tips.xaxis, 0, 2 * np.pi)
    tips.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
