"""Cilia compressed onto a few nodes each, for their interactions with other cilia.

The Green's function vanishes on the surface, so G/height is smooth along a cilium, and is what we interpolate. A level
of p nodes replaces the forces fₙ by F_k = Σₙ ℓ_k(sₙ) (hₙ/h_k) fₙ, where ℓ_k are Lagrange polynomials and h heights.
Velocities return through the transpose, so the compressed mobility stays symmetric.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import roots_sh_jacobi

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, converted, load, reciprocal, splat, store
from hpccilia.surfaces.greens import lifted_in_plane

FIELDS = 7  # of a node: x, y, z, height, and the unit normal

# The gap between two cilia, in L, beyond which p nodes are enough is scale · (10⁻⁴/tolerance)^exponent.
_GAPS = {1: (30.0, 0.5), 2: (8.5, 0.5), 3: (3.0, 0.42), 4: (1.7, 0.45), 6: (0.75, 0.38), 9: (0.36, 0.33)}


@dataclass(frozen=True, eq=False)
class Levels:
    """Sets of nodes, coarsest first. The last is the segments themselves, and serves at any gap.

    starts (levels + 1,): where each level's nodes begin.
    gaps (levels,): the least gap between two cilia at which each level meets the tolerance.
    placing (nodes, N): node positions from the segments'.
    lagrange (nodes, N): ℓ_k(sₙ).
    """

    starts: Array
    gaps: Array
    placing: Array
    lagrange: Array


def make_levels(segments: int, tolerance: float) -> Levels:
    s, identity = np.linspace(0, 1, segments), np.eye(segments)
    gaps, placing, lagrange = [], [], []
    for count, (scale, exponent) in _GAPS.items():
        if count <= segments // 2:
            # Force and height both grow along the cilium, so the Gauss nodes are those of the weight s².
            nodes = roots_sh_jacobi(count, 3, 3)[0]
            gaps.append(scale * (1e-4 / tolerance) ** exponent)
            placing.append(CubicSpline(s, identity)(nodes))
            lagrange.append(
                np.linalg.solve(*(np.polynomial.legendre.legvander(2 * x - 1, count - 1).T for x in (nodes, s)))
            )
    starts = np.cumsum([0, *(len(rows) for rows in placing), segments])
    return Levels(starts, np.array([*gaps, -np.inf]), np.vstack([*placing, identity]), np.vstack([*lagrange, identity]))


@kernel
def place_nodes(planar: Array, bases: Array, placing: Array, curvature: float, a: float, nodes: Array) -> None:
    """Fill `nodes` (tiles, nodes, FIELDS, 16) from the segments in their planes (M, N, 2), lifting any below height a.

    `bases` (tiles, 3, 3, 16) holds each cilium's anchor, stroke and normal.
    """
    segments = planar.shape[1]
    lanes = np.empty((segments, 2, WIDTH))
    for tile in range(len(nodes)):
        for lane in range(WIDTH):
            for n in range(segments):
                for axis in range(2):
                    lanes[n, axis, lane] = planar[min(WIDTH * tile + lane, len(planar) - 1), n, axis]
        for k in range(len(placing)):
            y = z = splat(lanes, 0.0)
            for n in range(segments):
                y += placing[k, n] * load(lanes, (n, 0, 0))
                z += placing[k, n] * load(lanes, (n, 1, 0))
            y, z, height, ny, nz = lifted_in_plane(y, z, curvature, a)
            store(nodes, (tile, k, 3, 0), converted(nodes, height))
            for axis in range(3):
                stroke, normal = load(bases, (tile, 1, axis, 0)), load(bases, (tile, 2, axis, 0))
                store(
                    nodes,
                    (tile, k, axis, 0),
                    converted(nodes, load(bases, (tile, 0, axis, 0)) + y * stroke + z * normal),
                )
                store(nodes, (tile, k, 4 + axis, 0), converted(nodes, ny * stroke + nz * normal))


@kernel
def compress(forces: Array, lagrange: Array, nodes: Array, node_forces: Array) -> None:
    """Fill `node_forces` (tiles, nodes, 3, 16) from the forces on the segments (M, 3N)."""
    segments = lagrange.shape[1]
    finest = len(lagrange) - segments
    for tile in range(len(nodes)):
        for lane in range(min(WIDTH, len(forces) - WIDTH * tile)):
            for n in range(segments):
                for axis in range(3):
                    node_forces[tile, finest + n, axis, lane] = forces[WIDTH * tile + lane, 3 * n + axis]
        for k in range(finest):
            x = y = z = splat(nodes, 0.0)
            for n in range(finest, finest + segments):
                weight = lagrange[k, n - finest] * load(nodes, (tile, n, 3, 0))
                x += weight * load(node_forces, (tile, n, 0, 0))
                y += weight * load(node_forces, (tile, n, 1, 0))
                z += weight * load(node_forces, (tile, n, 2, 0))
            for axis, value in enumerate((x, y, z)):
                store(node_forces, (tile, k, axis, 0), value * reciprocal(load(nodes, (tile, k, 3, 0))))


@kernel
def expand(node_velocities: Array, lagrange: Array, nodes: Array, velocities: Array) -> None:
    """The transpose of `compress` over 8π. It sums `node_velocities` over its first axis, and then clears it."""
    segments = lagrange.shape[1]
    finest = len(lagrange) - segments
    work = np.empty((len(lagrange), 3, WIDTH), nodes.dtype)
    for tile in range(len(nodes)):
        for k in range(len(lagrange)):
            scale = reciprocal(load(nodes, (tile, k, 3, 0))) if k < finest else splat(nodes, 1.0)
            for axis in range(3):
                value = splat(nodes, 0.0)
                for part in range(len(node_velocities)):
                    value += load(node_velocities, (part, tile, k, axis, 0))
                    store(node_velocities, (part, tile, k, axis, 0), splat(nodes, 0.0))
                store(work, (k, axis, 0), value * scale * (0.125 / np.pi))
        for n in range(finest, finest + segments):
            x = y = z = splat(nodes, 0.0)
            for k in range(finest):
                x += lagrange[k, n - finest] * load(work, (k, 0, 0))
                y += lagrange[k, n - finest] * load(work, (k, 1, 0))
                z += lagrange[k, n - finest] * load(work, (k, 2, 0))
            for axis, value in enumerate((x, y, z)):
                store(work, (n, axis, 0), load(work, (n, axis, 0)) + value * load(nodes, (tile, n, 3, 0)))
        for lane in range(min(WIDTH, len(velocities) - WIDTH * tile)):
            for n in range(segments):
                for axis in range(3):
                    velocities[WIDTH * tile + lane, 3 * n + axis] = work[finest + n, axis, lane]
