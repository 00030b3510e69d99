"""What every engine owes the saddle-point system."""

import dataclasses

import numpy as np
import pytest
from helpers import TINY, dotted, job, relative_error, system_and_start

WALL = {"surface.kind": "wall", "cilia.placement": "grid", "cilia.count": 6, "cilia.spacing": 0.6, "cilia.segments": 8}
SHELL = TINY | dotted(surface_blobs=40, cilia_count=5)
ENGINES = {
    "pairwise": SHELL | dotted(flow_engine="pairwise"),
    "periodic fcm": SHELL,
    "unbounded fcm": SHELL | dotted(flow_box="unbounded"),
    "pairwise on a spheroid": SHELL | dotted(flow_engine="pairwise", surface_kind="spheroid", surface_aspect=1.5),
    "fcm on a spheroid": SHELL | dotted(flow_box="unbounded", surface_kind="spheroid", surface_aspect=0.7),
    "images on a sphere": TINY | dotted(flow_engine="images", cilia_count=18),
    "images on a wall": WALL,
}


@pytest.mark.parametrize("tipping", [0.0, 1.9], ids=["upright", "tipped into the surface"])
@pytest.mark.parametrize("name", ENGINES)
def test_the_mobility_is_symmetric_and_positive(name, tipping):
    system, state = system_and_start(job(ENGINES[name]))
    shape = system.move(dataclasses.replace(state, psi2=state.psi2 + tipping))[0]
    assert (shape.heights.min() < 0) == (tipping > 0)
    columns = np.eye(3 * system.partition.point_count)
    matrix = np.array([system.engine.apply(column.reshape(-1, 3)).ravel() for column in columns])
    assert relative_error(matrix, matrix.T) < 2e-6
    assert np.linalg.eigvalsh((matrix + matrix.T) / 2).min() > 0
    assert np.diag(matrix).max() <= 1.0001 / (6 * np.pi * system.ciliate.segment_radius)
