"""Reading a job's files, and placing its cilia and blobs."""

import dataclasses
import logging
import math
from pathlib import Path
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.engines.table import ENGINES
from hpccilia.errors import InputError, blaming, quietly
from hpccilia.inputs.assembly import Geometry, assemble, draw_detuning, flow_settings
from hpccilia.inputs.beats import load_beat
from hpccilia.inputs.points import points_on
from hpccilia.job.properties import read_properties
from hpccilia.job.schema import MAX_BLOBS, MAX_CILIA, Job
from hpccilia.job.surface import placement_of, read_profile, surface_of
from hpccilia.model.beat import even_phases, segment_radius
from hpccilia.model.ciliate import Ciliate
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.surface import Surface

_SPARSE_SPACING = 0.27  # of blobs, in L: twice the paper's
_LEAKY = 1.1  # the speed at which a shell settles, over a solid body's
_HOLE = 2.5  # the distance to the nearest blob, in mean spacings

log = logging.getLogger("hpccilia")


def build_geometry(job: Job) -> Geometry:
    return dataclasses.replace(without_blobs(job), blobs=place_blobs(job))


def without_blobs(job: Job) -> Geometry:
    with blaming("cilia.beat"):
        beat = load_beat(job.cilia.beat, job.cilia.segments)
    profile = read_profile(job)
    surface = surface_of(job, profile)
    surface.remark()
    with blaming("cilia.placement"):
        geometry = Geometry(beat, profile, _anchors(job, surface), np.zeros((0, 3)))
    with blaming("cilia.properties"):
        geometry = dataclasses.replace(geometry, properties=_properties(job, len(geometry.anchors)))
    ciliate = assemble(job, geometry)
    if job.cilia.twins:
        with blaming("cilia.twins"):
            _refuse_coincident(ciliate.anchors, ciliate.segment_radius, "the bases of cilia")
    if ciliate.noise and job.time.until == "settled":
        log.warning("with noise the phases never stop changing, so the run cannot settle, and goes on to time.periods")
    for doubt in filter(None, (force.doubt for force in ciliate.forces)):
        log.warning(doubt)
    _refuse_hollows(ciliate)
    if box := flow_settings(job, ciliate).box:
        body = cast(Body, surface)
        if box < (least := 2 * (body.extent + ciliate.envelope)):
            message = f"the box is smaller than the swimmer; H/R must be at least {least / body.girth:.3g}"
            raise InputError(message, "flow.box")
    return geometry


def place_blobs(job: Job) -> Array:
    if not ENGINES[job.flow.engine].has_shell:
        return np.zeros((0, 3))
    with quietly():
        body = cast(Body, surface_of(job, read_profile(job)))
    with blaming("surface.blobs"):
        blobs = _blobs(job, body)
    _warn_of_leaks(body, blobs, segment_radius(job.cilia.segments), job.cilia.count != 0)
    return blobs


def _warn_of_leaks(body: Body, blobs: Array, a: float, has_cilia: bool) -> None:
    """P even blobs settle 1 + R/(P a) − 1.1/√P times as fast as a solid sphere: each slips by its own drag, and the
    last term is the patch that it stands for, as in Thomson's problem."""
    spacing = body.radius * math.sqrt(4 * math.pi / len(blobs))
    settling = 1 + body.radius / (len(blobs) * a) - 1.1 / math.sqrt(len(blobs))
    hole = cKDTree(blobs).query(body.spiral(1000))[0].max()
    if settling > _LEAKY:
        log.warning(
            f"a shell of {len(blobs)} blobs will leak badly: it would settle about {settling:.2g} times as fast as a"
            " solid body; raise surface.blobs"
        )
    elif has_cilia and spacing > _SPARSE_SPACING:
        log.warning(f"the blobs are {spacing:.2f} L apart, against the paper's 0.13 L, so the surface will leak badly")
    if hole > _HOLE * spacing:
        log.warning(f"the shell will leak through a hole: part of the surface is {hole:.2g} L from any blob")


def _anchors(job: Job, surface: Surface) -> Array:
    cilia = job.cilia
    for name in ("ring", "band"):
        if cilia.placement != name and getattr(cilia, name) != getattr(Job().cilia, name):
            log.warning(f"cilia.{name} has no effect, as cilia.placement is not {name}")
        elif cilia.placement == name and max(getattr(cilia, name)) <= np.pi:
            log.warning(f"cilia.{name} looks like radians, but is read as degrees")
    if isinstance(cilia.placement, Path):
        points = points_on(surface, cilia.placement, MAX_CILIA)
        if cilia.count not in (None, len(points)):
            raise InputError(f"is {cilia.count}, but {cilia.placement} holds {len(points)} points", "cilia.count")
    else:
        points = surface.place(placement_of(job)) if cilia.count else np.zeros((0, 3))
    surface.strokes(points)  # it refuses a place where there is none
    _refuse_coincident(points, segment_radius(cilia.segments), "the bases of cilia")
    return points


def _properties(job: Job, bases: int) -> dict[str, Array]:
    """Each cilium's. The file may have one row for both twins."""
    cilia, count = job.cilia, bases * (2 if job.cilia.twins else 1)
    found = {"detuning": draw_detuning(count, cilia.seed)} if cilia.frequency_spread else {}
    for name, values in read_properties(cilia.properties).items() if cilia.properties else ():
        if len(values) not in (count, bases):
            raise InputError(f"{cilia.properties} has {len(values)} rows, but the job has {count} cilia")
        found[name] = np.repeat(values, count // len(values))
    return found


def _blobs(job: Job, body: Body) -> Array:
    blobs = job.surface.blobs
    if isinstance(blobs, Path):
        points = points_on(body, blobs, MAX_BLOBS)
        if len(points) < 12:
            raise InputError(f"{blobs} holds {len(points)} points; a shell needs at least 12")
        _refuse_coincident(points, 1e-6 * body.radius, "blobs")
        return points
    assert blobs is not None
    return body.shell(job.surface.placement, blobs, job.cilia.seed)


def _refuse_hollows(ciliate: Ciliate) -> None:
    """An upright cilium must clear the surface at every phase, wherever among the others it might have stood."""
    probes = dataclasses.replace(
        ciliate, anchors=ciliate.surface.near_hollows(ciliate.anchors), tilt=np.ravel(ciliate.tilt)[:1]
    )
    for phase in even_phases(24) if len(probes.anchors) else ():
        upright = np.zeros(len(probes.anchors))
        lowest = probes.shape(upright + phase, upright, np.eye(3)).heights.min(axis=1)
        if lowest.min() < 0:
            raise InputError(
                f"the profile bends too tightly: a cilium {probes.anchors[lowest.argmin(), 2]:.3g} L along the axis"
                f" from the body's middle would reach {-lowest.min():.2g} L inside the body; widen that hollow, or keep"
                " cilia from it with a band",
                "surface.profile",
            )


def _refuse_coincident(points: Array, least: float, what: str) -> None:
    if len(points) > 1:
        distances, nearest = cKDTree(points).query(points, 2)
        if distances[:, 1].min() < least:
            first, second = sorted(nearest[distances[:, 1].argmin()] + 1)
            gap = distances[:, 1].min()
            raise InputError(f"{what} {first} and {second} coincide: they are {gap:.2g} apart, and need {least:.2g}")
