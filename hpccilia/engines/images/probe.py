"""The flow that forces on the segments and the body's own motion drive. Everything is in the body frame."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.periodic.split import Split, short_range_part
from hpccilia.engines.own_block import HEIGHT, NORMAL, POINT_ROWS, STOKESLET_SCALE, Constants, point
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, larger, rsqrt, splat, tile_count
from hpccilia.native.threads import Threads
from hpccilia.native.vectors import dot, minus, plus_times, put, times, zero_vector
from hpccilia.surfaces.greens import mirror_of, point_image, unshielded
from hpccilia.surfaces.surface import ExactSurface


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
    sources: Array,
    forces: Array,
    targets: Array,
    threads: Threads,
    split: Split | None = None,
) -> Array:
    """Σ G(x, X) f at the targets, (n, 3), in L/T. The forces are points, so it is zero on and inside the surface.

    sources, forces (k, 3): X in L, and f in ηL²/T. targets (n, 3): x, in L.
    split: if there is one, only the short-range part of G is summed.
    """
    tiles = tile_count(len(targets))
    tiled_targets = np.resize(surface.lifted(targets, 0.0), (tiles, WIDTH, POINT_ROWS)).swapaxes(1, 2).copy()
    velocities = np.empty((tiles, 3, WIDTH))
    lifted = surface.lifted(sources, constants.a)
    threads.run(tiles, _sum_forces, constants, split, lifted, forces, tiled_targets, velocities)
    return velocities.swapaxes(1, 2).reshape(-1, 3)[: len(targets)]


@kernel
def _sum_forces(
    constants: Constants,
    split: Split | None,
    sources: Array,
    forces: Array,
    targets: Array,
    velocities: Array,
    start: int,
    stop: int,
) -> None:
    """Fill `velocities` (tiles, 3, 16) with Σ G f, for the tiles of targets from `start` to `stop`.

    sources (k, POINT_ROWS) and targets (tiles, POINT_ROWS, 16) are `Point`s, in L. `forces` is (k, 3), in ηL²/T, and
    the velocities are in L/T. Inside a segment, the Stokeslet's 1/r is held at 1/a.
    """
    for tile in range(start, stop):
        target = point(targets, tile, 0)
        flow = zero_vector(targets)
        for j in range(len(sources)):
            s = minus(target.position, (sources[j, 0], sources[j, 1], sources[j, 2]))
            n = sources[j, NORMAL], sources[j, NORMAL + 1], sources[j, NORMAL + 2]
            force = forces[j, 0], forces[j, 1], forces[j, 2]
            distance2 = dot(s, s)
            source_height = splat(targets, sources[j, HEIGHT])
            c0, ss, sn, ns, nn = point_image(distance2, dot(s, n), target.height, source_height, constants.mirror)
            inverse = rsqrt(larger(distance2, constants.a * constants.a))
            c0, ss, sn, ns, nn = short_range_part(
                split, (c0 + inverse, ss + inverse * inverse * inverse, sn, ns, nn), s
            )
            sf = dot(s, force)
            nf = dot(n, force)
            flow = plus_times(flow, c0, force)
            flow = plus_times(flow, ss * sf + sn * nf, s)
            flow = plus_times(flow, ns * sf + nn * nf, n)
        put(velocities, tile, 0, times(STOKESLET_SCALE, flow))
