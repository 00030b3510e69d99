"""The flow that forces on the segments and the body's own motion drive."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, larger, load, rsqrt, splat, store, tile_count
from hpccilia.native.threads import Threads
from hpccilia.surfaces.greens import Mirror, mirror_of, point_image, unshielded
from hpccilia.surfaces.surface import ExactSurface


def flow_round_body(targets: Array, surface: ExactSurface, body: Array) -> Array:
    """The Stokes flow at the targets (n, 3) of the surface alone, moving at U = (V, Ω); inside it, its own motion."""
    heights, normals = surface.locate(targets)
    plain, normal, turning = (
        part[:, None] for part in unshielded(np.maximum(heights, 0), mirror_of(surface.curvature))
    )
    velocity, spin = body[:3], np.cross(body[3:], targets)
    return (1 - plain) * velocity - normal * (normals @ velocity)[:, None] * normals + (1 - turning) * spin


def probe_images(
    targets: Array, sources: Array, forces: Array, surface: ExactSurface, a: float, threads: Threads
) -> Array:
    """Σ G(x, X) f at the targets (n, 3), for point forces, so that it is exactly zero on and inside the surface.

    The Stokeslet is held at its value at distance a inside a segment.
    """
    lanes = (
        np.resize(surface.lifted(targets, 0.0)[:, :4], (tile_count(len(targets)), WIDTH, 4)).transpose(0, 2, 1).copy()
    )
    raised, velocities = surface.lifted(sources, a), np.empty((len(lanes), 3, WIDTH))
    threads.run(len(lanes), _probe, lanes, raised, forces, mirror_of(surface.curvature), a, velocities)
    return velocities.transpose(0, 2, 1).reshape(-1, 3)[: len(targets)]


@kernel
def _probe(
    targets: Array, sources: Array, forces: Array, mirror: Mirror, a: float, velocities: Array, start: int, stop: int
) -> None:
    for tile in range(start, stop):
        height = load(targets, (tile, 3))
        ux = uy = uz = splat(targets, 0.0)
        for j in range(len(sources)):
            sx, sy = load(targets, (tile, 0)) - sources[j, 0], load(targets, (tile, 1)) - sources[j, 1]
            sz = load(targets, (tile, 2)) - sources[j, 2]
            nx, ny, nz, fx, fy, fz = (
                sources[j, 4],
                sources[j, 5],
                sources[j, 6],
                forces[j, 0],
                forces[j, 1],
                forces[j, 2],
            )
            distance2, source_height = sx * sx + sy * sy + sz * sz, splat(targets, sources[j, 3])
            c0, ss, sn, ns, nn = point_image(distance2, sx * nx + sy * ny + sz * nz, height, source_height, mirror)
            inverse = rsqrt(larger(distance2, a * a))
            sf, nf = sx * fx + sy * fy + sz * fz, nx * fx + ny * fy + nz * fz
            c0, along_s, along_n = c0 + inverse, (ss + inverse * inverse * inverse) * sf + sn * nf, ns * sf + nn * nf
            ux += c0 * fx + along_s * sx + along_n * nx
            uy += c0 * fy + along_s * sy + along_n * ny
            uz += c0 * fz + along_s * sz + along_n * nz
        for axis, value in enumerate((ux, uy, uz)):
            store(velocities, (tile, axis), value * (0.125 / np.pi))
