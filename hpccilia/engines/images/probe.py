"""The flow that forces on the segments and the body's own motion drive. Everything is in the body frame."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.ordering import compact_order
from hpccilia.engines.images.periodic.split import Split, short_range_part
from hpccilia.engines.images.sources import FORCE, Sources
from hpccilia.engines.own_block import HEIGHT, NORMAL, POINT_ROWS, STOKESLET_SCALE, Constants, point
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, larger, least, rsqrt, splat, tile_count
from hpccilia.native.strips import strip, strip_width
from hpccilia.native.threads import Threads
from hpccilia.native.vectors import dot, minus, plus_times, put, vector
from hpccilia.surfaces.greens import mirror_of, point_image, unshielded
from hpccilia.surfaces.surface import ExactSurface

_TILES_AT_A_TIME = 8  # which each node meets in turn, so that what depends on the node alone is worked out once


def flow_of_body(surface: ExactSurface, motion: Array, targets: Array) -> Array:
    """The Stokes flow (n, 3), in L/T, of the surface alone; inside it, its own motion.

    motion (6,): U = (V, Ω), in L/T and rad/T. targets (n, 3): in L.
    """
    heights, normals = surface.locate(targets)
    alpha, beta, gamma = unshielded(np.maximum(heights, 0)[:, None], mirror_of(surface.curvature))
    velocity = motion[:3]
    turning = np.cross(motion[3:], targets)
    return (1 - alpha) * velocity - beta * (normals @ velocity)[:, None] * normals + (1 - gamma) * turning


def flow_of_forces(
    constants: Constants,
    surface: ExactSurface,
    sources: Sources,
    targets: Array,
    threads: Threads,
    dtype: Any = np.float64,
    split: Split | None = None,
) -> Array:
    """Σ G(x, X) f at the targets x (n, 3), in L/T. The forces are points, so it is zero on and inside the surface.

    dtype: the precision of the sum.
    split: if there is one, only the short-range part of G is summed.
    """
    order = np.flatnonzero(surface.locate(targets)[0] > 0)
    if len(sources.starts) > 2:
        order = order[compact_order(targets[order])]
    origin = sources.centres.sum(axis=0) / max(len(sources.centres), 1)
    tiles = tile_count(len(order))
    points = surface.lifted(targets[order[np.arange(WIDTH * tiles).clip(max=len(order) - 1)]], 0.0)
    points[:, :3] -= origin
    tiled_targets = np.ascontiguousarray(points.reshape(tiles, WIDTH, POINT_ROWS).swapaxes(1, 2), dtype)
    tiled_flow = np.empty((tiles, 3, WIDTH), dtype)
    threads.run(tiles, _sum_forces, constants, split, sources.measured_from(origin, dtype), tiled_targets, tiled_flow)
    flow = np.zeros(targets.shape)
    flow[order] = tiled_flow.swapaxes(1, 2).reshape(-1, 3)[: len(order)]
    return flow


@kernel
def _sum_forces(
    constants: Constants, split: Split | None, sources: Sources, targets: Array, flows: Array, start: int, stop: int
) -> None:
    """Fill `flows` (tiles, 3, 16) with Σ G f, in L/T, for the tiles of targets from `start` to `stop`.

    targets (tiles, POINT_ROWS, 16) are `Point`s, in L. Each strip of them takes the coarsest level of each cilium that
    serves them all.
    """
    width = strip_width(targets)
    levels = len(sources.starts) - 1
    members = np.empty((levels, _TILES_AT_A_TIME * WIDTH), np.uint32)  # each strip's first target, by its level
    counts = np.empty(levels, np.int64)
    flows[start:stop] = 0
    for first in range(start, stop, _TILES_AT_A_TIME):
        for m in range(len(sources.nodes)):
            centre = sources.centres[m, 0], sources.centres[m, 1], sources.centres[m, 2]
            counts[:] = 0
            for place in range(first * WIDTH, min(first + _TILES_AT_A_TIME, stop) * WIDTH, width):
                away = minus(vector(strip(targets, place % WIDTH), place // WIDTH, 0), centre)
                nearest2 = least(dot(away, away))
                level = 0
                while nearest2 < sources.nearest2[m, level]:
                    level += 1
                members[level, counts[level]] = place
                counts[level] += 1
            for level in range(levels):
                for j in range(sources.starts[level], sources.starts[level + 1] if counts[level] else 0):
                    _add_node(constants, split, sources.nodes[m, j], members[level, : counts[level]], targets, flows)


@inlined
def _add_node(
    constants: Constants, split: Split | None, node: Array, places: Array, targets: Array, flows: Array
) -> None:
    """Add one node's G f to the strips that start at these `places`. Inside a segment, 1/r is held at 1/a."""
    position = node[0], node[1], node[2]
    n = node[NORMAL], node[NORMAL + 1], node[NORMAL + 2]
    force = STOKESLET_SCALE * node[FORCE], STOKESLET_SCALE * node[FORCE + 1], STOKESLET_SCALE * node[FORCE + 2]
    source_height = splat(strip(targets, 0), node[HEIGHT])
    nf = dot(n, force)
    for place in places:
        tile = np.int64(place) // WIDTH
        lane = np.int64(place) % WIDTH
        target = point(strip(targets, lane), tile, 0)
        s = minus(target.position, position)
        distance2 = dot(s, s)
        c0, ss, sn, ns, nn = point_image(distance2, dot(s, n), target.height, source_height, constants.mirror)
        inverse = rsqrt(larger(distance2, constants.a * constants.a))
        c0, ss, sn, ns, nn = short_range_part(split, (c0 + inverse, ss + inverse * inverse * inverse, sn, ns, nn), s)
        sf = dot(s, force)
        flow = plus_times(vector(strip(flows, lane), tile, 0), c0, force)
        flow = plus_times(flow, ss * sf + sn * nf, s)
        put(strip(flows, lane), tile, 0, plus_times(flow, ns * sf + nn * nf, n))
