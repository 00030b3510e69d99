"""The flow in which an ambient shear puts the segments, once the surface has disturbed it.

Round a sphere of radius R, with ρ = R/r, the shear's strain E and spin Ω∞ give the flow, relative to the sphere,

    u = (1 − ρ⁵) E x − (5/2)(ρ³ − ρ⁵)(n·E n) x + (1 − ρ³) Ω∞ × x.

A free sphere turns with the fluid, so it lacks the last term, and its Ω is measured from Ω∞. A wall leaves the shear as
it is.
"""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import PRESENT, Cilia, segment_position
from hpccilia.engines.own_block import Constants, lifted_point
from hpccilia.model.shear import Ambient
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import Lanes, load, reciprocal
from hpccilia.native.vectors import Vector, cross, dot, into_frame, out_of_frame, plus_times, put, times
from hpccilia.surfaces.greens import Mirror, mirror_of
from hpccilia.surfaces.surface import ExactSurface

Triple = tuple[float, float, float]


class Shearing(NamedTuple):
    """What a surface feels of the shear, along the body's axes, in 1/T."""

    rows: tuple[Triple, Triple, Triple]  # of E; on a wall, of the whole gradient
    spin: Triple  # of the fluid relative to the body

    @classmethod
    def of(cls, ambient: Ambient, surface: ExactSurface, free: bool) -> "Shearing":
        if surface.curvature == 0:
            return cls(_triples(ambient.gradient), (0.0, 0.0, 0.0))
        return cls(_triples(ambient.strain), (0.0, 0.0, 0.0) if free else tuple(ambient.spin.tolist()))


def _triples(matrix: Array) -> tuple[Triple, Triple, Triple]:
    first, second, third = map(tuple, matrix.tolist())
    return first, second, third


@inlined
def _relative_flow(shearing: Shearing, normal: Vector, height: Lanes, mirror: Mirror) -> Vector:
    """u, in L/T, at this height above the point of the surface that has this normal."""
    rows = shearing.rows
    strained = dot(normal, rows[0]), dot(normal, rows[1]), dot(normal, rows[2])
    if mirror is None:
        return times(height, strained)
    r = height + mirror
    ratio = mirror * reciprocal(r)
    cube = ratio * ratio * ratio
    fifth = cube * ratio * ratio
    flow = plus_times(times(1 - fifth, strained), -2.5 * (cube - fifth) * dot(normal, strained), normal)
    return times(r, plus_times(flow, cube - 1, cross(normal, shearing.spin)))


@kernel
def fill_sheared(constants: Constants, cilia: Cilia, sheared: Array, shearing: Shearing) -> None:
    """Fill `sheared` (own tiles, 3N, 16) with u at each segment, in its cilium's frame, in L/T."""
    frames = cilia.frames
    for tile in range(len(sheared)):
        for n in range(constants.segments):
            segment = lifted_point(constants, segment_position(constants, cilia.poses, tile, n))
            normal = out_of_frame(frames, tile, segment.normal)
            flow = into_frame(frames, tile, _relative_flow(shearing, normal, segment.height, constants.mirror))
            put(sheared, tile, 3 * n, times(load(frames, (tile, PRESENT)), flow))


def disturbance(ambient: Ambient, surface: ExactSurface, free: bool, targets: Array) -> Array:
    """What the surface adds to the ambient flow at the targets (n, 3), in L/T, while fixed or carried along."""
    heights, normals = surface.locate(targets)
    shearing = Shearing.of(ambient, surface, free)
    relative = _relative_flow(shearing, tuple(normals.T), np.maximum(heights, 0), mirror_of(surface.curvature))
    turning = np.cross(ambient.spin, targets) if free else 0.0
    return np.column_stack(relative) + turning - targets @ ambient.gradient.T
