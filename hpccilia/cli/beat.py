"""`beat`."""

import logging
import math
from pathlib import Path

import click

from hpccilia.cli.common import PATH, json_option, print_json, write_output
from hpccilia.errors import InputError

log = logging.getLogger("hpccilia")


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, metavar="BEAT", help="The file of coefficients.")
@click.option("--columns", metavar="point,x,y,frame", help="What each column of a table holds.")
@click.option("--period", type=click.FloatRange(0, min_open=True), metavar="P", help="In the file's own time.")
@click.option("--normal", type=float, metavar="ANGLE", help="Of the surface, in degrees from +x toward +y.")
@click.option(
    "--mirror/--no-mirror", default=None, help="Reverse the stroke's axis.  [default: if the stroke would be backwards]"
)
@json_option
def beat(
    files: tuple[Path, ...],
    output: Path,
    columns: str | None,
    period: float | None,
    normal: float | None,
    mirror: bool | None,
    as_json: bool,
) -> None:
    """Fit a beat for cilia.beat to traced shapes, and draw it over them.

    FILE is a table of traces, or there is one matrix for each coordinate. They may cover any number of periods, in any
    axes, with a moving base.
    """
    from hpccilia.inputs.beats import coefficients_text, ready
    from hpccilia.inputs.traced import read_saved, stand_up
    from hpccilia.job.schema import Job
    from hpccilia.plots.catalogue import Picture
    from hpccilia.plots.traces import fit_over_traces

    picture = output.parent / f"{output.stem}{'-fit' * (output.suffix == '.png')}.png"
    if any(path.exists() and file.exists() and path.samefile(file) for path in (output, picture) for file in files):
        raise InputError(f"{output} would replace the traces; choose another name")
    if not math.isfinite((period or 0) + (normal or 0)):
        raise InputError("--period and --normal must be finite")
    upright = stand_up(files[0].name, read_saved(files, columns), period, normal, mirror)
    # The picture comes first, as it shows best why a beat is refused.
    size = (8 if upright.beat.planar else 11, 3.6)
    drawing = Picture("fit", "", size, lambda figure: fit_over_traces(figure, upright))
    write_output(picture, drawing.render("png", dpi=130)[0], not as_json)
    write_output(output, coefficients_text(ready(output, upright.beat, Job().cilia.segments)), not as_json)
    if as_json:
        folded, axes = upright.folded, upright.axes
        found = {"period": folded.period, "rms_error": folded.error, "frames": len(folded.phases)}
        found |= {"length": upright.traces.length, "mirrored": upright.mirrored}
        print_json(found | {"stroke": axes[0].tolist(), "normal": axes[1].tolist(), "picture": str(picture)})
