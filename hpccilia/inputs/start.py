"""The state in which a job starts."""

import logging
from pathlib import Path

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.inputs.geometry import blaming
from hpccilia.job.schema import SAME_TIME
from hpccilia.job.text import read_table
from hpccilia.model.ciliate import Ciliate, State
from hpccilia.model.placement import spherical_angles
from hpccilia.storage.setup import read_setup
from hpccilia.storage.trajectory import Trajectory

log = logging.getLogger("hpccilia")


def starting_state(ciliate: Ciliate) -> State:
    start, count = ciliate.job.start, len(ciliate.anchors)
    psi1, psi2 = np.zeros(count), np.zeros(count)
    if isinstance(start.phases, Path):
        with blaming("start.phases"):
            psi1, psi2 = (
                _end_of_run(start.phases, ciliate) if start.phases.is_dir() else read_phases(start.phases, count)
            )
    elif start.phases == "random":
        psi1 = np.random.default_rng(start.seed).uniform(0, 2 * np.pi, count)
    elif start.phases == "wave" and count:
        # The phase falls in the direction of travel.
        psi1 = -start.wavenumber * _wave_angle(ciliate, start.wave == "polar")
    return State.at_origin(psi1, psi2 if ciliate.job.cilia.motion == "dynamic" else np.zeros(count))


def _wave_angle(ciliate: Ciliate, polar: bool) -> Array:
    if ciliate.radius:
        return spherical_angles(ciliate.anchors)[0 if polar else 1]
    place = ciliate.anchors[:, 1 if polar else 0]
    return 2 * np.pi * (place - place.min()) / (np.ptp(place) + ciliate.job.cilia.spacing)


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


def _end_of_run(directory: Path, ciliate: Ciliate) -> tuple[Array, Array]:
    source, trajectory = read_setup(directory).ciliate, Trajectory(directory)
    anchors = source.anchors
    if len(anchors) != len(ciliate.anchors):
        raise InputError(f"the run in {directory} has {len(anchors)} cilia, but the job has {len(ciliate.anchors)}")
    if len(trajectory) == 0:
        raise InputError(f"the run in {directory} has saved no state yet")
    reached, periods = trajectory.read("time", slice(-1, None))[0], source.job.time.periods
    if reached < periods - SAME_TIME:
        log.warning(
            f"the run in {directory} has not finished; starting from its state at t = {reached:g} of {periods:g} T"
        )
    if not np.allclose(anchors, ciliate.anchors, atol=1e-3):
        log.warning(f"the cilia of {directory} stand in other places; their phases are taken in order all the same")
    return trajectory.read("psi1", slice(-1, None))[0], trajectory.read("psi2", slice(-1, None))[0]
