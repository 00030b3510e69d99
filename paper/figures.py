"""Draw the paper's figures from tables/, into docs/images. A figure whose table is still empty is left out."""

from functools import partial
from pathlib import Path

import click
import tables

from hpccilia.plots import sweeps
from hpccilia.plots.catalogue import Picture
from hpccilia.plots.style import BLUE, GREEN, GREY, ORANGE

MOTION, RADIUS, STIFFNESS, TILT = "surface.motion", "surface.radius", "cilia.stiffness", "cilia.tilt"
CRITICAL = {"free": 0.055, "fixed": 0.045}  # the paper's


def rows_of(name, folder):
    """In the form that a campaign's own plots take."""
    return [row | {"values": row, "status": "finished"} for row in tables.read(name, folder).values()]


def stiffness_axis(axes):
    axes.set(xscale="log", xlim=(0.004, 0.125), xlabel="stiffness $k$")
    axes.set_xticks([0.005, 0.01, 0.02, 0.05, 0.1], ["0.005", "0.01", "0.02", "0.05", "0.1"])


def phase_diagram(figure, rows):
    sweeps.against_key(
        figure, sorted(rows, key=lambda row: row[MOTION] != "free"), "order_parameter", STIFFNESS, [MOTION]
    )
    for axes in figure.axes:
        critical = CRITICAL[axes.get_title().rpartition(" ")[2]]
        axes.axvline(critical, color="0.5", linestyle="--", linewidth=0.8)
        axes.annotate("paper's $k_c$", (critical, 0.93), (3, 0), textcoords="offset points", color="0.4")
        axes.set_ylim(0, 1)
        stiffness_axis(axes)


def branches(figure, rows, campaign):
    """The orbits over the free swimmer's campaign, and their largest multipliers."""
    order, multipliers = figure.subplots(1, 2)
    sweeps.scatter(order, campaign, "order_parameter", STIFFNESS, [0.005, 0.1])
    for marks in order.lines:
        marks.set(alpha=0.35, label=f"{marks.get_label()}, campaign")
    for name, colour in (("symplectic", BLUE), ("smaller", GREEN), ("diaplectic", ORANGE)):
        if orbits := [row for row in rows if row["branch"] == name]:
            label = f"{orbits[0]['state']} orbits, $M$ = {orbits[0]['cilia']:.0f}"
            for axes, quantity in ((order, "order_parameter"), (multipliers, "multiplier")):
                k, values = ([row[key] for row in orbits] for key in (STIFFNESS, quantity))
                axes.plot(k, values, ".-", color=colour, label=label)
                if orbits[-1]["multiplier"] > 1:
                    axes.plot(k[-1], values[-1], "s", color="k", mfc="none", label="first unstable orbit")
    multipliers.axhline(1, color=GREY, linewidth=0.8)
    multipliers.set_ylabel(r"largest $|\mu|$")
    order.set_ylim(0, 1)
    for axes in (order, multipliers):
        stiffness_axis(axes)
    sweeps.shared_legend(figure)


def side_by_side(figure, rows, quantities, key):
    for axes, quantity in zip(figure.subplots(1, len(quantities)), quantities):
        sweeps.scatter(axes, rows, quantity, key, sweeps.levels_of(rows, key))
    sweeps.shared_legend(figure)


@click.command()
@click.option("--tables", "folder", type=Path, default=tables.FOLDER)
@click.option("-o", "--output", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
def main(folder, output):
    stiffness, tilt, size = (rows_of(name, folder) for name in ("stiffness", "tilt", "size"))
    free = [row for row in stiffness if row[MOTION] == "free"]
    figures = {
        "phase-diagram": (stiffness, phase_diagram),
        "branches": (rows_of("branches", folder), partial(branches, campaign=free)),
        "propulsion": (free, partial(side_by_side, quantities=("speed", "dissipation", "efficiency"), key=STIFFNESS)),
        "against-tilt": (
            tilt,
            partial(side_by_side, quantities=("order_parameter", "speed", "angular_speed"), key=TILT),
        ),
        "against-size": (
            size,
            partial(side_by_side, quantities=("wavelength_end_to_end", "speed", "dissipation"), key=RADIUS),
        ),
    }
    for name, (rows, draw) in figures.items():
        if rows:
            path = output / f"{name}.png"
            path.write_bytes(Picture(name, "", (9, 3), partial(draw, rows=rows)).render("png", dpi=110)[0])
            click.echo(path)


if __name__ == "__main__":
    main()
