"""Which trials a run gets, and how each one's set-up differs from the run's."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpccilia.errors import InputError
from hpccilia.inputs.size import Size
from hpccilia.job.load import changed_job
from hpccilia.job.schema import KEYS, MAX_BLOBS, Job
from hpccilia.parallel.team import Team
from hpccilia.simulation.preparation import require_memory, with_slip_power
from hpccilia.storage.setup import Setup

AS_RUN = "as_run"
SOLVER = "solver"
STEP = "step"
SHELL = "shell"

_TIGHTER = 100
_LOOSEST = 1e-6
_TIGHTEST = 1e-10  # below this, rounding may keep GMRES from converging
_MORE_ITERATIONS = 4
_MORE_BLOBS = 4  # which halves their spacing


@dataclass(frozen=True)
class Trial:
    """against: the trial that it is compared with, and from which it differs in one respect alone.
    overrides: of the run's job.
    fineness: into how many parts each step is cut.
    """

    name: str
    description: str
    against: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    fineness: int = 1


def trials_for(setup: Setup) -> list[Trial]:
    """Each comes after the one that it is compared with."""
    tolerance = setup.job.flow.tolerance
    tight = _tight_solver(setup.job)
    trials = [
        Trial(AS_RUN, f"as it was run, with {setup.choices['scheme']} at a tolerance of {tolerance:g}"),
        Trial(SOLVER, f"with a tight solver, at {tight['flow.tolerance']:g} and with no shortcuts", AS_RUN, tight),
        Trial(STEP, "at half the step, with the tight solver", SOLVER, tight, fineness=2),
    ]
    if blobs := len(setup.geometry.blobs):
        trials.append(_shell_trial(setup.job, blobs))
    return trials


def _shell_trial(job: Job, blobs: int) -> Trial:
    """A shell's error is far above the default tolerance, and a tight solver on a fine shell is very slow."""
    finer = _finer_shell(job, blobs) | {"flow.max_iterations": _enough_iterations(job)}
    description = f"on {finer['surface.blobs']} blobs in place of {blobs}"
    if job.flow.tolerance <= KEYS["flow.tolerance"].default:
        return Trial(SHELL, f"{description}, with the run's own solver", AS_RUN, finer)
    return Trial(SHELL, f"{description}, with the tight solver", SOLVER, _tight_solver(job) | finer)


def _tight_solver(job: Job) -> dict[str, Any]:
    tighter = min(max(job.flow.tolerance / _TIGHTER, _TIGHTEST), _LOOSEST)
    return {
        "flow.tolerance": min(tighter, job.flow.tolerance),
        "flow.shortcuts": False,
        "flow.max_iterations": _enough_iterations(job),
    }


def _enough_iterations(job: Job) -> int:
    return max(job.flow.max_iterations, _MORE_ITERATIONS * KEYS["flow.max_iterations"].default)


def _finer_shell(job: Job, blobs: int) -> dict[str, Any]:
    """In the same pattern, so that only the spacing changes. A file has no pattern that could be carried on."""
    if isinstance(job.surface.blobs, Path):
        return {"surface.blobs": _MORE_BLOBS * blobs, "surface.placement": "spiral"}
    if job.surface.placement == "icosahedral":
        return {"surface.blobs": _MORE_BLOBS * (blobs - 2) + 2}
    return {"surface.blobs": _MORE_BLOBS * blobs}


def setup_for(trial: Trial, stored: Setup, periods: float, team: Team) -> Setup:
    """Of a trial that lasts so many `periods`. It needs none of the run's input files. Collective."""
    blobs = trial.overrides.get("surface.blobs", len(stored.geometry.blobs))
    if blobs > MAX_BLOBS:
        raise InputError(f"a finer shell would have {blobs} blobs, and the limit is {MAX_BLOBS}")
    ending = {"time.periods": periods, "time.until": "end"}
    job = team.on_root(lambda: changed_job(stored.job, trial.overrides | ending))
    require_memory(Size(job, len(stored.start.psi1), blobs), team)
    geometry = stored.geometry
    if blobs != len(geometry.blobs):
        shell = team.on_root(lambda: stored.body.shell(job.surface.placement, blobs, job.cilia.seed))
        geometry = dataclasses.replace(geometry, blobs=shell)
    choices = stored.choices
    if trial.overrides:  # the engine's grids and orders suit only the run's own tolerance and shell
        choices = choices | {"engine": {}}
    setup = dataclasses.replace(stored, job=job, geometry=geometry, choices=choices, stopped_settled_at=None)
    return with_slip_power(setup, team)
