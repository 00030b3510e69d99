"""The ciliate that a job describes."""

import contextlib
import dataclasses
import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.inputs.beats import load_beat
from hpccilia.job.schema import MAX_BLOBS, MAX_CILIA, Job
from hpccilia.job.text import read_table
from hpccilia.model import placement
from hpccilia.model.beat import segment_radius
from hpccilia.model.ciliate import Ciliate

_POLE_MARGIN = 1.0  # in L: each pole keeps a bare patch 2 L across
_SPARSE_SPACING = 0.27  # of blobs, in L: twice the paper's

log = logging.getLogger("hpccilia")


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Within this, bad input is put down to a job key."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), error.key or key) from None


def build_ciliate(job: Job) -> Ciliate:
    """Read the job's files, and place its cilia and blobs."""
    return dataclasses.replace(without_blobs(job), blobs=place_blobs(job))


def without_blobs(job: Job) -> Ciliate:
    with blaming("cilia.beat"):
        beat = load_beat(job.cilia.beat, job.cilia.segments)
    with blaming("cilia.placement"):
        anchors = _anchors(job)
    bare = Ciliate(job, beat, anchors, np.zeros((0, 3)))
    if bare.box and bare.box < 2 * (bare.radius + bare.envelope):
        least = 2 * (1 + bare.envelope / bare.radius)
        raise InputError(f"the box is smaller than the swimmer; H/R must be at least {least:.3g}", "flow.box")
    return bare


def place_blobs(job: Job) -> Array:
    if job.flow.engine == "images":
        return np.zeros((0, 3))
    with blaming("surface.blobs"):
        blobs = _blobs(job)
    spacing = job.surface.radius * math.sqrt(4 * math.pi / len(blobs))
    if job.cilia.count != 0 and spacing > _SPARSE_SPACING:
        log.warning(f"the blobs are {spacing:.2f} L apart, against the paper's 0.13 L, so the surface will leak badly")
    return blobs


def read_points(path: Path, on_sphere: bool, most: int) -> Array:
    """x y z, one point a line or all on one line: unit vectors for a sphere, or points of z = 0 for a wall."""
    table = read_table(path, ("x", "y", "z"), ("x", "y"))
    if len(table.rows[-1]) > 3 and (len(table.rows) == 1 or (len(table.rows) == 2 and len(table.rows[0]) == 1)):
        numbers = np.concatenate(table.rows)
        numbers = numbers[1:] if 3 * numbers[0] == len(numbers) - 1 else numbers
        if len(numbers) % 3:
            raise InputError(f"{path} holds {len(numbers)} numbers, which is not three for each point")
        points = numbers.reshape(-1, 3)
    else:
        points = table.columns((3,) if on_sphere else (2, 3), "x y z on every line")
    if len(points) > most:
        raise InputError(f"{path} holds {len(points)} points; the limit is {most}")
    if not on_sphere:
        return np.column_stack([points[:, :2], np.zeros(len(points))])
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(f"point {lengths.argmin() + 1} of {path} is at the centre, so it has no direction")
    return points / lengths


def _anchors(job: Job) -> Array:
    cilia, on_sphere = job.cilia, job.surface.kind == "sphere"
    scale = job.surface.radius if on_sphere else 1
    if isinstance(cilia.placement, Path):
        points = read_points(cilia.placement, on_sphere, MAX_CILIA)
        if cilia.count not in (None, len(points)):
            raise InputError(f"is {cilia.count}, but {cilia.placement} holds {len(points)} points", "cilia.count")
    else:
        points = _placed_cilia(job, cilia.count) if cilia.count else np.zeros((0, 3))
    if on_sphere and len(polar := np.flatnonzero(np.hypot(points[:, 0], points[:, 1]) < 1e-6)):
        raise InputError(f"cilium {polar[0] + 1} is on a pole, where the stroke has no direction")
    _refuse_coincident(scale * points, segment_radius(cilia.segments), "the bases of cilia")
    return scale * points


def _placed_cilia(job: Job, count: int) -> Array:
    cilia = job.cilia
    match cilia.placement:
        case "kmeans":
            return placement.kmeans(count, cilia.seed, min(_POLE_MARGIN / job.surface.radius, np.pi / 4))
        case "spiral":
            return placement.spiral_without_poles(count)
        case "icosahedral":
            return placement.icosahedral(count + 2)[2:]
        case "band":
            return placement.band(count, cilia.seed, *np.radians(cilia.band))
        case "row":
            return placement.grid(count, cilia.spacing, 1)
        case "grid":
            return placement.grid(count, cilia.spacing, cilia.columns or math.isqrt(count))
        case _:
            return np.array([[0.0, 0.0, 0.0], [cilia.offset_x, cilia.offset_y, 0.0]])


def _blobs(job: Job) -> Array:
    surface = job.surface
    if isinstance(surface.blobs, Path):
        points = read_points(surface.blobs, True, MAX_BLOBS)
        if len(points) < 12:
            raise InputError(f"{surface.blobs} holds {len(points)} points; a shell needs at least 12")
        _refuse_coincident(points, 1e-6, "blobs")
        return surface.radius * points
    assert surface.blobs is not None
    if surface.placement == "kmeans":
        return surface.radius * placement.kmeans(surface.blobs, job.cilia.seed)
    return surface.radius * (placement.spiral if surface.placement == "spiral" else placement.icosahedral)(
        surface.blobs
    )


def _refuse_coincident(points: Array, least: float, what: str) -> None:
    if len(points) > 1:
        distances, nearest = cKDTree(points).query(points, 2)
        if distances[:, 1].min() < least:
            first, second = sorted(nearest[distances[:, 1].argmin()] + 1)
            raise InputError(f"{what} {first} and {second} coincide: they are {distances[:, 1].min():.2g} apart")
