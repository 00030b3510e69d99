"""Follow the free swimmer's waves in stiffness as periodic orbits, and keep each orbit in tables/branches.csv."""

import subprocess
import sys
from pathlib import Path

import click
import tables

import hpccilia
from hpccilia.shipped import shipped_directory
from hpccilia.storage.orbits import read_branch

SMALLER = ("surface.radius=4", "cilia.stiffness=0.02", "start.phases=wave", "time.periods=100", "time.until=settled")
# The shipped job, what is set in it, and the stiffness that is aimed for, which also scales the steps.
BRANCHES = {
    "symplectic": ("symplectic", ("time.periods=20",), 0.008),
    "diaplectic": ("diaplectic", ("time.periods=20",), 0.1),
    "smaller": ("symplectic", SMALLER, 0.1),
}


def command(*words: object) -> None:
    if code := subprocess.call([sys.executable, "-m", "hpccilia", *map(str, words)]):
        sys.exit(code)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BRANCHES)))
@click.option("-o", "--output", type=Path, default="out-paper", show_default=True, help="For the runs.")
@click.option("--tables", "folder", type=Path, default=tables.FOLDER, help="For the table.  [default: paper/tables]")
@click.option("--set", "trial", multiple=True, metavar="KEY=VALUE", help="Override a job key, for a trial.")
def main(names: tuple[str, ...], output: Path, folder: Path, trial: tuple[str, ...]) -> None:
    """Follow or resume the branches NAMES, or all, while they are stable."""
    for name in names or BRANCHES:
        job, settings, target = BRANCHES[name]
        start, branch = output / "branches" / f"{name}-start", output / "branches" / name
        overrides = [word for setting in settings + trial for word in ("--set", setting)]
        command("run", shipped_directory("jobs") / f"{job}.yaml", "-o", start, *overrides)
        command("orbit", start, "-o", branch, "--follow", f"cilia.stiffness={target}", "--while-stable")
        found, rows = read_branch(branch), []
        if found is None:
            sys.exit(f"error: {branch} holds no orbit")
        for place, (point, directory) in enumerate(zip(found.points, found.directories)):
            summary, orbit = hpccilia.open_run(directory).summary(), point.orbit
            rows.append(
                {"case": f"{name}-{place:03}", "branch": name, "cilia": len(orbit.psi1), "cilia.stiffness": point.value}
                | {key: summary[key] for key in ("state", "period", "order_parameter", "speed")}
                | {"multiplier": abs(orbit.multipliers[0]), "error": orbit.errors[0]}
            )
        tables.update("branches", rows, folder)


if __name__ == "__main__":
    main()
