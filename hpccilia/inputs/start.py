"""The state in which a job starts."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError, blaming
from hpccilia.job.schema import Job
from hpccilia.job.text import read_table
from hpccilia.model.ciliate import Ciliate, State

EndOfRun = Callable[[Path, Ciliate], tuple[Array, Array]]


def starting_state(job: Job, ciliate: Ciliate, end_of_run: EndOfRun | None = None) -> State:
    """`end_of_run` gives the last ψ₁ and ψ₂ of the run in a directory, for a job that starts from one."""
    start, count = job.start, len(ciliate.anchors)
    psi1, psi2 = np.zeros(count), np.zeros(count)
    if isinstance(start.phases, Path):
        with blaming("start.phases"):
            from_run = end_of_run and start.phases.is_dir() and end_of_run(start.phases, ciliate)
            psi1, psi2 = from_run or read_phases(start.phases, count)
    elif start.phases == "random":
        psi1 = np.random.default_rng(start.seed).uniform(0, 2 * np.pi, count)
    elif start.phases == "wave" and count:
        # The phase falls in the direction of travel.
        psi1 = -start.wavenumber * ciliate.surface.wave_angle(ciliate.anchors, start.wave == "polar", job.cilia.spacing)
    return State.at_origin(psi1, psi2 if ciliate.dynamic else np.zeros(count))


def read_phases(path: Path, count: int) -> tuple[Array, Array]:
    """ψ₁ and ψ₂, from one line a cilium, or from the authors' one line of k, the period, every ψ₁ and every ψ₂."""
    table = read_table(path, ("psi1", "psi2"), ("psi1",))
    first = np.array(table.rows[0])
    if len(table.rows) == 1 and len(first) == 2 + 2 * count:
        return first[2 : 2 + count], first[2 + count :]
    if len(table.rows) == 1 and len(first) == count:
        return first, np.zeros(count)
    if len(table.rows) == 1 and len(first) > 2:
        raise InputError(f"{path} holds {len(first)} numbers on one line; {count} cilia need {2 + 2 * count}")
    if len(table.rows) == count and all(len(row) == 1 for row in table.rows):
        values = np.array(table.rows)  # the first value is a phase, even if it looks like a count
    else:
        values = table.columns((1, 2), "ψ₁, or ψ₁ and ψ₂, on every line")
    if len(values) != count:
        raise InputError(f"{path} holds phases for {len(values)} cilia, but the job has {count}")
    return values[:, 0].copy(), values[:, 1].copy() if values.shape[1] == 2 else np.zeros(count)
