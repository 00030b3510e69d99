"""Pairs of cilia whose bases are near. Each takes the level that its gap needs now, and 16 pairs are summed at once."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import CLEARANCE, in_body_frame, interact, posed_vector
from hpccilia.engines.own_block import HEIGHT, NORMAL, POINT_ROWS
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import (
    WIDTH,
    bits_of,
    first_lane,
    larger,
    least,
    load,
    mask_of,
    rsqrt,
    select,
    smaller,
    splat,
    store,
)
from hpccilia.native.packing import gather, scatter, scatter_add
from hpccilia.native.vectors import Vector, dot, minus, one_vector, put, vector, zero_vector
from hpccilia.surfaces.greens import Mirror, lifted

_PROBES = 5  # points along a cilium: their coordinates fill one row of 16
_TOUCHING = 0.4  # of its true gap is what a pair is given if either is lifted, which puts a kink in it
_MEASURED = 0.3  # in L: under this gap between probes, the gap between segments is found
Geometry = tuple[int, int, float, float]  # N, the beat's components, the surface's curvature, and a


@inlined
def _segment(poses: Array, bases: Array, tile: int, n: int, geometry: Geometry) -> Vector:
    _, components, curvature, a = geometry
    return in_body_frame(bases, tile, lifted(posed_vector(poses, tile, 2 * n, components), curvature, a)[0])


@kernel
def measure_gaps(poses: Array, bases: Array, pairs: Array, geometry: Geometry, gaps: Array) -> float:
    """Fill the gaps of the pairs (2, n), where n is a multiple of 16, and return the least."""
    segments, a, lanes, closest = geometry[0], geometry[3], np.arange(WIDTH), np.inf
    probes, work = np.empty((WIDTH * len(poses), WIDTH), poses.dtype), np.zeros((2, WIDTH, WIDTH), poses.dtype)
    for tile in range(len(poses)):
        for k in range(_PROBES):
            put(
                work,
                0,
                3 * k,
                _segment(poses, bases, tile, ((k + 1) * (segments - 1) + _PROBES // 2) // _PROBES, geometry),
            )
        store(work, (0, WIDTH - 1), load(poses, (tile, CLEARANCE)))
        scatter(probes[WIDTH * tile :], lanes, 0, 0, WIDTH, work, 0)
    for batch in range(0, len(gaps), WIDTH):
        for side in range(2):
            gather(probes, pairs[side], batch, 0, WIDTH, work, side)
        nearest2 = splat(work, np.inf)
        for i in range(_PROBES):
            for j in range(_PROBES):
                offset = minus(vector(work, 0, 3 * i), vector(work, 1, 3 * j))
                nearest2 = smaller(nearest2, dot(offset, offset))
        nearest2 = larger(nearest2, 1e-12)
        gap, touching = nearest2 * rsqrt(nearest2), smaller(load(work, (0, WIDTH - 1)), load(work, (1, WIDTH - 1))) < a
        store(gaps, (batch,), select(touching, larger(_TOUCHING * gap, _MEASURED), gap))
        close = bits_of(nearest2 < _MEASURED**2)
        while close:
            index = batch + first_lane(close)
            close &= close - 1
            gaps[index] = _segment_gap(poses, bases, pairs[0, index], pairs[1, index], geometry, work)
            closest = min(closest, gaps[index])
    return min(closest, _MEASURED)


@inlined
def _segment_gap(poses: Array, bases: Array, first: int, second: int, geometry: Geometry, work: Array) -> float:
    """Between 16 segments of one cilium and all of another's."""
    segments, nearest2 = geometry[0], splat(work, np.inf)
    for k in range(WIDTH):
        put(work, 1, 0, _segment(poses, bases, first // WIDTH, (k * (segments - 1) + 7) // (WIDTH - 1), geometry))
        for axis in range(3):
            work[0, axis, k] = work[1, axis, first % WIDTH]
    for n in range(segments):
        put(work, 1, 0, _segment(poses, bases, second // WIDTH, n, geometry))
        offset = minus(vector(work, 0, 0), one_vector(work, 1, 0, second % WIDTH))
        nearest2 = smaller(nearest2, dot(offset, offset))
    return np.sqrt(least(nearest2))


@kernel
def _by_level(pairs: Array, gaps: Array, least_gaps: Array) -> Array:
    """Each pair's two cilia and its level, finest first, (3, n + 16). The last pair is repeated to fill them."""
    levels, places = np.zeros(len(gaps), np.int64), np.zeros(len(least_gaps), np.int64)
    for level in range(len(least_gaps) - 1):
        for index in range(len(gaps)):
            finer = gaps[index] < least_gaps[level]
            levels[index] += finer
            places[level] += finer
    result, place = np.zeros((3, len(gaps) + WIDTH), np.int32), 0
    for index in range(len(gaps)):
        place = places[levels[index]]
        result[0, place], result[1, place], result[2, place] = pairs[0, index], pairs[1, index], levels[index]
        places[levels[index]] += 1
    for side in range(2):
        result[side, len(gaps) :] = result[side, place]
    return result


@kernel
def add_near(
    nodes: Array,
    forces: Array,
    flows: Array,
    starts: Array,
    pairs: Array,
    gaps: Array,
    least_gaps: Array,
    mirror: Mirror,
    a: float,
) -> None:
    """`nodes`, `forces` and `flows` are tables, and `gaps` has no padding. A batch takes its closest pair's level."""
    listed, most = _by_level(pairs, gaps, least_gaps), starts[-1] - starts[-2]
    places = np.empty((2, POINT_ROWS * most + WIDTH, WIDTH), nodes.dtype)
    pushes, sums = (
        np.empty((2, 3 * most + WIDTH, WIDTH), nodes.dtype),
        np.empty((2, 3 * most + WIDTH, WIDTH), nodes.dtype),
    )
    for batch in range(0, len(gaps), WIDTH):
        start, mask = starts[listed[2, batch]], mask_of((1 << min(len(gaps) - batch, WIDTH)) - 1)
        count = starts[listed[2, batch] + 1] - start
        for side in range(2):
            gather(nodes, listed[side], batch, POINT_ROWS * start, POINT_ROWS * count, places, side)
            gather(forces, listed[side], batch, 3 * start, 3 * count, pushes, side)
            for row in range((3 * count + WIDTH - 1) // WIDTH * WIDTH):
                store(sums, (side, row), splat(sums, 0.0))
        for k in range(count):
            row, flow = POINT_ROWS * k, zero_vector(sums)
            source = (
                vector(places, 0, row),
                load(places, (0, row + HEIGHT)),
                vector(places, 0, row + NORMAL),
                vector(pushes, 0, 3 * k),
            )
            for n in range(count):
                target = (
                    vector(places, 1, POINT_ROWS * n),
                    load(places, (1, POINT_ROWS * n + HEIGHT)),
                    vector(pushes, 1, 3 * n),
                )
                flow, other = interact(source, flow, target, vector(sums, 1, 3 * n), mask, mirror, a)
                put(sums, 1, 3 * n, other)
            put(sums, 0, 3 * k, flow)
        for side in range(2):
            scatter_add(flows, listed[side], batch, 3 * start, 3 * count, sums, side)
