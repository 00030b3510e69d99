"""The functions that `hpccilia` exports. docs/python.md describes the public surface."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from hpccilia.analysis.floquet import Orbit
from hpccilia.arrays import as_points
from hpccilia.engines.points import PointMobility
from hpccilia.engines.solution import Solution
from hpccilia.errors import InputError
from hpccilia.job.schema import Job
from hpccilia.orbits.period_map import Stopped
from hpccilia.orbits.search import Request, search
from hpccilia.parallel.team import world
from hpccilia.results.run import Run
from hpccilia.simulation.loop import simulate
from hpccilia.simulation.preparation import checked_job, new_setup, system_for, time_choices
from hpccilia.simulation.script import Script
from hpccilia.simulation.stopping import StopRequest
from hpccilia.stopwatch import Stopwatch


def solve(job: Job) -> Solution:
    """The motion at the starting state of a `job` from `load_job`, in units of L, T and η.

    Under MPI it is collective, and every rank gets the whole answer.
    """
    team = world()
    with team.working():
        setup = new_setup(checked_job(job), team)
        scripted = None
        if setup.geometry.script is not None:
            steps_per_period = team.on_root(lambda: time_choices(setup.job, setup.ciliate))["steps_per_period"]
            scripted = Script(setup, None, 1 / steps_per_period, team, is_stored=False).ciliate
        with contextlib.closing(system_for(setup, team, Stopwatch(), scripted)) as system:
            return system.solve(setup.start)


def run(job: Job, directory: str | os.PathLike[str], *, walltime: float | None = None) -> Run:
    """Run, resume or extend a `job` from `load_job` in the `directory`. Under MPI it is collective.

    It checkpoints and returns early on USR1 or TERM, or before `walltime` seconds pass; `finished` is then False.
    On Ctrl-C it checkpoints, and then raises KeyboardInterrupt.
    """
    with StopRequest(walltime).listening() as stop:
        simulate(checked_job(job), Path(directory), world(), stop)
    if stop.signal_name == "SIGINT":
        raise KeyboardInterrupt
    return Run(directory)


def find_orbit(
    run: Run | str | os.PathLike[str],
    directory: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
) -> Orbit:
    """The periodic orbit near the last state of a run, with its leading multipliers. Under MPI it is collective.

    With a `directory` the orbit is kept there, and an interrupted search resumes. `overrides` change the run's keys.
    """
    if not isinstance(run, Run | str | os.PathLike):
        raise InputError(f"expected a run or its directory, not {type(run).__name__}")
    request = Request(run.directory if isinstance(run, Run) else Path(run), overrides or {})
    with StopRequest().listening() as stop:
        try:
            return search(request, Path(directory) if directory else None, world(), stop).points[0].orbit
        except Stopped:
            if stop.signal_name == "SIGINT":
                raise KeyboardInterrupt from None
            raise


def mobility(
    points: ArrayLike, radius: float, engine: str = "fcm", box: float | None = None, tolerance: float = 1e-4
) -> LinearOperator:
    """The FCM mobility of particles of this radius at points (n, 3), with η = 1: velocities = M @ forces.ravel().

    `engine` is "fcm" or "pairwise", and `box` the side of a periodic cube, or None for an unbounded fluid. Lengths are
    in any one unit. `tolerance` bounds the relative error of a product.
    Under MPI, making and applying it are collective, with whole arrays on each rank.
    """
    team = world()
    with team.working():
        return PointMobility(team, as_points(points), radius, engine, box, tolerance)
