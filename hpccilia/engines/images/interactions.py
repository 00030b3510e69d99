"""Sums of the Green's function between the nodes of different cilia. Each evaluation serves both directions."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.nodes import FIELDS
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, load, mask_of, select, splat, store, total
from hpccilia.surfaces.greens import between_cilia

Vector = tuple[Lanes, Lanes, Lanes]


@inlined
def _vector(array: Array, tile: int, node: int, first: int) -> Vector:
    return (
        load(array, (tile, node, first, 0)),
        load(array, (tile, node, first + 1, 0)),
        load(array, (tile, node, first + 2, 0)),
    )


@inlined
def _one_vector(array: Array, cilium: int, node: int, first: int) -> Vector:
    """One cilium's value in every lane."""
    tile, lane = cilium // WIDTH, cilium % WIDTH
    return (
        splat(array, array[tile, node, first, lane]),
        splat(array, array[tile, node, first + 1, lane]),
        splat(array, array[tile, node, first + 2, lane]),
    )


@inlined
def _dot(u: Vector, v: Vector) -> Lanes:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _add_flow(
    velocity: Vector, c0: Lanes, force: Vector, along_s: Lanes, s: Vector, along_n: Lanes, n: Vector
) -> Vector:
    return (
        velocity[0] + c0 * force[0] + along_s * s[0] + along_n * n[0],
        velocity[1] + c0 * force[1] + along_s * s[1] + along_n * n[1],
        velocity[2] + c0 * force[2] + along_s * s[2] + along_n * n[2],
    )


@inlined
def _interact(
    source: tuple[Vector, Lanes, Vector, Vector],
    source_velocity: Vector,
    targets: tuple[Array, Array, Array],
    tile: int,
    node: int,
    lanes: int,
    curvature: float,
    a: float,
) -> Vector:
    """Add 8πη G f to a node of a tile's chosen lanes, and return the source's velocity with 8πη Gᵀ f added.

    `source` is its position, height, normal and force; `targets` the arrays of nodes, forces and velocities.
    """
    position, height, n, force = source
    nodes, forces, velocities = targets
    target, other = _vector(nodes, tile, node, 0), _vector(forces, tile, node, 0)
    s = (target[0] - position[0], target[1] - position[1], target[2] - position[2])
    c0, ss, sn, ns, nn = between_cilia(_dot(s, s), _dot(s, n), load(nodes, (tile, node, 3, 0)), height, curvature, a)
    mask = mask_of(lanes)
    c0 = select(mask, c0, 0.0)
    sf, nf = select(mask, _dot(s, force), 0.0), select(mask, _dot(n, force), 0.0)
    moved = _add_flow(_vector(velocities, tile, node, 0), c0, force, ss * sf + sn * nf, s, ns * sf + nn * nf, n)
    store(velocities, (tile, node, 0, 0), moved[0])
    store(velocities, (tile, node, 1, 0), moved[1])
    store(velocities, (tile, node, 2, 0), moved[2])
    sf, nf = select(mask, _dot(s, other), 0.0), select(mask, _dot(n, other), 0.0)
    return _add_flow(source_velocity, c0, other, ss * sf + ns * nf, s, sn * sf + nn * nf, n)


