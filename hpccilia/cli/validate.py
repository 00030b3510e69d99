"""`validate`."""

import logging
import sys
from pathlib import Path

import click

from hpccilia.cli.common import PATH
from hpccilia.errors import InputError


@click.command()
@click.argument("names", metavar="[CASE]...", nargs=-1)
@click.option("--full", is_flag=True, help="Add the paper's sizes and the rows: about ten minutes.")
@click.option(
    "-o", "--output", type=PATH, default="validation", show_default=True, metavar="FOLDER", help="For figures."
)
@click.option(
    "--reference", type=PATH, envvar="HPCCILIA_REFERENCE_DIR", metavar="FOLDER", help="Omori et al.'s curves."
)
def validate(names: tuple[str, ...], full: bool, output: Path, reference: Path | None) -> None:
    """Compute published cases afresh, and compare.

    CASE is hasimoto, spheres, omori-160 or pair; with --full, also omori-640 or rows. By default, all.
    """
    from hpccilia.parallel.team import world
    from hpccilia.storage.files import make_directory, write_file
    from hpccilia.validation.suite import cases

    chosen = cases(full, reference)
    if world().size > 1:
        raise InputError("validate runs in one process; start it without mpirun")
    for name in names:
        if name not in chosen:
            raise InputError(
                f"there is no case {name!r}{'' if full else ' without --full'}; choose from {', '.join(chosen)}"
            )
    make_directory(output)
    logging.getLogger("hpccilia").setLevel(logging.WARNING)
    line = "{:<68}{:>11}{:>11}{:>11}  {}".format
    click.echo(line("case", "published", "ours", "tolerance", "").rstrip())
    failed = 0
    for name in names or chosen:
        outcome = chosen[name]()
        for check in outcome.checks:
            numbers = (check.published, float(f"{check.ours:.4g}"), check.tolerance)
            click.echo(
                line(check.name, *("–" if value is None else f"{value:.5g}" for value in numbers), check.verdict)
            )
            failed += check.verdict == "FAIL"
        for picture in outcome.pictures:
            write_file(output / f"{picture.name}.png", picture.render("png", dpi=130)[0])
    if reference is None:
        click.echo("Omori et al.'s whole curves were not compared; --reference names a folder that holds them.")
    click.echo(f"{f'{failed} failed' if failed else 'All passed'}. The figures are in {output}.")
    sys.exit(bool(failed))