@kernel
def add_distant(
    nodes: Array,
    forces: Array,
    velocities: Array,
    starts: Array,
    curvature: float,
    a: float,
    rows: Array,
    tiles: Array,
    tile_starts: Array,
) -> None:
    """One cilium against 16 at a time. The last three arguments are those of `pair_up`."""
    zero = splat(nodes, 0.0)
    for r, i in enumerate(rows):
        for level in range(len(starts) - 1):
            if tile_starts[r, level] == tile_starts[r, level + 1]:
                continue
            for k in range(starts[level], starts[level + 1]):
                height = splat(nodes, nodes[i // WIDTH, k, 3, i % WIDTH])
                source = (
                    _one_vector(nodes, i, k, 0),
                    height,
                    _one_vector(nodes, i, k, 4),
                    _one_vector(forces, i, k, 0),
                )
                velocity = (zero, zero, zero)
                for entry in range(tile_starts[r, level], tile_starts[r, level + 1]):
                    tile, lanes = tiles[r, entry] >> WIDTH, np.int64(tiles[r, entry])
                    for node in range(starts[level], starts[level + 1]):
                        velocity = _interact(
                            source, velocity, (nodes, forces, velocities), tile, node, lanes, curvature, a
                        )
                for axis in range(3):
                    velocities[i // WIDTH, k, axis, i % WIDTH] += total(velocity[axis])


@kernel
def gather_close(nodes: Array, starts: Array, pairs: Array, pair_starts: Array) -> Array:
    """The nodes of the close pairs, 16 pairs to a set of lanes: (2, batches · nodes, FIELDS, 16)."""
    sizes = (pair_starts[1:] - pair_starts[:-1] + WIDTH - 1) // WIDTH * (starts[1:] - starts[:-1])
    gathered = np.empty((2, sizes.sum(), FIELDS, WIDTH), nodes.dtype)
    first = 0
    for level in range(len(starts) - 1):
        count = starts[level + 1] - starts[level]
        for batch in range(pair_starts[level], pair_starts[level + 1], WIDTH):
            for lane in range(WIDTH):
                for side in range(2):
                    cilium = pairs[min(batch + lane, pair_starts[level + 1] - 1), side]
                    _copy_lane(
                        nodes[cilium // WIDTH, starts[level] :], cilium % WIDTH, gathered[side, first:], lane, count
                    )
            first += count
    return gathered


@inlined
def _copy_lane(source: Array, source_lane: int, target: Array, target_lane: int, count: int) -> None:
    for k in range(count):
        for field in range(source.shape[1]):
            target[k, field, np.uint64(target_lane)] = source[k, field, np.uint64(source_lane)]


@kernel
def add_close(
    gathered: Array,
    forces: Array,
    velocities: Array,
    starts: Array,
    curvature: float,
    a: float,
    pairs: Array,
    pair_starts: Array,
) -> None:
    """16 pairs at a time. `gathered` comes from `gather_close`."""
    pair_forces = np.zeros((2, starts[-1] - starts[-2], 3, WIDTH), forces.dtype)
    pair_velocities = np.zeros_like(pair_forces)
    first = 0
    for level in range(len(starts) - 1):
        start, count = starts[level], starts[level + 1] - starts[level]
        for batch in range(pair_starts[level], pair_starts[level + 1], WIDTH):
            used = min(WIDTH, pair_starts[level + 1] - batch)
            for lane in range(used):
                for side in range(2):
                    cilium = pairs[batch + lane, side]
                    _copy_lane(forces[cilium // WIDTH, start:], cilium % WIDTH, pair_forces[side], lane, count)
            pair_velocities[1, :count] = 0
            targets = (gathered[1, first:][None], pair_forces[1:], pair_velocities[1:])
            for k in range(count):
                source = (
                    _vector(gathered, 0, first + k, 0),
                    load(gathered, (0, first + k, 3, 0)),
                    _vector(gathered, 0, first + k, 4),
                    _vector(pair_forces, 0, k, 0),
                )
                zero = splat(forces, 0.0)
                velocity = (zero, zero, zero)
                for node in range(count):
                    velocity = _interact(source, velocity, targets, 0, node, -1, curvature, a)
                for axis in range(3):
                    store(pair_velocities, (0, k, axis, 0), velocity[axis])
            for lane in range(used):
                for side in range(2):
                    cilium = np.uint64(pairs[batch + lane, side])
                    target = velocities[cilium // np.uint64(WIDTH), start:]
                    for k in range(count):
                        for axis in range(3):
                            target[k, axis, cilium % np.uint64(WIDTH)] += pair_velocities[side, k, axis, lane]
            first += count
